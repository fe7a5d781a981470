"""The orders in which Gauss-Seidel and banded policy iteration visit the states of an `MDP`."""

from typing import NamedTuple

import numpy as np

from ambigym._types import Bools
from ambigym.planners.chains.chain import Positions
from ambigym.planners.chains.graph import (
    Components,
    Graph,
    enqueue_targets,
    reverse_cuthill_mckee,
    strong_components,
    transpose,
)
from ambigym.planners.tabular.layout import Transitions, entry_point

_HUB = 20  # times the mean out-degree


class SweepOrdering(NamedTuple):
    """The states by strongly connected component, and in each breadth first from the best reward.

    Attributes:
        states: the state at each place.
        starts: component `c` has the places from `starts[c]` to `starts[c + 1]`.
        first_affected: by place, the first place in its component that leads to it.
        last_affected: one past the last such place. Both are its own if none lies on that side.
        has_hubs: whether states that lead almost everywhere, such as a random restart, were left
            out of those ranges, all of which they would make long.
    """

    states: Positions
    starts: Positions
    first_affected: Positions
    last_affected: Positions
    has_hubs: bool


class BandOrdering(NamedTuple):
    """The states in an order that gives the transition matrix a small bandwidth.

    Attributes:
        states: the state at each place.
        places: the place of each state.
        bandwidth: the most places that an edge spans, unless it has a hub or leaves its component.
    """

    states: Positions
    places: Positions
    bandwidth: int


def band_ordering(rows: Transitions) -> BandOrdering:
    """The reverse Cuthill-McKee order of a model, over the transitions of all its actions."""
    graph = _transition_graph(rows)
    components, states, places, is_hub = reverse_cuthill_mckee(graph)
    sources = np.repeat(np.arange(len(states), dtype=np.uint32), np.diff(graph.starts))
    group = np.where(is_hub, -1 - np.arange(len(states)), components.label)
    is_local = group[sources] == group[graph.targets]
    spans = np.abs(places[sources].astype(np.int32) - places[graph.targets].astype(np.int32))
    return BandOrdering(states, places, int(spans.max(where=is_local, initial=1)))


def sweep_ordering(rows: Transitions, allowed: Bools) -> SweepOrdering:
    """The Gauss-Seidel order of a model whose available actions are `allowed`."""
    graph = _transition_graph(rows)
    components = strong_components(graph)
    queue, places, states, first, last = np.zeros((5, len(allowed)), dtype=np.uint32)
    waiting = np.ones(len(allowed), dtype=bool)
    sources = _mark_sources(rows, graph, waiting, queue)
    _order_outward(transpose(graph), components, waiting, queue, sources)
    ordering = SweepOrdering(states, components.starts, first, last, has_hubs=False)
    cursors = components.starts.copy()
    return ordering._replace(
        has_hubs=_fill(ordering, graph, components.label, queue, cursors, places)
    )


def _transition_graph(rows: Transitions) -> Graph:
    # Copies, since the graph searches are compiled for arrays that can be written.
    return Graph(rows.starts[:: rows.actions].copy(), rows.successors.copy())


@entry_point
def _mark_sources(rows: Transitions, graph: Graph, waiting: Bools, queue: Positions) -> int:
    """Queue the states that earn the most at once; only the absorbing ones, if there are any."""
    best, count = (-np.inf, False), 0
    for state in range(len(waiting)):
        reward, is_goal = -np.inf, True
        for row in range(state * rows.actions, (state + 1) * rows.actions):
            if rows.starts[row] < rows.starts[row + 1]:
                reward = max(reward, rows.expected[row])
        if reward < best[0]:
            continue
        for edge in range(graph.starts[state], graph.starts[state + 1]):
            is_goal &= graph.targets[edge] == state
        if reward > best[0] or is_goal > best[1]:
            best, count = (reward, is_goal), 0
        if is_goal == best[1]:
            queue[count], count = state, count + 1
    for state in queue[:count]:
        waiting[state] = False
    return count


@entry_point
def _order_outward(
    transposed: Graph, components: Components, waiting: Bools, queue: Positions, end: int
) -> None:
    """Breadth first against the edges, from the queued states and then from any that are left."""
    # SciPy's `breadth_first_order` takes one source, and does not restart.
    unqueued = 0
    for head in range(len(queue)):
        if head == end:
            while not waiting[components.members[unqueued]]:
                unqueued += 1
            queue[end], end = components.members[unqueued], end + 1
            waiting[queue[head]] = False
        end = enqueue_targets(transposed, queue[head], waiting, queue, end)


@entry_point
def _fill(
    ordering: SweepOrdering,
    graph: Graph,
    label: Positions,
    outward: Positions,
    cursors: Positions,
    places: Positions,
) -> bool:
    """Sort `outward` by component, and find the ranges. Return whether there are hubs."""
    for state in outward:
        place = places[state] = cursors[label[state]]
        ordering.states[place] = state
        ordering.first_affected[place] = ordering.last_affected[place] = place
        cursors[label[state]] += 1
    has_hubs, most_links = False, _HUB * len(graph.targets) / len(places)
    for state in range(len(places)):
        if graph.starts[state + 1] - graph.starts[state] > most_links:
            has_hubs = True
            continue
        for edge in range(graph.starts[state], graph.starts[state + 1]):
            target = graph.targets[edge]
            if label[target] == label[state]:
                place = places[target]
                ordering.first_affected[place] = min(ordering.first_affected[place], places[state])
                ordering.last_affected[place] = max(
                    ordering.last_affected[place], places[state] + 1
                )
    return has_hubs
