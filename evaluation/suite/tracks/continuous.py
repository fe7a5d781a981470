"""The continuous track: a few continuous states, a truth that may change, and an attack."""

import copy
import inspect
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError
from ambigym._text import with_article
from ambigym.agent import Actor
from ambigym.agents.random import RandomAgent
from ambigym.ambiguity.moments import MomentSet
from ambigym.envs.continuous.classic import (
    UncertainCartPoleEnv,
    UncertainMountainCarEnv,
    UncertainPendulumEnv,
)
from ambigym.envs.continuous.env import ContinuousEnv
from ambigym.envs.on_grid import Simulator
from ambigym.envs.systems.control import ControlEnv
from ambigym.evaluation.episodes.attacks.attacking import attack
from ambigym.evaluation.episodes.attacks.on_grid import (
    VISITED,
    grid_candidate,
    nature_of,
    unmetered,
)
from ambigym.evaluation.episodes.grid_plan import plan_on_grid
from ambigym.evaluation.episodes.rollout import run_episodes
from ambigym.evaluation.episodes.statistics import Estimate, mean_interval
from ambigym.evaluation.suite.tracks.as_trained import AsTrained
from ambigym.evaluation.suite.tracks.contract import Figures, Track
from ambigym.models import classic
from ambigym.models.continuous import ContinuousModel
from ambigym.natures.nature import Nature
from ambigym.planners.agent_calls import Caller
from ambigym.planners.grid.nodes import grid_for

EPISODES = 500
_SEARCHED = 300  # the budget of an attack, in episodes of full length
#: These have Gymnasium's spaces.
_CLASSIC = {
    classic.PENDULUM: UncertainPendulumEnv,
    classic.MOUNTAIN_CAR: UncertainMountainCarEnv,
    classic.CART_POLE: UncertainCartPoleEnv,
}


class ContinuousTrack(Track):
    name, measure, measured = "continuous", "return under attack", "attacked"
    label = " (continuous track, simulated)"
    figures = (
        *(name + end for name in ("attacked", "score", "nominal") for end in ("", "_low", "_high")),
        "regret",
    )
    marks = {0: "the random policy", 1: "the grid's robust policy"}  # noqa: RUF012
    note = (
        f"On the continuous track a score is the mean return of {EPISODES} simulated episodes "
        "under the agent's own attack, on a scale from 0 for the random policy to 1 for the robust "
        "plan on a grid. That plan is approximate, so a score may pass 1. The true worst case is "
        "no better than an attack shows, and may be worse."
    )
    start_option, start_entry = "state", "x"

    def __init__(self, model: Any, ambiguity: Any, steps: int, censored: bool) -> None:
        super().__init__(model, ambiguity, steps, censored)
        kind = ControlEnv if isinstance(ambiguity, MomentSet) else ContinuousModel
        if not isinstance(model, kind):
            raise InputError(
                f"with {with_article(type(ambiguity).__name__)}, model must be "
                f"{with_article(kind.__name__)}, not {with_article(type(model).__name__)}: an env "
                "has its model as env.unwrapped.model, and a Control env is env.unwrapped"
            )
        if isinstance(model, ControlEnv):
            env: Any = copy.deepcopy(model)
            env.configure(ambiguity=ambiguity, initial_state=env.initial_state, horizon=steps)
        else:
            env = _CLASSIC.get(model, ContinuousEnv)(model, horizon=steps)
        simulator = Simulator(env, ambiguity)  # With the next line, it refuses what no grid takes.
        self._bounds = grid_for(simulator.bounds, simulator.points, (1, 1, 1)).bounds
        self._env = Simulator(env, None).env

    def make_env(self) -> Any:
        return copy.deepcopy(self._env)

    @property
    def optimum(self) -> float:
        return self._anchors["robust"].mean

    @property
    def random(self) -> float:
        return self._anchors["random"].mean

    def about(self) -> Figures:
        ends = {
            f"{key}_{end}": getattr(self._anchors[name], end)
            for key, name in (("optimum", "robust"), ("random", "random"))
            for end in ("low", "high")
        }
        return super().about() | ends

    def judge(self, agent: Actor, deterministic: bool) -> Figures:
        known = [name for name, own in self._anchor_agents.items() if own is agent]
        agent = self._blind(agent, deterministic)
        found = self._anchors[known[0]] if known else self._attacked(agent, deterministic)
        scores = ((each - self.random) / self.span() for each in found)
        nominal = _simulated(self.make_env(), agent, deterministic)
        values = *found, *scores, *nominal, self.optimum - found.mean
        return dict(zip(self.figures, values, strict=True)) | {"basis": "simulated"}

    def baseline_agents(self) -> dict[str, Actor]:
        robust, random = self._anchor_agents.values()
        return {"robust": robust, "nominal": plan_on_grid(self.make_env()).agent, "random": random}

    def randomised(self) -> dict[str, Any]:
        return self._under(None)

    def opposed(self, agent: Actor, deterministic: bool, seed: int) -> dict[str, Any]:
        asked = self._blind(agent, deterministic), deterministic, seed
        return self._under(self._grid_reply(*asked) or self._searched(*asked))

    def state_shape(self) -> tuple[int, ...]:
        return self._bounds.low.shape

    def start_rows(self, states: ArrayLike) -> NDArray[Any]:
        return np.array(states, np.float64)

    def content(self) -> object:
        arguments = inspect.signature(type(self._env)).parameters
        return type(self._env), {name: getattr(self._env, name) for name in arguments}

    @cached_property
    def _anchor_agents(self) -> dict[str, Actor]:
        env = self.make_env()
        random = RandomAgent(env.action_space, observation_space=env.observation_space, seed=0)
        return {"robust": plan_on_grid(env, self.ambiguity).agent, "random": random}

    @cached_property
    def _anchors(self) -> dict[str, Estimate]:
        return {name: self._attacked(agent, True) for name, agent in self._anchor_agents.items()}

    def _blind(self, agent: Actor, deterministic: bool) -> Any:
        """`agent`, kept from the true parameters if it reads `info`."""
        if "info" not in Caller(agent, deterministic=deterministic).wanted:
            return agent
        return AsTrained(agent, self.make_env(), deterministic, 0)

    def _attacked(self, agent: Actor, deterministic: bool) -> Estimate:
        """The worse of two natures. A small attack may pass over the grid's reply by chance."""
        env, found = self.make_env(), []
        for find in (self._searched, self._grid_reply):
            if nature := find(agent, deterministic, 0):
                env.configure(**self._under(nature))
                found.append(_simulated(env, agent, deterministic))
        return min(found)

    def _searched(self, agent: Actor, deterministic: bool, seed: int) -> Nature:
        how: Any = {"steps": _SEARCHED * self.steps, "seed": seed, "deterministic": deterministic}
        return attack(self.make_env(), agent, self.ambiguity, episodes=2, jobs=1, **how).nature

    def _grid_reply(self, agent: Actor, deterministic: bool, seed: int) -> Nature | None:
        ambiguity = self.ambiguity
        budget, arena = unmetered(
            self.make_env(), agent, ambiguity, self.steps, deterministic, seed
        )
        strategy = grid_candidate(budget, arena, ambiguity, VISITED)
        return None if strategy is None else nature_of(budget, strategy, ambiguity)

    def _under(self, nature: Nature | None) -> dict[str, Any]:
        return {"ambiguity": self.ambiguity, "nature": nature}


def _simulated(env: Any, agent: Actor, deterministic: bool) -> Estimate:
    run = run_episodes(env, agent, episodes=EPISODES, deterministic=deterministic)
    return mean_interval(run.returns)
