"""What the two tracks on finite models share."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError
from ambigym._text import with_article
from ambigym._types import Floats
from ambigym.agent import Actor
from ambigym.agents.policy import PolicyAgent
from ambigym.ambiguity.parametric import Parametric
from ambigym.ambiguity.registry import check_set
from ambigym.envs.inventory.env import InventoryEnv
from ambigym.envs.newsvendor.env import NewsvendorEnv
from ambigym.envs.parametric import ParametricMDPEnv
from ambigym.envs.showing import OwnModelEnv
from ambigym.evaluation.suite.tracks.contract import Track
from ambigym.models.finite import FiniteModel, Model
from ambigym.models.inventory import Inventory
from ambigym.models.newsvendor import Newsvendor
from ambigym.models.parametric_mdp import ParametricMDP
from ambigym.planners.plan import Plan
from ambigym.planners.solving import solve
from ambigym.planners.static.demand_space import phases_of
from ambigym.tabular.snapshot import as_model

#: For the first class that fits a model, its environment and what that calls a state.
_ENVS: tuple[tuple[type, Any, str], ...] = (
    (Newsvendor, NewsvendorEnv, "stock"),
    (Inventory, InventoryEnv, "observation"),
    (ParametricMDP, ParametricMDPEnv, "state"),
    (Model, OwnModelEnv, "state"),
)


class FiniteTrack(Track):
    model: Model

    def __init__(self, model: Any, ambiguity: Any, steps: int, censored: bool) -> None:
        if not isinstance(model, FiniteModel):
            raise InputError(
                f"on the {self.name} track, model must be a FiniteModel such as an MDP or a "
                f"Newsvendor, not {with_article(type(model).__name__)}"
            )
        super().__init__(as_model(model), ambiguity, steps, censored)
        check_set(ambiguity)
        if self.model.discount == 1:
            raise InputError("a task's finite model needs a discount below 1, not 1")
        _, self._env, name = next(row for row in _ENVS if isinstance(self.model, row[0]))
        self.start_option = self.start_entry = name
        if isinstance(ambiguity, Parametric):  # Each of these refuses a model that does not fit.
            phases_of(self.model)
            self._env(self.model, ambiguity=ambiguity)

    def plain_env(self) -> Any:
        """An environment that shows the model's own observations."""
        return self._env(
            self.model, horizon=self.steps, **{"censored": True} if self.censored else {}
        )

    @cached_property
    def plan(self) -> Plan:
        return solve(self.model, self.ambiguity, progress=False)

    @cached_property
    def start(self) -> Floats:
        return np.asarray(self.plain_env().start_distribution())

    @property
    def uniform_policy(self) -> Floats:
        allowed = self.model.allowed
        return np.asarray(allowed / allowed.sum(axis=1, keepdims=True))

    def following(self, policy: Floats) -> PolicyAgent:
        return PolicyAgent(policy, seed=0, model=self.model)

    def baseline_agents(self) -> dict[str, Actor]:
        return {
            "robust": self.following(self.plan.policy),
            "nominal": self.following(solve(self.model, progress=False).policy),
            "random": self.following(self.uniform_policy),
        }

    def randomised(self) -> dict[str, Any]:
        try:
            self.plain_env().configure(ambiguity=self.ambiguity)
        except InputError:
            raise InputError(
                f"randomise cannot draw members of {self.ambiguity!r:.200} for this task's model: "
                "call oppose, or train on it as it is"
            ) from None
        return super().randomised()

    def start_rows(self, states: ArrayLike) -> NDArray[Any]:
        numbers = self.model.states_of(states)
        return self._observations[numbers] if self.start_entry == "observation" else numbers

    def state_shape(self) -> tuple[int, ...]:
        return self._observations.shape[1:]

    def content(self) -> object:
        model = self.model
        return type(model).__name__, model.to_dict(), self._observations, model.stand_ins()

    @cached_property
    def _observations(self) -> NDArray[Any]:
        return self.model.observations()
