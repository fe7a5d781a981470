"""Parametric bisection search (PBS) for one state, and the policy that goes with its answer.

With `c_a(β)` the budget that pushes action `a` down to the level `β`, PBS finds the lowest level at
which `Σ c_a(β)` fits the budget. That is `min_θ max_a g_a`: an upper bound on the robust value
`max_π min_θ Σ π_a g_a`, and equal to it where each `c_a` is convex.
"""

import math

from ambigym._types import Floats
from ambigym.planners.parametric.kernels.costs import cost
from ambigym.planners.parametric.kernels.curves import choose_estimate, value_at
from ambigym.planners.parametric.kernels.layout import Work, compiled
from ambigym.planners.parametric.kernels.search import cheapest, project

_MOST_STEPS = 200
_STEP_BACK = 1e-5  # the share of a move over which its derivatives are taken


@compiled
def _push(work: Work, count: int, level: float, accuracy: float) -> float:
    """Push every curve to `level`. Return the highest value left; infinity if the budget fails."""
    left, highest = work.curves[0].budget, -math.inf
    for slot in range(count):
        curve = work.curves[slot]
        if curve.nominal <= level:
            choose_estimate(curve)
        else:
            left -= project(work, slot, level, left, accuracy)
            if left < 0:
                return math.inf
        highest = max(highest, curve.value)
    return highest


@compiled
def _marginal_cost(work: Work, slot: int) -> float:
    """`-c′(β)` at the curve's chosen member: what a step back saves, over what it adds to `g`."""
    curve = work.curves[slot]
    means, dispersions = curve.mean_axis, curve.dispersion_axis
    mean_move = curve.at_mean - means.centre
    dispersion_move = curve.at_dispersion - dispersions.centre
    # A dispersion that is down to 0 can buy nothing more, so the mean alone sets the rate.
    if mean_move != 0 and curve.at_dispersion < -1e-3 * dispersion_move:
        dispersion_move = 0.0
    mean = curve.at_mean - _STEP_BACK * mean_move
    dispersion = curve.at_dispersion - _STEP_BACK * dispersion_move
    saved = cost(means, curve.at_mean) - cost(means, mean)
    saved += cost(dispersions, curve.at_dispersion) - cost(dispersions, dispersion)
    return max(saved, 0.0) / max(value_at(work, slot, mean, dispersion) - curve.value, 1e-100)


@compiled
def bisect(work: Work, accuracy: float, policy: Floats) -> tuple[float, float]:
    """Bracket the level for the curves in the first slots, and fill in `policy`, a share a slot.

    The policy is `π_a ∝ -c_a′(β)`, against which nature gains nothing by a small shift of budget.
    If one action cannot be pushed below the level, the policy plays it.
    """
    count, budget, best = len(policy), work.curves[0].budget, 0
    for slot in range(count):
        policy[slot] = 0.0
        if work.curves[slot].nominal > work.curves[best].nominal:
            best = slot
    # The level lies between the best action's value at the estimate and under the whole budget.
    high = work.curves[best].nominal
    low = cheapest(work, best, 0.0, budget, budget, accuracy / 2, -math.inf)
    for _ in range(_MOST_STEPS):
        if high - low <= accuracy:
            break
        level = (low + high) / 2
        highest = _push(work, count, level, (high - low) / 8)
        if highest == math.inf:
            low = level
        elif highest < high:
            high = highest
        else:
            break  # the cells can be split no further

    for slot in range(count):
        may_hold = work.curves[slot].nominal > low - accuracy
        if may_hold and project(work, slot, low - accuracy, budget, accuracy / 2) > budget:
            policy[slot] = 1.0
            return low, high
    _push(work, count, high, accuracy)
    total = 0.0
    for slot in range(count):
        policy[slot] = _marginal_cost(work, slot)
        total += policy[slot]
    if total == 0:
        policy[best] = total = 1.0
    for slot in range(count):
        policy[slot] /= total
    return low, high
