"""The width at which a kernel band holds the true density with a stated probability."""

import math

from ambigym._checks import InputError
from ambigym.bands.profiles import Profile

LOG_RANGE = 600.0


def safe_exp(exponent: float) -> float:
    """exp, held within the range of a float."""
    return math.exp(min(max(exponent, -LOG_RANGE), LOG_RANGE))


def proven_width(
    profile: Profile,
    samples: int,
    bandwidth: float,
    smoothness: float,
    ceiling: float,
    order: float,
    alpha: float,
) -> float:
    """Equation (18), Jiang's uniform bound on the error of the estimate."""
    dimension = profile.dimension
    rate = math.log(samples / alpha) / samples
    least = rate ** (1 / dimension)
    if bandwidth <= least:
        raise InputError(
            f"the proven width needs a bandwidth above {least:.4g} for {samples} samples, not "
            f"{bandwidth:.4g}: raise it, or choose a width by hold-out"
        )
    log_peak = -profile.log_integral
    printed = math.exp(profile.log_ball + log_peak + profile.log_moment(dimension + order))
    # The bias is at most the kernel's mean of t^order, which the printed C₁ can fall below.
    bias = smoothness * max(printed, profile.mean_distance(order)) * bandwidth**order
    moment = safe_exp(log_peak + profile.log_moment(dimension / 2))
    noise = 8 * dimension * math.sqrt(safe_exp(profile.log_ball) * ceiling) * (moment + 1)
    noise += 64 * dimension**2 * safe_exp(log_peak)
    return float(bias + noise * safe_exp((math.log(rate) - dimension * math.log(bandwidth)) / 2))
