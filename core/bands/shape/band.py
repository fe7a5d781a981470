"""The shape-restricted confidence band of Hengartner and Stark, for a density of one variable."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, integer, number
from ambigym._lazy import figures, plot_axes
from ambigym._types import Floats, Ints, Seed
from ambigym.bands.discrete import Cells, StepFunction
from ambigym.bands.plot import plot_band
from ambigym.bands.samples import (
    densest_window,
    generator,
    interval_support,
    recorded_step,
    sample_values,
)
from ambigym.bands.shape.envelope import Evidence, envelope
from ambigym.bands.shape.mass_limits import even_ranks, graded_ranks, mass_limits

MAX_GROUPS = 300
MAX_CELLS = 4096
_WIDENINGS = 9
_FINEST = 1e-100  # anything smaller counts as 0, so that densities stay finite


class ShapeRefusedError(InputError):
    """The samples fit no density of the assumed shape, though the arguments are sound."""


class ShapeBand:
    """Bounds on a density with one peak that hold everywhere at once, with probability 1 − `alpha`.

    A support, mode or ceiling that is left out is derived from the samples. The band is then only
    as right as that guess.

    Args:
        samples: Independent draws, [N].
        support: (low, high), which holds every possible draw.
        mode: Where the density peaks, or an interval (low, high) that holds the peak;
            `"decreasing"` or `"increasing"` for a monotone density; `"anywhere"` if unknown.
        ceiling: A number that the density never exceeds.
        alpha: The chance that the band misses.
        group: The number of samples between the order statistics that are used, the paper's K.
            By default the groups shrink toward the tails, which tightens the band there.
        resolution: The step to which samples are rounded; by default it is read off them. Each
            is spread uniformly over its step, which breaks ties. The band is then for that
            spread variable, whose expected convex loss is no less than the recorded one's.
        cells: About how many steps enclose the band. More make it tighter, never less safe.
        seed: For the spreading.

    Attributes:
        derived: The names of the assumptions that were derived.
        widened: Whether no density fitted at `alpha`, so that a smaller one was used.
        confidence: 1 − `alpha`, or None if anything was derived or the band was widened.

    Raises:
        InputError: If an argument is out of range, or no density of the shape fits the samples.

    Examples:
        >>> samples = np.random.default_rng(0).triangular(0, 4, 10, 60)
        >>> band = ShapeBand(samples, support=(0, 10), mode=4, ceiling=0.5, cells=16)
        >>> bool(band.lower(2.0) <= 0.1 <= band.upper(2.0)), band.confidence
        (True, 0.95)
    """

    def __init__(
        self,
        samples: ArrayLike,
        *,
        support: ArrayLike | None = None,
        mode: ArrayLike | str | None = None,
        ceiling: float | None = None,
        alpha: float = 0.05,
        group: int | None = None,
        resolution: float | None = None,
        cells: int = 128,
        seed: Seed = 0,
    ) -> None:
        self.samples = sample_values(samples, least=2)
        values = np.where(np.abs(self.samples) < _FINEST, 0, self.samples)
        count = len(values)
        self.alpha = number("alpha", alpha, at_least=1e-12, below=1)
        self.ranks = _ranks(count, group)
        cells = integer("cells", cells, at_least=2, at_most=MAX_CELLS)
        self.resolution = (
            recorded_step(values)
            if resolution is None
            else number("resolution", resolution, at_least=0)
        )
        spread = generator(seed).uniform(-0.5, 0.5, count) * self.resolution
        ordered = np.sort(values + spread)
        if not np.all(np.diff(ordered[self.ranks - 1]) > _FINEST):
            raise ShapeRefusedError(
                f"too many samples are tied for a resolution of {self.resolution:g}: "
                "give the step to which they are rounded as resolution"
            )

        given = {"support": support, "mode": mode, "ceiling": ceiling}
        self.derived = tuple(name for name, value in given.items() if value is None)
        self.support = interval_support(support, values)
        if support is None and mode is not None and not isinstance(mode, str):
            # What the user knows outranks a guess, so a derived support makes room for the mode.
            ends = np.append(self.support, finite_array("mode", mode))
            self.support = interval_support((ends.min(), ends.max()), values)
        self.mode = (
            _derived_mode(ordered, self.support)
            if mode is None
            else _checked_mode(mode, self.support)
        )
        self.ceiling = (
            _derived_ceiling(ordered, self.resolution)
            if ceiling is None
            else number("ceiling", ceiling, above=0, at_most=1 / _FINEST)
        )
        self.cells, self.widened = self._fit(ordered, cells)
        self.confidence = None if self.derived or self.widened else 1 - self.alpha

    def _fit(self, ordered: Floats, cells: int) -> tuple[Cells, bool]:
        low, high = np.add(self.support, [-self.resolution / 2, self.resolution / 2])
        if self.ceiling * (high - low) < 1 - 1e-12:
            raise InputError(
                f"ceiling must be at least {1 / (high - low):.6g} for a density from {low:g} to "
                f"{high:g}, not {self.ceiling:g}"
            )
        # Rounding can move the peak to the next step.
        mode = np.add(self.mode, [-self.resolution, self.resolution]).clip(low, high)
        knots = np.concatenate([[low], ordered[self.ranks - 1], [high]])
        edges = _edges(knots, mode, cells)
        for attempt in range(_WIDENINGS + 1):
            level = self.alpha / 10**attempt
            limits = mass_limits(self.ranks, level)
            evidence = Evidence(knots, *limits, self.ceiling)
            if bounds := envelope(evidence, edges, (mode[0], mode[1])):
                if attempt:
                    warnings.warn(
                        f"at alpha {self.alpha:g} the samples fit no {self._assumption}; the band "
                        f"is widened to alpha {level:g}, and no confidence is claimed",
                        stacklevel=3,
                    )
                return Cells(edges, np.minimum(*bounds), bounds[1]), attempt > 0
        raise ShapeRefusedError(
            f"the samples fit no {self._assumption}: widen the mode's interval or raise the "
            "ceiling, or use a set that assumes no shape, such as Kolmogorov-Smirnov's"
        )

    @property
    def _assumption(self) -> str:
        low, high = self.mode
        place = f"at {low:g}" if low == high else f"from {low:g} to {high:g}"
        return f"density with one peak, {place} and at most {self.ceiling:g} high"

    def lower(self, points: ArrayLike) -> Floats:
        """Return the least that the density can be at `points`, in their shape."""
        return StepFunction(self.cells.edges, self.cells.lower)(points)

    def upper(self, points: ArrayLike) -> Floats:
        """Return the most that the density can be at `points`, in their shape."""
        return StepFunction(self.cells.edges, self.cells.upper)(points)

    def plot(self, axes: "plot_axes.Axes | None" = None) -> "figures.Figure":
        """Draw the band and the samples on `axes`, or on new ones, and return the figure."""
        return plot_band(axes, self.cells.edges, self.cells.lower, self.cells.upper, self.samples)


def _edges(knots: Floats, mode: Floats, cells: int) -> Floats:
    """Subdivide the stretches between the knots: half the cells by length, and half evenly."""
    points = np.union1d(knots, mode)
    lengths = np.diff(points)
    counts = np.ceil(cells / 2 * (lengths / lengths.sum() + 1 / len(lengths))).astype(int)
    stretches = zip(points[:-1], points[1:], counts + 1, strict=True)
    edges = [np.linspace(*stretch) for stretch in stretches]
    spread = knots[-2] - knots[1]
    for inner, outer in (knots[[1, 0]], knots[[-2, -1]]):
        if abs(outer - inner) > spread:
            # In a long tail the upper bound falls as 1 / distance, which even steps would miss.
            shares = np.geomspace(spread / abs(outer - inner) / 32, 1, cells // 2, endpoint=False)
            edges.append(inner + (outer - inner) * shares)
    return np.unique(np.concatenate(edges))


def _ranks(samples: int, group: int | None) -> Ints:
    if group is None:
        return graded_ranks(samples)
    fewest = -(-samples // MAX_GROUPS)
    return even_ranks(samples, integer("group", group, at_least=fewest, at_most=samples - 1))


def _checked_mode(mode: ArrayLike | str, support: tuple[float, float]) -> tuple[float, float]:
    low, high = support
    if isinstance(mode, str):
        named = {"decreasing": (low, low), "increasing": (high, high), "anywhere": support}
        if mode in named:
            return named[mode]
    elif (ends := finite_array("mode", mode)).shape in ((), (2,)):
        first, last = np.broadcast_to(ends, 2).tolist()
        if not low <= first <= last <= high:
            raise InputError(
                f"mode must lie in the support, {low:g} to {high:g}, lower end first, not {mode}"
            )
        return first, last
    raise InputError(
        f"mode must be a number, (low, high), 'decreasing', 'increasing' or 'anywhere', "
        f"not {mode!r}"
    )


def _derived_mode(ordered: Floats, support: tuple[float, float]) -> tuple[float, float]:
    """The shortest interval with a third of the samples, and the tail that it touches."""
    first, last = densest_window(ordered, 1 / 3)
    near = len(ordered) // 20
    low = -np.inf if first <= near else ordered[first]
    high = np.inf if last >= len(ordered) - 1 - near else ordered[last]
    return float(np.clip(low, *support)), float(np.clip(high, *support))


def _derived_ceiling(ordered: Floats, resolution: float) -> float:
    """Twice the density where the samples are densest, and at most all the mass in one step."""
    first, last = densest_window(ordered, len(ordered) ** (-1 / 3))
    length = max(ordered[last] - ordered[first], 1e-12 * np.ptp(ordered), _FINEST)
    return float(1 / max(length * (len(ordered) - 1) / (2 * (last - first)), resolution))
