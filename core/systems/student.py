"""Heavy-tailed forecasts: a Gaussian whose covariance is divided by a random precision."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import finite_array, number, require
from ambigym._types import Floats, Seed
from ambigym.systems.gaussian import Ellipsoid, Gaussian, expected_norm
from ambigym.systems.points import common_batch


def squared_student_radius(dimension: int, freedom: float, level: float) -> float:
    """The squared distance, in the scale matrix, within which a t law has probability `level`."""
    from scipy.special import fdtri

    return dimension * float(fdtri(dimension, freedom, level))


class StudentT:
    """A multivariate Student's t forecast, or a batch. It has the methods of `Gaussian`.

    Args:
        mean: [..., d]. Leading axes make a batch, which can be indexed.
        scale: [..., d, d], positive definite. The covariance is `freedom / (freedom - 2)` times it.
        freedom: The degrees of freedom, above 2. The fewer, the heavier the tails.
        widening: A factor on the radius of `region`, or one for each member. A forecaster raises
            it while its regions miss too often. It changes no score.

    Raises:
        InputError: If the shapes disagree, or `scale` is not positive definite.

    Examples:
        >>> forecast = StudentT([0.0], [[1.0]], freedom=4)
        >>> forecast.region(0.9).half_widths.round(3).tolist()
        [2.132]
    """

    def __init__(
        self, mean: ArrayLike, scale: ArrayLike, freedom: float, *, widening: ArrayLike = 1.0
    ) -> None:
        self._core = Gaussian(mean, scale)
        self.freedom = number("freedom", freedom, above=2)
        factors = finite_array("widening", widening)
        require("widening", factors, factors > 0, "be positive")
        batch = common_batch(mean=self.mean.shape[:-1], widening=factors.shape)
        self._core = self._core.scaled(np.ones(batch))
        self.widening = np.broadcast_to(factors, batch)

    def __repr__(self) -> str:
        return f"StudentT(mean={self.mean!r}, scale={self._core.cov!r}, freedom={self.freedom:.3g})"

    def __getitem__(self, index: Any) -> "StudentT":
        return self._around(self._core[index], self.widening[index])

    @property
    def mean(self) -> Floats:
        """The mean, [..., d]."""
        return self._core.mean

    @property
    def dimension(self) -> int:
        """d, the length of an outcome."""
        return self._core.dimension

    @property
    def cov(self) -> Floats:
        """The covariance, [..., d, d]."""
        return self._core.cov * self._inflation

    def scaled(self, factor: ArrayLike) -> "StudentT":
        """Return the same means, with each covariance times `factor` (one, or one a member)."""
        return self._around(self._core.scaled(factor), self.widening)

    def squared_distance(self, outcome: ArrayLike) -> Floats:
        """Return (y − mean)ᵀ cov⁻¹ (y − mean) for each `outcome` y, [..., d]."""
        return self._core.squared_distance(outcome) / self._inflation

    def logpdf(self, outcome: ArrayLike) -> Floats:
        """Return the log score of each `outcome` [..., d]; higher is better."""
        half, power = self.freedom / 2, (self.freedom + self.dimension) / 2
        gain = math.lgamma(power) - math.lgamma(half) - self.dimension / 2 * math.log(half)
        decay = power * np.log1p(self._core.squared_distance(outcome) / self.freedom)
        scores: Floats = self._core.log_peak + gain - decay
        return scores

    def energy_score(self, outcome: ArrayLike) -> Floats:
        """Return E‖X − y‖ − E‖X − X′‖ / 2 for each `outcome` y, [..., d]; lower is better."""
        error, variances = self._core._along_principal_axes(outcome)
        factors, weights = self._mixture()
        to_outcome = sum(
            weight * expected_norm(error, factor * variances)
            for factor, weight in zip(factors, weights, strict=True)
        )
        stretch = weights @ np.sqrt(factors + factors[:, None]) @ weights
        scores: Floats = to_outcome - stretch * expected_norm(0 * variances, variances) / 2
        return scores

    def region(self, level: float = 0.9) -> Ellipsoid:
        """Return the smallest region of probability `level`, with its radius times `widening`."""
        level = number("level", level, above=0, below=1)
        radius = math.sqrt(squared_student_radius(self.dimension, self.freedom, level))
        return Ellipsoid(self._core, radius * self.widening)

    def sample(self, seed: Seed = None, size: int | None = None) -> Floats:
        """Return one draw for each member from `seed`, or `size` of them along a new first axis."""
        rng = np.random.default_rng(seed)
        errors = self._core.sample(rng, size) - self.mean
        precisions = rng.chisquare(self.freedom, (*errors.shape[:-1], 1)) / self.freedom
        return self.mean + errors / np.sqrt(precisions)

    @property
    def _inflation(self) -> float:
        return self.freedom / (self.freedom - 2)

    def _around(self, core: Gaussian, widening: ArrayLike) -> "StudentT":
        other = copy.copy(self)
        other._core, other.widening = core, np.broadcast_to(widening, core.mean.shape[:-1])
        return other

    def _mixture(self) -> tuple[Floats, Floats]:
        """Factors on the scale matrix and their weights: a trapezoid rule in the log precision."""
        half = self.freedom / 2
        logs = 0.9 / math.sqrt(half + 0.5) * np.arange(-40, 8)
        densities = np.exp(half * (logs + 1 - np.exp(logs)))
        used = densities * np.exp(-logs / 2) > 1e-5
        return np.exp(-logs[used]), densities[used] / densities[used].sum()
