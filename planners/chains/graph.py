"""Compiled walks over the links between states: components, predecessors and a narrow line."""

from typing import NamedTuple

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Bools
from ambigym.planners.chains.chain import Positions

_HUB = 10  # times the mean number of links


class Links(NamedTuple):
    """State `s` has links to `targets[starts[s]:starts[s + 1]]`."""

    starts: Positions
    targets: Positions


class Components(NamedTuple):
    """The strongly connected components: the largest groups of states that all reach each other.

    They are numbered so that no link leads to a later one, and so can be solved in turn.

    Attributes:
        label: `[S]`, the component of each state.
        members: `[S]`, the states, listed by component.
        starts: component `c` is `members[starts[c]:starts[c + 1]]`.
    """

    label: Positions
    members: Positions
    starts: Positions


def strong_components(links: Links) -> Components:
    """The components of `links`, by Tarjan's depth-first search."""
    states = len(links.starts) - 1
    work = np.zeros((8, states + 1), dtype=np.uint32)
    found = Components(work[0, :states], work[1, :states], work[2])
    count = _search_components(links, found, *work[3:])
    return found._replace(starts=found.starts[: count + 1])


@kernel(_nrt=False)
def _search_components(
    links: Links,
    found: Components,
    visit: Positions,  # when a state was first reached, from 1; `closed` once it has a component
    earliest: Positions,  # the earliest visit to an open state that it is known to reach
    cursor: Positions,  # its next link to follow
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
                cursor[state], open_states[opened] = links.starts[state], state
                opened += 1
            link, last = np.int64(cursor[state]), links.starts[state + 1]
            while link < last and visit[links.targets[link]]:
                earliest[state] = min(earliest[state], visit[links.targets[link]])
                link += 1
            if link < last:
                cursor[state], depth = link + 1, depth + 1
                path[depth] = links.targets[link]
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


def reversed_links(links: Links) -> Links:
    """The links from each state to its predecessors."""
    starts = np.zeros(len(links.starts) + 1, dtype=np.uint32)
    targets = np.empty(len(links.targets), dtype=np.uint32)
    _reverse(links, starts, targets)
    return Links(starts[:-1], targets)


@kernel(_nrt=False)
def _reverse(links: Links, starts: Positions, targets: Positions) -> None:
    """A counting sort. `starts[s + 1]` is where `s` is filled next, and ends where `s` ends."""
    for target in links.targets:
        starts[target + 2] += 1
    for place in range(2, len(starts)):
        starts[place] += starts[place - 1]
    for state in range(len(links.starts) - 1):
        for link in range(links.starts[state], links.starts[state + 1]):
            cursor = links.targets[link] + 1
            targets[starts[cursor]] = state
            starts[cursor] += 1


@kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True)
def enqueue_targets(links: Links, state: int, waiting: Bools, queue: Positions, end: int) -> int:
    """A step of a breadth-first search: append the targets that are waiting. Return the new end."""
    for link in range(links.starts[state], links.starts[state + 1]):
        target = links.targets[link]
        if waiting[target]:
            waiting[target], queue[end] = False, target
            end += 1
    return end


class LineUp(NamedTuple):
    """The states by component, and within each in an order that keeps linked states close.

    Attributes:
        components: the components, which keep their places.
        states: the state at each place.
        places: the place of each state.
        is_hub: by state. A hub, such as a restart, would make all states look close. It is put
            last in its component, far from most of its links.
    """

    components: Components
    states: Positions
    places: Positions
    is_hub: Bools


def line_up(links: Links) -> LineUp:
    """The reverse Cuthill-McKee order of each component: breadth first from one of its ends."""
    components, backward = strong_components(links), reversed_links(links)
    line, places = components.members.copy(), np.empty_like(components.members)
    ends = links.starts + backward.starts
    is_hub = ends[1:] - ends[:-1] > _HUB * 2 * len(links.targets) // len(line)
    _line_up(links, backward, components, is_hub, np.zeros_like(is_hub), line)
    places[line] = np.arange(len(line), dtype=np.uint32)
    return LineUp(components, line, places, is_hub)


@kernel(_nrt=False)
def _line_up(
    links: Links,
    backward: Links,
    components: Components,
    is_hub: Bools,
    waiting: Bools,
    line: Positions,
) -> None:
    for component in range(len(components.starts) - 1):
        first, last = components.starts[component], components.starts[component + 1]
        if last - first < 3:
            continue
        members, queue = components.members[first:last], line[first:last]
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
                        end = enqueue_targets(links, queue[head], waiting, queue, end)
                        end = enqueue_targets(backward, queue[head], waiting, queue, end)
                        head += 1
        for place in range(len(queue) // 2):
            queue[place], queue[-1 - place] = queue[-1 - place], queue[place]
