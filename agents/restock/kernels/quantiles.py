"""Quantiles of demand from its mean and variance, in a time that does not grow with its volume."""

import functools
from typing import TypeVar

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Floats

_FINEST = 20.0  # A larger mean is counted in coarser steps, of which it then has this many.

_Mean = TypeVar("_Mean", float, Floats)


@functools.cache
def equal_shares(count: int) -> tuple[Floats, Floats]:
    """The middles of `count` equal slices of probability, and the standard normal there."""
    from scipy.special import ndtri

    shares = (np.arange(count) + 0.5) / count
    return shares, ndtri(shares)


@kernel()
def variance_shape(mean: _Mean, typical: float) -> _Mean:
    """How variance grows with the mean: as a Poisson's, and a little faster."""
    return mean * (1 + 0.3 * mean / typical)


@kernel()
def count_quantiles(means: Floats, variances: Floats, shares: Floats, normal: Floats) -> Floats:
    """The negative binomial's quantiles [period, share], or a gamma's where that is close to it.

    `shares` ascend, and `normal` holds the standard normal's quantiles at them.
    """
    quantiles = np.zeros((len(means), len(shares)))
    for period in range(len(means)):
        mean, variance, row = means[period], variances[period], quantiles[period]
        if mean < 1e-9:
            continue
        if 4 * variance < mean**2 and (mean > _FINEST or variance < mean):
            ninth = variance / mean**2 / 9  # Wilson and Hilferty's cube of a normal
            for index in range(len(shares)):
                row[index] = mean * max(1 - ninth + normal[index] * np.sqrt(ninth), 0.0) ** 3
            continue
        step = max(mean / _FINEST, 1.0)
        mean, variance = mean / step, variance / step**2
        success = max(min(mean / variance, 1 - 1e-6), 1e-3)
        size = mean * success / (1 - success)
        count, mass = 0, success**size
        covered = mass
        for index in range(len(shares)):
            while covered < shares[index]:
                mass *= (count + size) * (1 - success) / (count + 1)
                covered += mass
                count += 1
            row[index] = count * step
    return quantiles
