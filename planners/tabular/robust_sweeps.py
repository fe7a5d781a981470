"""Compiled Bellman updates against nature, a state at a time.

An update fills the state's `lower`, which the policy is sure of against any reply, and its `upper`,
to which one reply in the set holds the policy (or every policy, if the update chooses one). It
returns the room that it left for rounding. Every set supplies `spend`; one whose budget can be
shared also supplies `push` and `level_step` (see `level.py`).
"""

from typing import Any, NamedTuple, cast

import numpy as np

from ambigym._types import Floats
from ambigym.planners.tabular.desk import Desk, load, record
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
from ambigym.planners.tabular.level import search_level
from ambigym.planners.tabular.rounding import mixing_error, sum_error

_TIE = 1e-13  # an action that can gain no more than this share of the value is not looked into
# numba would compile a routine once more for each plain integer constant that it is given.
_ZERO, _ONE = cast("tuple[int, int]", (np.int64(0), np.int64(1)))


class Contest(NamedTuple):
    """Nature's side of an update. A subclass says how the planner plays."""

    ball: Any
    nature: Adversary
    desk: Desk


@by_class
def spend(ball: Any, desk: Desk, slots: int, radius: float) -> tuple[float, float, float]:
    """Fill `desk.reply` to minimise the weighted mean gap, and return bounds on that minimum.

    The third number is any rounding error that is not in proportion to the nominal mean gap.
    """
    raise NotImplementedError


@by_class
def update_state(contest: Contest, rows: Transitions, sweep: Sweep, state: int) -> float:
    """Update one state, and return the room that its bounds leave for rounding."""
    raise NotImplementedError


@entry_point
def robust_sweep(contest: Contest, rows: Transitions, sweep: Sweep, first: int, last: int) -> float:
    """Update a block of states, and return the most room that was left for rounding."""
    most_room = 0.0
    for state in range(first, last):
        most_room = max(most_room, update_state(contest, rows, sweep, state))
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
def reply_stands(nature: Adversary, rows: Transitions, row: int, values: Floats) -> bool:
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
def _given_policy(contest: Contest, rows: Transitions, sweep: Sweep, state: int) -> float:
    """The given policy against nature's best reply."""
    nature, desk = contest.nature, contest.desk
    lower = upper = room = size = 0.0
    played = _ZERO
    for action in range(rows.actions):
        row, share = state * rows.actions + action, sweep.policy[state, action]
        if nature.shared:
            if share > 0:
                load(rows, nature, desk, played, row, sweep.values)
                desk.weight[played] = share
                size += share * abs(desk.floor[played])
        elif share > 0 or (
            nature.answers_all and not reply_stands(nature, rows, row, sweep.values)
        ):
            low, high, error = pair_bounds(contest, rows, sweep, row)
            lower, upper, room = lower + share * low, upper + share * high, room + share * error
            size += share * max(abs(low), abs(high))
        played += share > 0
    if nature.shared:
        lower, upper, room = _attack(contest, played, sweep.replies)
    mixing = mixing_error(played) * size
    sweep.lower[state], sweep.upper[state] = lower - mixing, upper + mixing
    return room + mixing


@routine
def _best_action(contest: Contest, rows: Transitions, sweep: Sweep, state: int) -> float:
    """The best action when nature can spend the whole radius on each."""
    favourite = chosen = begin_choice(sweep, state)
    offset, ceilings = state * rows.actions, sweep.ceilings
    lower, upper, room = pair_bounds(contest, rows, sweep, offset + favourite)
    ceilings[state, favourite] = upper
    tie = min(contest.desk.accuracy / 4, _TIE * abs(lower))
    for action in range(rows.actions):
        if ceilings[state, action] > lower and action != favourite:
            if contest.nature.sign > 0:
                ceiling = ceiling_under(sweep.replies, rows, offset + action, sweep.values)
                if ceiling <= lower + tie:
                    ceilings[state, action], upper = ceiling, max(upper, ceiling)
                    continue
            low, high, error = pair_bounds(contest, rows, sweep, offset + action)
            if high > upper:
                upper, room = high, error if low > upper else max(room, error)
            if low > lower:
                lower, chosen = low, action
            ceilings[state, action] = high
    sweep.policy[state, chosen] = 1.0
    sweep.lower[state], sweep.upper[state] = lower, upper
    return room


@routine
def _best_mixture(contest: Contest, rows: Transitions, sweep: Sweep, state: int) -> float:
    """The best randomised action when a pessimistic nature has one budget for all.

    The favourite, played alone, is sure of some value. Only the actions that are worth more than
    that before nature touches them can improve on it, so only they get a slot.
    """
    ball, nature, desk = contest
    favourite = begin_choice(sweep, state)
    offset, ceilings, slots = state * rows.actions, sweep.ceilings, _ONE
    lower, upper, room = _attack_row(contest, rows, sweep, offset + favourite)
    top = ceilings[state, favourite] = desk.floor[0] + desk.mean[0] + room
    for action in range(rows.actions):
        if ceilings[state, action] > lower and action != favourite:
            ceilings[state, action] = ceiling_under(
                rows.probabilities, rows, offset + action, sweep.values
            )
            if ceilings[state, action] > lower:
                load(rows, nature, desk, slots, offset + action, sweep.values)
                untouched = desk.floor[slots] + desk.mean[slots]
                upper, top, slots = max(upper, untouched), max(top, untouched), slots + 1
    if slots > 1:
        record(desk, slots, sweep.replies)
        radius, level = nature.radii[offset + favourite], top - nature.drops[state]
        lower, upper = search_level(ball, desk, slots, radius, lower, upper, level, sweep.replies)
        nature.drops[state] = top - lower
        for slot in range(slots):
            room = max(room, sum_error(desk.edges[slots]) * desk.mean[slot])
        lower, upper = lower - room, upper + room
    for slot in range(slots):
        sweep.policy[state, desk.row[slot] - offset] = desk.weight[slot]
        nature.tilts[desk.row[slot]] = desk.tilt[slot]
    sweep.lower[state], sweep.upper[state] = lower, upper
    return room


@routine
def pair_bounds(
    contest: Contest, rows: Transitions, sweep: Sweep, row: int
) -> tuple[float, float, float]:
    """Bounds on a pair's value when nature has the whole radius for it, and the room in them."""
    if rows.starts[row + 1] - rows.starts[row] == 1:
        worth = outcome_worth(rows, row, rows.starts[row], sweep.values)
        return worth, worth, 0.0
    if len(contest.nature.answered):
        contest.nature.answered[row] = True
    return _attack_row(contest, rows, sweep, row)


@routine
def _attack_row(
    contest: Contest, rows: Transitions, sweep: Sweep, row: int
) -> tuple[float, float, float]:
    """`_attack` on one pair alone, in slot 0."""
    load(rows, contest.nature, contest.desk, _ZERO, row, sweep.values)
    return _attack(contest, _ONE, sweep.replies)


@routine
def _attack(contest: Contest, slots: int, replies: Floats) -> tuple[float, float, float]:
    """Bounds on the weighted value of the slots, which share a budget, and the room in them."""
    ball, nature, desk = contest
    low, high, room = spend(ball, desk, slots, nature.radii[desk.row[0]])
    record(desk, slots, replies)
    floor = 0.0
    for slot in range(slots):
        floor += desk.weight[slot] * desk.floor[slot]
        room += sum_error(desk.edges[slots]) * desk.weight[slot] * desk.mean[slot]
        nature.tilts[desk.row[slot]] = desk.tilt[slot]
    low, high = floor + (low - room), floor + (high + room)
    return (low, high, room) if nature.sign > 0 else (-high, -low, room)


class GivenPolicy(Contest):
    update_state = staticmethod(_given_policy)


class BestAction(Contest):
    update_state = staticmethod(_best_action)


class BestMixture(Contest):
    update_state = staticmethod(_best_mixture)
