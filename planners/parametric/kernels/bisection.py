"""Parametric bisection search (PBS) for one state, and the policy that goes with its answer.

With `c_a(β)` the budget that pushes action `a` down to the level `β`, PBS finds the lowest level at
which `Σ c_a(β)` fits the budget. That is `min_θ max_a g_a`: an upper bound on the robust value
`max_π min_θ Σ π_a g_a`, and equal to it where each `c_a` is convex.
"""

import math
from typing import Any

from numpy.typing import NDArray

from ambigym._types import Floats
from ambigym.planners.parametric.kernels.costs import cost
from ambigym.planners.parametric.kernels.curves import value_at
from ambigym.planners.parametric.kernels.layout import Work, compiled, inner
from ambigym.planners.parametric.kernels.picks import pick_chosen, pick_estimate
from ambigym.planners.parametric.kernels.search import cheapest, project

_MOST_STEPS = 200
_STEP_BACK = 1e-5  # the share of a move over which its derivatives are taken


@inner
def _push(work: Work, picks: NDArray[Any], budget: float, level: float, accuracy: float) -> float:
    """Push every action to `level`. Return the highest value left; infinity if the budget fails."""
    left, highest = budget, -math.inf
    for pick in picks:
        pick_estimate(work, pick)
        if pick.value > level:
            left -= project(work, pick.slot, level - pick.offset, left, accuracy)
            if left < 0:
                return math.inf
            pick_chosen(work, pick)
        highest = max(highest, pick.value)
    return highest


@inner
def _marginal_cost(work: Work, pick: Any) -> float:
    """`-c′(β)` at the picked member: what a step back saves, over what it adds to the value."""
    means, dispersions = work.curves[pick.slot].mean_axis, work.curves[pick.slot].dispersion_axis
    mean_move, dispersion_move = (
        pick.at_mean - means.centre,
        pick.at_dispersion - dispersions.centre,
    )
    # A dispersion that is down to 0 can buy nothing more, so the mean alone sets the rate.
    if mean_move != 0 and pick.at_dispersion < -1e-3 * dispersion_move:
        dispersion_move = 0.0
    mean = pick.at_mean - _STEP_BACK * mean_move
    dispersion = pick.at_dispersion - _STEP_BACK * dispersion_move
    saved = cost(means, pick.at_mean) - cost(means, mean)
    saved += cost(dispersions, pick.at_dispersion) - cost(dispersions, dispersion)
    added = value_at(work, pick.slot, mean, dispersion) + pick.offset - pick.value
    return float(max(saved, 0.0) / max(added, 1e-100))


@compiled
def bisect(
    work: Work, picks: NDArray[Any], budget: float, accuracy: float, policy: Floats
) -> tuple[float, float]:
    """Bracket the level for these actions, and fill in `policy`, a share for each.

    The policy is `π_a ∝ -c_a′(β)`, against which nature gains nothing by a small shift of budget.
    If one action cannot be pushed below the level, the policy plays it.
    """
    best = 0
    for action in range(len(picks)):
        pick_estimate(work, picks[action])
        policy[action] = 0.0
        if picks[action].value > picks[best].value:
            best = action
    # The level lies between the best action's value at the estimate and under the whole budget.
    high, low = picks[best].value, picks[best].offset
    low += cheapest(work, picks[best].slot, 0.0, budget, budget, accuracy / 2, -math.inf)
    for _ in range(_MOST_STEPS):
        if high - low <= accuracy:
            break
        level = (low + high) / 2
        highest = _push(work, picks, budget, level, (high - low) / 8)
        if highest == math.inf:
            low = level
        elif highest < high:
            high = highest
        else:
            break  # the cells can be split no further

    for action in range(len(picks)):
        slot, level = picks[action].slot, low - accuracy - picks[action].offset
        may_hold = work.curves[slot].nominal > level
        if may_hold and project(work, slot, level, budget, accuracy / 2) > budget:
            policy[action] = 1.0
            return low, high
    _push(work, picks, budget, high, accuracy)
    total = 0.0
    for action in range(len(picks)):
        policy[action] = _marginal_cost(work, picks[action])
        total += policy[action]
    if total == 0:
        policy[best] = total = 1.0
    for action in range(len(picks)):
        policy[action] /= total
    return low, high
