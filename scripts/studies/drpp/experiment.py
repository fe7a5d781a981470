"""Every predictor on the paper's system, in three modes and under two controllers."""

import itertools
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ambigym._checks import integer
from ambigym._types import Floats
from ambigym.envs.systems.prediction import PredictionEnv
from ambigym.envs.systems.uncertain_system import MODES
from ambigym.evaluation.episodes.rollout import run_episodes
from ambigym.evaluation.prediction.contests import forecasters
from ambigym.reporting.progress import progress_bar
from ambigym.systems.gaussian import Ellipsoid

CONTROLLERS: tuple[Any, ...] = ("zero", "lqr")
LEVEL = 0.9
MAX_TRAJECTORIES = 100_000


@dataclass(frozen=True, eq=False)
class PredictorRun:
    """One predictor's trajectories in one setting."""

    averages: Floats
    """[trajectories, steps]: the mean log score up to each step."""
    coverage: float
    inside: float
    """The share of steps whose true system was in the set."""
    observations: Floats
    """[steps, 4]: the first trajectory, which ends in `last_state`."""
    last_state: Floats
    regions: Ellipsoid
    """What was forecast along it."""

    @property
    def means(self) -> Floats:
        return np.asarray(self.averages.mean(axis=0))

    @property
    def score(self) -> float:
        return float(self.averages[:, -1].mean())

    @property
    def band(self) -> Floats:
        """[2, steps]: the 5% and 95% points of the averages."""
        return np.asarray(np.quantile(self.averages, [0.05, 0.95], axis=0))


StudyRuns: TypeAlias = dict[tuple[str, str], dict[str, PredictorRun]]
"""The runs by (controller, mode), and then by predictor."""


def run_experiment(trajectories: int, seed: int, adversary: Any) -> StudyRuns:
    """All predictors meet the same random numbers, and so the same systems."""
    trajectories = integer("trajectories", trajectories, at_least=2, at_most=MAX_TRAJECTORIES)
    settings = list(itertools.product(CONTROLLERS, MODES))
    experiment: StudyRuns = {}
    with progress_bar("Simulating", len(settings)) as advance:
        for controller, mode in settings:
            env = PredictionEnv(mode=mode, controller=controller, adversary=adversary)
            experiment[controller, mode] = {
                name: _run(env, agent, trajectories, seed)
                for name, agent in forecasters(env).items()
            }
            advance()
    return experiment


def _run(env: PredictionEnv, agent: Any, trajectories: int, seed: int) -> PredictorRun:
    record = ("reward", "observation", "action", "next_state", "squared_distance", "inside")
    steps = run_episodes(env, agent, episodes=trajectories, seed=seed, record=record).records
    regions = env.decode(steps["action"][0], steps["observation"][0]).region(LEVEL)
    return PredictorRun(
        averages=steps["reward"].cumsum(axis=1) / np.arange(1, env.horizon + 1),
        coverage=float(np.mean(steps["squared_distance"] <= regions.radius**2)),
        inside=float(steps["inside"].mean()),
        observations=steps["observation"][0].copy(),
        last_state=steps["next_state"][0, -1].copy(),
        regions=regions,
    )
