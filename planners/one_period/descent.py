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

from ambigym._checks import finite_array, integer, number
from ambigym._types import Floats, Seed
from ambigym.bands._samples import generator
from ambigym.bands.discrete import Nodes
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


def _batches(draw: Callable[[int], Nodes], size: int) -> Iterator[tuple[Nodes, float]]:
    """Mini-batches, each with the spare mass of the larger draw that it was cut from."""
    while True:
        pool = draw(max(size, _POOL))
        parts = max(len(pool.points) // size, 1)
        for part in range(parts):
            rows = slice(part, None, parts)
            batch = Nodes(pool.points[rows], parts * pool.lower[rows], parts * pool.room[rows])
            yield batch, pool.spare


def stochastic_descent(
    band: Band,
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
    """Minimise the worst expectation over `band` of any loss that is convex in the choice x.

    Args:
        loss: `loss(x, outcomes)` gives a number for each of a batch of outcomes.
        gradient: `gradient(x, outcomes)` gives a subgradient in x for each, [n, *x.shape].
        start: the first x.
        project: maps any x to the nearest allowed one; by default all are allowed.
        step: about how far the first iteration moves x; iteration k moves 1 / √k of that. The
            default is the start's length, and so needs a start of a plausible size.
        convex: whether the loss is convex in the outcome too. For one variable that makes the
            final value a `guarantee`.

    The result is the weighted mean of the last half of the iterates. It has no duality gap.
    """
    iterations = integer("iterations", iterations, at_least=1)
    batch = integer("batch", batch, at_least=1, at_most=MAX_NODES)
    x = finite_array("start", start)

    def allowed(choice: Floats) -> Floats:
        return choice if project is None else evaluated("the projection", project(choice), x.shape)

    def losses(choice: Floats, points: Floats) -> Floats:
        return evaluated("the loss", loss(choice, points), (len(points),))

    def draw(count: int) -> Nodes:
        return draw_nodes(band, rng, count, lambda points: losses(x, points))

    band, rng, x = checked_band(band), generator(seed), allowed(x)
    default_step = float(np.linalg.norm(x)) or 1.0
    step = default_step if step is None else number("step", step, above=0)
    pilot = draw(_POOL)
    first_losses = losses(x, pilot.points)
    masses, level = worst_masses(pilot, first_losses)
    # x and λ have different units, so each has its own η, scaled by its own subgradients.
    level_step = math.sqrt(masses @ (first_losses - masses @ first_losses) ** 2) or 1.0
    squares, level_squares = 0.0, 0.0
    total, total_weight = np.zeros(x.shape), 0.0
    for count, (nodes, spare) in enumerate(islice(_batches(draw, batch), iterations), 1):
        added = nodes.room * (losses(x, nodes.points) >= level)
        # A level far too low would take in room without end, and one such step undoes the rest.
        if added.sum() > _OVERFILL * spare:
            added *= _OVERFILL * spare / added.sum()
        masses = nodes.lower + added
        slopes = evaluated("the gradient", gradient(x, nodes.points), (len(masses), *x.shape))
        slope, level_slope = np.tensordot(masses, slopes, 1), spare - added.sum()
        squares += float(np.sum(slope**2))
        level_squares += level_slope**2
        x = allowed(x - step * slope / (math.sqrt(squares) or 1))
        level -= level_step * level_slope / (math.sqrt(level_squares) or 1)
        if 2 * count > iterations:
            total += x / math.sqrt(count)
            total_weight += 1 / math.sqrt(count)

    x = allowed(total / total_weight)
    worst = worst_expectation(band, lambda points: losses(x, points), convex=convex, seed=rng)
    return Decision(
        x=x,
        value=worst.value,
        guarantee=worst.value if worst.proven else None,
        confidence=band.confidence if worst.proven else None,
        gap=None,
        approximate=not worst.proven,
        converged=None,
    )
