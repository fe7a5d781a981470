"""The exact track: a finite model, a truth that may change, and a proven worst case."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ambigym.agent import Actor
from ambigym.agents.inventory.rules import BaseStockAgent
from ambigym.agents.inventory.tuning import tune_rule
from ambigym.ambiguity.parametric import Parametric, state_budgets
from ambigym.evaluation.episodes.static.truths import DemandTruths, TruthTerms
from ambigym.evaluation.episodes.worst_cases import regret_of
from ambigym.evaluation.suite.statistics import TIE
from ambigym.evaluation.suite.tracks.contract import BaselineScores, Figures
from ambigym.evaluation.suite.tracks.finite import FiniteTrack
from ambigym.models.inventory import Inventory
from ambigym.models.newsvendor import Newsvendor
from ambigym.planners.agent_policy import policy_of
from ambigym.planners.plan import Plan
from ambigym.planners.solving import solve, worst_case
from ambigym.planners.static.demand_space import phases_of


class ExactTrack(FiniteTrack):
    name, measure, measured = "exact", "worst case", "worst_case"
    label = ""
    figures = ("worst_case", "regret", "score", "nominal")
    marks = {0: "the random policy", 1: "the robust optimum"}  # noqa: RUF012
    common = (*FiniteTrack.common, "fixed-model")
    note = (
        "On the exact track a score is an agent's proven worst case from the start, on a scale "
        "from 0 for the uniformly random policy to 1 for the robust optimum; it may be below 0. "
        "fixed-model is the ordinary plan for one member of the set, the one with the best "
        "worst case among those tried. The rules are tuned for the worst case."
    )

    @classmethod
    def finding(cls, scores: BaselineScores) -> str:
        solved = [name for name, score in scores("fixed-model").items() if score >= 1 - TIE]
        which = f"{len(solved)}: {', '.join(solved)}" if solved else "none"
        return f"{super().finding(scores)} The best plan for one fixed model solves {which}."

    def make_env(self) -> Any:
        return self.plain_env()

    @property
    def optimum(self) -> float:
        return float(self.start @ self.plan.lower)

    @cached_property
    def random(self) -> float:
        return self._least(self.uniform_policy)

    def about(self) -> Figures:
        return super().about() | {"optimum_upper": float(self.start @ self.plan.upper)}

    def judge(self, agent: Actor, deterministic: bool) -> Figures:
        policy = policy_of(agent, self.model, deterministic=deterministic)
        judged = self._worst_case(policy)
        nominal = worst_case(self.model, None, policy, progress=False)
        regret = regret_of(judged, self.plan, self.start)
        return {
            "worst_case": float(self.start @ judged.lower),
            "regret": regret,
            "score": 1 - regret / self.span(),
            "nominal": float(self.start @ nominal.values),
        }

    def opposed(self, agent: Actor, deterministic: bool, seed: int) -> dict[str, Any]:
        reply = worst_case(
            self.model, self.ambiguity, agent, deterministic=deterministic, progress=False
        )
        return {"nature": reply.nature}

    def baseline_agents(self) -> dict[str, Actor]:
        plans = (solve(member, progress=False).policy for member in self._members())
        policies = {policy.tobytes(): policy for policy in plans}.values()
        fixed = self.following(max(policies, key=self._least))
        return super().baseline_agents() | self._rules() | {"fixed-model": fixed}

    def _members(self) -> Iterator[Any]:
        """The model, and either demands across the set or nature's replies to our two plans."""
        model, ambiguity = self.model, self.ambiguity
        yield model
        if isinstance(ambiguity, Parametric) and not any(each.shape for each in phases_of(model)):
            truths = DemandTruths(self.plain_env(), _one_demand(ambiguity, model), TruthTerms())
            yield from map(truths.model_at, truths.points)
        elif ambiguity is not None:
            yield self._worst_case(solve(model, progress=False).policy).nature
            yield self.plan.nature

    def _rules(self) -> dict[str, Actor]:
        """Each with the parameters whose worst case is best."""
        model, ambiguity = self.model, self.ambiguity
        if isinstance(model, Inventory):
            names: Any = "base-stock", "capped-base-stock"
            return {name: tune_rule(model, ambiguity, name).agent for name in names}
        if isinstance(model, Newsvendor):
            stock = np.arange(model.states)
            least = [self._least(np.maximum(level - stock, 0)) for level in stock]
            return {"base-stock": BaseStockAgent(int(np.argmax(least)))}
        return {}

    def _worst_case(self, policy: Any) -> Plan:
        return worst_case(self.model, self.ambiguity, policy, progress=False)

    def _least(self, policy: Any) -> float:
        return float(self.start @ self._worst_case(policy).lower)


def _one_demand(ambiguity: Parametric, model: Any) -> Parametric:
    """The "sa" set of the demands that `ambiguity` lets all states and actions have at once."""
    from scipy.special import chdtrc

    if ambiguity.rectangular == "sa":
        return ambiguity
    each = state_budgets(ambiguity, model) / model.allowed.sum(axis=1, keepdims=True)
    alpha = chdtrc(len(model.demand.parameter_names), each.min())
    return replace(ambiguity, alpha=alpha, rectangular="sa")
