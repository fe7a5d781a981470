"""Policy iteration one state at a time along a line, with all values exact after every change.

On a long line, a boundary between two actions may have far to go. Policy iteration moves it a state
or so each time that it values the whole line, and sweeps in place must mend all that lies behind
it. Both take time quadratic in the length. Here the states on each side of the current one are
eliminated, so its neighbours' values answer a change of its own as if the whole chain had been
valued anew. A boundary then crosses the line in one pass. Nothing here needs a proof.
"""

from typing import Any, NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.planners.tabular.in_place import MOST_STEPS, next_trial
from ambigym.planners.tabular.layout import Sweep, Transitions, entry_point, routine
from ambigym.planners.tabular.robust_sweeps import update_state
from ambigym.planners.tabular.route import Line

_ROUNDING = 4e-15
_MOST_RETREATS = 4  # in one pass, for each state


class Walk(NamedTuple):
    """What a walk along a line is to do."""

    rows: Transitions
    line: Line
    values: Floats  # to update
    gain: float  # taken off every reward; 0 unless the reward is averaged
    threshold: float  # a smaller residual is left
    notable: float  # after a larger one, the states just passed are visited again


class _Work(NamedTuple):
    """Scratch space. The window is the current place, and the `reach` places on each side."""

    # By place, with `reach` more at each end. A place's change of value is its offset, plus its
    # weights on the changes of the next places toward the current one.
    weights: Floats
    offsets: Floats
    changes: Floats  # up to date within the window
    # By place in the window.
    row: Floats  # the discounted chances of the step that is played in its centre
    echo: Floats  # the change of value when the centre's rises by 1
    system: Floats


def walk_line(contest: Any, sweep: Sweep, chances: Floats, walk: Walk) -> None:
    """Pass along the line and back. Remove each residual in turn, and keep the others as they are.

    Args:
        contest: anything with an `update_state`.
        sweep: what that fills. Its values are the walk's, and its `rise` outdoes any change.
        chances: by entry, the probabilities that an update leaves in play.
        walk: the line, and how closely to follow it.
    """
    reach = walk.line.reach
    padded, width = len(walk.values) + 2 * reach, 2 * reach + 1
    (offsets, changes), (row, echo) = np.zeros((2, padded)), np.empty((2, width))
    work = _Work(np.zeros((padded, reach)), offsets, changes, row, echo, np.empty((width, width)))
    _move(sweep.policy, chances, walk, work, len(walk.values) - 1, 0)
    for onward in (1, -1):
        _pass(contest, sweep, chances, walk, work, onward)
    _bring_up_to_date(walk, work, reach + 1, len(walk.values), 1)


@entry_point
def _pass(
    contest: Any, sweep: Sweep, chances: Floats, walk: Walk, work: _Work, onward: int
) -> None:
    """From one end to the other.

    Within a window the line's order is arbitrary, so a boundary may need a state that was passed.
    """
    last = len(walk.values) - 1
    place, end = (0, last) if onward > 0 else (last, 0)
    retreats = _MOST_RETREATS * last if walk.line.reach > 1 else 0
    while True:
        goal = place + onward
        if _settle(contest, sweep, chances, walk, work, place) > walk.notable and retreats:
            goal, retreats = min(max(place - onward * (walk.line.reach - 1), 0), last), retreats - 1
        elif place == end:
            break
        _move(sweep.policy, chances, walk, work, place, goal)
        place = goal


@routine
def _settle(
    contest: Any, sweep: Sweep, chances: Floats, walk: Walk, work: _Work, place: int
) -> float:
    """Search for the value that the state's update gives back. Return its residual before that."""
    state: Any = np.int64(walk.line.states[place])
    below, above, first_residual = -np.inf, np.inf, 0.0
    for step in range(MOST_STEPS):
        update_state(contest, walk.rows, sweep, state)
        value = walk.values[state]
        residual = (sweep.lower[state] + sweep.upper[state]) / 2 - walk.gain - value
        if abs(residual) <= max(walk.threshold, _ROUNDING * abs(value)):
            break
        if step == 0:
            first_residual = abs(residual)
            _find_echo(work, place)
        _read_row(sweep.policy, chances, walk, work, place)
        below, above = (value, above) if residual > 0 else (below, value)
        trial = next_trial(value + residual / _leaving(work), below, above)
        if trial == value:
            break
        _shift_window(walk, work, place, trial - value)
    return first_residual


@entry_point
def _move(policy: Floats, chances: Floats, walk: Walk, work: _Work, start: int, goal: int) -> None:
    """Move the window's centre, and eliminate the places that it leaves."""
    onward: Any = np.int64(1 if goal > start else -1)
    ahead = onward * (walk.line.reach + 1)  # first, since elimination reads those changes
    _bring_up_to_date(walk, work, start + ahead, goal + ahead, onward)
    for place in range(start, goal, onward):
        _read_row(policy, chances, walk, work, place)
        _eliminate(work, place, onward)


@entry_point
def _bring_up_to_date(walk: Walk, work: _Work, start: int, stop: int, onward: int) -> None:
    """Pass the changes on to a range of places, which leads away from the window's centre."""
    states, reach = walk.line.states, walk.line.reach
    for place in range(start, stop, onward):
        if 0 <= place < len(states):
            index = place + reach
            change = work.offsets[index]
            for step in range(reach):
                change += work.weights[index, step] * work.changes[index - onward * (step + 1)]
            walk.values[states[place]] += change - work.changes[index]
            work.changes[index] = change


@routine
def _read_row(policy: Floats, chances: Floats, walk: Walk, work: _Work, place: int) -> None:
    """A step that leaves the window, as to a restart, is taken to end at a fixed value."""
    rows, line = walk.rows, walk.line
    state = np.int64(line.states[place])
    for index in range(len(work.row)):
        work.row[index] = 0.0
    for action in range(rows.actions):
        share, row = rows.discount * policy[state, action], state * rows.actions + action
        if share > 0:
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                target = np.int64(line.places[rows.successors[entry]]) - place + line.reach
                if 0 <= target < len(work.row):
                    work.row[target] += share * chances[entry]


@routine
def _eliminate(work: _Work, place: int, onward: int) -> None:
    """Turn the row into weights on the places in the direction `onward`, which is 1 or -1."""
    row, reach = work.row, work.weights.shape[1]
    centre = place + reach
    for back in range(reach, 0, -1):
        chance = row[reach - onward * back]
        for step in range(reach):
            weight = work.weights[centre - onward * back, step]
            row[reach + onward * (step + 1 - back)] += chance * weight
    offset = work.changes[centre]
    for step in range(reach):
        weight = row[reach + onward * (step + 1)] / (1 - row[reach])
        work.weights[centre, step] = weight
        offset -= weight * work.changes[centre + onward * (step + 1)]
    work.offsets[centre] = offset


@routine
def _find_echo(work: _Work, place: int) -> None:
    """Solve the window's equations, in which the diagonal dominates, by Gauss's method."""
    system, echo, reach = work.system, work.echo, work.weights.shape[1]
    width = len(echo)
    for i in range(width):
        for j in range(width):
            system[i, j] = i == j
        echo[i] = i == reach
        for step in range(reach if i != reach else 0):
            j = i + 1 + step if i < reach else i - 1 - step
            system[i, j] = -work.weights[place + i, step]
        for earlier in range(max(i - reach, 0), i if i > reach else 0):
            factor = system[i, earlier] / system[earlier, earlier]
            for j in range(earlier + 1, min(earlier + reach + 1, width)):
                system[i, j] -= factor * system[earlier, j]
            echo[i] -= factor * echo[earlier]
    for i in range(width - 1, -1, -1):
        for j in range(i + 1, width):
            echo[i] -= system[i, j] * echo[j]
        echo[i] /= system[i, i]


@routine
def _leaving(work: _Work) -> float:
    """The chance that the centre's step never returns, if the discount is a chance to go on."""
    leaving = 1.0
    for index in range(len(work.row)):
        leaving -= work.row[index] * work.echo[index]
    return leaving


@routine
def _shift_window(walk: Walk, work: _Work, place: int, change: float) -> None:
    states, reach = walk.line.states, walk.line.reach
    for other in range(max(place - reach, 0), min(place + reach + 1, len(states))):
        echoed = change * work.echo[other - place + reach]
        work.changes[other + reach] += echoed
        walk.values[states[other]] += echoed
