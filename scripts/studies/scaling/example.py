"""The paper's synthetic example: y = (10 + n₁) x + 10 sin 4x + 5 + n₂.

x is uniform on [−2.5, 2.5], and n₁ and n₂ are Gaussian with variances 7 and 3. The law of y given x
is known, so the true probability that a bound is violated is an integral over x.
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtr, ndtri

from ambigym._types import Floats
from ambigym.agents.scaling.error_bound import ErrorBoundFamily
from ambigym.agents.scaling.kernels import RadialKernel
from ambigym.agents.scaling.local_regression import LocalRegression

EPSILON, DELTA = 0.05, 1e-6
SAMPLES, FAMILY_SAMPLES = 2065, 2407
DECAYS = tuple(range(1, 11))
KERNEL = RadialKernel(width=0.2**0.5, amplitude=50)
GRID = np.linspace(-2.495, 2.495, 500)  # midpoints of equal cells


def centre(x: Floats) -> Floats:
    """The mean of y given x, which is the best predictor."""
    mean: Floats = 10 * x + 10 * np.sin(4 * x) + 5
    return mean


def deviation(x: Floats) -> Floats:
    """The standard deviation of y given x."""
    return np.sqrt(7 * x**2 + 3)


def draw(rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
    """Independent samples x and y."""
    x = rng.uniform(-2.5, 2.5, count)
    return x, centre(x) + deviation(x) * rng.standard_normal(count)


def exact_interval(x: Floats) -> tuple[Floats, Floats]:
    """The shortest interval that holds y with probability 1 − ε at each x."""
    reach = ndtri(1 - EPSILON / 2) * deviation(x)
    return centre(x) - reach, centre(x) + reach


def true_violation(low: Floats, high: Floats) -> float:
    """The probability that a new y falls outside the limits, which are given on `GRID`."""
    mean, spread = centre(GRID), deviation(GRID)
    return float(np.mean(ndtr((low - mean) / spread) + ndtr((mean - high) / spread)))


def kernel_family(x: Floats, y: Floats, decays: Iterable[int] = DECAYS) -> ErrorBoundFamily:
    """Section 6: a local kernel predictor for each decay, fitted and not yet calibrated."""
    members = {
        decay: (LocalRegression(decay=decay, kernel=KERNEL).fit(x, y), "std") for decay in decays
    }
    return ErrorBoundFamily(members, EPSILON, DELTA, rule="paper")
