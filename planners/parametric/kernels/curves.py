"""A curve: the expected payoff of one action, as a function of the demand's mean and dispersion.

Count `x` pays `b(x)`, the reward plus the discounted next value. Past the cutoff `c`, each further
count adds `slope`. With `f` the probabilities, the curve is

    g = Σ_{x < c} f(x) b(x) + P(X >= c) b(c) + slope E max(X - c, 0).

Payoffs are measured from that of a typical count, and every probability has a small relative error.
So the error of `g` follows `Σ f |b|`: a huge payoff counts only as far as it is likely.
"""

import math
from typing import Any

from ambigym._types import Floats
from ambigym.models.truncation import EPSILON, NEGLIGIBLE
from ambigym.planners.parametric.kernels.layout import (
    PAYOFF,
    Memo,
    Work,
    compiled,
    inner,
    vectorised,
)
from ambigym.planners.parametric.kernels.masses import MASS, TAIL, masses, sum_the_tail

#: `load` takes payoffs with up to this relative error, and the bounds allow for it.
PAYOFF_ERROR = 2 * EPSILON
#: A tail is summed from its terms where its error would be this many times all the rest.
TAIL_SHARE = 100


@vectorised
def weighted_sums(weights: Floats, terms: Floats) -> tuple[float, float]:
    """`Σ weights terms`, and `Σ weights |terms|`, which its error follows."""
    total = size = 0.0
    for index in range(len(weights)):
        total += weights[index] * terms[index]
        size += weights[index] * abs(terms[index])
    return total, size


@compiled
def expect(curve: Any, payoffs: Floats, memo: Memo, index: int) -> tuple[float, float]:
    """`g` under the member in the memo's entry `index`, and a bound on its error."""
    entry, rows, cutoff = memo.entries[index], memo.rows[index], curve.cutoff
    start, stop = min(entry.start, cutoff), min(entry.stop, cutoff)
    total, size = weighted_sums(rows[MASS, start:stop], payoffs[start:stop])
    # In all three families, E[X - mean; X >= c] = c f(c) variance / mean.
    above_mean, past_cutoff = (
        cutoff * rows[MASS, cutoff] * entry.variance_ratio,
        entry.key0 - cutoff,
    )
    tail_payoff = abs(payoffs[cutoff]) + abs(curve.slope * past_cutoff)
    if entry.tail_error * tail_payoff > TAIL_SHARE * entry.error * size:
        sum_the_tail(memo, index)
    tail = rows[TAIL, cutoff]
    total += tail * payoffs[cutoff] + curve.slope * (above_mean + past_cutoff * tail)
    size += tail * tail_payoff + abs(curve.slope) * above_mean
    relative = entry.error + curve.estimate_error + 2 * PAYOFF_ERROR
    error = relative * size + entry.tail_error * tail_payoff + curve.fixed_rounding
    return curve.baseline + total, error


@inner
def _bounds_at(work: Work, slot: int, mean: float, dispersion: float) -> tuple[float, float]:
    index = masses(work.memo, mean, dispersion)
    value, error = expect(work.curves[slot], work.tables[slot, PAYOFF], work.memo, index)
    return value + error, error


@compiled
def value_at(work: Work, slot: int, mean: float, dispersion: float) -> float:
    """An upper bound on the loaded curve at one member."""
    return _bounds_at(work, slot, mean, dispersion)[0]


@compiled
def offer(
    work: Work, slot: int, mean: float, dispersion: float, spent: float, ceiling: float
) -> float:
    """`value_at`. If that is below `ceiling`, choose the member, with `spent` set aside for it."""
    curve = work.curves[slot]
    value, error = _bounds_at(work, slot, mean, dispersion)
    if value < ceiling:
        curve.at_mean, curve.at_dispersion = mean, dispersion
        curve.spent, curve.value, curve.rounding = spent, value, error
    return value


@vectorised
def _measure_from(base: float, payoffs: Floats, measured: Floats) -> float:
    """Subtract `base` from the payoffs, and return the sum of what is left, without its signs."""
    size = 0.0
    for count in range(len(payoffs)):
        measured[count] = payoffs[count] - base
        size += abs(measured[count])
    return size


@compiled
def load(work: Work, slot: int, region: Any, payoffs: Floats, slope: float) -> None:
    """Put a curve in `slot`, with the estimate as its chosen member.

    `region` is a set from `set_regions`, and `payoffs` run from count 0 to the cutoff.
    """
    work.curves[slot] = region
    curve = work.curves[slot]
    mean, dispersion = curve.mean_axis.centre, curve.dispersion_axis.centre
    curve.cutoff, curve.slope = len(payoffs) - 1, slope
    curve.typical = int(min(mean + 0.5, curve.cutoff))
    curve.baseline = payoffs[curve.typical]
    size = _measure_from(curve.baseline, payoffs, work.tables[slot, PAYOFF]) + abs(slope)
    curve.fixed_rounding = 2 * PAYOFF_ERROR * abs(curve.baseline) + NEGLIGIBLE * size
    curve.nominal = offer(work, slot, mean, dispersion, 0.0, math.inf)
