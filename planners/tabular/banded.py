"""Banded policy iteration: one state at a time, with exact policy evaluation after every change.

In a long model of small bandwidth, such as a queue, the boundary between two actions may have far
to move. Policy iteration moves it a state or so for each evaluation, and Gauss-Seidel must correct
all the values behind it. Both take time quadratic in the length. Here Gaussian elimination removes
the states on each side of the current one, so its neighbours' values follow a change of its own as
if the whole policy had been evaluated anew. A boundary then crosses the model in one pass. Nothing
here needs a proof: the driver bounds the values afterwards.
"""

from typing import Any, NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.planners.tabular.gauss_seidel import MOST_STEPS, safeguarded_newton
from ambigym.planners.tabular.layout import Sweep, Transitions, entry_point, routine
from ambigym.planners.tabular.orderings import BandOrdering
from ambigym.planners.tabular.robust_sweeps import update_state

_ROUNDING = 4e-15
_MOST_BACKTRACKS = 4  # in one pass, for each state


class BandedProblem(NamedTuple):
    """The inputs of one round of banded policy iteration."""

    rows: Transitions
    band: BandOrdering
    values: Floats  # to update
    gain: float  # taken off every reward; 0 unless the reward is averaged
    threshold: float  # a smaller residual is left
    backtrack_above: float  # after a larger one, the states just passed are visited again


class _BandWorkspace(NamedTuple):
    """The window is the current place, and the `bandwidth` places on each side."""

    # By place, with `bandwidth` more at each end. A place's change of value is its offset, plus its
    # weights on the changes of the next places toward the current one.
    weights: Floats
    offsets: Floats
    changes: Floats  # up to date within the window
    # By place in the window.
    row: Floats  # the discounted probabilities of the step that is played in its centre
    sensitivity: Floats  # the derivative of each value with respect to the centre's
    system: Floats


def banded_iteration(
    update: Any, sweep: Sweep, probabilities: Floats, problem: BandedProblem
) -> None:
    """Pass over the states and back. Remove each residual in turn, and keep the others as they are.

    Args:
        update: anything with an `update_state`.
        sweep: what that fills. Its values are the problem's, and its `rise` exceeds any change.
        probabilities: by entry, those that an update leaves in play.
        problem: the model, its ordering and the tolerances.
    """
    bandwidth = problem.band.bandwidth
    padded, width = len(problem.values) + 2 * bandwidth, 2 * bandwidth + 1
    (offsets, changes), (row, sensitivity) = np.zeros((2, padded)), np.empty((2, width))
    work = _BandWorkspace(
        np.zeros((padded, bandwidth)), offsets, changes, row, sensitivity, np.empty((width, width))
    )
    _move(sweep.policy, probabilities, problem, work, len(problem.values) - 1, 0)
    for onward in (1, -1):
        _pass(update, sweep, probabilities, problem, work, onward)
    _back_substitute(problem, work, bandwidth + 1, len(problem.values), 1)


@entry_point
def _pass(
    update: Any,
    sweep: Sweep,
    probabilities: Floats,
    problem: BandedProblem,
    work: _BandWorkspace,
    onward: int,
) -> None:
    """From one end to the other.

    Within a window the order is arbitrary, so a boundary may need a state that was passed.
    """
    last = len(problem.values) - 1
    place, end = (0, last) if onward > 0 else (last, 0)
    backtracks = _MOST_BACKTRACKS * last if problem.band.bandwidth > 1 else 0
    while True:
        goal = place + onward
        if (
            _solve_state(update, sweep, probabilities, problem, work, place)
            > problem.backtrack_above
            and backtracks
        ):
            goal, backtracks = (
                min(max(place - onward * (problem.band.bandwidth - 1), 0), last),
                backtracks - 1,
            )
        elif place == end:
            break
        _move(sweep.policy, probabilities, problem, work, place, goal)
        place = goal


@routine
def _solve_state(
    update: Any,
    sweep: Sweep,
    probabilities: Floats,
    problem: BandedProblem,
    work: _BandWorkspace,
    place: int,
) -> float:
    """Solve the state's Bellman equation by Newton's method. Return its residual before that."""
    state: Any = np.int64(problem.band.states[place])
    below, above, first_residual = -np.inf, np.inf, 0.0
    for step in range(MOST_STEPS):
        update_state(update, problem.rows, sweep, state)
        value = problem.values[state]
        residual = (sweep.lower[state] + sweep.upper[state]) / 2 - problem.gain - value
        if abs(residual) <= max(problem.threshold, _ROUNDING * abs(value)):
            break
        if step == 0:
            first_residual = abs(residual)
            _find_sensitivity(work, place)
        _read_row(sweep.policy, probabilities, problem, work, place)
        below, above = (value, above) if residual > 0 else (below, value)
        trial = safeguarded_newton(value + residual / _pivot(work), below, above)
        if trial == value:
            break
        _shift_window(problem, work, place, trial - value)
    return first_residual


@entry_point
def _move(
    policy: Floats,
    probabilities: Floats,
    problem: BandedProblem,
    work: _BandWorkspace,
    start: int,
    goal: int,
) -> None:
    """Move the window's centre, and eliminate the places that it leaves."""
    onward: Any = np.int64(1 if goal > start else -1)
    ahead = onward * (problem.band.bandwidth + 1)  # first, since elimination reads those changes
    _back_substitute(problem, work, start + ahead, goal + ahead, onward)
    for place in range(start, goal, onward):
        _read_row(policy, probabilities, problem, work, place)
        _eliminate(work, place, onward)


@entry_point
def _back_substitute(
    problem: BandedProblem, work: _BandWorkspace, start: int, stop: int, onward: int
) -> None:
    """Pass the changes on to a range of places, which leads away from the window's centre."""
    states, bandwidth = problem.band.states, problem.band.bandwidth
    for place in range(start, stop, onward):
        if 0 <= place < len(states):
            index = place + bandwidth
            change = work.offsets[index]
            for step in range(bandwidth):
                change += work.weights[index, step] * work.changes[index - onward * (step + 1)]
            problem.values[states[place]] += change - work.changes[index]
            work.changes[index] = change


@routine
def _read_row(
    policy: Floats, probabilities: Floats, problem: BandedProblem, work: _BandWorkspace, place: int
) -> None:
    """A step that leaves the window, as to a restart, is taken to end at a fixed value."""
    rows, band = problem.rows, problem.band
    state = np.int64(band.states[place])
    for index in range(len(work.row)):
        work.row[index] = 0.0
    for action in range(rows.actions):
        share, row = rows.discount * policy[state, action], state * rows.actions + action
        if share > 0:
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                target = np.int64(band.places[rows.successors[entry]]) - place + band.bandwidth
                if 0 <= target < len(work.row):
                    work.row[target] += share * probabilities[entry]


@routine
def _eliminate(work: _BandWorkspace, place: int, onward: int) -> None:
    """Turn the row into weights on the places in the direction `onward`, which is 1 or -1."""
    row, bandwidth = work.row, work.weights.shape[1]
    centre = place + bandwidth
    for back in range(bandwidth, 0, -1):
        probability = row[bandwidth - onward * back]
        for step in range(bandwidth):
            weight = work.weights[centre - onward * back, step]
            row[bandwidth + onward * (step + 1 - back)] += probability * weight
    offset = work.changes[centre]
    for step in range(bandwidth):
        weight = row[bandwidth + onward * (step + 1)] / (1 - row[bandwidth])
        work.weights[centre, step] = weight
        offset -= weight * work.changes[centre + onward * (step + 1)]
    work.offsets[centre] = offset


@routine
def _find_sensitivity(work: _BandWorkspace, place: int) -> None:
    """Solve the window's equations, in which the diagonal dominates, by Gaussian elimination."""
    system, sensitivity, bandwidth = work.system, work.sensitivity, work.weights.shape[1]
    width = len(sensitivity)
    for i in range(width):
        for j in range(width):
            system[i, j] = i == j
        sensitivity[i] = i == bandwidth
        for step in range(bandwidth if i != bandwidth else 0):
            j = i + 1 + step if i < bandwidth else i - 1 - step
            system[i, j] = -work.weights[place + i, step]
        for earlier in range(max(i - bandwidth, 0), i if i > bandwidth else 0):
            factor = system[i, earlier] / system[earlier, earlier]
            for j in range(earlier + 1, min(earlier + bandwidth + 1, width)):
                system[i, j] -= factor * system[earlier, j]
            sensitivity[i] -= factor * sensitivity[earlier]
    for i in range(width - 1, -1, -1):
        for j in range(i + 1, width):
            sensitivity[i] -= system[i, j] * sensitivity[j]
        sensitivity[i] /= system[i, i]


@routine
def _pivot(work: _BandWorkspace) -> float:
    """The centre's Schur complement: 1 less the discounted probability of a return to it."""
    pivot = 1.0
    for index in range(len(work.row)):
        pivot -= work.row[index] * work.sensitivity[index]
    return pivot


@routine
def _shift_window(problem: BandedProblem, work: _BandWorkspace, place: int, change: float) -> None:
    states, bandwidth = problem.band.states, problem.band.bandwidth
    for other in range(max(place - bandwidth, 0), min(place + bandwidth + 1, len(states))):
        induced = change * work.sensitivity[other - place + bandwidth]
        work.changes[other + bandwidth] += induced
        problem.values[states[other]] += induced
