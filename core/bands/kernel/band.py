"""A band of constant width around a kernel density estimate, in any dimension.

Densities are held in units of one sample's peak, since in many dimensions the absolute figures
leave the range of a float.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, finite_array, integer, number
from ambigym._lazy import figures, plot_axes
from ambigym._types import Bools, Floats
from ambigym.bands.discrete import Cells, Nodes
from ambigym.bands.kernel.profiles import PROFILES
from ambigym.bands.kernel.proven_width import LOG_RANGE, log_proven_width, safe_exp
from ambigym.bands.kernel.tilting import draw_tilted, log_tilted, tilts
from ambigym.bands.plot import plot_band
from ambigym.bands.samples import checked_support, column_order, sample_points

MAX_SAMPLES = 100_000
_CELLS = 2048
_NEGLIGIBLE = 1e-9


class Cores(NamedTuple):
    """Symmetric lumps of mass that every density in the band holds, one at each of `centres`."""

    centres: Floats
    mass: float
    radius: float
    deviation: float
    """No less than a lump's standard deviation along any direction."""


def bandwidth_rate(samples: int, dimension: int, order: float = 1.0) -> float:
    """(log N / N)^(1 / (2 order + d)), the rate at which the bandwidth should shrink."""
    return math.pow(math.log(samples) / samples, 1 / (2 * order + dimension))


def typical_spread(samples: Floats) -> float:
    """The root mean variance of the variables, or 1 if all are constant."""
    return float(np.sqrt(samples.var(axis=0).mean())) if np.ptp(samples, axis=0).any() else 1.0


class KernelBand:
    """The densities on a box that stay within a fixed distance of a kernel density estimate.

    Give one of `width`, `slack` and `smoothness`. Only the last has a proven confidence; choose
    either of the others with `hold_out`.

    Args:
        samples: Independent draws, [N] or [N, d].
        kernel: `"boxcar"`, `"epanechnikov"` or `"gaussian"`.
        bandwidth: The kernel's radius, or the Gaussian's standard deviation. By default it is the
            samples' spread times (log N / N)^(1 / (2 + d)), or the theorem's with `smoothness`.
        support: The box, (low, high), each a number or [d]. By default it is the samples' range
            and the kernel's reach.
        width: The distance δ from the estimate, as a density.
        slack: δ as the share of a lone kernel's mass that lies below it, which means the same at
            any scale and dimension.
        smoothness: C such that |p(x) − p(y)| ≤ C ‖x − y‖^`order` everywhere, for the true density
            p. It gives the δ that holds with probability 1 − `alpha`.
        order: The exponent of that condition, above 0 and at most 1.
        ceiling: A number that p never exceeds. It goes with `smoothness`.
        alpha: The chance that a band made from `smoothness` misses.

    Attributes:
        derived: `("support",)` if that was derived, and else empty.
        confidence: 1 − `alpha` if `smoothness` and `support` were given, and else None.

    Raises:
        InputError: If an argument is out of range, or not exactly one of the three is given.

    Examples:
        >>> band = KernelBand([1.0, 3.0], bandwidth=0.5, width=0.25)
        >>> [round(float(bound(1.0)), 2) for bound in (band.lower, band.estimate, band.upper)]
        [0.25, 0.5, 0.75]
    """

    def __init__(
        self,
        samples: ArrayLike,
        *,
        kernel: str = "boxcar",
        bandwidth: float | None = None,
        support: ArrayLike | None = None,
        width: float | None = None,
        slack: float | None = None,
        smoothness: float | None = None,
        order: float = 1.0,
        ceiling: float | None = None,
        alpha: float = 0.05,
    ) -> None:
        self.samples = sample_points(samples, least=2)
        count = integer("the number of samples", len(self.samples), at_most=MAX_SAMPLES)
        self._rows = self.samples.reshape(count, -1)
        self.dimension = dimension = self._rows.shape[1]
        self.kernel = choice("kernel", kernel, PROFILES)
        self._profile = profile = PROFILES[kernel](dimension)
        given = sum(each is not None for each in (width, slack, smoothness))
        if given != 1 or (smoothness is None) != (ceiling is None):
            raise InputError("give exactly one of width, slack, and smoothness with ceiling")
        order = number("order", order, above=0, at_most=1)
        alpha = number("alpha", alpha, above=0, below=1)
        if bandwidth is None and smoothness is None:
            bandwidth = typical_spread(self.samples) * bandwidth_rate(count, dimension)
        elif bandwidth is None:
            bandwidth = (math.log(count / alpha) / count) ** (1 / (2 * order + dimension))
        self.bandwidth = number("bandwidth", bandwidth, at_least=1e-100, at_most=1e20)
        self._log_peak = -math.log(count) - profile.log_integral
        self._log_peak -= dimension * math.log(self.bandwidth)

        if slack is not None:
            self._cut = profile.cut_below(number("slack", slack, at_least=0, at_most=1))
        elif width is None:
            bounds = (
                number("smoothness", smoothness, at_least=0),
                number("ceiling", ceiling, above=0),
            )
            log_width = log_proven_width(profile, count, self.bandwidth, *bounds, order, alpha)
            self._cut = safe_exp(log_width - self._log_peak)
        else:
            width = number("width", width, at_least=0)
            self._cut = safe_exp(math.log(width) - self._log_peak) if width else 0.0
        self._core_cut = min(max(self._cut, profile.cut_below(_NEGLIGIBLE)), 1)

        if support is None:
            reach = self.bandwidth * profile.reach(profile.cut_below(_NEGLIGIBLE))
            support = self.samples.min(axis=0) - reach, self.samples.max(axis=0) + reach
            self.derived: tuple[str, ...] = ("support",)
        else:
            self.derived = ()
        self.support = checked_support(support, self.samples)
        self.confidence = None if smoothness is None or self.derived else 1 - alpha

    @property
    def _peak(self) -> float:
        if abs(self._log_peak) > LOG_RANGE:
            raise InputError(
                f"this density is about 1e{self._log_peak / math.log(10):.0f}, too extreme to "
                "evaluate: rescale the samples so that the bandwidth is near 1"
            )
        return math.exp(self._log_peak)

    @property
    def width(self) -> float:
        """The half-width δ."""
        return self._cut * self._peak

    def estimate(self, points: ArrayLike) -> Floats:
        """Return the kernel density estimate at `points`, each shaped like one sample."""
        return self._heights(self._points(points)) * self._peak

    def lower(self, points: ArrayLike) -> Floats:
        """Return the least that the density can be at `points`, each shaped like one sample."""
        points = self._points(points)
        return np.maximum(self.estimate(points) - self.width, 0) * self._inside(points)

    def upper(self, points: ArrayLike) -> Floats:
        """Return the most that the density can be at `points`, each shaped like one sample."""
        points = self._points(points)
        return (self.estimate(points) + self.width) * self._inside(points)

    def plot(self, axes: "plot_axes.Axes | None" = None, *, variable: int = 0) -> "figures.Figure":
        """Draw the band on `axes`, or on new ones, and return the figure.

        It is drawn along the column `variable`, with the others held at the most central sample.
        """
        variable = integer("variable", variable, at_least=0, at_most=self.dimension - 1)
        low, high = (np.ravel(end)[variable] for end in self.support)
        edges = np.linspace(low, high, 601)
        central = np.argmin(np.linalg.norm(self._rows - self._rows.mean(axis=0), axis=1))
        points = np.tile(self._rows[central], (600, 1))
        points[:, variable] = (edges[:-1] + edges[1:]) / 2
        line = points.reshape(600, *self.samples.shape[1:])
        return plot_band(axes, edges, self.lower(line), self.upper(line), self._rows[:, variable])

    def _points(self, points: ArrayLike) -> Floats:
        array = finite_array("points", points)
        if self.samples.ndim == 2 and array.shape[-1:] != (self.dimension,):
            raise InputError(
                f"points must have a last axis of {self.dimension}, not shape {array.shape}"
            )
        return array

    def _inside(self, points: Floats) -> Bools:
        inside = (points >= self.support[0]) & (points <= self.support[1])
        return np.asarray(inside.all(axis=-1) if self.samples.ndim == 2 else inside)

    def _blocks(self, points: int) -> Iterator[Floats]:
        """The samples, few enough at a time that their distances to `points` stay small."""
        size = max(1, 2**18 // max(points, 1))
        return (self._rows[first : first + size] for first in range(0, len(self._rows), size))

    def _heights(self, points: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        rows = points.reshape(-1, self.dimension)
        total = np.zeros(len(rows))
        for block in self._blocks(len(rows)):
            distances = cdist(block, rows, "sqeuclidean") / self.bandwidth**2
            total += self._profile.height(distances).sum(axis=0)
        return total.reshape(points.shape[: points.ndim - self.samples.ndim + 1])

    def _require_mass(self, mass: float) -> None:
        if mass < 1 - 1e-6:
            raise InputError(
                f"the band holds no density: its upper bound has mass {mass:.4g} on the support; "
                "widen the band or the support, or lower the bandwidth"
            )

    @cached_property
    def cells(self) -> Cells:
        """Steps that enclose a band of one variable: kernels at a cell's far and near point."""
        if self.samples.ndim != 1:
            raise InputError(f"this needs samples of one variable, [N], not {self.samples.shape}")
        reach = self.bandwidth * self._profile.reach(self._core_cut)
        near_data = np.linspace(self.samples.min() - reach, self.samples.max() + reach, _CELLS)
        edges = np.union1d(np.linspace(*self.support, _CELLS // 8), near_data.clip(*self.support))
        least, most = np.zeros((2, len(edges) - 1))
        for block in self._blocks(len(edges)):
            left, right = (
                (edges[:-1] - block) / self.bandwidth,
                (block - edges[1:]) / self.bandwidth,
            )
            least += self._profile.height(np.minimum(left, right) ** 2).sum(axis=0)
            most += self._profile.height(np.maximum(left, right).clip(0) ** 2).sum(axis=0)
        upper = (most + self._cut) * self._peak
        self._require_mass(float(upper @ np.diff(edges)))
        return Cells(edges, np.maximum(least - self._cut, 0) * self._peak, upper)

    @property
    def cores(self) -> Cores:
        """What lies above δ of each kernel alone, where the support holds all of that."""
        radius = self.bandwidth * self._profile.reach(self._core_cut)
        whole = (self.samples - radius >= self.support[0]) & (
            self.samples + radius <= self.support[1]
        )
        deviation = self.bandwidth * math.sqrt(self._profile.mean_distance(2) / self.dimension)
        return Cores(
            self.samples[whole.reshape(self._rows.shape).all(axis=1)],
            self._profile.mass_above(self._core_cut) / len(self.samples),
            radius,
            min(deviation, radius),
        )

    def draw(self, rng: np.random.Generator, count: int, slopes: Floats) -> Nodes:
        """Return about `count` points from the kernels and the box, with importance weights.

        In ten dimensions a uniform draw all but never meets a kernel, nor the costliest part of the
        box. Each row of `slopes`, [k, d], is a direction in which the loss may rise. The random
        numbers come from `rng`.
        """
        samples, pairs = len(self._rows), -(-count // 4)
        if samples <= 2 * pairs:
            pairs = -(-pairs // samples) * samples  # the same number from each kernel
        centres = self._rows[np.resize(rng.permutation(samples), pairs)]
        # Each variable gets its random numbers by rank, so the order of the columns has no effect.
        order = column_order(self._rows)
        rank = np.argsort(order)
        offsets = self.bandwidth * self._profile.offsets(rng, pairs)[:, rank]
        low, high = self.support
        log_box = float(np.log(high - low).sum()) + self._log_peak
        movable = max(1 - self._profile.mass_above(self._core_cut), _NEGLIGIBLE)
        rates = tilts(slopes * (high - low), math.log(movable / (self._cut or movable)) - log_box)
        each = -(-count // (2 * len(rates)))
        spread = (low + (high - low) * draw_tilted(rng, rates[:, order], each)[:, rank]).clip(
            low, high
        )
        points = rng.permutation(np.concatenate([centres + offsets, centres - offsets, spread]))

        heights, inside = self._heights(points), self._inside(points)
        log_spread = log_tilted((points - low) / (high - low), rates) - log_box
        from_box = each * inside * np.exp(log_spread.clip(-LOG_RANGE, LOG_RANGE))
        weights = 1 / np.maximum(2 * pairs * heights + from_box, safe_exp(-LOG_RANGE))
        # The estimate's mass is known to be 1; noise in it would swamp a small spare mass.
        weights *= inside / (weights @ heights)
        lower = np.maximum(heights - self._cut, 0) * weights
        with np.errstate(over="ignore"):
            room = np.minimum((self._cut + np.minimum(heights, self._cut)) * weights, 1)
        self._require_mass(float(lower.sum() + room.sum()))
        kept = lower + room > 0
        return Nodes(points[kept], lower[kept], room[kept])
