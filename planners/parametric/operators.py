"""Picks the update for a model with a demand distribution."""

import math
import time

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.ambiguity.parametric import Parametric, model_family
from ambigym.models.exogenous import ExogenousModel
from ambigym.planners.operator import Operator
from ambigym.planners.parametric.base import KnownDemandOperator


def nominal_operator(model: ExogenousModel, policy: Floats | None) -> Operator:
    """The update that trusts the model."""
    if not model.demand.shape:
        return KnownDemandOperator(model, policy)
    from ambigym.planners.parametric.pairwise import PairwiseOperator

    return PairwiseOperator(model, None, policy, optimistic=False)


def parametric_operator(
    model: ExogenousModel,
    ambiguity: Parametric,
    *,
    method: str | None,
    grid: int | None,
    optimistic: bool,
    policy: Floats | None,
    time_limit: float | None,
) -> Operator:
    """The update of `method` over a parametric set."""
    model_family(model)
    if method and optimistic:
        raise InputError(f"method={method!r} is for a pessimistic nature: leave the method out")
    if method in ("lp", "cs"):
        from ambigym.planners.parametric.discretised import grid_operator

        return grid_operator(model, ambiguity, grid, cutting=method == "cs")
    from ambigym.planners.parametric import pairwise, shared_budget

    if ambiguity.rectangular == "sa" or (optimistic and policy is None):
        return pairwise.PairwiseOperator(model, ambiguity, policy, optimistic)
    if method == "pbs":
        return shared_budget.BisectionOperator(model, ambiguity, policy, optimistic)
    deadline = time.monotonic() + (time_limit or math.inf)
    return shared_budget.SharedBudgetOperator(model, ambiguity, policy, optimistic, deadline)
