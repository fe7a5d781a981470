"""The worst expectation over a band.

Nature gives every outcome its lower bound, and fills the costliest outcomes up to their upper
bound until the mass is 1. The loss at which she stops is the multiplier λ of the paper's dual (23).
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._aliases import also_named
from ambigym._checks import InputError, finite_array, integer
from ambigym._types import Floats, Seed
from ambigym.bands.discrete import Cells, Nodes, StepFunction
from ambigym.bands.kernel.band import KernelBand
from ambigym.bands.rounding import rounded_up
from ambigym.bands.samples import generator
from ambigym.bands.shape.band import ShapeBand

Band: TypeAlias = ShapeBand | KernelBand
Loss: TypeAlias = Callable[[Floats], ArrayLike]

MAX_NODES = 1_000_000


@dataclass(frozen=True, eq=False)
class WorstExpectation:
    """The largest expected loss over a band, and the density that gives it."""

    value: float
    proven: bool
    """Whether `value` is an upper bound. Otherwise it is an approximation."""
    level: float
    """The density is at its upper bound where the loss is above this, and at its lower below."""
    density: Callable[[ArrayLike], Floats]


def evaluated(name: str, result: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """What a user's function returned, checked."""
    array = finite_array(name, result)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape} for these outcomes, not {array.shape}")
    return array


def fill(losses: Floats, room: Floats, mass: float) -> tuple[Floats, float]:
    """`mass` put on the largest `losses`, at most `room` on each, and the last loss reached."""
    order = np.argsort(-losses)
    capped = np.minimum(room[order], mass)
    filled = np.cumsum(capped)
    added = np.empty(len(losses))
    added[order] = np.clip(mass - (filled - capped), 0, capped)
    last = np.searchsorted(filled, min(mass, filled[-1]))
    return added, float(losses[order[last]])


def worst_masses(nodes: Nodes, losses: Floats) -> tuple[Floats, float]:
    """Nature's mass on each node, and the level."""
    added, level = fill(losses, nodes.room, nodes.spare)
    return nodes.lower + added, level


def worst_steps(cells: Cells, losses: Floats) -> tuple[float, float, StepFunction]:
    """The exact value, level and density, for a loss that is linear between those at the edges."""
    widths, rise = np.diff(cells.edges), np.diff(losses)
    top, sloped = np.maximum(losses[:-1], losses[1:]), rise != 0
    room = (cells.upper - cells.lower) * widths
    spare = max(1 - float(cells.lower @ widths), 0.0)
    steepness = np.where(sloped, np.abs(rise), 1)

    def shares(level: float, ties: bool) -> Floats:
        """How much of each cell has a loss above `level`."""
        above = np.minimum((top - level).clip(0), steepness) / steepness
        return np.where(sloped, above, top >= level if ties else top > level)

    # Between the losses at the edges the mass above a level is linear; at one it may jump.
    levels = np.unique(losses)[::-1]
    stops = range(2 * len(levels))
    last = bisect_left(stops, spare, key=lambda i: float(room @ shares(levels[i // 2], i % 2 == 1)))
    last = min(max(last, 1), stops[-1])
    before, after = (shares(levels[i // 2], i % 2 == 1) for i in (last - 1, last))
    step = room @ (after - before)
    part = np.clip((spare - room @ before) / step, 0, 1) if step > 0 else 0.0
    share = before + part * (after - before)
    level = (1 - part) * levels[(last - 1) // 2] + part * levels[last // 2]

    value = (cells.lower * widths) @ (top - np.abs(rise) / 2)
    value += (room * share) @ (top - share * np.abs(rise) / 2) + level * (spare - room @ share)
    size = (cells.lower * widths + room * share) @ (np.abs(top) + np.abs(rise)) + 2 * abs(level)
    bound = rounded_up(float(value), size=size, terms=len(widths))
    middles = cells.edges[:-1] + widths * np.where(rise > 0, 1 - share, share)
    edges = np.column_stack([cells.edges[:-1], np.minimum(middles, cells.edges[1:])])
    bounds = np.column_stack([cells.upper, cells.lower])
    heights = np.where(rise[:, None] > 0, bounds[:, ::-1], bounds).ravel()
    all_edges = np.append(edges, cells.edges[-1])
    wide = np.diff(all_edges) > 0
    density = StepFunction(all_edges[np.append(wide, True)], heights[wide])
    return bound, float(level), density


def draw_nodes(
    band: Band, rng: np.random.Generator, count: int, losses: Callable[[Floats], Floats]
) -> Nodes:
    """About `count` weighted points that stand for the band where it matters to `losses`."""
    if isinstance(band, ShapeBand) or band.samples.ndim == 1:
        return band.cells.draw(rng, count)
    low, high = band.support
    centre, reach = (low + high) / 2, np.diag(high - low) / 2
    slopes = (losses(centre + reach) - losses(centre - reach)) / (high - low)
    return band.draw(rng, count, slopes[None])


def checked_band(band: object) -> Band:
    """Refuse anything but a band."""
    if not isinstance(band, Band):
        raise InputError(f"band must be a ShapeBand or a KernelBand, not {type(band).__name__}")
    return band


@also_named("band", "ambiguity")
def worst_expectation(
    ambiguity: Band, loss: Loss, *, convex: bool = False, nodes: int = 8192, seed: Seed = 0
) -> WorstExpectation:
    """Find the largest expectation of a loss over the densities in a band.

    For one variable the loss is joined linearly between points. Those chords lie above a convex
    loss, so the value is then proven. For several variables it is an estimate from sampled points.

    Args:
        ambiguity: A `ShapeBand` or a `KernelBand`. Also called `band`.
        loss: Maps a batch of outcomes, [n] or [n, d], to a number each, [n].
        convex: Declares that the loss is convex in the outcome.
        nodes: About how many points are used.
        seed: For drawing the points of several variables.

    Returns:
        The `value`, whether it is `proven` to be an upper bound, and the worst `density`. That is
        at the band's upper bound where the loss is above `level`, and at its lower one elsewhere.

    Raises:
        InputError: If the loss has the wrong shape, is not finite, or is seen not to be convex.

    Examples:
        >>> band = KernelBand([4.0, 6.0], bandwidth=1, slack=0.1)
        >>> worst = worst_expectation(band, lambda demand: demand, convex=True)
        >>> round(worst.value, 1), worst.proven
        (5.1, True)
    """
    nodes = integer("nodes", nodes, at_least=16, at_most=MAX_NODES)

    def losses(points: Floats) -> Floats:
        return evaluated("the loss", loss(points), (len(points),))

    if checked_band(ambiguity).samples.ndim == 1:
        edges = ambiguity.cells.edges
        places = np.linspace(0, len(edges) - 1, nodes)
        cells = ambiguity.cells.split(np.interp(places, np.arange(len(edges)), edges))
        at_edges = losses(cells.edges)
        if convex:
            _require_convex(cells.edges, at_edges)
        value, level, steps = worst_steps(cells, at_edges)
        return WorstExpectation(value, convex, level, steps)

    drawn = draw_nodes(ambiguity, generator(seed), nodes, losses)
    at_nodes = losses(drawn.points)
    masses, level = worst_masses(drawn, at_nodes)
    tied = at_nodes == level
    tied_share = (masses - drawn.lower)[tied].sum() / (drawn.room[tied].sum() or 1)

    def density(points: ArrayLike) -> Floats:
        lower, upper = ambiguity.lower(points), ambiguity.upper(points)
        there = losses(np.reshape(points, (lower.size, -1))).reshape(lower.shape)
        return np.asarray(lower + (upper - lower) * np.heaviside(there - level, tied_share))

    return WorstExpectation(float(masses @ at_nodes), False, level, density)


def _require_convex(points: Floats, losses: Floats) -> None:
    along = (points[1:-1] - points[:-2]) / (points[2:] - points[:-2])
    bulge = losses[1:-1] - (1 - along) * losses[:-2] - along * losses[2:]
    if bulge.max() > 1e-9 * np.abs(losses).max():
        raise InputError(
            f"the loss is not convex near {points[1 + np.argmax(bulge)]:g}: "
            "leave convex=False for an approximate value"
        )
