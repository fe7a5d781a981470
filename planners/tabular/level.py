"""The best mixture of a state's actions, when nature has one budget for them all.

The state's value is the lowest level to which it can afford to push every action. This is the
bisection of "Robust phi-divergence MDPs" (Ho, Petrik, Wiesemann), with Newton steps. Each trial
yields a reply, which bounds the value from above. It also yields a policy, in proportion to the
actions' marginal costs, and duality bounds what that policy earns from below.
"""

from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.planners.tabular.desk import Desk, dilute, record, resolution
from ambigym.planners.tabular.layout import by_class, routine

_MAX_STEPS = 150
_TRUSTED_STEPS = 6  # after these, every other Newton step gives way to a bisection


@by_class
def push(
    ball: Any, desk: Desk, slot: int, target: float, radius: float, width: float
) -> tuple[float, float]:
    """Bring a slot's mean gap down to `target` at least cost; return the mean and the cost.

    It leaves the reply, and in `desk.tilt` the cost of a further unit. It may give up on a target
    that `radius` cannot pay for.
    """
    raise NotImplementedError


@by_class
def level_step(ball: Any, spent: float, radius: float) -> float:
    """How far to raise a level that cost `spent`, times the cost of a unit."""
    raise NotImplementedError


@routine
def search_level(
    ball: Any,
    desk: Desk,
    slots: int,
    radius: float,
    lower: float,
    upper: float,
    level: float,
    replies: Floats,
) -> tuple[float, float]:
    """Close `lower` and `upper` on the state's value, from a first trial at `level`.

    On entry `lower` is that of slot 0 played alone. The policy behind the final `lower` is left in
    `desk.weight`, and the reply behind `upper` in `replies`. Neither allows for rounding.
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
        # `rate` is the cost of a further unit, and `surplus` that of the misses of the level.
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
        dual_bound = level + (surplus + spent - radius) / rate
        if rate > 0 and dual_bound > lower:
            lower = dual_bound
            for slot in range(slots):
                desk.weight[slot] = desk.tilt[slot] / rate
        # The reply, cut back to what the budget pays for, holds every action to `highest`.
        share, highest = radius / spent if spent > radius else 1.0, -np.inf
        for slot in range(slots):
            mean = share * desk.reached[slot] + (1 - share) * desk.mean[slot]
            highest = max(highest, desk.floor[slot] + mean)
        if highest < upper:
            upper = highest
            dilute(desk, slots, share)
            record(desk, slots, replies)
        level += (surplus + level_step(ball, spent, radius)) / rate
    return lower, max(lower, upper)
