"""The ambiguity sets that the bands are compared with."""

import math

from numpy.typing import ArrayLike

from ambigym._checks import number, require
from ambigym.bands.samples import interval_support, sample_rows, sample_values

_EXACT_UP_TO = 1000  # the exact value takes over a minute at a million samples


class KolmogorovSmirnov:
    """The distributions of one variable that the Kolmogorov-Smirnov test accepts.

    It assumes no shape and allows ties (Bertsimas, Gupta and Kallus, "Robust sample average
    approximation").

    Args:
        samples: Independent draws, [N].
        support: (low, high), which holds every possible draw. By default it is derived from the
            samples' range.
        alpha: The chance that the set misses the true distribution.

    Attributes:
        radius: How far a distribution function in the set may be from that of the samples.
        derived: `("support",)` if that was derived, and else empty.
        confidence: 1 − `alpha`, or None if the support was derived.

    Raises:
        InputError: If a sample is not finite or lies outside `support`.

    Examples:
        >>> accepted = KolmogorovSmirnov([3, 5, 4, 8, 6], support=(0, 10))
        >>> round(accepted.radius, 2), accepted.confidence
        (0.56, 0.95)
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
    """The distributions that the samples become when moved by a limited mean distance.

    Distance is in the 1-norm (Mohajerin Esfahani and Kuhn, "Data-driven distributionally robust
    optimization using the Wasserstein metric"). The radius is the user's, so `confidence` is None.

    Args:
        samples: Draws of d variables, [N, d].
        radius: The most that the samples may be moved, on average.
        floor: No variable goes below this. −1 suits simple returns, and None sets no limit.

    Raises:
        InputError: If a sample is not finite or lies below `floor`, or `radius` is negative.

    Examples:
        >>> from ambigym import Portfolio
        >>> from ambigym.planners import decide
        >>> ball = Wasserstein([[0.02, 0.01], [0.03, 0.0]], radius=0.1)
        >>> decide(Portfolio(), ball).weights.round(2).tolist()  # much doubt spreads the budget
        [0.5, 0.5]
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

    Args:
        samples: At least two demands, [N], none negative.

    Attributes:
        mean: The samples' mean.
        deviation: Their standard deviation, with N − 1 as the divisor.

    Raises:
        InputError: If there are too few samples, or one is negative or not finite.

    Examples:
        >>> moments = MeanVariance([8, 10, 12])
        >>> moments.mean, moments.deviation
        (10.0, 2.0)
    """

    confidence = None

    def __init__(self, samples: ArrayLike) -> None:
        self.samples = sample_values(samples, least=2)
        require("samples", self.samples, self.samples >= 0, "be at least 0")
        self.mean = float(self.samples.mean())
        self.deviation = float(self.samples.std(ddof=1))
