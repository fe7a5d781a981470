"""The ambiguity sets that the bands are compared with."""

import math

from numpy.typing import ArrayLike

from ambigym._checks import number, require
from ambigym.bands.samples import interval_support, sample_rows, sample_values

_EXACT_UP_TO = 1000  # the exact value takes over a minute at a million samples


class KolmogorovSmirnov:
    """The distributions on `support` that the Kolmogorov-Smirnov test accepts at `alpha`.

    It assumes no shape and allows ties (Bertsimas, Gupta and Kallus, "Robust sample average
    approximation"). A support that is left out is derived, and `confidence` is then None.
    """

    def __init__(
        self, samples: ArrayLike, *, support: ArrayLike | None = None, alpha: float = 0.05
    ) -> None:
        self.samples = sample_values(samples)
        self.alpha = number("alpha", alpha, at_least=1e-12, below=1)
        self.support = interval_support(support, self.samples)
        self.derived = ("support",) if support is None else ()
        self.confidence = None if self.derived else 1 - self.alpha
        self.radius = _critical_distance(len(self.samples), self.alpha)


def _critical_distance(samples: int, alpha: float) -> float:
    """Never below the test's critical value, and within 1% of it at any usual alpha."""
    if samples > _EXACT_UP_TO:
        return math.sqrt(math.log(2 / alpha) / (2 * samples))  # Massart's bound
    from scipy.special import smirnovi

    return float(smirnovi(samples, alpha / 2))


class Wasserstein:
    """The distributions within `radius` of the samples [N, d], in mean 1-norm distance moved.

    No variable goes below `floor`: −1 suits simple returns, and None sets no limit (Mohajerin
    Esfahani and Kuhn, "Data-driven distributionally robust optimization using the Wasserstein
    metric"). The radius is the user's, so there is no `confidence`.
    """

    confidence = None

    def __init__(self, samples: ArrayLike, *, radius: float, floor: float | None = -1.0) -> None:
        self.samples = sample_rows(samples)
        self.radius = number("radius", radius, at_least=0, at_most=1e15)
        self.floor = None if floor is None else number("floor", floor)
        if self.floor is not None:
            rule = f"be at least the floor, {self.floor:g} (give fractions, or floor=None)"
            require("samples", self.samples, self.samples >= self.floor, rule)


class MeanVariance:
    """Scarf's set: every distribution of a demand with the samples' mean and variance.

    Both are estimates taken as exact, so there is no `confidence`.
    """

    confidence = None

    def __init__(self, samples: ArrayLike) -> None:
        self.samples = sample_values(samples, least=2)
        require("samples", self.samples, self.samples >= 0, "be at least 0")
        self.mean = float(self.samples.mean())
        self.deviation = float(self.samples.std(ddof=1))
