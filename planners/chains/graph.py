"""The transition graph: strongly connected components, and a bandwidth-reducing order."""

from typing import NamedTuple

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Bools
from ambigym.planners.chains.chain import Positions

_HUB = 10  # times the mean degree


class Graph(NamedTuple):
    """Adjacency lists: state `s` has edges to `targets[starts[s]:starts[s + 1]]`."""

    starts: Positions
    targets: Positions


class Components(NamedTuple):
    """The strongly connected components: the largest groups of states that all reach each other.

    They are numbered so that no edge leads to a later one (reverse topological order), and so can
    be solved in turn.

    Attributes:
        label: `[S]`, the component of each state.
        members: `[S]`, the states, listed by component.
        starts: component `c` is `members[starts[c]:starts[c + 1]]`.
    """

    label: Positions
    members: Positions
    starts: Positions


def strong_components(graph: Graph) -> Components:
    """The components of `graph`, by Tarjan's depth-first search."""
    # SciPy's labels promise no topological order, and with them a solve is up to 60% slower.
    states = len(graph.starts) - 1
    work = np.zeros((8, states + 1), dtype=np.uint32)
    found = Components(work[0, :states], work[1, :states], work[2])
    count = _search_components(graph, found, *work[3:])
    return found._replace(starts=found.starts[: count + 1])


@kernel(_nrt=False)
def _search_components(
    graph: Graph,
    found: Components,
    visit: Positions,  # when a state was first reached, from 1; `closed` once it has a component
    earliest: Positions,  # the earliest visit to an open state that it is known to reach
    cursor: Positions,  # its next edge to follow
    path: Positions,
    open_states: Positions,
) -> int:
    states = len(found.label)
    closed, clock, count, listed, opened = states + 1, 0, 0, 0, 0
    for root in range(states):
        if visit[root]:
            continue
        path[0], depth = root, 0
        while depth >= 0:
            state = path[depth]
            if not visit[state]:
                clock += 1
                visit[state] = earliest[state] = clock
                cursor[state], open_states[opened] = graph.starts[state], state
                opened += 1
            edge, last = np.int64(cursor[state]), graph.starts[state + 1]
            while edge < last and visit[graph.targets[edge]]:
                earliest[state] = min(earliest[state], visit[graph.targets[edge]])
                edge += 1
            if edge < last:
                cursor[state], depth = edge + 1, depth + 1
                path[depth] = graph.targets[edge]
                continue
            depth -= 1
            if earliest[state] < visit[state]:
                earliest[path[depth]] = min(earliest[path[depth]], earliest[state])
                continue
            while visit[state] != closed:
                opened -= 1
                member = open_states[opened]
                visit[member], found.label[member], found.members[listed] = closed, count, member
                listed += 1
            count += 1
            found.starts[count] = listed
    return count


def transpose(graph: Graph) -> Graph:
    """The graph with every edge reversed, from each state to its predecessors."""
    # SciPy's `tocsc` gives the same, but its fixed cost shows in the solve of a small model.
    starts = np.zeros(len(graph.starts) + 1, dtype=np.uint32)
    targets = np.empty(len(graph.targets), dtype=np.uint32)
    _transpose(graph, starts, targets)
    return Graph(starts[:-1], targets)


@kernel(_nrt=False)
def _transpose(graph: Graph, starts: Positions, targets: Positions) -> None:
    """A counting sort. `starts[s + 1]` is where `s` is filled next, and ends where `s` ends."""
    for target in graph.targets:
        starts[target + 2] += 1
    for place in range(2, len(starts)):
        starts[place] += starts[place - 1]
    for state in range(len(graph.starts) - 1):
        for edge in range(graph.starts[state], graph.starts[state + 1]):
            cursor = graph.targets[edge] + 1
            targets[starts[cursor]] = state
            starts[cursor] += 1


@kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True)
def enqueue_targets(graph: Graph, state: int, waiting: Bools, queue: Positions, end: int) -> int:
    """A step of a breadth-first search: append the targets that are waiting. Return the new end."""
    for edge in range(graph.starts[state], graph.starts[state + 1]):
        target = graph.targets[edge]
        if waiting[target]:
            waiting[target], queue[end] = False, target
            end += 1
    return end


class CuthillMcKee(NamedTuple):
    """The states by component, and within each in reverse Cuthill-McKee order.

    Attributes:
        components: the components, which keep their places.
        states: the state at each place.
        places: the place of each state.
        is_hub: by state. A hub is a state of high degree, such as a restart: a dense row or column.
            It is left out of the search, and put last in its component.
    """

    components: Components
    states: Positions
    places: Positions
    is_hub: Bools


def reverse_cuthill_mckee(graph: Graph) -> CuthillMcKee:
    """Order each component for a small bandwidth: breadth first from a pseudo-peripheral state."""
    # SciPy's starts at a state of least degree, which can double the bandwidth, and takes longer.
    components, transposed = strong_components(graph), transpose(graph)
    order, places = components.members.copy(), np.empty_like(components.members)
    ends = graph.starts + transposed.starts
    is_hub = ends[1:] - ends[:-1] > _HUB * 2 * len(graph.targets) // len(order)
    _order_components(graph, transposed, components, is_hub, np.zeros_like(is_hub), order)
    places[order] = np.arange(len(order), dtype=np.uint32)
    return CuthillMcKee(components, order, places, is_hub)


@kernel(_nrt=False)
def _order_components(
    graph: Graph,
    transposed: Graph,
    components: Components,
    is_hub: Bools,
    waiting: Bools,
    order: Positions,
) -> None:
    for component in range(len(components.starts) - 1):
        first, last = components.starts[component], components.starts[component + 1]
        if last - first < 3:
            continue
        members, queue = components.members[first:last], order[first:last]
        for _ in range(2):  # the first search ends at a far state, and the second starts there
            root, end = queue[-1], 0
            for state in members:
                waiting[state] = not is_hub[state]
                if is_hub[state]:
                    queue[end], end = state, end + 1
            for index in range(-1, len(members)):
                state = root if index < 0 else members[index]
                if waiting[state]:
                    waiting[state], queue[end] = False, state
                    head, end = end, end + 1
                    while head < end:
                        end = enqueue_targets(graph, queue[head], waiting, queue, end)
                        end = enqueue_targets(transposed, queue[head], waiting, queue, end)
                        head += 1
        for place in range(len(queue) // 2):
            queue[place], queue[-1 - place] = queue[-1 - place], queue[place]
