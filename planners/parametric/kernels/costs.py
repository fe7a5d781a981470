"""What a move along one axis takes of the budget, and how far that cost can sag below a chord."""

import math
from typing import Any

from ambigym.ambiguity import axes
from ambigym.planners.parametric.kernels.layout import compiled

_excess = compiled(axes.excess)


@compiled
def cost(axis: Any, value: float) -> float:
    """`Axis.cost` for one value."""
    move = value - axis.centre
    if axis.inner == 0:
        return float(axis.weight * move * move)
    return float(axis.weight * (_excess(axis.inner, move) - _excess(axis.outer, move)))


@compiled
def cost_sag(axis: Any, near: float, far: float, rise: float) -> float:
    """How far the cost can lie below its chord, which climbs by `rise` from `near` to `far`.

    A function whose second derivative is at most `b` sags by at most `b h² / 8` over a length `h`.
    And the cost only climbs away from the estimate, so it sags by no more than `rise`.
    """
    bend = 2.0
    if axis.inner != 0:
        # Where the second derivative is positive it is monotone or convex: largest at an end.
        # Where it is negative it counts too, so that the cell is still split along this axis.
        bend = 0.0
        for value in (near, far):
            inner = axis.inner + (value - axis.centre)
            outer = axis.outer + (value - axis.centre)
            if inner == 0 or outer == 0:
                return rise
            bend = max(bend, abs(axis.inner / inner / inner - axis.outer / outer / outer))
    return min(rise, float(axis.weight * bend) * (far - near) ** 2 / 8)


@compiled
def affordable(curve: Any, mean: float, dispersion: float, budget: float) -> tuple[float, float]:
    """This member, pulled toward the estimate until `budget` pays for it."""
    means, dispersions = curve.mean_axis, curve.dispersion_axis
    power = 0.5  # exact for a quadratic cost; flatter ones need more
    while True:
        needed = cost(means, mean) + cost(dispersions, dispersion)
        if needed <= budget or needed <= 0:
            return mean, dispersion
        share = math.pow(budget / needed * (1 - 1e-14), power)
        mean = means.centre + share * (mean - means.centre)
        dispersion = dispersions.centre + share * (dispersion - dispersions.centre)
        power *= 2
