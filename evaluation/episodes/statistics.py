"""Statistics of a sample of returns."""

from typing import NamedTuple

import numpy as np

from ambigym._types import Floats


class Estimate(NamedTuple):
    """A sample mean and the ends of its confidence interval."""

    mean: float
    low: float
    high: float


def mean_interval(samples: Floats, confidence: float = 0.95) -> Estimate:
    """The mean of two or more independent samples, with Student's t interval."""
    from scipy.special import stdtrit

    count, mean = len(samples), float(np.mean(samples))
    error = np.std(samples, ddof=1) / np.sqrt(count)
    margin = float(stdtrit(count - 1, (1 + confidence) / 2) * error)
    return Estimate(mean, mean - margin, mean + margin)


def interquartile_mean(samples: Floats) -> float:
    """The mean of the middle half."""
    return _mean_between(samples, 0.25, 0.75)


def lower_cvar(samples: Floats, tail: float) -> float:
    """The mean of the lowest fraction `tail`."""
    return _mean_between(samples, 0.0, tail)


def _mean_between(samples: Floats, start: float, end: float) -> float:
    """The mean between two quantile levels; a sample that straddles one counts in part."""
    weights = np.diff(np.linspace(0, 1, len(samples) + 1).clip(start, end))
    return float(np.average(np.sort(samples), weights=weights))


def percent(level: float) -> str:
    """0.999999 as 99.9999%, never rounded up to 100%."""
    return f"{100 * level:.12g}%"
