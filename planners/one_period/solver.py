"""`decide`: one entry to every one-period solver."""

from dataclasses import replace
from typing import TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from ambigym._aliases import also_named
from ambigym._checks import InputError, integer
from ambigym._types import Seed
from ambigym.bands.kernel.band import KernelBand
from ambigym.bands.rivals import KolmogorovSmirnov, MeanVariance, Wasserstein
from ambigym.bands.samples import column_order, generator, sample_rows, sample_values
from ambigym.bands.shape.band import ShapeBand
from ambigym.models.one_period import Portfolio, SinglePeriodNewsvendor
from ambigym.planners.one_period import newsvendor, portfolio
from ambigym.planners.one_period.decision import Allocation, Decision, Order
from ambigym.planners.one_period.expectation import MAX_NODES

OnePeriodProblem: TypeAlias = SinglePeriodNewsvendor | Portfolio
Doubt: TypeAlias = ShapeBand | KernelBand | KolmogorovSmirnov | MeanVariance | Wasserstein

MAX_PROGRAM = 2_000_000
"""The most samples (or nodes) times assets in a portfolio."""


@overload
def decide(
    problem: SinglePeriodNewsvendor,
    ambiguity: Doubt | ArrayLike,
    *,
    nodes: int = ...,
    seed: Seed = ...,
) -> Order: ...
@overload
def decide(
    problem: Portfolio, ambiguity: Doubt | ArrayLike, *, nodes: int = ..., seed: Seed = ...
) -> Allocation: ...
@also_named("doubt", "ambiguity")
def decide(
    problem: OnePeriodProblem, ambiguity: Doubt | ArrayLike, *, nodes: int = 2000, seed: Seed = 0
) -> Decision:
    """Find the choice whose worst expected loss over a set of distributions is least.

    Args:
        problem: A `SinglePeriodNewsvendor` or a `Portfolio`.
        ambiguity: The set. A newsvendor takes a `ShapeBand`, a `KernelBand`, `KolmogorovSmirnov` or
            `MeanVariance`; a portfolio takes a `KernelBand` or `Wasserstein`. Plain samples, [N] or
            [N, assets], give the choice that is best on average over them. Also called `doubt`.
        nodes: About how many sampled points a portfolio's band is solved on.
        seed: For drawing those points.

    Returns:
        An `Order` or an `Allocation`, with its guarantee.

    Raises:
        InputError: If the set does not suit the problem, or a portfolio is too large.

    Examples:
        >>> accepted = KolmogorovSmirnov(range(100), support=(0, 100))
        >>> best = decide(SinglePeriodNewsvendor(shortage=1), accepted)
        >>> best.order, round(best.guarantee), best.confidence
        (49.5, 37, 0.95)
    """
    nodes = integer("nodes", nodes, at_least=16, at_most=MAX_NODES)
    if isinstance(problem, SinglePeriodNewsvendor):
        return _order(problem, ambiguity)
    if not isinstance(problem, Portfolio):
        raise InputError(
            f"problem must be a SinglePeriodNewsvendor or a Portfolio, not "
            f"{type(problem).__name__}; stochastic_descent takes any convex loss"
        )
    if isinstance(ambiguity, ShapeBand | KolmogorovSmirnov | MeanVariance):
        raise InputError(
            f"{type(ambiguity).__name__} is for one variable: a portfolio takes a KernelBand, "
            "Wasserstein or plain samples"
        )
    samples = sample_rows(
        ambiguity.samples if isinstance(ambiguity, KernelBand | Wasserstein) else ambiguity
    )
    points = nodes if isinstance(ambiguity, KernelBand) else len(samples)
    if points * samples.shape[1] > MAX_PROGRAM:
        raise InputError(
            f"{points:,} points of {samples.shape[1]} assets are past the limit of "
            f"{MAX_PROGRAM:,} numbers: use fewer of either"
        )
    if isinstance(ambiguity, KernelBand):
        return portfolio.band_allocation(problem, ambiguity, nodes, generator(seed))
    # Rounded returns can have several best portfolios; the columns' places must not pick one.
    order = column_order(samples)
    if isinstance(ambiguity, Wasserstein):
        ball = Wasserstein(samples[:, order], radius=ambiguity.radius, floor=ambiguity.floor)
        best = portfolio.wasserstein_allocation(problem, ball)
    else:
        best = portfolio.average_allocation(problem, samples[:, order])
    return replace(best, x=np.append(best.weights[np.argsort(order)], best.threshold))


def _order(problem: SinglePeriodNewsvendor, doubt: Doubt | ArrayLike) -> Order:
    if isinstance(doubt, ShapeBand | KernelBand):
        return newsvendor.band_order(problem, doubt)
    if isinstance(doubt, KolmogorovSmirnov):
        return newsvendor.kolmogorov_order(problem, doubt)
    if isinstance(doubt, MeanVariance):
        return newsvendor.scarf_order(problem, doubt)
    if isinstance(doubt, Wasserstein):
        raise InputError(
            "Wasserstein is for a portfolio: a newsvendor takes a band, KolmogorovSmirnov, "
            "MeanVariance or plain samples"
        )
    return newsvendor.average_order(problem, sample_values(doubt))
