"""Statistics of a sample of returns."""

from typing import NamedTuple, overload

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


@overload
def interquartile_mean(samples: Floats) -> float: ...
@overload
def interquartile_mean(samples: Floats, axis: int) -> Floats: ...
def interquartile_mean(samples: Floats, axis: int | None = None) -> float | Floats:
    """The mean once a quarter, rounded down, is cut from each end, as in rliable."""
    ordered = np.moveaxis(np.sort(samples, axis=axis), axis or 0, -1)
    cut = ordered.shape[-1] // 4
    means = ordered[..., cut : ordered.shape[-1] - cut].mean(axis=-1)
    return float(means) if axis is None else np.asarray(means)


def lower_cvar(samples: Floats, tail: float) -> float:
    """The mean of the lowest fraction `tail`; a sample that straddles that level counts in part."""
    weights = np.diff(np.linspace(0, 1, len(samples) + 1).clip(0, tail))
    return float(np.average(np.sort(samples), weights=weights))


def percent(level: float) -> str:
    """0.999999 as 99.9999%, never rounded up to 100%."""
    return f"{100 * level:.12g}%"
