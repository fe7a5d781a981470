"""Compiled Bellman sweeps over a block of states.

Each fills `lower`, which the policy is sure of against any reply, and `upper`, which one reply in
the set holds the policy to (every policy, in the sweeps that choose one). A set supplies
three functions, `spend`, `push` and `level_step`; an sa-rectangular set needs only the first.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from ambigym._types import Floats, Ints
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
# The driver allows for rounding in proportion to the values. A sum that starts from a row's worst
# outcome can be far larger than they are, as when that outcome is a rare disaster.
_ROUNDING = 2e-15
# numba would compile a routine once more for each plain integer constant that it is given.
_ZERO, _ONE = cast("tuple[int, int]", (np.int64(0), np.int64(1)))


class Sweep(NamedTuple):
    """What a sweep reads and fills."""

    values: Floats
    policy: Floats  # [S, A]: given, or to fill
    lower: Floats
    upper: Floats
    replies: Floats  # by entry; only the rows that the sweep had to look at are written
    # No pair gains more than `rise` from one sweep to the next. So a pair's last known value gives
    # a ceiling, and most pairs are passed over without a look at their transitions.
    ceilings: Floats  # [S, A]; -inf where there is no such action
    rise: float
    favourites: Ints  # scratch, by state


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
    # In a loop of its own, with no branch to guess, the favourites' rows load from memory together.
    for state in range(first, last):
        sweep.favourites[state] = _favourite(sweep, state)
    for state in range(first, last):
        row = state * rows.actions + sweep.favourites[state]
        sweep.lower[state] = nominal_value(rows, row, sweep.values)
    for state in range(first, last):
        favourite = chosen = sweep.favourites[state]
        offset, ceilings = state * rows.actions, sweep.ceilings
        best = ceilings[state, favourite] = sweep.lower[state]
        for action in range(rows.actions):
            if ceilings[state, action] >= best and action != favourite:
                value = ceilings[state, action] = nominal_value(rows, offset + action, sweep.values)
                if value > best or (value == best and action < chosen):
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
    for state in range(first, last):
        favourite = chosen = _favourite(sweep, state)
        offset, ceilings = state * rows.actions, sweep.ceilings
        lower, upper = _attack_row(ball, nature, desk, rows, sweep, offset + favourite)
        ceilings[state, favourite] = upper
        for action in range(rows.actions):
            if ceilings[state, action] > lower and action != favourite:
                if nature.sign > 0:  # a pessimist only lowers the nominal value
                    ceilings[state, action] = nominal_value(rows, offset + action, sweep.values)
                    if ceilings[state, action] <= lower:
                        continue
                low, high = _attack_row(ball, nature, desk, rows, sweep, offset + action)
                ceilings[state, action], upper = high, max(upper, high)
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
        favourite = _favourite(sweep, state)
        offset, ceilings, slots = state * rows.actions, sweep.ceilings, _ONE
        lower, upper = _attack_row(ball, nature, desk, rows, sweep, offset + favourite)
        top = ceilings[state, favourite] = desk.floor[0] + desk.mean[0] * (1 + _ROUNDING)
        for action in range(rows.actions):
            if ceilings[state, action] > lower and action != favourite:
                value = ceilings[state, action] = nominal_value(rows, offset + action, sweep.values)
                if value > lower:
                    load(rows, nature, desk, slots, offset + action, sweep.values)
                    upper, top, slots = max(upper, value), max(top, value), slots + 1
        if slots > 1:
            record(desk, slots, sweep.replies)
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
def _favourite(sweep: Sweep, state: int) -> int:
    """Clear the state's policy, raise its ceilings, and return the action with the highest."""
    favourite, best = 0, -np.inf
    for action in range(sweep.policy.shape[1]):
        ceiling = sweep.ceilings[state, action] + sweep.rise
        sweep.ceilings[state, action], sweep.policy[state, action] = ceiling, 0.0
        if ceiling > best:
            favourite, best = action, ceiling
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
        low += desk.weight[slot] * (desk.floor[slot] - _ROUNDING * desk.mean[slot])
        high += desk.weight[slot] * (desk.floor[slot] + _ROUNDING * desk.mean[slot])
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
    width, rounding = resolution(desk, slots), 0.0
    for slot in range(slots):
        rounding = max(rounding, _ROUNDING * desk.mean[slot])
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
    return lower - rounding, max(lower, upper) + rounding
