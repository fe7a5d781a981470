"""Gaussian forecasts, one or a batch, with their scores and confidence regions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, integer, number, require
from ambigym._types import Bools, Floats, Seed
from ambigym.systems.columns import ColumnNames, by_name, column_names
from ambigym.systems.points import cholesky, common_batch, points, symmetric

LOG_2PI = math.log(2 * math.pi)


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Matrix-vector products over broadcast batches."""
    if matrices.ndim == 2:
        return vectors @ matrices.T
    product: Floats = np.einsum("...ij,...j->...i", matrices, vectors)
    return product


def squared_norm(vectors: Floats) -> Floats:
    """The sum of squares along the last axis."""
    total: Floats = np.einsum("...i,...i->...", vectors, vectors)
    return total


@lru_cache
def squared_radius(dimension: int, level: float) -> float:
    """The squared Mahalanobis distance within which a Gaussian has probability `level`."""
    from scipy.special import gammaincinv

    return 2 * float(gammaincinv(dimension / 2, level))


class Gaussian:
    """A normal distribution, as a forecast of a state with d coordinates, or a batch of them.

    Args:
        mean: [..., d]. Leading axes make a batch, which can be indexed.
        cov: [..., d, d], positive definite. One may serve all the means.

    Attributes:
        mean: [..., d], with the shape of the whole batch.

    Raises:
        InputError: If the shapes disagree, or `cov` is not symmetric and positive definite.

    Examples:
        >>> forecast = Gaussian([0, 0], [[1, 0], [0, 4]])
        >>> round(float(forecast.logpdf([1, 2])), 3)
        -3.531
        >>> bool(forecast.region(0.9).contains([1, 2]))
        True
    """

    # cov = F Fᵀ with F = basis · diag(deviations). A batch often shares its basis, and then
    # nothing of size d × d is built for each member.
    mean: Floats
    _basis: Floats
    _inverse: Floats
    _deviations: Floats
    _log_basis: float = 0.0  # log |det basis|
    _names: ColumnNames = None  # of the states, by which a DataFrame of outcomes is matched

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        center, self._names = points("mean", mean), column_names(mean)
        if center.shape[-1] == 0:
            raise InputError("mean must have at least one entry, not none")
        factor = cholesky("cov", symmetric("cov", cov, center.shape[-1]))
        batch = common_batch(mean=center.shape[:-1], cov=factor.shape[:-2])
        self.mean = np.broadcast_to(center, (*batch, center.shape[-1])).copy()
        self._deviations = np.diagonal(factor, axis1=-2, axis2=-1).copy()
        self._basis = factor / self._deviations[..., None, :]
        self._inverse = np.linalg.inv(self._basis).astype(np.float64)

    @classmethod
    def _along(
        cls,
        mean: Floats,
        basis: Floats,
        inverse: Floats,
        deviations: Floats,
        log_basis: float,
        names: ColumnNames = None,
    ) -> Self:
        """Unchecked: independent deviations along the columns of a basis."""
        self = cls.__new__(cls)
        self.mean, self._basis, self._inverse, self._deviations = mean, basis, inverse, deviations
        self._log_basis, self._names = log_basis, names
        return self

    def _parts(self) -> dict[str, Floats]:
        """Arrays with a row for each member, from which `_from_parts` builds the batch again."""
        shape, d = self.mean.shape, self.dimension
        scale = math.exp(self._log_basis / d)
        return {
            "mean": self.mean,
            "basis": np.broadcast_to(self._basis / scale, (*shape, d)),
            "inverse": np.broadcast_to(self._inverse * scale, (*shape, d)),
            "deviations": np.broadcast_to(self._deviations * scale, shape),
        }

    @classmethod
    def _from_parts(cls, parts: Mapping[str, Any]) -> Self:
        return cls._along(parts["mean"], parts["basis"], parts["inverse"], parts["deviations"], 0.0)

    def __repr__(self) -> str:
        return f"Gaussian(mean={self.mean!r}, cov={self.cov!r})"

    def __getitem__(self, index: Any) -> "Gaussian":
        batch, d = self.mean.shape[:-1], self.dimension
        if not batch:
            raise TypeError("this Gaussian is a single one, not a batch, and cannot be indexed")
        rows = (*np.index_exp[index], slice(None))
        basis, inverse = self._basis, self._inverse
        if basis.ndim > 2:
            basis = np.broadcast_to(basis, (*batch, d, d))[(*rows, slice(None))]
            inverse = np.broadcast_to(inverse, (*batch, d, d))[(*rows, slice(None))]
        deviations = np.broadcast_to(self._deviations, self.mean.shape)[rows]
        return self._along(
            self.mean[rows], basis, inverse, deviations, self._log_basis, self._names
        )

    @property
    def dimension(self) -> int:
        """d, the length of an outcome."""
        return int(self.mean.shape[-1])

    @cached_property
    def cov(self) -> Floats:
        """The covariance, [..., d, d]."""
        factor = self._factor()
        return np.broadcast_to(factor @ factor.mT, (*self.mean.shape, self.dimension))

    @property
    def log_peak(self) -> Floats:
        """The log density at the mean: one number if a batch shares its covariance."""
        peak: Floats = -self.dimension * LOG_2PI / 2 - np.log(self._deviations).sum(-1)
        return peak - self._log_basis

    def scaled(self, factor: ArrayLike) -> "Gaussian":
        """Return the same means, with each covariance times `factor` (one, or one a member)."""
        scale = points("factor", np.expand_dims(factor, -1))
        require("factor", scale[..., 0], scale[..., 0] > 0, "be positive")
        batch = common_batch(forecast=self.mean.shape[:-1], factor=scale.shape[:-1])
        mean = np.broadcast_to(self.mean, (*batch, self.dimension))
        deviations = self._deviations * np.sqrt(scale)
        return self._along(
            mean, self._basis, self._inverse, deviations, self._log_basis, self._names
        )

    def squared_distance(self, outcome: ArrayLike) -> Floats:
        """Return the squared Mahalanobis distance (y − mean)ᵀ cov⁻¹ (y − mean) of `outcome` y."""
        return squared_norm(times(self._inverse, self._error(outcome)) / self._deviations)

    def logpdf(self, outcome: ArrayLike) -> Floats:
        """Return the log score of each `outcome` [..., d]; higher is better."""
        return self.log_peak - self.squared_distance(outcome) / 2

    def energy_score(self, outcome: ArrayLike) -> Floats:
        """Return E‖X − y‖ − E‖X − X′‖ / 2 for each `outcome` y, [..., d]; lower is better."""
        error, variances = self._along_principal_axes(outcome)
        between_draws = expected_norm(np.zeros_like(variances), 2 * variances)
        return expected_norm(error, variances) - between_draws / 2

    def region(self, level: float = 0.9) -> "Ellipsoid":
        """Return the smallest region to which this Gaussian itself gives probability `level`."""
        level = number("level", level, above=0, below=1)
        return Ellipsoid(self, math.sqrt(squared_radius(self.dimension, level)))

    def sample(self, seed: Seed = None, size: int | None = None) -> Floats:
        """Return one draw for each member from `seed`, or `size` of them along a new first axis."""
        draws = () if size is None else (integer("size", size, at_least=0),)
        noise = np.random.default_rng(seed).standard_normal(draws + self.mean.shape)
        return self.mean + times(self._basis, noise * self._deviations)

    def _factor(self) -> Floats:
        return self._basis * self._deviations[..., None, :]

    def _along_principal_axes(self, outcome: ArrayLike) -> tuple[Floats, Floats]:
        """The error of `outcome` and the variances, along the eigenvectors of the covariance."""
        axes, deviations, _ = np.linalg.svd(self._factor())
        return times(axes.mT, self._error(outcome)), deviations**2

    def _whitener(self) -> Floats:
        return self._inverse / self._deviations[..., :, None]

    def _error(self, outcome: ArrayLike) -> Floats:
        y = points(
            "outcome", by_name("outcome", outcome, self._names, renamed=True), self.dimension
        )
        if y.shape != self.mean.shape:
            common_batch(forecast=self.mean.shape[:-1], outcome=y.shape[:-1])
        return y - self.mean


def expected_norm(mean: Floats, variances: Floats) -> Floats:
    """E‖Z‖ for independent normal coordinates, from √q = ∫ (1 − e^(−tq)) t^(−3/2) dt / 2√π.

    E e^(−t‖Z‖²) has a closed form, and the trapezoid rule in log t is good to about 1e-8. Beyond
    its last nodes the integrand is √t or 1 / √t, whose sums are geometric.
    """
    second_moment = (mean**2 + variances).sum(-1, keepdims=True)
    squares, spread = mean**2 / second_moment, 2 * variances / second_moment
    step = 0.5
    nodes = np.exp(np.arange(-13, 20, step))
    tails = (nodes[0] ** 0.5 + nodes[-1] ** -0.5) / math.expm1(step / 2)
    total = np.full(second_moment.shape[:-1], tails)
    for t in nodes:
        exponent = (np.log1p(t * spread) / 2 + t * squares / (1 + t * spread)).sum(-1)
        total -= np.expm1(-exponent) / math.sqrt(t)
    norm: Floats = total * np.sqrt(second_moment[..., 0] / math.pi) * step / 2
    return norm


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The points within some Mahalanobis distance of a forecast's mean, or a batch of such regions.

    Attributes:
        forecast: Gives the centre and the shape.
        radius: The distance: one number, or one for each member.

    Examples:
        >>> Ellipsoid(Gaussian([0, 0], [[1, 0], [0, 4]]), radius=2).half_widths.tolist()
        [2.0, 4.0]
    """

    forecast: Gaussian
    radius: Floats | float

    @property
    def center(self) -> Floats:
        """The middle of the region, [..., d]."""
        return self.forecast.mean

    @property
    def half_widths(self) -> Floats:
        """How far the region reaches from its centre in each coordinate, [..., d]."""
        variances = times(self.forecast._basis**2, self.forecast._deviations**2)
        widths = np.sqrt(variances) * np.expand_dims(self.radius, -1)
        return np.broadcast_to(widths, self.center.shape)

    @property
    def volume(self) -> Floats:
        """The volume of each region; in one dimension, its length."""
        d = self.forecast.dimension
        log_ball = d / 2 * math.log(math.pi) - math.lgamma(d / 2 + 1)
        log_stretch = -self.forecast.log_peak - d * LOG_2PI / 2
        volume = np.exp(log_ball + log_stretch) * np.power(self.radius, d)
        return np.broadcast_to(volume, self.center.shape[:-1])

    def contains(self, outcome: ArrayLike) -> Bools:
        """Return whether each `outcome` [..., d] lies inside. The mean of that is the coverage."""
        return self.forecast.squared_distance(outcome) <= np.square(self.radius)

    def outline(self, count: int = 100) -> Floats:
        """Return `count` points around the shadow on the first two coordinates, [..., count, 2]."""
        if self.forecast.dimension < 2:
            raise InputError("an outline needs two dimensions, not one: use half_widths")
        angles = np.linspace(0, 2 * np.pi, count)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        # From the factor, since the covariance of a needle-thin forecast rounds to a singular one.
        axes, lengths, _ = np.linalg.svd(self.forecast._factor()[..., :2, :], full_matrices=False)
        shadow = circle @ (axes * lengths[..., None, :]).mT
        ring: Floats = self.center[..., None, :2] + shadow * np.expand_dims(self.radius, (-2, -1))
        return ring
