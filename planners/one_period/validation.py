"""Hold-out selection of a set's parameters."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, number
from ambigym._types import Floats, Seed
from ambigym.bands.samples import generator, sample_points
from ambigym.models.one_period import Portfolio, SinglePeriodNewsvendor
from ambigym.planners.one_period.decision import Allocation, Decision, Order
from ambigym.planners.one_period.solver import Doubt, OnePeriodProblem, decide

Chosen = TypeVar("Chosen", bound=Decision, covariant=True)
ParameterGrid = Mapping[str, Iterable[Any]]


@dataclass(frozen=True, eq=False)
class HoldOut(Generic[Chosen]):
    """The parameters that did best on held-out samples, and what they give on all samples."""

    parameters: dict[str, Any]
    doubt: Doubt
    decision: Chosen
    """It has no `confidence`: the samples that build the set also chose it."""
    costs: list[tuple[dict[str, Any], float]]
    """Each candidate with its mean held-out loss; infinite if its set was refused."""


@overload
def hold_out(
    problem: SinglePeriodNewsvendor,
    samples: ArrayLike,
    build: Callable[..., Doubt],
    grid: ParameterGrid,
    *,
    share: float = ...,
    seed: Seed = ...,
) -> HoldOut[Order]: ...
@overload
def hold_out(
    problem: Portfolio,
    samples: ArrayLike,
    build: Callable[..., Doubt],
    grid: ParameterGrid,
    *,
    share: float = ...,
    seed: Seed = ...,
) -> HoldOut[Allocation]: ...
def hold_out(
    problem: OnePeriodProblem,
    samples: ArrayLike,
    build: Callable[..., Doubt],
    grid: ParameterGrid,
    *,
    share: float = 0.3,
    seed: Seed = 0,
) -> HoldOut[Decision]:
    """Choose a set's parameters by how their decisions fare on samples that they did not see.

    Each candidate decides on a random part of the samples and is judged on the rest. The one with
    the smallest mean loss, the first if tied, is built again on all of them.

    Args:
        problem: A `SinglePeriodNewsvendor` or a `Portfolio`.
        samples: At least three draws, [N] or [N, assets].
        build: Makes the set, as `build(samples, **parameters)`. A set's class will do.
        grid: The values of each parameter. Every combination is a candidate.
        share: The part of the samples that is held out.
        seed: For the split, and for the points of a portfolio's band.

    Returns:
        The chosen `parameters`, their set `doubt`, its `decision`, and the `costs` of all
        candidates. The decision has no confidence, since the same samples chose its set.

    Raises:
        InputError: If the grid is empty, or every candidate is refused.

    Examples:
        >>> from ambigym.ambiguity import KolmogorovSmirnov
        >>> grid = {"alpha": [0.01, 0.5], "support": [(0, 200)]}
        >>> shop = SinglePeriodNewsvendor(shortage=4)
        >>> hold_out(shop, range(100), KolmogorovSmirnov, grid).parameters
        {'alpha': 0.5, 'support': (0, 200)}
    """
    points = sample_points(samples, least=3)
    share = number("share", share, above=0, below=1)
    candidates = _candidates(grid)
    rng = generator(seed)
    held = min(max(round(share * len(points)), 1), len(points) - 2)
    test, train = np.split(rng.permutation(points), [held])
    node_seed = int(rng.integers(2**63))  # the same points for every candidate

    def solved(part: Floats, parameters: dict[str, Any]) -> tuple[Doubt, Decision]:
        doubt = build(part, **parameters)
        return doubt, decide(problem, doubt, seed=node_seed)

    costs, refusals = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # only those of the winner concern the user
        for parameters in candidates:
            try:
                costs.append(float(problem.loss(solved(train, parameters)[1].x, test).mean()))
            except InputError as refusal:
                costs.append(np.inf)
                refusals.append(refusal)
    if len(refusals) == len(candidates):
        raise refusals[0]
    if refusals:
        warnings.warn(
            f"{len(refusals)} of {len(candidates)} candidates were left out; the first: "
            f"{refusals[0]}",
            stacklevel=2,
        )
    best = candidates[int(np.argmin(costs))]
    doubt, decision = solved(points, best)
    scores = list(zip(candidates, costs, strict=True))
    return HoldOut(best, doubt, replace(decision, confidence=None), scores)


def _candidates(grid: ParameterGrid) -> list[dict[str, Any]]:
    if not isinstance(grid, Mapping) or not all(
        isinstance(values, Iterable) and not isinstance(values, str) for values in grid.values()
    ):
        raise InputError(f"grid must map each parameter to a list of values, not {grid!r}")
    candidates = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    if not candidates:
        raise InputError(f"grid must give each parameter at least one value, not {grid!r}")
    return candidates
