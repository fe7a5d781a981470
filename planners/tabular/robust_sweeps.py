"""Compiled Bellman updates against nature, a state at a time.

An update fills the state's `lower`, which the policy is sure of against any reply, and its `upper`,
to which one reply in the set holds the policy (or every policy, if the update chooses one). It
returns the room that it left for rounding. Every set supplies `solve_inner`, for nature's inner
problem. One that can be s-rectangular also supplies `project` and `level_step`; see
`s_rectangular.py`.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from ambigym._types import Floats
from ambigym.planners.tabular.layout import (
    Adversary,
    Sweep,
    Transitions,
    begin_choice,
    by_class,
    entry_point,
    outcome_worth,
    routine,
    summing_routine,
)
from ambigym.planners.tabular.rounding import mixing_error, sum_error
from ambigym.planners.tabular.s_rectangular import search_level
from ambigym.planners.tabular.workspace import Workspace, load, record

_TIE = 1e-13  # an action that can gain no more than this share of the value is not looked into
# numba would compile a routine once more for each plain integer constant that it is given.
_ZERO, _ONE = cast("tuple[int, int]", (np.int64(0), np.int64(1)))


class RobustUpdate(NamedTuple):
    """The robust Bellman update of one state. A subclass says how the policy is chosen."""

    ball: Any
    nature: Adversary
    work: Workspace


@by_class
def solve_inner(
    ball: Any, work: Workspace, slots: int, radius: float
) -> tuple[float, float, float]:
    """Fill `work.reply` to minimise the weighted mean gap, and return bounds on that minimum.

    The third number is any rounding error that is not in proportion to the nominal mean gap.
    """
    raise NotImplementedError


@by_class
def update_state(update: RobustUpdate, rows: Transitions, sweep: Sweep, state: int) -> float:
    """Update one state, and return the room that its bounds leave for rounding."""
    raise NotImplementedError


@entry_point
def robust_sweep(
    update: RobustUpdate, rows: Transitions, sweep: Sweep, first: int, last: int
) -> float:
    """Update a block of states, and return the most room that was left for rounding."""
    most_room = 0.0
    for state in range(first, last):
        most_room = max(most_room, update_state(update, rows, sweep, state))
    return most_room


@entry_point
def start_order(rows: Transitions, nature: Adversary, first: int, last: int) -> None:
    """Before the first sweep, take the outcomes as they are stored."""
    for entry in range(rows.starts[first * rows.actions], rows.starts[last * rows.actions]):
        nature.order[entry] = entry


@summing_routine
def ceiling_under(member: Floats, rows: Transitions, row: int, values: Floats) -> float:
    """The most that a pair is worth under one member of its set, and so against a pessimist.

    The room counts every outcome in full, however rare, since `member`, which is by entry, may lie
    in the set only up to a rounding of each probability.
    """
    first, last = rows.starts[row], rows.starts[row + 1]
    total = size = 0.0
    for entry in range(first, last):
        worth = rows.discount * values[rows.successors[entry]]
        if len(rows.rewards):
            worth += rows.rewards[entry]
        total += member[entry] * worth
        size += abs(worth)
    if not len(rows.rewards):
        total += rows.expected[row]
    return total + sum_error(last - first) * size


@routine
def reply_is_optimal(nature: Adversary, rows: Transitions, row: int, values: Floats) -> bool:
    """Whether nature's last reply to a pair is known to be its best at `values` too."""
    first, last = rows.starts[row], rows.starts[row + 1]
    if last - first < 2:
        return True
    if not (len(nature.answered) and nature.answered[row]):
        return False
    previous, in_order = -np.inf, True
    for place in range(first, last):
        worth = nature.sign * outcome_worth(rows, row, nature.order[place], values)
        previous, in_order = worth, in_order & (worth >= previous)
    return in_order


@routine
def _given_policy(update: RobustUpdate, rows: Transitions, sweep: Sweep, state: int) -> float:
    """The given policy against nature's best reply."""
    nature, work = update.nature, update.work
    lower = upper = room = size = 0.0
    played = _ZERO
    for action in range(rows.actions):
        row, share = state * rows.actions + action, sweep.policy[state, action]
        if nature.shared:
            if share > 0:
                load(rows, nature, work, played, row, sweep.values)
                work.weight[played] = share
                size += share * abs(work.floor[played])
        elif share > 0 or (
            nature.answers_all and not reply_is_optimal(nature, rows, row, sweep.values)
        ):
            low, high, error = pair_bounds(update, rows, sweep, row)
            lower, upper, room = lower + share * low, upper + share * high, room + share * error
            size += share * max(abs(low), abs(high))
        played += share > 0
    if nature.shared:
        lower, upper, room = _inner_bounds(update, played, sweep.replies)
    mixing = mixing_error(played) * size
    sweep.lower[state], sweep.upper[state] = lower - mixing, upper + mixing
    return room + mixing


@routine
def _best_action(update: RobustUpdate, rows: Transitions, sweep: Sweep, state: int) -> float:
    """The sa-rectangular update: the best action, when nature has the whole radius for each."""
    incumbent = chosen = begin_choice(sweep, state)
    offset, ceilings = state * rows.actions, sweep.ceilings
    lower, upper, room = pair_bounds(update, rows, sweep, offset + incumbent)
    ceilings[state, incumbent] = upper
    tie = min(update.work.accuracy / 4, _TIE * abs(lower))
    for action in range(rows.actions):
        if ceilings[state, action] > lower and action != incumbent:
            if update.nature.sign > 0:
                ceiling = ceiling_under(sweep.replies, rows, offset + action, sweep.values)
                if ceiling <= lower + tie:
                    ceilings[state, action], upper = ceiling, max(upper, ceiling)
                    continue
            low, high, error = pair_bounds(update, rows, sweep, offset + action)
            if high > upper:
                upper, room = high, error if low > upper else max(room, error)
            if low > lower:
                lower, chosen = low, action
            ceilings[state, action] = high
    sweep.policy[state, chosen] = 1.0
    sweep.lower[state], sweep.upper[state] = lower, upper
    return room


@routine
def _best_mixture(update: RobustUpdate, rows: Transitions, sweep: Sweep, state: int) -> float:
    """The s-rectangular update: the best randomised action, when a pessimist has one budget.

    The incumbent, played alone, is sure of some value. Only the actions that are worth more than
    that before nature touches them can improve on it, so only they get a slot.
    """
    ball, nature, work = update
    incumbent = begin_choice(sweep, state)
    offset, ceilings, slots = state * rows.actions, sweep.ceilings, _ONE
    lower, upper, room = _row_inner_bounds(update, rows, sweep, offset + incumbent)
    top = ceilings[state, incumbent] = work.floor[0] + work.mean[0] + room
    for action in range(rows.actions):
        if ceilings[state, action] > lower and action != incumbent:
            ceilings[state, action] = ceiling_under(
                rows.probabilities, rows, offset + action, sweep.values
            )
            if ceilings[state, action] > lower:
                load(rows, nature, work, slots, offset + action, sweep.values)
                untouched = work.floor[slots] + work.mean[slots]
                upper, top, slots = max(upper, untouched), max(top, untouched), slots + 1
    if slots > 1:
        record(work, slots, sweep.replies)
        radius, level = nature.radii[offset + incumbent], top - nature.drops[state]
        lower, upper = search_level(ball, work, slots, radius, lower, upper, level, sweep.replies)
        nature.drops[state] = top - lower
        for slot in range(slots):
            room = max(room, sum_error(work.edges[slots]) * work.mean[slot])
        lower, upper = lower - room, upper + room
    for slot in range(slots):
        sweep.policy[state, work.row[slot] - offset] = work.weight[slot]
        nature.multipliers[work.row[slot]] = work.multiplier[slot]
    sweep.lower[state], sweep.upper[state] = lower, upper
    return room


@routine
def pair_bounds(
    update: RobustUpdate, rows: Transitions, sweep: Sweep, row: int
) -> tuple[float, float, float]:
    """Bounds on a pair's value when nature has the whole radius for it, and the room in them."""
    if rows.starts[row + 1] - rows.starts[row] == 1:
        worth = outcome_worth(rows, row, rows.starts[row], sweep.values)
        return worth, worth, 0.0
    if len(update.nature.answered):
        update.nature.answered[row] = True
    return _row_inner_bounds(update, rows, sweep, row)


@routine
def _row_inner_bounds(
    update: RobustUpdate, rows: Transitions, sweep: Sweep, row: int
) -> tuple[float, float, float]:
    """`_inner_bounds` on one pair alone, in slot 0."""
    load(rows, update.nature, update.work, _ZERO, row, sweep.values)
    return _inner_bounds(update, _ONE, sweep.replies)


@routine
def _inner_bounds(update: RobustUpdate, slots: int, replies: Floats) -> tuple[float, float, float]:
    """Bounds on the weighted value of the slots, which share a budget, and the room in them."""
    ball, nature, work = update
    low, high, room = solve_inner(ball, work, slots, nature.radii[work.row[0]])
    record(work, slots, replies)
    floor = 0.0
    for slot in range(slots):
        floor += work.weight[slot] * work.floor[slot]
        room += sum_error(work.edges[slots]) * work.weight[slot] * work.mean[slot]
        nature.multipliers[work.row[slot]] = work.multiplier[slot]
    low, high = floor + (low - room), floor + (high + room)
    return (low, high, room) if nature.sign > 0 else (-high, -low, room)


class GivenPolicy(RobustUpdate):
    update_state = staticmethod(_given_policy)


class BestAction(RobustUpdate):
    update_state = staticmethod(_best_action)


class BestMixture(RobustUpdate):
    update_state = staticmethod(_best_mixture)
