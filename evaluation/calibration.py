"""Probabilistic scaling of a predictor's ellipse, from episodes.

The score of a step is the Mahalanobis distance of the next state from its forecast. Steps of one
episode depend on each other, so each episode gives one score, and the radius bounds those.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ambigym._checks import InputError, choice, integer
from ambigym._types import Floats, Ints
from ambigym.agent import Agent
from ambigym.agents.scaling.ranks import Levels, largest, sample_size
from ambigym.envs.systems.prediction import PredictionEnv, PredictionVectorEnv
from ambigym.evaluation.episodes.batches import EnvLike, made
from ambigym.evaluation.episodes.rollout import MAX_EPISODES, Episodes, run_episodes
from ambigym.systems.gaussian import Ellipsoid, Gaussian

Steps: TypeAlias = Literal["all", "random"] | int

_EPISODES_AT_ONCE = 4096
# Forecasts pass through float32, and discrete noise can put much of its mass on the boundary.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class CalibratedEllipse:
    """The result of `calibrate_ellipse`: how far from its forecast a next state may lie.

    Attributes:
        radius: The Mahalanobis distance: that from the mean, in units of the forecast's spread.
        epsilon: A new episode passes the radius with at most this probability.
        delta: That statement has confidence 1 − `delta`.
        steps: The steps that it is about: `"all"`, a `"random"` one, or the one with this number.
        episodes: How many were played.
        rank: The radius is the `rank`-th largest of their scores.

    Examples:
        >>> ellipse = CalibratedEllipse(3.0, 0.05, 1e-6, "all", episodes=2065, rank=51)
        >>> ellipse.region(Gaussian([0, 0], [[1, 0], [0, 1]])).radius
        3.0
    """

    radius: float
    epsilon: float
    delta: float
    steps: Steps
    episodes: int
    rank: int

    def region(self, forecast: Gaussian) -> Ellipsoid:
        """The calibrated ellipse around a forecast.

        Args:
            forecast: One from the predictor that was calibrated, or a batch of them.

        Returns:
            The ellipse, or one for each forecast of the batch.

        Raises:
            InputError: `forecast` is no `Gaussian`.
        """
        if not isinstance(forecast, Gaussian):
            raise InputError(f"forecast must be a Gaussian, not a {type(forecast).__name__}")
        return Ellipsoid(forecast, self.radius)


def calibrate_ellipse(
    env: EnvLike,
    predictor: Agent,
    *,
    epsilon: float = 0.05,
    delta: float = 1e-6,
    steps: Steps = "all",
    episodes: int | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
) -> CalibratedEllipse:
    """Size the ellipse of `predictor` so that it holds the next state in new episodes of `env`.

    The guarantee needs no assumption on the noise, and is about this environment alone, with its
    mode, controller, start and horizon. The predictor may adapt within an episode, not across them.

    Args:
        env: an `ambigym/Prediction` of any version, wrapped or not.
        predictor: any agent for it, a learned one too.
        epsilon: the largest probability that a new episode leaves the ellipse.
        delta: the guarantee has confidence 1 − `delta`.
        steps: `"all"` holds every step of an episode at once, `"random"` a step picked uniformly,
            and a number that step, counted from 0.
        episodes: by default ⌈7.47 ln(1 / δ) / ε⌉. More give a tighter radius.
        seed: fixes the episodes.
        options: passed to `reset`.

    Returns:
        The radius, with the levels at which it holds.

    Raises:
        InputError: `env` is another environment, or the episodes are too few for these levels.

    Examples:
        >>> from ambigym.agents import NominalPredictor
        >>> from ambigym.envs import PredictionEnv
        >>> env = PredictionEnv(horizon=4)
        >>> ellipse = calibrate_ellipse(env, NominalPredictor(env.moments), epsilon=0.1, delta=0.01)
        >>> ellipse.episodes
        345
    """
    levels = Levels(epsilon, delta)
    if isinstance(steps, str):
        choice("steps", steps, ("all", "random"))
    else:
        steps = integer("steps", steps, at_least=0)
    if episodes is None:
        episodes = sample_size(epsilon, delta, rule="paper")
    episodes = integer("episodes", episodes, at_least=0, at_most=MAX_EPISODES)
    rank = levels.rank(episodes, "episodes")
    rng = np.random.default_rng(integer("seed", seed, at_least=0))
    env = made(env)
    if not isinstance(env.unwrapped, PredictionEnv | PredictionVectorEnv):
        raise InputError(
            f"env must be an ambigym/Prediction-v0 or its native vector form, not {env.unwrapped}"
        )
    scores = []
    for done in range(0, episodes, _EPISODES_AT_ONCE):
        run = run_episodes(
            env,
            predictor,
            episodes=min(_EPISODES_AT_ONCE, episodes - done),
            seed=int(rng.integers(2**62)),
            options=options,
            record=("observation", "next_state", "squared_distance"),
        )
        scores.append(_one_an_episode(_squared_distances(run, predictor), run.lengths, steps, rng))
    radius = largest(np.concatenate(scores), rank) ** 0.5 * (1 + _ROUNDING)
    return CalibratedEllipse(radius, levels.epsilon, levels.delta, steps, episodes, rank)


def _squared_distances(run: Episodes, predictor: Agent) -> Floats:
    """[episodes, steps], with zeros past an episode's end."""
    distances = run.records["squared_distance"].copy()
    # The ellipse goes around the predictor's own forecast. The one that was played differs from it
    # if it did not fit in the action space, or if the environment has another nominal model.
    if hasattr(predictor, "forecast_observation"):
        for step in range(distances.shape[1]):
            live = run.lengths > step
            forecast = predictor.forecast_observation(run.records["observation"][live, step])
            distances[live, step] = forecast.squared_distance(run.records["next_state"][live, step])
    return distances


def _one_an_episode(
    distances: Floats, lengths: Ints, steps: Steps, rng: np.random.Generator
) -> Floats:
    if steps == "all":
        return np.asarray(distances.max(axis=1))
    if steps == "random":
        return distances[np.arange(len(lengths)), rng.integers(lengths)]
    if steps >= lengths.min():
        raise InputError(
            f"steps must be below {lengths.min()}, the length of the shortest episode, not {steps}"
        )
    return distances[:, steps]
