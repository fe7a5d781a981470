"""How far the values inside a box of parameters can be from those interpolated from its corners.

Let V(θ) be multilinear between the corners' values. One Bellman update of V(θ) under θ is an
expectation E u(X), with u a demand's reward plus its discounted next value. It is within
Σ h²/8 · max |∂² E u| of its own interpolant, for the box's widths h. That interpolant is at most
V(θ) for any action, and equal to it for a policy's own. So a policy's value is within the sum of
these errors over the steps, and the optimum is above V(θ) by no more. Halving a box quarters it.
At the share t of the way along a parameter, that one's error is only 4 t (1 − t) of its greatest.

Demand with mean m and dispersion d has E u = (1 − d m Δ)^(−1/d) u(0), where Δu(x) = u(x + 1) − u(x)
is the *marginal value* of one more unit of demand. So, with each E' over demand plus some further
independent count (for the binomial, over fewer trials),

    ∂E u/∂m = E' Δu,           ∂²E u/∂m² = (1 + d) E' Δ²u,
    ∂E u/∂d = m²/2 E' Δ²u,     ∂²E u/∂d² = m⁴/4 E' Δ⁴u + 2m³/3 E' Δ³u.

If every demand in the box is a count with probabilities q plus an independent rest, summing by
parts gives |E' Δ^(k+1) u| <= Σ |Δ^k q| times half the range of the marginal values.

A large dispersion leaves q rough, and then the further counts smooth more. The logarithm of
(1 − d m Δ)^(−1/d) has the derivatives m² ∫ t (Δg)² dt and 2m³ ∫ t² (Δg)³ dt in d, over t from 0 to
1. There g = 1 / (1 − t d m Δ) is a geometric count, with Σ |Δg| = 2 / (1 + t d m).
"""

import math
from functools import lru_cache, singledispatch
from typing import Any

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.models.families import Binomial, Family, NegativeBinomial
from ambigym.models.inventory import Inventory, play_period, stockroom_of
from ambigym.models.newsvendor import Newsvendor
from ambigym.planners.static.demand_space import DemandSpace
from ambigym.planners.static.values import TruthPoint, Valuation

# By Fourier inversion, no probability of a Poisson or binomial count passes exp(−σ²) I₀(σ²), and
# that is at most this over its standard deviation σ.
_PEAK = 0.4689
_LONGEST = 2**13
_ROUNDING = 1e-12


class Interpolation:
    """The errors for the boxes of one set, over `horizon` steps or without end."""

    def __init__(self, demands: DemandSpace, horizon: int | None) -> None:
        self._demands, self._discount = demands, demands.model.discount
        self._before, self._after, self._gain = _one_more_unit(demands.model)
        # The sum of the weights of one phase's steps.
        phases = len(demands.families)
        rounds = math.inf if horizon is None else math.ceil(horizon / phases)
        season = self._discount**phases
        self._weight = rounds if season == 1 else (1 - season**rounds) / (1 - season)

    def errors(self, low: TruthPoint, high: TruthPoint, corners: list[Valuation]) -> Floats:
        """The error that each parameter adds. The last one changes fastest in `corners`."""
        phases, errors = len(self._demands.families), np.zeros(len(low))
        ahead = np.array([corner.ahead for corner in corners])
        ahead = ahead.reshape(*[2] * len(low), len(corners[0].ahead), phases, -1)
        noise = 2 * max(corner.error for corner in corners)
        for phase, own in enumerate(self._demands.columns):
            family, values = self._demands.families[phase], ahead[..., (phase + 1) % phases, :]
            marginal = self._gain + self._discount * (
                values[..., self._after] - values[..., self._before]
            )
            spread = np.ptp(marginal) / 2 + noise
            for axis, (slope, bend) in enumerate(_gains(family, low[own], high[own]), own.start):
                width, change = high[axis] - low[axis], np.diff(marginal, axis=axis)
                # V(θ) moves with the parameter too. A dispersion feels only its marginals' range.
                size = np.abs(change).max() if axis == own.start else np.ptp(change) / 2
                errors[axis] = width**2 / 8 * bend * spread + width / 4 * slope * (size + 2 * noise)
        return self._weight * errors


@lru_cache(maxsize=4096)
def _gains(family: Family, low: TruthPoint, high: TruthPoint) -> list[tuple[float, float]]:
    """For each parameter, the most |∂E u| and |∂²E u| in the box, for marginal values of size 1."""
    if len(family.parameter_names) == 1:
        variance, units = low[0], 1
        if isinstance(family, Binomial):
            units = family.trials
            variance = max(units - 2, 0) * min(p * (1 - p) for p in (*low, *high))
        return [(units, units**2 * 2 * _PEAK / max(math.sqrt(variance), _PEAK))]
    common = np.pad(_common_part(low[0], low[1], high[1]), 3)
    first, second, third = (np.abs(np.diff(common, k)).sum() + _ROUNDING for k in (1, 2, 3))
    mean, excess = high[0], high[0] * low[1]
    # Bounds on the integrals of t / (1 + t excess), of t / (...)² and of t² / (...)².
    j1, j3 = 1 / (2 + excess), 1 / (1 + excess) ** 2
    j2 = math.log1p(excess) / excess**2 if excess > 1 else 1 / 2
    by_common = mean**4 / 4 * third + 2 * mean**3 / 3 * second
    return [
        (1, (1 + high[1]) * min(first, 2 / (1 + low[0] * low[1]))),
        (mean**2 * min(first / 2, 2 * j1), min(by_common, 8 * mean**3 * (mean * j1 * j2 + j3))),
    ]


def _common_part(mean: float, *dispersions: float) -> Floats:
    """The probabilities of a count that is part of every negative binomial in a box.

    Such demand comes in batches, whose sizes each have a Poisson rate. The rates rise with the
    mean, and have one peak in the dispersion, so their least is at one of these two corners.
    """
    while mean and NegativeBinomial(mean, max(dispersions)).support > _LONGEST:
        mean /= 2
    length = 2 ** NegativeBinomial(mean, max(dispersions)).support.bit_length()
    sizes, excess = np.arange(1, length), mean * np.array(dispersions)[:, None]
    rates = (mean / (1 + excess) * (excess / (1 + excess)) ** (sizes - 1) / sizes).min(axis=0)
    return np.fft.irfft(np.exp(np.fft.rfft(np.append(-rates.sum(), rates))), length)


@singledispatch
def _one_more_unit(model: Any) -> tuple[Ints, Ints, Floats]:
    """All that one more unit of demand can do: the next state without it and with it, and its gain.

    Next states are numbered within their phase.
    """
    state, action = np.nonzero(model.allowed)
    counts = np.arange(model.outcomes().width + 1)
    after, reward = model.transition(state[:, None], action[:, None], counts)
    return _distinct(after[:, :-1], after[:, 1:], np.diff(reward))


# A shop that has sold some units is one that began with fewer, so the first unit tells all.


@_one_more_unit.register
def _(model: Newsvendor) -> tuple[Ints, Ints, Floats]:
    after, reward = model.transition(np.arange(model.states)[:, None], 0, np.arange(2))
    return _distinct(after[:, 0], after[:, 1], np.diff(reward))


@_one_more_unit.register
def _(model: Inventory) -> tuple[Ints, Ints, Floats]:
    room, found = stockroom_of(model), []
    shown = model.observations()[: room.size]
    for order in range(model.actions):
        orders = np.full(room.size, order)
        without, with_one = (play_period(model, shown, orders, demand) for demand in (0, 1))
        before, after = (room.number(period[0][:, 1:]) for period in (without, with_one))
        found.append(_distinct(before, after, with_one[1] - without[1]))
    return _distinct(*map(np.concatenate, zip(*found, strict=True)))


def _distinct(before: Ints, after: Ints, gain: Floats) -> tuple[Ints, Ints, Floats]:
    """Each pair of states twice: with its least gain, and with its greatest."""
    size = int(after.max()) + 1
    keys = np.ravel(before * size + after)
    order = keys.argsort()
    (starts,) = np.nonzero(np.diff(keys[order], prepend=-1))
    gains = [end.reduceat(gain.ravel()[order], starts) for end in (np.minimum, np.maximum)]
    return *np.divmod(np.tile(keys[order[starts]], 2), size), np.concatenate(gains)
