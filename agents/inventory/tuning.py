"""The search for the parameters of an ordering rule whose worst case is best."""

import itertools
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ambigym._checks import InputError, choice
from ambigym.agents.inventory.rules import (
    BaseStockAgent,
    CappedBaseStockAgent,
    ConstantOrderAgent,
    OrderRule,
    ReorderAgent,
)
from ambigym.ambiguity.registry import Ambiguity
from ambigym.models.inventory import Inventory, stockroom_of
from ambigym.planners.plan import Objective, Plan
from ambigym.planners.solving import worst_case

RuleName: TypeAlias = Literal["base-stock", "capped-base-stock", "reorder", "constant"]
RuleParameters: TypeAlias = tuple[int, ...]

RULES: dict[RuleName, Callable[..., OrderRule]] = {
    "base-stock": BaseStockAgent,
    "capped-base-stock": CappedBaseStockAgent,
    "reorder": ReorderAgent,
    "constant": ConstantOrderAgent,
}
# By default every choice is tried, if choices times states stay below this.
_MOST_WORK = 500_000
_STATES_IN_A_CALL = 300  # what a worst case costs however small the model is, counted in states
# A rule whose upper bound after so few iterations is below the best so far needs no more.
_GLANCE = 2


@dataclass(frozen=True, kw_only=True)
class TunedRule:
    """What `tune_rule` found.

    Attributes:
        agent: The rule with its parameters, such as `agent.level`.
        worst_case: What it earns at least from the empty state, under every model in the set.
        plan: Its bounds in every state, and the model that is worst for it.
        exhaustive: Whether all parameters were tried. If not, no neighbouring ones do better.

    Examples:
        >>> from ambigym import Inventory, Poisson
        >>> store = Inventory(price=10, cost=5, holding=1, max_order=6, demand=Poisson(3),
        ...                   discount=0.9)
        >>> tune_rule(store, None, "constant").exhaustive
        True
    """

    agent: OrderRule
    worst_case: float
    plan: Plan
    exhaustive: bool


def tune_rule(
    model: Inventory,
    ambiguity: Ambiguity = None,
    rule: RuleName = "capped-base-stock",
    *,
    objective: Objective = "discounted",
    exhaustive: bool | None = None,
) -> TunedRule:
    """Find the parameters of a rule whose exact worst case from the empty state is best.

    Args:
        model: An `Inventory` of a size that `solve` takes.
        ambiguity: The set of models that may be true. `None` trusts `model`.
        rule: "base-stock", "capped-base-stock", "reorder" for (s, S), or "constant". It has the
            same parameters in every phase of a season.
        objective: "discounted" or "average", as in `solve`.
        exhaustive: Whether to try all parameters, or only to climb until no neighbour is better.
            By default all are tried where that takes a few seconds.

    Returns:
        The agent, with its worst case.

    Raises:
        InputError: If `model` is no `Inventory`, or for the causes that `solve` has.

    Examples:
        >>> from ambigym import Inventory, Poisson
        >>> store = Inventory(price=10, cost=5, holding=1, lead_time=1, max_order=6,
        ...                   demand=Poisson(3), discount=0.9)
        >>> tune_rule(store, None, "base-stock").agent
        BaseStockAgent(level=7)
    """
    if not isinstance(model, Inventory):
        raise InputError(f"model must be an Inventory, not a {type(model).__name__}")
    choice("exhaustive", exhaustive, (None, True, False))
    search = _RuleSearch(model, ambiguity, choice("rule", rule, RULES), objective)
    search.climb()
    if exhaustive is None:
        choices = np.prod([limit + 1 for limit in search.limits])
        exhaustive = bool(choices * (model.states + _STATES_IN_A_CALL) <= _MOST_WORK)
    if exhaustive:
        search.try_all(itertools.product(*(range(limit + 1) for limit in search.limits)))
    plan = search.best_plan
    if not plan.converged:
        warnings.warn("the best rule's worst case did not converge: it may be higher", stacklevel=2)
    agent = RULES[rule](*search.best, model=model)
    return TunedRule(agent=agent, worst_case=float(plan.lower[0]), plan=plan, exhaustive=exhaustive)


class _RuleSearch:
    """Keeps the best parameters so far, starting from those that cover the mean demand."""

    def __init__(
        self, model: Inventory, ambiguity: Ambiguity, rule: RuleName, objective: Objective
    ) -> None:
        self._model, self._ambiguity = model, ambiguity
        self._rule, self._objective = rule, objective
        self._observations = model.observations()
        room, mean = stockroom_of(model), np.mean([np.mean(each.mean) for each in model.demands])
        order = min(round(mean), model.max_order), model.max_order
        level = min(round(mean * (model.lead_time + 1)), room.capacity), room.capacity
        ranges = {
            "base-stock": [level],
            "capped-base-stock": [level, (min(order[0] + 1, model.max_order), model.max_order)],
            "reorder": [(max(level[0] - 1, 0), room.capacity), level],
            "constant": [order],
        }
        self.best, self.limits = (tuple(map(int, each)) for each in zip(*ranges[rule], strict=True))
        self._tried = {self.best}
        self.best_plan = self._worst_case(self.best)

    def climb(self) -> None:
        """Move to a better neighbour while there is one, in steps that halve."""
        moves = list(itertools.product((-1, 0, 1), repeat=len(self.best)))
        step = max(max(self.best) // 4, 1)
        while step:
            start = self.best
            neighbours = np.clip(np.add(start, step * np.array(moves)), 0, self.limits)
            self.try_all(map(tuple, neighbours.tolist()))
            if self.best == start:
                step //= 2

    def try_all(self, choices: Iterable[RuleParameters]) -> None:
        for parameters in choices:
            impossible = self._rule == "reorder" and parameters[0] > parameters[1]
            if impossible or parameters in self._tried:
                continue
            self._tried.add(parameters)
            plan = self._worst_case(parameters, max_iterations=_GLANCE)
            if plan.upper[0] <= self.best_plan.lower[0]:
                continue
            plan = plan if plan.converged else self._worst_case(parameters)
            # Of two that the tolerance cannot tell apart, the earlier stays.
            to_beat = self.best_plan.upper if self.best_plan.converged else self.best_plan.lower
            if plan.lower[0] > to_beat[0]:
                self.best, self.best_plan = parameters, plan

    def _worst_case(self, parameters: RuleParameters, max_iterations: int = 1000) -> Plan:
        orders, _ = RULES[self._rule](*parameters, model=self._model).predict(self._observations)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "not converged")
            return worst_case(
                self._model,
                self._ambiguity,
                orders,
                objective=self._objective,
                max_iterations=max_iterations,
                progress=False,
            )
