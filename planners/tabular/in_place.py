"""Bellman updates in place, which carry a reward across a whole model in one sweep.

An ordinary sweep moves news of a reward by one state, so a long chain takes as many sweeps as it
has states. Here each new value is used at once, and the components are solved in turn. After the
first sweep only the states near a change are visited again, so a boundary between two actions can
travel far for little work. Nothing here needs a proof: the driver bounds the values afterwards.
"""

from typing import Any, NamedTuple

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.planners.tabular.layout import Sweep, Transitions, by_class, entry_point, routine
from ambigym.planners.tabular.robust_sweeps import (
    Contest,
    ceiling_under,
    pair_bounds,
    reply_stands,
    update_state,
)
from ambigym.planners.tabular.route import Route

# Small components are cheap to finish: each may have this many sweeps more, up to so many updates.
_SMALL_SWEEPS, _SMALL_UPDATES = 16, 1024
_MOST_ROUNDS = 8  # between planner and nature, in one visit to a state
MOST_STEPS = 60  # of the search for one state's value


class Errand(NamedTuple):
    """What a run of sweeps is to do."""

    rows: Transitions
    route: Route
    values: Floats  # to update
    gain: float  # taken off every reward; 0 unless the reward is averaged
    threshold: float  # a smaller change is not passed on
    sweeps: int  # each component may have this many updates for each of its states


@by_class
def refresh(player: Any, errand: Errand, state: int) -> None:
    """Choose the state's action, and give it the value that agrees with its successors'."""
    raise NotImplementedError


def sweep_in_place(player: Any, errand: Errand) -> bool:
    """Refresh states until none changes by more than the threshold; say if that was reached."""
    return _sweep(player, errand, *np.empty((2, len(errand.values) + 2), dtype=np.int64))


@entry_point
def _sweep(player: Any, errand: Errand, due: Ints, due_next: Ints) -> bool:
    """`due` lists this sweep's ranges of places in rising order: first, last (excluded), ..."""
    route = errand.route
    settled = not route.has_hubs
    for component in range(len(route.starts) - 1):
        due[0], due[1], listed = route.starts[component], route.starts[component + 1], 2
        size = due[1] - due[0]
        budget = errand.sweeps * size + min(_SMALL_SWEEPS * size, _SMALL_UPDATES)
        while listed and budget > 0:
            place = listed_next = 0
            for index in range(0, listed, 2):
                place, last = max(place, due[index]), due[index + 1]
                while place < last:
                    state: Any = np.int64(route.states[place])
                    before = errand.values[state]
                    refresh(player, errand, state)
                    if abs(errand.values[state] - before) > errand.threshold:
                        last = max(last, np.int64(route.last_affected[place]))
                        first: Any = np.int64(route.first_affected[place])
                        listed_next = _add_range(due_next, listed_next, first, place)
                    place, budget = place + 1, budget - 1
            due, due_next, listed = due_next, due, listed_next
        settled &= listed == 0
    return settled


@routine
def _add_range(ranges: Ints, listed: int, first: int, last: int) -> int:
    """Add a range that ends after those listed, joined to any that it meets. Return the count."""
    if first == last:
        return listed
    while listed and ranges[listed - 1] >= first:
        listed -= 2
        first = min(first, ranges[listed])
    ranges[listed], ranges[listed + 1] = first, last
    return listed + 2


@routine
def _play_best(rows: Transitions, probabilities: Floats, errand: Errand, state: int) -> int:
    """Give the state its best action's value under `probabilities`, and return that action.

    An action is valued as if it were repeated until it leaves the state.
    """
    best, chosen, row = -np.inf, 0, np.uint64(state * rows.actions)
    for action in range(rows.actions):
        first, last = rows.starts[row], rows.starts[row + np.uint64(1)]
        if first < last:
            onward = staying = 0.0
            reward = 0.0 if len(rows.rewards) else rows.expected[row]
            for entry in range(first, last):
                successor, probability = rows.successors[entry], probabilities[entry]
                if successor == state:
                    staying += probability
                else:
                    onward += probability * errand.values[successor]
                if len(rows.rewards):
                    reward += probability * rows.rewards[entry]
            value = reward - errand.gain + rows.discount * onward
            if staying:
                value /= 1 - rows.discount * staying
            if value > best:
                best, chosen = value, action
        row += np.uint64(1)
    errand.values[state] = best
    return chosen


@routine
def _refresh_nominal(player: Any, errand: Errand, state: int) -> None:
    player.choices[state] = _play_best(errand.rows, errand.rows.probabilities, errand, state)


@routine
def _refresh_pure(player: Any, errand: Errand, state: int) -> None:
    """A pessimist's last replies flatter every action, so it need answer only the best again."""
    contest, sweep, rows = player.contest, player.sweep, errand.rows
    for _round in range(_MOST_ROUNDS):
        player.choices[state] = _play_best(rows, sweep.replies, errand, state)
        row = state * rows.actions + player.choices[state]
        if reply_stands(contest.nature, rows, row, sweep.values):
            break
        low, high, _ = pair_bounds(contest, rows, sweep, row)
        if abs((low + high) / 2 - errand.gain - errand.values[state]) <= errand.threshold:
            break


@routine
def _refresh_general(player: Any, errand: Errand, state: int) -> None:
    """Where the state may stay put, its update depends on its own value: search for the root."""
    below, above = -np.inf, np.inf
    for _ in range(MOST_STEPS):
        value = errand.values[state]
        updated, staying = _update_afresh(player, errand.rows, state)
        residual = updated - errand.gain - value
        below, above = (value, above) if residual > 0 else (below, value)
        proposal = value + residual / (1 - errand.rows.discount * staying)
        if below < proposal < above or abs(residual) > errand.threshold:
            errand.values[state] = next_trial(proposal, below, above)
        if staying == 0 or abs(residual) <= errand.threshold or errand.values[state] == value:
            break


@routine
def next_trial(proposal: float, below: float, above: float) -> float:
    """Newton's `proposal` for a state's value, unless it leaves the bracket on the root.

    Newton's steps alone can circle, since the update is neither convex nor concave.
    """
    if below < proposal < above:
        return proposal
    if above - below < np.inf:
        return (below + above) / 2
    return below if above == np.inf else above


@routine
def _update_afresh(player: Any, rows: Transitions, state: int) -> tuple[float, float]:
    """The state's updated value, and its chance of staying put. No older ceiling holds here."""
    contest, sweep, offset = player.contest, player.sweep, state * rows.actions
    for action in range(rows.actions if player.chooses else 0):
        row, ceiling = offset + action, np.inf
        if rows.starts[row] == rows.starts[row + 1]:
            ceiling = -np.inf
        elif contest.nature.sign > 0:
            ceiling = ceiling_under(rows.probabilities, rows, row, sweep.values)
        sweep.ceilings[state, action] = ceiling
    update_state(contest, rows, sweep, state)
    staying = 0.0
    for action in range(rows.actions):
        if sweep.policy[state, action] > 0:
            for entry in range(rows.starts[offset + action], rows.starts[offset + action + 1]):
                if rows.successors[entry] == state:
                    staying += sweep.policy[state, action] * sweep.replies[entry]
    return (sweep.lower[state] + sweep.upper[state]) / 2, staying


class _NominalFields(NamedTuple):
    choices: Ints  # the action of each state, to fill


class NominalPlayer(_NominalFields):
    """Plays the best action, with no adversary."""

    refresh = staticmethod(_refresh_nominal)


class _PureFields(NamedTuple):
    contest: Contest
    sweep: Sweep  # its values are the errand's
    choices: Ints


class PurePlayer(_PureFields):
    """Plays the best action against a pessimist who has a budget for each."""

    refresh = staticmethod(_refresh_pure)


class _GeneralFields(NamedTuple):
    contest: Contest
    sweep: Sweep  # its values are the errand's, and its ceilings are scratch space
    chooses: bool  # false if the policy is given


class GeneralPlayer(_GeneralFields):
    """Plays any contest, and keeps its policy in the sweep."""

    refresh = staticmethod(_refresh_general)
