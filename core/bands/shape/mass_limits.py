"""Limits that hold at once for the probability between order statistics.

For any continuous distribution the masses below, between and above the order statistics of ranks
k₁ < … < k_M are Dirichlet(k₁, k₂ − k₁, …, N + 1 − k_M). Each mass gets the quantiles of its beta
marginal at one common level, the two tails an upper limit only. The level is the largest at which
all limits hold together with probability 1 − α.
"""

import math
from functools import lru_cache

import numpy as np

from ambigym._types import Floats, Ints

_GRID = 2**14
_QUADRATURE_MARGIN = 3e-4  # many times the error of `joint_probability`
_UNION_BOUND_BELOW = 5e-3  # at a smaller α that margin would cost more than the union bound does


def group_size(samples: int, factor: float = 0.5) -> int:
    """The paper's K: `factor` (N² log N)^⅓, below N."""
    return min(math.ceil(factor * math.cbrt(samples**2 * math.log(samples))), samples - 1)


def even_ranks(samples: int, group: int) -> Ints:
    """The ranks, from 1, of the samples that end a group: 1, K + 1, 2K + 1, …, and N."""
    return np.union1d(np.arange(samples // group) * group + 1, [samples])


def graded_ranks(samples: int) -> Ints:
    """Ranks whose groups double from each end up to `group_size`.

    One large group would span a whole thin tail, and leave the band wide where losses are largest.
    """
    group, outer, gap = group_size(samples), [1], 3
    while gap < group and outer[-1] + 1.5 * gap < samples / 2:
        outer.append(outer[-1] + gap)
        gap *= 2
    first, last = outer[-1], samples + 1 - outer[-1]
    middle = np.linspace(first, last, max(round((last - first) / group), 1) + 1).round()
    return np.unique([*outer, *middle, *(samples + 1 - np.array(outer))]).astype(np.int64)


def _marginal_limits(gaps: Floats, level: float) -> tuple[Floats, Floats]:
    from scipy.special import betainccinv, betaincinv

    rest = gaps.sum() - gaps
    below = np.full(len(gaps), level / 2)
    below[[0, -1]] = 0
    return np.asarray(betaincinv(gaps, rest, below)), betainccinv(gaps, rest, level - below)


def joint_probability(gaps: Floats, low: Floats, high: Floats) -> float:
    """The probability that every entry of a Dirichlet(`gaps`) vector is within its limits.

    That vector is independent gammas given their sum, so the probability is the density of a sum
    of truncated gammas over that of the whole ones, both at the mean: a convolution.
    """
    from scipy.special import gammainc, gammaln

    total = gaps.sum()
    step = (16 * np.sqrt(total) + 30) / _GRID  # the period leaves no mass to wrap around
    spectrum = np.ones(_GRID // 2 + 1, complex)
    origin = 0.0
    kinds, repeats = np.unique(np.column_stack([gaps, low, high]), axis=0, return_counts=True)
    for (gap, least, most), repeat in zip(kinds, repeats, strict=True):
        edges = np.append(np.arange(least * total, most * total, step), most * total)
        masses = np.diff(gammainc(gap, edges))
        # Rounding to the grid must not move the mean, or many groups would add the shift up.
        mean = gap * np.diff(gammainc(gap + 1, edges[[0, -1]]))[0]
        origin += repeat * (mean - step * masses @ np.arange(len(masses))) / masses.sum()
        spectrum *= np.fft.rfft(masses, _GRID) ** repeat
    density = np.fft.irfft(spectrum) / step
    at_total = np.interp((total - origin) / step % _GRID, np.arange(_GRID), density)
    return float(at_total / np.exp((total - 1) * np.log(total) - total - gammaln(total)))


def mass_limits(ranks: Ints, alpha: float) -> tuple[Floats, Floats]:
    """The least and most mass of the M + 1 stretches that `ranks`, the last of them N, mark off."""
    return _calibrated((*np.diff(ranks, prepend=0).tolist(), 1), alpha)


@lru_cache(maxsize=512)
def _calibrated(rank_gaps: tuple[int, ...], alpha: float) -> tuple[Floats, Floats]:
    gaps = np.array(rank_gaps, float)
    safe, unsafe = alpha / len(gaps), alpha  # the union bound holds at the first
    if alpha >= _UNION_BOUND_BELOW:
        for _ in range(9):
            level = np.sqrt(safe * unsafe)
            held = joint_probability(gaps, *_marginal_limits(gaps, level))
            if held >= 1 - alpha + _QUADRATURE_MARGIN:
                safe = level
            else:
                unsafe = level
    return _marginal_limits(gaps, safe)
