"""The orders in which sweeps in place, and passes along a line, visit the states of an `MDP`."""

from typing import NamedTuple

import numpy as np

from ambigym._types import Bools
from ambigym.planners.chains.chain import Positions
from ambigym.planners.chains.graph import (
    Components,
    Links,
    enqueue_targets,
    line_up,
    reversed_links,
    strong_components,
)
from ambigym.planners.tabular.layout import Transitions, entry_point

_HUB = 20  # times the mean number of links


class Route(NamedTuple):
    """The states by strongly connected component, and in each from the best reward outward.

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


class Line(NamedTuple):
    """The states in an order that keeps linked ones close.

    Attributes:
        states: the state at each place.
        places: the place of each state.
        reach: the most places that a link spans, unless it has a hub or leaves its component.
    """

    states: Positions
    places: Positions
    reach: int


def plan_line(rows: Transitions) -> Line:
    """The line through a model, over the links of all its actions."""
    links = _links(rows)
    components, states, places, is_hub = line_up(links)
    sources = np.repeat(np.arange(len(states), dtype=np.uint32), np.diff(links.starts))
    group = np.where(is_hub, -1 - np.arange(len(states)), components.label)
    is_local = group[sources] == group[links.targets]
    spans = np.abs(places[sources].astype(np.int32) - places[links.targets].astype(np.int32))
    return Line(states, places, int(spans.max(where=is_local, initial=1)))


def plan_route(rows: Transitions, allowed: Bools) -> Route:
    """The route through a model whose available actions are `allowed`."""
    links = _links(rows)
    components = strong_components(links)
    queue, places, states, first, last = np.zeros((5, len(allowed)), dtype=np.uint32)
    waiting = np.ones(len(allowed), dtype=bool)
    sources = _mark_sources(rows, links, waiting, queue)
    _order_outward(reversed_links(links), components, waiting, queue, sources)
    route = Route(states, components.starts, first, last, has_hubs=False)
    cursors = components.starts.copy()
    return route._replace(has_hubs=_fill(route, links, components.label, queue, cursors, places))


def _links(rows: Transitions) -> Links:
    # Copies, since the walks are compiled for arrays that can be written.
    return Links(rows.starts[:: rows.actions].copy(), rows.successors.copy())


@entry_point
def _mark_sources(rows: Transitions, links: Links, waiting: Bools, queue: Positions) -> int:
    """Queue the states that earn the most at once; only the goals, if any of them is never left."""
    best, count = (-np.inf, False), 0
    for state in range(len(waiting)):
        reward, is_goal = -np.inf, True
        for row in range(state * rows.actions, (state + 1) * rows.actions):
            if rows.starts[row] < rows.starts[row + 1]:
                reward = max(reward, rows.expected[row])
        if reward < best[0]:
            continue
        for link in range(links.starts[state], links.starts[state + 1]):
            is_goal &= links.targets[link] == state
        if reward > best[0] or is_goal > best[1]:
            best, count = (reward, is_goal), 0
        if is_goal == best[1]:
            queue[count], count = state, count + 1
    for state in queue[:count]:
        waiting[state] = False
    return count


@entry_point
def _order_outward(
    backward: Links, components: Components, waiting: Bools, queue: Positions, end: int
) -> None:
    """Breadth first against the links, from the queued states and then from any that are left."""
    unqueued = 0
    for head in range(len(queue)):
        if head == end:
            while not waiting[components.members[unqueued]]:
                unqueued += 1
            queue[end], end = components.members[unqueued], end + 1
            waiting[queue[head]] = False
        end = enqueue_targets(backward, queue[head], waiting, queue, end)


@entry_point
def _fill(
    route: Route,
    links: Links,
    label: Positions,
    outward: Positions,
    cursors: Positions,
    places: Positions,
) -> bool:
    """Sort `outward` by component, and find the ranges. Return whether there are hubs."""
    for state in outward:
        place = places[state] = cursors[label[state]]
        route.states[place] = state
        route.first_affected[place] = route.last_affected[place] = place
        cursors[label[state]] += 1
    has_hubs, most_links = False, _HUB * len(links.targets) / len(places)
    for state in range(len(places)):
        if links.starts[state + 1] - links.starts[state] > most_links:
            has_hubs = True
            continue
        for link in range(links.starts[state], links.starts[state + 1]):
            target = links.targets[link]
            if label[target] == label[state]:
                place = places[target]
                route.first_affected[place] = min(route.first_affected[place], places[state])
                route.last_affected[place] = max(route.last_affected[place], places[state] + 1)
    return has_hubs
