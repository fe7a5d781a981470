"""Compiled Bellman sweeps over a block of states.

Each fills `lower`, which the policy is sure of against any reply, and `upper`, which one reply in
the set holds the policy to (every policy, in the sweeps that choose one). A set supplies
three functions, `spend`, `push` and `level_step`; an sa-rectangular set needs only the first.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from ambigym._types import Floats
from ambigym.planners.tabular.layout import (
    Desk,
    Nature,
    Rows,
    by_set,
    dilute,
    entry_point,
    load,
    nominal_value,
    record,
    resolution,
    routine,
)

_MAX_STEPS = 150
_TRUSTED_STEPS = 6  # after these, every other Newton step gives way to a bisection
# numba would compile a routine once more for each plain integer constant that it is given.
_ZERO, _ONE = cast("tuple[int, int]", (np.int64(0), np.int64(1)))


class Sweep(NamedTuple):
    """What a sweep reads and fills."""

    values: Floats
    policy: Floats  # [S, A]: given, or to fill
    lower: Floats
    upper: Floats
    replies: Floats  # by entry; only the rows that the sweep had to look at are written


@by_set
def spend(ball: Any, desk: Desk, slots: int, radius: float) -> tuple[float, float]:
    """Fill `desk.reply` to minimise the weighted mean gap; return bounds on that minimum."""
    raise NotImplementedError


@by_set
def push(
    ball: Any, desk: Desk, slot: int, target: float, radius: float, width: float
) -> tuple[float, float]:
    """Bring a slot's mean gap down to `target` at least cost; return the mean and the cost.

    It leaves the reply, and in `desk.tilt` the cost of a further unit. It may give up on a target
    that `radius` cannot pay for.
    """
    raise NotImplementedError


@by_set
def level_step(ball: Any, spent: float, radius: float) -> float:
    """How far to raise a level that cost `spent`, times the cost of a unit."""
    raise NotImplementedError


@entry_point
def best_nominal(rows: Rows, sweep: Sweep, first: int, last: int) -> None:
    """The best action when nature has no say."""
    for state in range(first, last):
        best, chosen = -np.inf, 0
        for action in range(rows.actions):
            row = state * rows.actions + action
            sweep.policy[state, action] = 0.0
            if rows.starts[row] < rows.starts[row + 1]:
                value = nominal_value(rows, row, sweep.values)
                if value > best:
                    best, chosen = value, action
        sweep.policy[state, chosen] = 1.0
        sweep.lower[state] = sweep.upper[state] = best


@entry_point
def given_nominal(rows: Rows, sweep: Sweep, first: int, last: int) -> None:
    """The given policy when nature has no say."""
    for state in range(first, last):
        total = 0.0
        for action in range(rows.actions):
            if sweep.policy[state, action] > 0:
                value = nominal_value(rows, state * rows.actions + action, sweep.values)
                total += sweep.policy[state, action] * value
        sweep.lower[state] = sweep.upper[state] = total


@entry_point
def start_order(rows: Rows, nature: Nature, first: int, last: int) -> None:
    """Before the first sweep, take the outcomes as they are stored."""
    for entry in range(rows.starts[first * rows.actions], rows.starts[last * rows.actions]):
        nature.order[entry] = entry


@entry_point
def given_policy(
    ball: Any, nature: Nature, desk: Desk, rows: Rows, sweep: Sweep, first: int, last: int
) -> None:
    """The given policy against nature's best reply."""
    for state in range(first, last):
        lower = upper = 0.0
        slots = _ZERO
        for action in range(rows.actions):
            row, weight = state * rows.actions + action, sweep.policy[state, action]
            if nature.shared:
                if weight > 0:
                    load(rows, nature, desk, slots, row, sweep.values)
                    desk.weight[slots] = weight
                    slots += 1
            elif weight > 0 or (nature.thorough and rows.starts[row] < rows.starts[row + 1]):
                low, high = _attack_row(ball, nature, desk, rows, sweep, row)
                lower, upper = lower + weight * low, upper + weight * high
        if nature.shared:
            lower, upper = _attack(ball, nature, desk, slots, sweep.replies)
        sweep.lower[state], sweep.upper[state] = lower, upper


@entry_point
def best_action(
    ball: Any, nature: Nature, desk: Desk, rows: Rows, sweep: Sweep, first: int, last: int
) -> None:
    """The best action when nature can spend the whole radius on each."""
    # A pessimist only lowers a value, so an action that nominally trails the best is out.
    prune = nature.sign > 0
    for state in range(first, last):
        favourite = _rank(rows, desk, sweep, state)
        offset, chosen = state * rows.actions, favourite
        lower, upper = _attack_row(ball, nature, desk, rows, sweep, offset + favourite)
        for action in range(rows.actions):
            if action != favourite and desk.nominal[action] > (lower if prune else -np.inf):
                low, high = _attack_row(ball, nature, desk, rows, sweep, offset + action)
                upper = max(upper, high)
                if low > lower:
                    lower, chosen = low, action
        sweep.policy[state, chosen] = 1.0
        sweep.lower[state], sweep.upper[state] = lower, upper


@entry_point
def best_mixture(
    ball: Any, nature: Nature, desk: Desk, rows: Rows, sweep: Sweep, first: int, last: int
) -> None:
    """The best randomised action when a pessimistic nature has one budget for all."""
    for state in range(first, last):
        favourite = _rank(rows, desk, sweep, state)
        offset, slots = state * rows.actions, _ONE
        lower, upper = _attack_row(ball, nature, desk, rows, sweep, offset + favourite)
        for action in range(rows.actions):
            if action != favourite and desk.nominal[action] > lower:
                load(rows, nature, desk, slots, offset + action, sweep.values)
                upper = max(upper, desk.nominal[action])
                slots += 1
        if slots > 1:
            record(desk, slots, sweep.replies)
            top = desk.nominal[favourite]
            level = top - nature.drops[state]
            radius = nature.radii[offset + favourite]
            lower, upper = _search_level(
                ball, desk, slots, radius, lower, upper, level, sweep.replies
            )
            nature.drops[state] = top - lower
        for slot in range(slots):
            sweep.policy[state, desk.row[slot] - offset] = desk.weight[slot]
            nature.tilts[desk.row[slot]] = desk.tilt[slot]
        sweep.lower[state], sweep.upper[state] = lower, upper


@routine
def _rank(rows: Rows, desk: Desk, sweep: Sweep, state: int) -> int:
    """Clear the policy and fill `desk.nominal`, with -inf where there is no such action."""
    favourite, best = 0, -np.inf
    for action in range(rows.actions):
        row = state * rows.actions + action
        value = -np.inf
        if rows.starts[row] < rows.starts[row + 1]:
            value = nominal_value(rows, row, sweep.values)
        desk.nominal[action], sweep.policy[state, action] = value, 0.0
        if value > best:
            favourite, best = action, value
    return favourite


@routine
def _attack_row(
    ball: Any, nature: Nature, desk: Desk, rows: Rows, sweep: Sweep, row: int
) -> tuple[float, float]:
    """Bounds on one pair's value when nature spends the whole radius on it, in slot 0."""
    load(rows, nature, desk, _ZERO, row, sweep.values)
    return _attack(ball, nature, desk, _ONE, sweep.replies)


@routine
def _attack(
    ball: Any, nature: Nature, desk: Desk, slots: int, replies: Floats
) -> tuple[float, float]:
    """Bounds on the weighted value of the loaded slots, which share a budget."""
    low, high = spend(ball, desk, slots, nature.radii[desk.row[0]])
    record(desk, slots, replies)
    for slot in range(slots):
        low += desk.weight[slot] * desk.floor[slot]
        high += desk.weight[slot] * desk.floor[slot]
        nature.tilts[desk.row[slot]] = desk.tilt[slot]
    return (low, high) if nature.sign > 0 else (-high, -low)


@routine
def _search_level(
    ball: Any,
    desk: Desk,
    slots: int,
    radius: float,
    lower: float,
    upper: float,
    level: float,
    replies: Floats,
) -> tuple[float, float]:
    """Narrow the bounds of slot 0 played alone to the lowest level that nature can pay for.

    This is the bisection of Ho, Petrik and Wiesemann (Robust phi-divergence MDPs), with Newton
    steps. Each trial also yields a policy, proportional to the marginal costs, whose dual bound
    raises `lower`. The best one is left in `desk.weight`.
    """
    safest = 0
    for slot in range(1, slots):
        if desk.floor[slot] > lower:
            safest, lower = slot, desk.floor[slot]
    for slot in range(slots):
        desk.weight[slot] = slot == safest
    width = resolution(desk, slots)
    for step in range(_MAX_STEPS):
        if upper - lower <= width:
            break
        if not level < upper or (step >= _TRUSTED_STEPS and step % 2):
            level = (lower + upper) / 2
        level = max(level, lower + width / 2)
        spent = rate = surplus = 0.0
        for slot in range(slots):
            target = level - desk.floor[slot]
            if desk.mean[slot] > target:
                desk.reached[slot], cost = push(ball, desk, slot, target, radius, width)
                spent += cost
                rate += desk.tilt[slot]
                surplus += desk.tilt[slot] * (desk.reached[slot] - target)
            else:
                desk.reached[slot], desk.tilt[slot] = desk.mean[slot], 0.0
                for place in range(desk.edges[slot], desk.edges[slot + 1]):
                    desk.reply[place] = desk.mass[place]
        certain = level + (surplus + spent - radius) / rate
        if rate > 0 and certain > lower:
            lower = certain
            for slot in range(slots):
                desk.weight[slot] = desk.tilt[slot] / rate
        share, held = radius / spent if spent > radius else 1.0, -np.inf
        for slot in range(slots):
            mean = share * desk.reached[slot] + (1 - share) * desk.mean[slot]
            held = max(held, desk.floor[slot] + mean)
        if held < upper:
            upper = held
            dilute(desk, slots, share)
            record(desk, slots, replies)
        level += (surplus + level_step(ball, spent, radius)) / rate
    return lower, max(lower, upper)
