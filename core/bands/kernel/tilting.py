"""Draws from the unit cube that crowd toward where a loss is high.

In many dimensions the mass that nature moves fits in a sliver of the box, which uniform draws
never reach. A product of truncated exponentials, with rates in proportion to the loss's slopes,
covers just such a sliver.
"""

import numpy as np

from ambigym._types import Floats

_DEPTHS = (0.4, 0.8, 1.0)
_RATES = (1e-6, 1e6)  # flat for all purposes, and as steep as the points' precision allows


def tilts(slopes: Floats, log_volume: float) -> Floats:
    """Rows of rates: a flat one, and for each row of `slopes` some that close in on that volume."""
    rates = [np.zeros(slopes.shape[1])]
    for slope in slopes:
        sizes = np.sort(np.abs(slope[slope != 0]))[::-1]
        if len(sizes) and log_volume < 0:
            # A rate r above e spans about e / r of its side.
            spans, steep = np.cumsum(1 - np.log(sizes / sizes[0])), np.arange(1, len(sizes) + 1)
            for depth in _DEPTHS:
                log_rate = min(((spans - depth * log_volume) / steep).min(), 100)
                rates.append(np.exp(log_rate) * slope / sizes[0])
    return np.asarray(np.copysign(np.abs(rates).clip(*_RATES), rates))


def draw_tilted(rng: np.random.Generator, rates: Floats, each: int) -> Floats:
    """`each` points for every row of `rates`, with a density that grows as exp(rate · point)."""
    rate = np.repeat(rates, each, axis=0)
    depth = -np.log1p(rng.random(rate.shape) * np.expm1(-np.abs(rate))) / np.abs(rate)
    return np.where(rate > 0, 1 - depth, depth)


def log_tilted(points: Floats, rates: Floats) -> Floats:
    """The log of the sum of those densities at `points` of the cube."""
    sizes = np.abs(rates)
    offsets = (np.log(sizes / -np.expm1(-sizes)) - rates.clip(0)).sum(axis=1)
    return np.asarray(np.logaddexp.reduce(points @ rates.T + offsets, axis=1))
