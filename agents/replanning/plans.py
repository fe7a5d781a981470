"""The plans for the points of the likelihood grids, each solved once."""

import warnings
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats, Ints
from ambigym.agents.replanning.likelihood import LikelihoodGrid
from ambigym.ambiguity.parametric import Parametric
from ambigym.models.families import Family
from ambigym.models.finite import check_model_size
from ambigym.models.inventory import Inventory
from ambigym.models.newsvendor import Newsvendor
from ambigym.models.parametric_mdp import ParametricMDP
from ambigym.planners.solving import solve

_STEP, _SEASONAL_STEP = 0.1, 1 / 3  # in standard deviations of demand
_CACHE_BYTES, _ENTRY_BYTES = 2**27, 500


class GridPlans:
    """A grid for each phase, and plans by *key*: a point for each phase, then a count of samples.

    The arguments are those of `ReplanningAgent`. A pickle holds nothing else.
    """

    def __init__(self, model: Any, ambiguity: Parametric, robust: bool) -> None:
        demands = _learnable_demands(model, ambiguity)
        self._model, self._ambiguity, self._robust = model, ambiguity, robust
        step = _STEP if len(demands) == 1 else _SEASONAL_STEP
        self.grids = [
            LikelihoodGrid(each, ambiguity.samples, step, len(demands)) for each in demands
        ]
        self.first_key = (*(grid.start for grid in self.grids), ambiguity.samples)
        self._dtype = np.min_scalar_type(model.actions)
        size = model.states * self._dtype.itemsize + _ENTRY_BYTES
        self.policy = lru_cache(_CACHE_BYTES // size)(self._solved)

    def __reduce__(self) -> tuple[Any, ...]:
        return GridPlans, (self._model, self._ambiguity, self._robust)

    def keys(self, points: Ints, samples: Floats) -> Ints:
        """`[row, entry]`, from both as `[row, phase]`. Counts are rounded down to a ladder."""
        first = self._ambiguity.samples
        rungs = np.floor(2 * np.log2(samples.min(axis=1) / first)) * self._robust
        return np.column_stack([points, np.ceil(first * 2 ** (rungs / 2)).astype(np.int64)])

    def policies(self, keys: Ints) -> list[Ints]:
        """The action in each state, for each of the `keys`."""
        with warnings.catch_warnings(action="ignore"):  # The first plan has given its own.
            return [self.policy(*key) for key in keys.tolist()]

    def _solved(self, *key: int) -> Ints:
        demands = [grid.member(point) for grid, point in zip(self.grids, key, strict=False)]
        model = self._model.with_demand(demands if len(demands) > 1 else demands[0])
        ambiguity = replace(self._ambiguity, samples=key[-1]) if self._robust else None
        plan = solve(model, ambiguity, progress=False)
        return np.asarray(plan.policy.argmax(axis=1), self._dtype)


def _learnable_demands(model: Any, ambiguity: Any) -> tuple[Family, ...]:
    """The demand of each phase, or the reason why it cannot be learnt."""
    if not isinstance(model, Newsvendor | Inventory | ParametricMDP):
        raise InputError(
            f"model must be a Newsvendor, Inventory or ParametricMDP, not {type(model).__name__}: "
            "only those have a demand to learn. For other models see robust_model_learning"
        )
    if not isinstance(ambiguity, Parametric) or ambiguity.rectangular != "sa":
        raise InputError(
            'ambiguity must be a Parametric set with rectangular="sa", which stands for one '
            f"history of demand, not {ambiguity!r}: give Parametric(samples=its length)"
        )
    if model.discount == 1:
        raise InputError(
            "the plans have no horizon, so the discount must be below 1, not 1: give "
            "model.with_discount(0.99)"
        )
    demands: tuple[Any, ...] = model.demands if isinstance(model, Inventory) else (model.demand,)
    for demand in demands:
        if not isinstance(demand, Family):
            raise InputError(
                f"{type(demand).__name__} demand has no parameters to learn: give the model a "
                "Poisson, Binomial or NegativeBinomial, such as NegativeBinomial.fit(history)"
            )
        if demand.shape:
            raise InputError(
                f"demand has parameters of shape {demand.shape}, and the agent learns one "
                "distribution for all states and actions: give one number for each parameter"
            )
    check_model_size(model)
    return demands
