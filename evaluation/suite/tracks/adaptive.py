"""The adaptive track: one unknown demand for a whole episode, and the regret of not knowing it."""

import warnings
from functools import cached_property
from statistics import fmean
from typing import Any

from ambigym._checks import InputError
from ambigym._text import with_article
from ambigym.agent import Actor
from ambigym.agents.inventory.rules import OrderRule
from ambigym.agents.policy import PolicyAgent
from ambigym.agents.replanning.agent import ReplanningAgent
from ambigym.ambiguity.parametric import Parametric
from ambigym.envs.showing import LastDemandEnv
from ambigym.evaluation.episodes.attacks.on_grid import unmetered
from ambigym.evaluation.episodes.comparison import Summary, compare
from ambigym.evaluation.suite.tracks.as_trained import AsTrained
from ambigym.evaluation.suite.tracks.contract import BaselineScores, Figures
from ambigym.evaluation.suite.tracks.finite import FiniteTrack
from ambigym.models.inventory import Inventory
from ambigym.models.newsvendor import Newsvendor
from ambigym.planners.agent_calls import checked_agent
from ambigym.planners.solving import solve
from ambigym.planners.static.demand_space import DemandSpace, phases_of

EPISODES = 400
_OPPOSING_EPISODES = 20
#: These are made from a model, and so get its own observations.
_OF_THE_MODEL = (PolicyAgent, ReplanningAgent, OrderRule)


class AdaptiveTrack(FiniteTrack):
    name, measure, measured = "adaptive", "maximum regret", "max_regret"
    label, regret = " (adaptive track, simulated)", "max_regret"
    figures = tuple(
        name + end for name in ("max_regret", "score", "nominal") for end in ("", "_low", "_high")
    )
    marks = {0: "a failed run", 0.5: "the nominal plan", 1: "no regret"}  # noqa: RUF012
    common = (*FiniteTrack.common, "replanning")
    note = (
        "On the adaptive track the maximum regret is the most by which an agent's episode falls "
        "short of one that knows the demand, in the mean. With N that of the nominal plan, the "
        "score is N / (N + maximum regret). It is proven for a plan or a rule. For any other agent "
        f"it is simulated, in {EPISODES} episodes at the worst demand of a grid, and another "
        "demand may be worse. replanning is ReplanningAgent."
    )

    def __init__(self, model: Any, ambiguity: Any, steps: int, censored: bool) -> None:
        if not isinstance(ambiguity, Parametric) or ambiguity.rectangular != "sa":
            raise InputError(
                'a task with uncertainty="static" needs a Parametric set with rectangular="sa", '
                f"not {ambiguity!r:.200}. For other fixed truths, use compare"
            )
        super().__init__(model, ambiguity, steps, censored)
        if any(family.shape for family in phases_of(self.model)):
            raise InputError(
                'a task with uncertainty="static" needs one demand for all states and actions: '
                "give the estimated model"
            )
        if censored and not isinstance(model, Newsvendor | Inventory):
            raise InputError(
                "censored=True needs a Newsvendor or an Inventory, not "
                f"{with_article(type(model).__name__)}"
            )

    @classmethod
    def finding(cls, scores: BaselineScores) -> str:
        return (
            "On the adaptive track the nominal plan scores 0.5, and planning again after each "
            f"period {fmean(scores('replanning').values()):.2f} in the mean."
        )

    def make_env(self) -> LastDemandEnv:
        return LastDemandEnv(self.plain_env())

    @property
    def optimum(self) -> float:
        return 0.0

    @property
    def random(self) -> float:
        return float(self.baselines["random"]["max_regret"])

    def judge(self, agent: Actor, deterministic: bool) -> Figures:
        self._warn_of_hidden_memory(checked_agent(agent))
        row: Any = self._summary(agent, deterministic)
        regrets = row.max_regret, row.max_regret_low, row.max_regret_high
        scores = (self._unit / (self._unit + regrets[place]) for place in (0, 2, 1))
        figures = dict(
            zip(self.figures, (*regrets, *scores, row.mean, row.low, row.high), strict=True)
        )
        return figures | {"basis": row.basis, "regret_parameters": row.regret_parameters}

    def opposed(self, agent: Actor, deterministic: bool, seed: int) -> dict[str, Any]:
        row: Any = self._summary(agent, deterministic, _OPPOSING_EPISODES, seed)
        point = tuple(row.regret_parameters.values())
        return {"demand": DemandSpace(self.model, self.ambiguity).model_at(point).demand}

    def baseline_agents(self) -> dict[str, Actor]:
        model: Any = self.model
        return super().baseline_agents() | {"replanning": ReplanningAgent(model, self.ambiguity)}

    @cached_property
    def _unit(self) -> float:
        """The maximum regret of the nominal plan."""
        row: Any = self._summary(self.following(solve(self.model, progress=False).policy), True)
        if row.max_regret_low <= 0:
            raise InputError(
                "the nominal plan has no regret anywhere in the set, so a score has no scale: give "
                "a Parametric set with fewer samples"
            )
        return float(row.max_regret)

    def _warn_of_hidden_memory(self, agent: Actor) -> None:
        if hasattr(agent, "predict"):
            return
        budget, arena = unmetered(self.make_env(), agent, None, self.steps, True, 0)
        if arena.keeps_memory(budget):
            warnings.warn(
                "the agent is a function that keeps memory, draws at random or changes an object "
                "that it calls. Episodes run side by side, so any memory of its own pools them, "
                "and makes the score too high: keep it in the state that predict returns",
                stacklevel=4,
            )

    def _summary(
        self, agent: Any, deterministic: bool, episodes: int = EPISODES, seed: int = 0
    ) -> Summary:
        if not isinstance(agent := checked_agent(agent), _OF_THE_MODEL):
            agent = AsTrained(agent, self.make_env(), deterministic, seed)
        return compare(
            self.plain_env(),
            {"agent": agent},
            ambiguity=self.ambiguity,
            uncertainty="static",
            horizon=self.steps,
            episodes=episodes,
            seed=seed,
        ).agents[0]
