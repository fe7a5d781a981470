"""Algorithm 3 of Chen, Lin and Xu: stochastic subgradient descent over a band.

It minimises F(x, λ) = λ − ∫ l (f − λ)₋ + ∫ u (f − λ)₊, whose least value over λ is the worst
expectation of the loss f(x, ·) between the bounds l and u.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._aliases import also_named
from ambigym._checks import finite_array, integer, number
from ambigym._types import Floats, Seed
from ambigym.bands.discrete import Nodes
from ambigym.bands.samples import generator
from ambigym.planners.one_period.decision import Decision
from ambigym.planners.one_period.expectation import (
    MAX_NODES,
    Band,
    checked_band,
    draw_nodes,
    evaluated,
    worst_expectation,
    worst_masses,
)

OnOutcomes: TypeAlias = Callable[[Floats, Floats], ArrayLike]

_POOL = 8192
_OVERFILL = 4
_MEMORY = 6400  # outcomes that set the slopes' scale, so that a steep start is soon forgotten
_REACH = 4  # long first steps cross a flat valley; the fading then settles them


def _batches(draw: Callable[[int], Nodes], size: int) -> Iterator[tuple[Nodes, Nodes, bool]]:
    """Mini-batches, each with the larger draw that it was cut from, and whether that is new."""
    while True:
        pool = draw(max(size, _POOL))
        parts = max(len(pool.points) // size, 1)
        for part in range(parts):
            rows = slice(part, None, parts)
            batch = Nodes(pool.points[rows], parts * pool.lower[rows], parts * pool.room[rows])
            yield batch, pool, part == 0


def _level_and_step(pool: Nodes, losses: Floats) -> tuple[float, float]:
    """The best λ on these points, and its own η, since x and λ have different units."""
    masses, level = worst_masses(pool, losses)
    return level, _REACH * math.sqrt(masses @ (losses - masses @ losses) ** 2)


@also_named("band", "ambiguity")
def stochastic_descent(
    ambiguity: Band,
    loss: OnOutcomes,
    gradient: OnOutcomes,
    start: ArrayLike,
    *,
    project: Callable[[Floats], ArrayLike] | None = None,
    step: float | None = None,
    iterations: int = 3000,
    batch: int = 256,
    convex: bool = False,
    seed: Seed = 0,
) -> Decision:
    """Minimise the worst expectation over a band of any loss that is convex in the choice x.

    Args:
        ambiguity: A `ShapeBand` or a `KernelBand`. Also called `band`.
        loss: `loss(x, outcomes)` gives a number for each of a batch of outcomes, [n].
        gradient: `gradient(x, outcomes)` gives a subgradient in x for each, [n, *x.shape].
        start: The first x. One that is far too small does less harm than one far too large.
        project: Maps any x to the nearest allowed one; by default all are allowed.
        step: About how far the first iteration moves x; iteration k moves 1 / √k of that, fading
            to 0 by the last. By default it is a few times the start's length, and grows with
            the distance that x has come.
        iterations: The number of steps.
        batch: The number of outcomes that are drawn for each step.
        convex: Whether the loss is convex in the outcome too. For one variable that makes the
            final value a `guarantee`.
        seed: For drawing the outcomes.

    Returns:
        A `Decision` at the mean of the last half of the iterates. It has no duality gap, so
        `converged` is None.

    Raises:
        InputError: If a function returns the wrong shape or a number that is not finite.

    Examples:
        >>> from ambigym.ambiguity import KernelBand
        >>> band = KernelBand([4.0, 6.0], bandwidth=1, slack=0.1)
        >>> loss, gradient = lambda x, d: (x - d) ** 2, lambda x, d: 2 * (x - d)
        >>> round(float(stochastic_descent(band, loss, gradient, start=1, iterations=300).x))
        5
    """
    iterations = integer("iterations", iterations, at_least=1)
    batch = integer("batch", batch, at_least=1, at_most=MAX_NODES)
    x = finite_array("start", start)

    def allowed(choice: Floats) -> Floats:
        return choice if project is None else evaluated("the projection", project(choice), x.shape)

    def losses(choice: Floats, points: Floats) -> Floats:
        return evaluated("the loss", loss(choice, points), (len(points),))

    def draw(count: int) -> Nodes:
        return draw_nodes(ambiguity, rng, count, lambda points: losses(x, points))

    ambiguity, rng, x = checked_band(ambiguity), generator(seed), allowed(x)
    origin, grows = x, step is None
    default_step = _REACH * float(np.linalg.norm(x)) or 1.0
    step = default_step if step is None else number("step", step, above=0)
    mean_square, level_squares = 0.0, 0.0
    total, memory = np.zeros(x.shape), math.ceil(_MEMORY / batch)
    for count, (nodes, pool, new) in enumerate(islice(_batches(draw, batch), iterations), 1):
        if new:
            # By its own steps λ could not follow the losses down from a poor start.
            level, level_step = _level_and_step(pool, losses(x, pool.points))
            spare = pool.spare
        added = nodes.room * (losses(x, nodes.points) >= level)
        # A level far too low would take in room without end, and one such step undoes the rest.
        if added.sum() > _OVERFILL * spare:
            added *= _OVERFILL * spare / added.sum()
        masses = nodes.lower + added
        slopes = evaluated("the gradient", gradient(x, nodes.points), (len(masses), *x.shape))
        slope, level_slope = np.tensordot(masses, slopes, 1), spare - added.sum()
        mean_square += (float(np.sum(slope**2)) - mean_square) / min(count, memory)
        level_squares += level_slope**2
        # Steps of 1 / √k alone keep jumping across a sharp kink, such as a wide band makes.
        fade = (1 - (count - 1) / iterations) ** 3
        x = allowed(x - fade * step * slope / (math.sqrt(count * mean_square) or 1))
        level -= fade * level_step * level_slope / (math.sqrt(level_squares) or 1)
        if grows:
            step = max(step, float(np.linalg.norm(x - origin)))
        if 2 * count > iterations:
            total += x

    x = allowed(total / (iterations - iterations // 2))
    worst = worst_expectation(ambiguity, lambda points: losses(x, points), convex=convex, seed=rng)
    return Decision(
        x=x,
        value=worst.value,
        guarantee=worst.value if worst.proven else None,
        confidence=ambiguity.confidence if worst.proven else None,
        gap=None,
        approximate=not worst.proven,
        converged=None,
    )
