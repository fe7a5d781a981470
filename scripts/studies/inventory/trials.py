"""The best policy and the tuned rules, for one model and one set."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ambigym._types import Ints
from ambigym.agents.inventory.tuning import RULES, tune_rule
from ambigym.ambiguity.divergence import KL
from ambigym.ambiguity.parametric import Parametric
from ambigym.ambiguity.registry import Ambiguity
from ambigym.models.inventory import Inventory
from ambigym.planners.plan import Objective
from ambigym.planners.solving import solve, worst_case
from ambigym.scripts.studies.inventory.cases import (
    LOST_SALES_DEMANDS,
    MEAN,
    lost_sales,
    perishable,
)

SAMPLES = 100
RADIUS = 0.02
_ROOM = 1.3  # above the largest mean in either set, as a share of the estimate
_LONG_SHELF = 150  # a constant order lets stock build up


@dataclass(frozen=True)
class PolicyCosts:
    """Worst-case costs: of the best policy, of the one that trusts the model, and of each rule."""

    best: float
    nominal_plan: float
    rules: dict[str, float]
    parameters: dict[str, str]
    orders: Ints


@dataclass(frozen=True)
class LostSalesCase:
    """A cell of Zipkin's table."""

    demand: str
    penalty: int
    lead_time: int

    def model(self, room: float = 1.0) -> Inventory:
        return lost_sales(LOST_SALES_DEMANDS[self.demand], self.penalty, self.lead_time, room)


def least_cost(case: LostSalesCase) -> float:
    """The least average cost, with the demand known."""
    return -float(solve(case.model(), objective="average", tol=1e-4, progress=False).values[0])


def lost_sales_costs(task: tuple[LostSalesCase, bool]) -> PolicyCosts:
    """The costs a period in one case, with the demand in doubt or known."""
    case, robust = task
    model = case.model(_ROOM)
    assert model.capacity is not None
    # A limit on the order would turn base stock into its capped form.
    unlimited = replace(model, max_order=model.capacity)
    # A constant order has the same average cost at every lead time.
    constant = replace(model, lead_time=1, max_order=MEAN, capacity=_LONG_SHELF)
    models = {"base-stock": unlimited, "reorder": unlimited, "constant": constant}
    return _costs(model, Parametric(samples=SAMPLES) if robust else None, "average", models)


def perishable_costs(task: tuple[Literal["fifo", "lifo"], bool]) -> PolicyCosts:
    """The discounted costs from empty stock, with the demand in doubt or known."""
    issue, robust = task
    return _costs(perishable(issue), KL(RADIUS) if robust else None, "discounted", {})


def _costs(
    model: Inventory, doubt: Ambiguity, objective: Objective, models: dict[str, Inventory]
) -> PolicyCosts:
    plan = solve(model, doubt, objective=objective, progress=False)
    trusting = solve(model, objective=objective, progress=False)
    judged = worst_case(model, doubt, trusting, objective=objective, progress=False)
    tuned = {
        rule: tune_rule(models.get(rule, model), doubt, rule, objective=objective, exhaustive=False)
        for rule in RULES
    }
    return PolicyCosts(
        best=-float(plan.values[0]),
        nominal_plan=-float(judged.values[0]),
        rules={rule: -float(found.plan.values[0]) for rule, found in tuned.items() if found.plan},
        parameters={rule: repr(found.agent) for rule, found in tuned.items()},
        orders=np.argmax(plan.policy, axis=1),
    )
