"""Prediction and Control. No optimum is certified for them, so they have no score.

An agent's true worst case lies between a proven bound, which only some agents have, and its
simulated return under attack.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

from ambigym._checks import InputError
from ambigym.agent import Actor
from ambigym.agents.controllers import LQRAgent, RobustLQRAgent, ZeroAgent
from ambigym.agents.prediction.predictors import MinimaxDRPP, NominalPredictor
from ambigym.envs.systems.scaled import ScaledControlEnv, ScaledPredictionEnv
from ambigym.evaluation.episodes.linear_control import ControlProblem
from ambigym.evaluation.episodes.rollout import run_episodes
from ambigym.evaluation.episodes.statistics import Estimate, mean_interval

EPISODES = 500


class SimulatedTask(ABC):
    """An environment's default system, with attacks on its agents."""

    name: str
    tests: str

    @abstractmethod
    def make_env(self) -> Any:
        """A new environment, which draws a system for each episode."""

    @property
    @abstractmethod
    def baselines(self) -> dict[str, Actor]:
        """Our own agents, by name."""

    @cached_property
    def baseline_figures(self) -> dict[str, dict[str, float | None]]:
        """By name, what `judge` says of each of them."""
        return {name: self.judge(agent) for name, agent in self.baselines.items()}

    @abstractmethod
    def _bound_and_attacks(self, agent: Any, deterministic: bool) -> tuple[float | None, list[Any]]:
        """The agent's proven bound, if it has one, and an environment for each attack."""

    def judge(self, agent: Actor, *, deterministic: bool = True) -> dict[str, float | None]:
        """The bound, the mean return under the worst attack with its 95% interval, and without."""

        def simulated(env: Any) -> Estimate:
            run = run_episodes(env, agent, episodes=EPISODES, seed=0, deterministic=deterministic)
            return mean_interval(run.returns)

        unattacked = simulated(self.make_env())
        bound, attacks = self._bound_and_attacks(agent, deterministic)
        attacked = min(map(simulated, attacks))
        return {
            "bound": bound,
            "attacked": attacked.mean,
            "attacked_low": attacked.low,
            "attacked_high": attacked.high,
            "unattacked": unattacked.mean,
        }


class _Prediction(SimulatedTask):
    name, tests = "prediction-v1", "Forecasts that are wide enough"

    def make_env(self) -> ScaledPredictionEnv:
        return ScaledPredictionEnv()

    @cached_property
    def baselines(self) -> dict[str, Actor]:
        moments = self.make_env().moments
        return {"robust": MinimaxDRPP(moments), "nominal": NominalPredictor(moments)}

    def _bound_and_attacks(self, agent: Any, deterministic: bool) -> tuple[float | None, list[Any]]:
        env = ScaledPredictionEnv(mode="adversarial")
        # Another predictor's bounds may be about another set.
        if not any(agent is own for own in self.baselines.values()):
            return None, [env]
        return agent.value_bounds(env.horizon).lower - env.horizon * env.score_baseline, [env]


class _Control(SimulatedTask):
    name, tests = "control-v1", "Steering against a drift that plans ahead"

    def make_env(self) -> ScaledControlEnv:
        return ScaledControlEnv()

    @cached_property
    def baselines(self) -> dict[str, Actor]:
        env: Any = self.make_env()
        robust = RobustLQRAgent(env.moments, horizon=env.horizon, initial_state=env.initial_state)
        return {"robust": robust, "nominal": LQRAgent(env.moments), "idle": ZeroAgent(env.controls)}

    @cached_property
    def _problem(self) -> ControlProblem:
        env: Any = self.make_env()
        return ControlProblem(env, env.moments, most_steps=None, options=None)

    @cached_property
    def _common_attacks(self) -> list[Any]:
        """The adversary that looks one step ahead, and the one that plans against LQR."""
        lqr = self._problem.policy_of(self.baselines["nominal"], deterministic=True)
        planned = self._problem.under_attack(self._problem.bound(lqr))
        return [ScaledControlEnv(mode="adversarial"), planned]

    def _bound_and_attacks(self, agent: Any, deterministic: bool) -> tuple[float | None, list[Any]]:
        problem = self._problem
        try:
            bound = problem.bound(problem.policy_of(agent, deterministic=deterministic))
        except InputError:  # Only a linear agent has a bound, and an attack of its own.
            return None, self._common_attacks
        return problem.as_return(bound), [*self._common_attacks, problem.under_attack(bound)]


SIMULATED_TASKS: dict[str, SimulatedTask] = {
    task.name: task for task in (_Prediction(), _Control())
}
