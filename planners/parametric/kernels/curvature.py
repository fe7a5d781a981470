"""Proven bounds on how a curve bends, along the mean and along the dispersion.

Call `β(k) = b(k + 2) - 2 b(k + 1) + b(k)` the *bend* of the payoffs at count `k`, and
`S_k = E max(k + 1 - X, 0)` the stock that is left of `k + 1` units. Summing by parts twice,

    g = a linear function of the mean + Σ_k β(k) S_k.

`S_k` depends on the member alone. So bounds on how each `S_k` bends hold for any payoffs.

Along the mean
--------------
`∂S_k / ∂mean = -P(X' <= k)`, where `P(X' = x) = (x + 1) f(x + 1) / mean`. `X'` grows with the mean,
so `S_k` is convex. The terms with `β < 0` are then concave, and lie above their chords. The others
sum to the *convex part* of `g`, whose slope is, but for a constant,

    E C(X'),   where C(x) = Σ_{k < x} max(β(k), 0).

A convex function lies above its two end tangents. So over a length `h` it sags below its chord by
at most `h / 4` times the change in its slope.

Along the dispersion
--------------------
Only the negative binomial moves this way. Write `d` for the dispersion, `u = 1 - z`, and
`G = 1 / (1 + d m u)` for the generating function of a geometric count with mean `d m`. Then:

- The demand's generating function is `P = exp ψ`, with `ψ = -∫ u G dm` from 0 to the mean.
- That of `S_k`, as a sequence in `k`, is `P / u²`.
- `∂G / ∂d = -m u G²`, so `ψ' = ∫ m u² G² dm` and `ψ'' = -2 ∫ m² u³ G³ dm`.

Therefore `∂²S_k / ∂d²` has the generating function

    P (ψ'² + ψ'') / u²  =  u² P (∫ m G² dm)²  -  2 u P ∫ m² G³ dm.

A factor `u` takes a difference in `k`, and a factor `G` adds an independent geometric count to the
demand. So this is `mean⁴ / 4` times a second difference and `2 mean³ / 3` times a first difference,
each of the probabilities of the demand plus at most four geometric counts. Two bounds follow:

1. *Differences.* Every demand in a box is one narrow negative binomial plus independent counts.
   Adding counts only averages over shifts to the right. So the largest differences of the narrow
   one's probabilities up to `k` bound those of all.
2. *Tails.* Each difference is at most the chance of reaching `k - 2`, twice over for the second.
   Chernoff's bound on that chance is largest at the box's largest mean and dispersion. It alone
   falls off past the mean, which keeps a huge payoff of a rare count from swamping the bound.

Two more are tighter at large dispersion. The demand is a Poisson count whose rate `Λ` is a gamma of
shape `r = 1 / d` and density `p`. For any `h`, `∂² E h(Λ) / ∂d² = E[h(Λ) w(Λ)]` with `w = p'' / p`.
The score in `r` has cumulants `κ_n = (-1)^n ∫ t^(n-1) e^(-r t) q(t) dt`, where
`q(t) = 1 / (1 - e^(-t)) - 1 / t` lies between 1/2 and 1. In terms of them,

    E w² = r⁸ (κ₄ + 2 κ₂²) + 4 r⁷ κ₃ + 4 r⁶ κ₂ = r⁴ ∫ y (y - 2)² e^(-y) q(y / r) dy + 2 r⁸ κ₂²,

which is at most `2 r⁴ + 2 r⁴`. A linear `h` has a fixed mean. So by Cauchy and Schwarz, the second
derivative is at most `2 / d²` times the standard deviation of `h` less any linear function.

3. *Slopes.* Given `Λ`, `S_k + Λ / 2` has a slope of at most 1/2 in size, and the deviation of `Λ`
   is `mean √d`. So `|∂²S_k / ∂d²| <= mean / d^1.5`.
4. *Range.* A deviation is at most half a range. So `|∂²g / ∂d²|` is at most the range of the
   payoffs, less their final slope, over `d²`.
"""

import math
from typing import Any

from ambigym._types import Floats
from ambigym.models.truncation import EPSILON, NEGLIGIBLE
from ambigym.planners.parametric.kernels.curves import PAYOFF_ERROR, TAIL_SHARE, weighted_sums
from ambigym.planners.parametric.kernels.layout import (
    BEND,
    CONVEX_SLOPE,
    PAYOFF,
    SCRATCH,
    Memo,
    compiled,
    inner,
)
from ambigym.planners.parametric.kernels.masses import MASS, TAIL, fill, look_up, sum_the_tail

# Chernoff's bound holds at any base, so the best one is worked out only once in so many counts.
_COUNTS_A_BASE = 16


@compiled
def measure_bends(curve: Any, table: Floats) -> None:
    """Fill in what the bounds need to know of a loaded curve's payoffs.

    The row `BEND` gets `|β|`. The row `CONVEX_SLOPE` gets `C(0)`, then `x C(x - 1)` at each count
    `x` up to the cutoff, and then `C(cutoff)`. `C` is measured from the typical count, so that a
    huge bend far from there is not carried along and cancelled. Bends that are mere rounding are
    kept out of `C` and added to its error, so that for most payoffs it is 0 at most counts.
    """
    payoffs, convex, cutoff = table[PAYOFF], table[SCRATCH], curve.cutoff
    payoffs[cutoff + 1] = payoffs[cutoff] + curve.slope
    slight, slightest = 0.0, 4 * curve.fixed_rounding
    for count in range(cutoff):
        first, second, third = payoffs[count], payoffs[count + 1], payoffs[count + 2]
        bend = first - 2 * second + third
        error = 2 * PAYOFF_ERROR * (abs(first) + 2 * abs(second) + abs(third))
        table[BEND, count], upward = abs(bend) + error, max(bend + error, 0.0)
        convex[count] = upward if upward > slightest else 0.0
        slight += upward - convex[count]
    total, flat_start, flat_stop = 0.0, curve.typical + 1, curve.typical + 1
    for count in range(curve.typical, cutoff):
        table[CONVEX_SLOPE, count + 1] = (count + 1) * total
        flat_stop += total == 0
        total += convex[count]
    table[CONVEX_SLOPE, cutoff + 1], total = total, 0.0
    for count in range(curve.typical - 1, -1, -1):
        total -= convex[count]
        table[CONVEX_SLOPE, count + 1] = (count + 1) * total
        flat_start -= total == 0
    table[CONVEX_SLOPE, 0] = total
    curve.slight_bends, curve.flat_start, curve.flat_stop = slight, flat_start, flat_stop
    least = most = payoffs[0]
    for count in range(cutoff + 1):
        level = payoffs[count] - curve.slope * count
        least, most = min(least, level), max(most, level)
    curve.spread = most - least


@compiled
def convex_slope(curve: Any, table: Floats, memo: Memo, index: int) -> tuple[float, float]:
    """`E C(X')` under the member in the memo's entry `index`, and a bound on its error."""
    entry, rows, cutoff = memo.entries[index], memo.rows[index], curve.cutoff
    mean, dispersion, weights = entry.key0, entry.key1, table[CONVEX_SLOPE]
    first, last = weights[0], weights[cutoff + 1]
    left_out = curve.slight_bends + NEGLIGIBLE * (last - first)
    if mean < 1e-100:  # X' is then 0
        return first, left_out - EPSILON * cutoff * first
    below, above = slice(1, curve.flat_start), slice(curve.flat_stop, cutoff + 1)
    negative = weighted_sums(rows[MASS, below], weights[below])[0] / mean
    positive = weighted_sums(rows[MASS, above], weights[above])[0] / mean
    if entry.tail_error * last > TAIL_SHARE * (
        entry.error * (positive - negative) + curve.rounding
    ):
        sum_the_tail(memo, index)
    # P(X' >= cutoff) is the demand's own tail plus this.
    tail, more = rows[TAIL, cutoff], dispersion * cutoff * rows[MASS, cutoff]
    size = positive - negative + last * (tail + abs(more))
    error = (entry.error + EPSILON * cutoff) * size + entry.tail_error * last + left_out
    return negative + positive + last * (tail + more), error


@compiled
def dispersion_bend(
    curve: Any,
    table: Floats,
    memo: Memo,
    means: tuple[float, float],
    dispersions: tuple[float, float],
) -> float:
    """A bound on `|∂²g / ∂dispersion²|` over a box, whose sides are given as (least, most)."""
    index, filled = look_up(memo, means[0], dispersions[0], means[1], dispersions[1])
    if not filled:
        bound_stock_bends(memo.entries[index], memo.rows[index], means, dispersions)
    by_count = weighted_sums(memo.rows[index, 0, : curve.cutoff], table[BEND, : curve.cutoff])[0]
    return min(by_count, float(curve.spread / max(dispersions[0], 1e-60) ** 2))


@compiled
def bound_stock_bends(
    entry: Any, rows: Floats, means: tuple[float, float], dispersions: tuple[float, float]
) -> None:
    """Put a bound on `|∂²S_k / ∂dispersion²|` over the box in `rows[0, k]`."""
    (least_mean, mean), (least_dispersion, dispersion) = means, dispersions
    # The narrow negative binomial, whose probabilities are then overwritten one by one.
    shrink = (1 + least_dispersion * least_mean) / (1 + dispersion * least_mean)
    fill(entry, rows, least_mean * shrink, least_dispersion / shrink)
    by_second, by_first = mean**4 / 4, 2 * mean**3 / 3
    by_slopes = mean / max(least_dispersion, 1e-60) ** 1.5
    # The largest demand plus four geometric counts is a negative binomial with this mean.
    padded_mean, scale = mean * (1 + 4 * dispersion), max(dispersion * mean, 1e-100)
    previous = previous_step = top_first = top_second = 0.0
    reach = fall = 1.0
    for count in range(rows.shape[1]):
        mass = rows[MASS, count]
        step = mass - previous
        top_first = max(top_first, abs(step))
        top_second = max(top_second, abs(step - previous_step))
        previous, previous_step = mass, step
        reach = max(reach * fall, NEGLIGIBLE)
        if count - 2 > padded_mean > 0 and (fall == 1 or count % _COUNTS_A_BASE == 0):
            reach, fall = _chernoff(padded_mean, scale, count - 2)
        by_differences = by_second * top_second + by_first * top_first
        rows[0, count] = min(by_differences, (2 * by_second + by_first) * reach, by_slopes)


@inner
def _chernoff(mean: float, scale: float, count: int) -> tuple[float, float]:
    """`E z^X / z^count`, which bounds `P(X >= count)`, and `1 / z`, for the best `z`.

    `X` is the negative binomial whose variance is `mean (1 + scale)`.
    """
    log_base = math.log1p((count - mean) / (mean + count * scale))
    log_moment = mean / scale * math.log1p(scale * (count - mean) / (mean * (1 + scale)))
    return math.exp(log_moment - count * log_base), math.exp(-log_base)
