"""The expected payoff of one action as a function of the demand's mean and dispersion.

With `b(x)` the reward plus the discounted next value after count `x`, a *curve* is

    g(θ) = E b(X) = base + slope mean + Σ_{x < cutoff} f(x | θ) w(x).

Summing by parts, the last term is `Σ_k Δ²w(k) S_k(θ)` with `S_k = E max(k + 1 - X, 0)`. So bounds
on how each `S_k` bends, which hold whatever the values are, bound how `g` bends.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._compile import kernel
from ambigym._types import Floats, Ints
from ambigym.ambiguity import axes

_excess = kernel()(axes.excess)

# `low` and `high` are the ends of the range that the whole budget pays for.
AXIS = np.dtype([(name, float) for name in ("centre", "weight", "inner", "outer", "low", "high")])
CURVE = np.dtype(
    [
        ("mean_axis", AXIS),
        ("dispersion_axis", AXIS),
        ("budget", float),
        ("cutoff", np.int64),
        ("base", float),
        ("slope", float),
        ("spread", float),  # the range of w
        ("nominal", float),  # g at the estimate
        ("cells", np.int64),  # how many are in use
        # The point that the last search chose, the budget set aside for it, and g there.
        ("at_mean", float),
        ("at_dispersion", float),
        ("spent", float),
        ("value", float),
    ]
)
# The rows of a curve's table: w, |Δ²w|, and the sum of |Δ²w| from each count on.
_PAYOFF, _BEND, _BENDS_AHEAD = range(3)
TABLE_ROWS = 3


class Payoffs(NamedTuple):
    """`Outcomes` with the values to look ahead to. `sign` is -1 where nature maximises."""

    cutoff: Ints
    successor: Ints
    reward: Floats
    slope: float
    discounted_values: Floats
    sign: float


class Work(NamedTuple):
    """Scratch space with one slot for each curve under search."""

    curves: NDArray[Any]
    tables: Floats
    cells: NDArray[Any]
    shortlist: Ints  # the cells that can still matter to the search under way


@kernel()
def cost(axis: Any, value: float) -> float:
    """`Axis.cost` for one value."""
    move = value - axis.centre
    if axis.inner == 0:
        return float(axis.weight * move * move)
    return float(axis.weight * (_excess(axis.inner, move) - _excess(axis.outer, move)))


@kernel()
def cost_sag(axis: Any, near: float, far: float, rise: float) -> float:
    """How far the cost can lie below its chord, which climbs by `rise` from `near` to `far`."""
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


@kernel()
def _first_mass(mean: float, dispersion: float, cutoff: int) -> tuple[int, float, float]:
    """The first count whose probability does not underflow, that probability, and `odds`.

    From there on `f(x + 1) = f(x) odds (1 + dispersion x) / (x + 1)`.
    """
    spread = max(1 + dispersion * mean, 1e-20)
    log_mass = -mean
    if abs(dispersion) > 1e-100:
        log_mass = -(math.log(spread) if spread < 0.5 else math.log1p(dispersion * mean))
        log_mass /= dispersion
    count, odds = 0, mean / spread
    while log_mass < -600 and count < cutoff:
        log_mass += math.log(odds * (1 + dispersion * count) / (count + 1))
        count += 1
    return count, math.exp(log_mass), odds


@kernel()
def expect(curve: Any, table: Floats, mean: float, dispersion: float) -> tuple[float, float]:
    """`g`, and the derivative in the mean of `Σ |Δ²w(k)| S_k`.

    Each `S_k` is convex in the mean. So between two means `h` apart, `g` stays within `h / 4` times
    the change in that derivative of its chord.
    """
    start, mass, odds = _first_mass(mean, dispersion, curve.cutoff)
    total = derivative = 0.0
    for count in range(start, curve.cutoff):
        total += mass * table[_PAYOFF, count]
        growth = 1 + dispersion * count
        if growth < 1e-9 or (mass < 1e-30 and count > mean):
            break  # past a binomial's trials, or deep in the tail
        derivative -= mass * growth * table[_BENDS_AHEAD, count]
        mass *= odds * growth / (count + 1)
    return curve.base + curve.slope * mean + total, derivative / max(1 + dispersion * mean, 1e-20)


@kernel()
def dispersion_bend(
    curve: Any, table: Floats, means: tuple[float, float], dispersions: tuple[float, float]
) -> float:
    """A bound on `|∂²g / ∂dispersion²|` for negative binomials in a box, given as (low, high).

    Write `u = 1 - z`, and `G = 1 / (1 + dispersion m u)` for a geometric generating function. The
    demand's is `P = exp ψ` with `ψ = -∫ u G dm` from 0 to the mean, and that of `S_k` is `P / u²`.
    Differentiating twice, `∂²S_k` is `mean⁴/4` times a second difference of the probabilities and
    `2 mean³/3` times a first, each averaged over shifts to the right. Any demand in the box is one
    narrow negative binomial plus independent noise, so the running maxima of that one's differences
    bound them all. Trading each `u G` for its norm, `2 / (dispersion m)`, gives a second bound, and
    the information in a gamma's shape a third; these two are tighter at large dispersion.
    """
    (least_mean, mean), (dispersion, most_dispersion) = means, dispersions
    ratio = (1 + dispersion * least_mean) / (1 + most_dispersion * least_mean)
    narrow = dispersion / ratio
    start, mass, odds = _first_mass(least_mean * ratio, narrow, curve.cutoff)
    by_second, by_first = mean**4 / 4, 2 * mean**3 / 3
    scale = 1 / max(dispersion, 1e-60)
    by_mass = mean * mean * scale * (4 * scale + 2)
    total = previous = previous_step = top_mass = top_first = top_second = 0.0
    for count in range(start, curve.cutoff):
        step = mass - previous
        top_mass, top_first = max(top_mass, mass), max(top_first, abs(step))
        top_second = max(top_second, abs(step - previous_step))
        bound = min(by_second * top_second + by_first * top_first, by_mass * top_mass)
        if mass < 1e-30 * top_mass:
            total += bound * table[_BENDS_AHEAD, count]
            break
        total += bound * table[_BEND, count]
        previous, previous_step = mass, step
        mass *= odds * (1 + narrow * count) / (count + 1)
    return min(total, float(2 * curve.spread * scale * scale))


@kernel()
def load(work: Work, slot: int, region: Any, payoffs: Payoffs, row: int, offset: float) -> None:
    """Put the curve of one row of outcomes in `slot`, with its point at the estimate."""
    work.curves[slot] = region
    curve, table = work.curves[slot], work.tables[slot]
    cutoff, ahead = payoffs.cutoff[row], payoffs.discounted_values
    last = payoffs.reward[row, cutoff] + ahead[payoffs.successor[row, cutoff]]
    after = second_after = bends = least = most = 0.0
    for count in range(cutoff - 1, -1, -1):
        payoff = payoffs.reward[row, count] + ahead[payoffs.successor[row, count]]
        payoff = payoffs.sign * (payoff - last)
        bend = abs(payoff - 2 * after + second_after)
        bends += bend
        table[_PAYOFF, count], table[_BEND, count], table[_BENDS_AHEAD, count] = payoff, bend, bends
        after, second_after, least, most = payoff, after, min(least, payoff), max(most, payoff)
    curve.cutoff, curve.spread, curve.cells = cutoff, most - least, 0
    curve.base, curve.slope = payoffs.sign * (last + offset), payoffs.sign * payoffs.slope
    curve.nominal = expect(curve, table, curve.mean_axis.centre, curve.dispersion_axis.centre)[0]
    rest(curve)


@kernel()
def rest(curve: Any) -> None:
    """Put the curve's point at the estimate."""
    curve.at_mean, curve.at_dispersion = curve.mean_axis.centre, curve.dispersion_axis.centre
    curve.spent, curve.value = 0.0, curve.nominal
