"""The width at which a kernel band holds the true density with a stated probability."""

import math

import numpy as np

from ambigym._checks import InputError
from ambigym.bands.kernel.profiles import Profile

LOG_RANGE = 600.0


def safe_exp(exponent: float) -> float:
    """exp, held within the range of a float."""
    return math.exp(min(max(exponent, -LOG_RANGE), LOG_RANGE))


def log_proven_width(
    profile: Profile,
    samples: int,
    bandwidth: float,
    smoothness: float,
    ceiling: float,
    order: float,
    alpha: float,
) -> float:
    """The log of (18), Jiang's uniform bound on the error of the estimate.

    Each of its two terms is raised, where needed, to a bound that is derived here.
    """
    dimension = profile.dimension
    rate = math.log(samples / alpha) / samples
    least = rate ** (1 / dimension)
    if bandwidth <= least:
        raise InputError(
            f"the proven width needs a bandwidth above {least:.4g} for {samples} samples, not "
            f"{bandwidth:.4g}: raise it, or choose a width by hold-out"
        )
    log_peak, log_volume = -profile.log_integral, dimension * math.log(bandwidth)
    printed = math.exp(profile.log_ball + log_peak + profile.log_moment(dimension + order))
    # The bias is at most the kernel's mean of t^order, which the printed C₁ can fall below.
    bias = smoothness * max(printed, profile.mean_distance(order)) * bandwidth**order
    log_c2 = np.logaddexp(
        math.log(8 * dimension)
        + (profile.log_ball + math.log(ceiling)) / 2
        + np.logaddexp(log_peak + profile.log_moment(dimension / 2), 0),
        math.log(64 * dimension**2) + log_peak,
    )
    log_noise = max(
        log_c2 + (math.log(rate) - log_volume) / 2,
        _log_noise(log_peak - log_volume, dimension, samples, ceiling, alpha),
    )
    return float(np.logaddexp(math.log(bias), log_noise) if bias else log_noise)


def _log_noise(log_top: float, dimension: int, samples: int, ceiling: float, alpha: float) -> float:
    """How far the estimate can be from its own mean, for a kernel of height T = exp(`log_top`).

    Balls have VC dimension d + 1. So by Vapnik and Chervonenkis's relative bounds, with probability
    1 − α every ball's share of the samples is within b + √(b P) of its probability P, where
    b = 4 ((d + 1) log(2N + 1) + log(8 / α)) / N. The kernel is a stack of balls, each with P at
    most the ceiling U times its volume, and Cauchy-Schwarz sums that to b T + √(b T U).
    """
    b = 4 * ((dimension + 1) * math.log(2 * samples + 1) + math.log(8 / alpha)) / samples
    log_first = math.log(b) + log_top
    return float(np.logaddexp(log_first, (log_first + math.log(ceiling)) / 2))
