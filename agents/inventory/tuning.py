"""The search for the parameters of an ordering rule whose worst case is best."""

import itertools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from ambigym._checks import InputError, choice, integer
from ambigym.agents.inventory.rules import (
    BaseStockAgent,
    CappedBaseStockAgent,
    ConstantOrderAgent,
    OrderRule,
    ReorderAgent,
)
from ambigym.agents.inventory.simulation import StoreArena
from ambigym.ambiguity.parametric import Parametric
from ambigym.ambiguity.registry import Ambiguity
from ambigym.models.inventory import Inventory, is_listable, stockroom_of
from ambigym.natures.strategies import Polynomial
from ambigym.planners.attack.arena import Budget
from ambigym.planners.attack.search import search
from ambigym.planners.plan import OBJECTIVES, Objective, Plan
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
# In a simulation: the steps that judge a rule under one nature, and those of each of the attacks.
_TUNING_STEPS, _ATTACK_STEPS, _ATTACKS = 30_000, 300_000, 2
_WORTH_A_WARNING = 0.01  # of the discount's weight, beyond the end of a simulation


@dataclass(frozen=True, kw_only=True)
class TunedRule:
    """What `tune_rule` found.

    Attributes:
        agent: The rule with its parameters, such as `agent.level`.
        worst_case: What it earns at least from the empty state, under every model in the set; None
            for a store that is too large to list.
        plan: Its bounds in every state, and the model that is worst for it; None likewise.
        attacked: For such a store, its mean return from the empty state under the worst nature
            that two attacks found; otherwise None. It is simulated, and the true worst case is no
            better. Its episodes last until a thousandth of the discount's weight is left, and at
            most 1,000 periods. `compare` gives an interval, but stops at the env's `horizon`, and
            its own attack may find a nature that is milder or worse by more than that interval.
        exhaustive: Whether all parameters were tried. If not, no neighbouring ones do better.

    Examples:
        >>> from ambigym import Inventory, Poisson
        >>> store = Inventory(price=10, cost=5, holding=1, max_order=6, demand=Poisson(3),
        ...                   discount=0.9)
        >>> tune_rule(store, None, "constant").exhaustive
        True
    """

    agent: OrderRule
    worst_case: float | None
    plan: Plan | None
    exhaustive: bool
    attacked: float | None = None


def tune_rule(
    model: Inventory,
    ambiguity: Ambiguity = None,
    rule: RuleName = "capped-base-stock",
    *,
    objective: Objective = "discounted",
    exhaustive: bool | None = None,
    seed: int = 0,
) -> TunedRule:
    """Find the parameters of a rule whose worst case from the empty state is best.

    That is exact for a store of a size that `solve` takes. For a larger one it is simulated: rules
    are tuned against the natures found so far, and the best is attacked for one more.

    Args:
        model: An `Inventory`.
        ambiguity: The set of models that may be true. `None` trusts `model`. A store that is too
            large to list takes only a `Parametric` set.
        rule: "base-stock", "capped-base-stock", "reorder" for (s, S), or "constant". It has the
            same parameters in every phase of a season.
        objective: "discounted" or "average", as in `solve`.
        exhaustive: Whether to try all parameters, or only to climb until no neighbour is better.
            By default all are tried where that takes a few seconds.
        seed: Fixes the chance of a simulation.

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
    if not is_listable(model):
        simulated = _SimulatedSearch(model, choice("rule", rule, RULES))
        return simulated.tuned(ambiguity, objective, bool(exhaustive), seed)
    exact = _ExactSearch(model, ambiguity, choice("rule", rule, RULES), objective)
    exact.climb()
    if exhaustive is None:
        choices = np.prod([limit + 1 for limit in exact.limits])
        exhaustive = bool(choices * (model.states + _STATES_IN_A_CALL) <= _MOST_WORK)
    if exhaustive:
        exact.try_all(exact.every_choice())
    plan = exact.best_plan
    if not plan.converged:
        warnings.warn("the best rule's worst case did not converge: it may be higher", stacklevel=2)
    agent = RULES[rule](*exact.best, model=model)
    return TunedRule(agent=agent, worst_case=float(plan.lower[0]), plan=plan, exhaustive=exhaustive)


class _RuleSearch(ABC):
    """Keeps the best parameters so far, starting from those that cover the mean demand."""

    def __init__(self, model: Inventory, rule: RuleName) -> None:
        self._model, self._rule = model, rule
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

    def every_choice(self) -> Iterable[RuleParameters]:
        return itertools.product(*(range(limit + 1) for limit in self.limits))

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
            self._try(parameters)

    @abstractmethod
    def _try(self, parameters: RuleParameters) -> None:
        """Make `parameters` the best, if they are better."""


class _SimulatedSearch(_RuleSearch):
    """A rule is worth its least mean return under the natures so far, on the same episodes."""

    def tuned(
        self, ambiguity: Ambiguity, objective: Objective, exhaustive: bool, seed: int
    ) -> TunedRule:
        if not isinstance(ambiguity, Parametric | None) or (
            ambiguity and ambiguity.rectangular == "s"
        ):
            raise InputError(
                f'a store of this size takes a Parametric set with rectangular="sa", not '
                f"{ambiguity!r}"
            )
        is_average = choice("objective", objective, OBJECTIVES) == "average"
        if self._model.discount == 1 and not is_average:
            raise InputError(
                'at a discount of 1 the rewards have no finite sum: give objective="average"'
            )
        discount = 1.0 if is_average else self._model.discount
        self._arena = StoreArena(self._model, ambiguity, self._agent(self.best), discount)
        if not is_average and (left_out := discount**self._arena.horizon) > _WORTH_A_WARNING:
            warnings.warn(
                f"the simulation stops after {self._arena.horizon:,} periods, which leaves out "
                f"{left_out:.0%} of the weight of a discount of {discount:g}: give objective="
                '"average" for the long run',
                stacklevel=3,
            )
        rng, size = np.random.default_rng(integer("seed", seed, at_least=0)), self._arena.space.size
        self._seeds = int(rng.integers(2**30)) + np.arange(
            max(_TUNING_STEPS // self._arena.horizon, 20)
        )
        ends = np.vstack([np.eye(size), -np.eye(1, size)])
        self._natures: list[tuple[Any, Any]] = [(Polynomial.fixed(end), None) for end in ends]
        for _ in range(_ATTACKS if size else 1):
            self._tried, self._worth = {self.best}, -np.inf
            self._try(self.best)
            self.climb()
            self.try_all(self.every_choice() if exhaustive else ())
            budget = Budget(replace(self._arena, rule=self._agent(self.best)), rng, lambda _: None)
            budget.length = self._arena.horizon
            found = search(budget, _ATTACK_STEPS) if size else self._natures[0][0]
            self._natures.append((found, budget.features))
        # The last attack need not have been the strongest.
        played = [budget.arena.play(rule, seen, self._seeds) for rule, seen in self._natures]
        found, budget.features = self._natures[np.argmin([run.returns.mean() for run in played])]
        fresh = budget.play(found, budget.seeds(budget.episodes(_ATTACK_STEPS))).returns
        agent, mean = self._agent(self.best), float(fresh.mean())
        return TunedRule(
            agent=agent, worst_case=None, plan=None, exhaustive=exhaustive, attacked=mean
        )

    def _try(self, parameters: RuleParameters) -> None:
        arena, worth = replace(self._arena, rule=self._agent(parameters)), np.inf
        for strategy, features in reversed(self._natures):
            worth = min(worth, arena.play(strategy, features, self._seeds).returns.mean())
            if worth <= self._worth:
                return
        self.best, self._worth = parameters, worth

    def _agent(self, parameters: RuleParameters) -> OrderRule:
        return RULES[self._rule](*parameters, model=self._model)


class _ExactSearch(_RuleSearch):
    def __init__(
        self, model: Inventory, ambiguity: Ambiguity, rule: RuleName, objective: Objective
    ) -> None:
        super().__init__(model, rule)
        self._ambiguity, self._objective = ambiguity, objective
        self._observations = model.observations()
        self.best_plan = self._worst_case(self.best)

    def _try(self, parameters: RuleParameters) -> None:
        plan = self._worst_case(parameters, max_iterations=_GLANCE)
        if plan.upper[0] <= self.best_plan.lower[0]:
            return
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
