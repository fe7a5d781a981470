"""The s-rectangular update: the best mixture of a state's actions, which share nature's budget.

The state's value is the lowest level to which nature can afford to hold every action. This is the
bisection of "Robust phi-divergence MDPs" (Ho, Petrik, Wiesemann), with Newton steps. Each trial
yields a reply, which bounds the value from above. It also yields a policy, in proportion to the
actions' Lagrange multipliers, and duality bounds what that policy earns from below.
"""

from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.planners.tabular.layout import by_class, routine
from ambigym.planners.tabular.workspace import Workspace, record, resolution, shrink_to_nominal

_MAX_STEPS = 150
_TRUSTED_STEPS = 6  # after these, every other Newton step gives way to a bisection


@by_class
def project(
    ball: Any, work: Workspace, slot: int, target: float, radius: float, width: float
) -> tuple[float, float]:
    """Bring a slot's mean gap down to `target` at least cost; return the mean and the cost.

    This is the paper's generalised projection. It leaves the reply, and in `work.multiplier` the
    cost of a further unit. It may give up on a target that `radius` cannot pay for.
    """
    raise NotImplementedError


@by_class
def level_step(ball: Any, spent: float, radius: float) -> float:
    """How far to raise a level that cost `spent`, times the cost of a unit."""
    raise NotImplementedError


@routine
def search_level(
    ball: Any,
    work: Workspace,
    slots: int,
    radius: float,
    lower: float,
    upper: float,
    level: float,
    replies: Floats,
) -> tuple[float, float]:
    """Close `lower` and `upper` on the state's value, from a first trial at `level`.

    On entry `lower` is that of slot 0 played alone. The policy behind the final `lower` is left in
    `work.weight`, and the reply behind `upper` in `replies`. Neither allows for rounding.
    """
    safest = 0
    for slot in range(1, slots):
        if work.floor[slot] > lower:
            safest, lower = slot, work.floor[slot]
    for slot in range(slots):
        work.weight[slot] = slot == safest
    width = resolution(work, slots)
    for step in range(_MAX_STEPS):
        if upper - lower <= width:
            break
        if not level < upper or (step >= _TRUSTED_STEPS and step % 2):
            level = (lower + upper) / 2
        level = max(level, lower + width / 2)
        # `rate` is the cost of a further unit, and `surplus` that of the misses of the level.
        spent = rate = surplus = 0.0
        for slot in range(slots):
            target = level - work.floor[slot]
            if work.mean[slot] > target:
                work.reached[slot], cost = project(ball, work, slot, target, radius, width)
                spent += cost
                rate += work.multiplier[slot]
                surplus += work.multiplier[slot] * (work.reached[slot] - target)
            else:
                work.reached[slot], work.multiplier[slot] = work.mean[slot], 0.0
                for place in range(work.edges[slot], work.edges[slot + 1]):
                    work.reply[place] = work.mass[place]
        dual_bound = level + (surplus + spent - radius) / rate
        if rate > 0 and dual_bound > lower:
            lower = dual_bound
            for slot in range(slots):
                work.weight[slot] = work.multiplier[slot] / rate
        # The reply, cut back to what the budget pays for, holds every action to `highest`.
        share, highest = radius / spent if spent > radius else 1.0, -np.inf
        for slot in range(slots):
            mean = share * work.reached[slot] + (1 - share) * work.mean[slot]
            highest = max(highest, work.floor[slot] + mean)
        if highest < upper:
            upper = highest
            shrink_to_nominal(work, slots, share)
            record(work, slots, replies)
        level += (surplus + level_step(ball, spent, radius)) / rate
    return lower, max(lower, upper)
