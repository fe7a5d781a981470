"""What it costs nature to move a parameter away from its estimate.

The cost is a sum over two axes, mean and dispersion. On each, a move of `d` costs either

    weight d²                                       (Wald), or
    weight (excess(inner, d) - excess(outer, d))    (likelihood ratio),

with `excess(m, d) = d - m log(1 + d / m)`. For the mean, `inner = mean`,
`outer = mean + 1 / dispersion` and `weight = 2 samples` give twice the log-likelihood ratio in each
family. For the dispersion, `inner = dispersion + 1 / mean` is the variance over the squared mean.
As `outer` falls to `inner`, the cost tends to a multiple of `log(v) + 1 / v - 1`, where `v` is the
factor by which the variance moves: the likelihood ratio of a variance estimate.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.models.families import MAX_PARAMETER, Binomial, Family, NegativeBinomial

Real = TypeVar("Real", float, Floats)

# Stand-ins for 0 and infinity that keep `excess` at its limits, `d` and 0.
_TINY, _HUGE = 1e-200, 1e200
#: How far the dispersion's `outer` lies above its `inner`, as a share.
VARIANCE_STEP = 0.001


def excess(scale: Real, move: Real) -> Real:
    """See the module docstring. The planners compile this very function."""
    result: Real = move - scale * np.log1p(np.maximum(move / scale, -1 + 1e-16))
    return result


@dataclass(frozen=True)
class Axis:
    """One parameter's cost, as arrays of the demand's shape. `inner == 0` marks Wald."""

    centre: Floats
    weight: Floats
    inner: Floats
    outer: Floats
    floor: Floats
    ceiling: Floats

    def cost(self, value: Floats) -> Floats:
        """The budget that a move to `value` takes."""
        move, wald = value - self.centre, self.inner == 0
        ratio = excess(np.where(wald, 1, self.inner), move) - excess(self.outer, move)
        return self.weight * np.where(wald, move**2, ratio)

    def reach(self, budget: Floats | float, side: Floats | float) -> Floats:
        """The farthest value below (`side < 0`) or above the estimate that `budget` pays for."""
        room = np.where(np.less(side, 0), self.floor, self.ceiling) - self.centre
        size = np.minimum(np.sqrt(budget / self.weight), np.abs(room))
        if self.inner.any():
            # Bisection on the logarithm of the move, whose scale is not known.
            low, high = np.full(size.shape, 1e-30), np.abs(room) + np.zeros(size.shape)
            for _ in range(60):
                middle = np.sqrt(low * high)
                affordable = self.cost(self.centre + np.sign(room) * middle) <= budget
                low, high = np.where(affordable, middle, low), np.where(affordable, high, middle)
            size = np.where(self.inner == 0, size, high)
        return np.asarray(np.clip(self.centre + np.sign(room) * size, self.floor, self.ceiling))

    def ends(self, budget: Floats | float) -> tuple[Floats, Floats]:
        """The range that `budget` pays for."""
        high = self.reach(budget, 1.0)
        if np.any(high > MAX_PARAMETER / 2):
            raise InputError(
                f"the samples are too few to bound a parameter below {MAX_PARAMETER:g}: "
                'take more, raise alpha, or use interval="wald"'
            )
        return self.reach(budget, -1.0), high


def cost_axes(family: Family, samples: int, likelihood: bool) -> tuple[Axis, Axis]:
    """The axes of mean and dispersion. A parameter that is not estimated cannot move."""
    mean, dispersion = np.asarray(family.mean), np.asarray(family.dispersion)
    ones = np.ones(family.shape)
    # On the boundary the information is infinite, and Wald's interval would be empty.
    by_ratio = likelihood | (family.variance < 1e-100)
    ceiling: float = MAX_PARAMETER
    if isinstance(family, Binomial):
        ceiling, outer = family.trials, np.minimum(mean - family.trials, -_TINY)
    else:
        outer = mean + 1 / np.maximum(dispersion, 1 / _HUGE)
    mean_axis = Axis(
        centre=mean,
        weight=samples / np.where(by_ratio, 0.5, family.variance),
        inner=np.where(by_ratio, np.maximum(mean, _TINY), 0),
        outer=outer,
        floor=0 * ones,
        ceiling=ceiling * ones,
    )
    if not isinstance(family, NegativeBinomial):
        return mean_axis, Axis(dispersion, ones, 0 * ones, ones, dispersion, dispersion)

    information = family.information(samples)[..., 1, 1]
    free = information > 1e-100  # samples that are all zero say nothing of dispersion
    weight = np.where(free, information, 1)
    inner = dispersion + 1 / np.where(free, mean, 1)
    outer = inner * (1 + VARIANCE_STEP)
    return mean_axis, Axis(
        centre=dispersion,
        # Either way the cost is `information * move**2` near the estimate.
        weight=2 * weight / (1 / inner - 1 / outer) if likelihood else weight,
        inner=inner * likelihood,
        outer=outer,
        floor=np.where(free, 0, dispersion),
        ceiling=np.where(free, MAX_PARAMETER, dispersion),
    )
