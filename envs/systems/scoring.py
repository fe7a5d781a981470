"""A wrapper that scores a predictor on any environment with `Box` observations."""

from typing import Any, Protocol, SupportsFloat

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from ambigym._checks import InputError, number
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet
from ambigym.systems.gaussian import Gaussian


class Forecaster(Protocol):
    def forecast(self, state: ArrayLike, control: ArrayLike, *, step: int) -> Gaussian: ...


class ScoreForecasts(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Forecasts each next observation from the present one and the action, and scores it.

    The state is the flattened observation and the control the flattened action (one-hot if it is
    discrete). Rewards are unchanged. `info` gains `log_score`, and `covered`: whether the
    forecast's region at `level` held the observation. `steps`, `mean_log_score` and `coverage` sum
    up all episodes so far. A predictor with an `update` method learns from each step after it has
    been scored on it. At a reset the two keys are 0 and False.

    Args:
        env: An environment with `Box` observations.
        predictor: Anything with a method `forecast(state, control, step=...)`.
        level: The probability of the region that `covered` is about.

    Raises:
        InputError: If the observations are no `Box`, or the predictor cannot forecast.

    Examples:
        >>> from ambigym.agents import MinimaxDRPP
        >>> env = gymnasium.make("ambigym/Control-v1")
        >>> env = ScoreForecasts(env, MinimaxDRPP(env.unwrapped.moments))
        >>> _ = env.reset(seed=0), env.step(np.zeros(2))
        >>> env.coverage
        1.0
    """

    def __init__(
        self, env: gymnasium.Env[Any, Any], predictor: Forecaster, *, level: float = 0.9
    ) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, predictor=predictor, level=level)
        gymnasium.Wrapper.__init__(self, env)
        if not isinstance(env.observation_space, spaces.Box):
            raise InputError(f"forecasts need Box observations, not {env.observation_space}")
        if not hasattr(predictor, "forecast"):
            raise InputError(f"predictor must have a forecast method, and {predictor!r} has none")
        self.predictor = predictor
        self.level = number("level", level, above=0, below=1)
        self.steps = 0
        self._total_score, self._covered, self._step = 0.0, 0, 0
        self._last: Floats | None = None

    @property
    def mean_log_score(self) -> float:
        """The mean log density that the forecasts gave to what came."""
        return self._total_score / self._scored()

    @property
    def coverage(self) -> float:
        """The share of steps at which the region held the observation."""
        return self._covered / self._scored()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Passed on to the environment.
            options: Likewise.

        Returns:
            The observation and `info`.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        self._last, self._step = _flat(observation), 0
        return observation, {**info, "log_score": 0.0, "covered": False}

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Forecast the next observation, take the step, and score the forecast.

        Args:
            action: Passed on to the environment.

        Returns:
            What the environment returns, with `log_score` and `covered` in `info`.
        """
        if self._last is None:
            raise ResetNeeded("call reset() first")
        continuous = isinstance(self.action_space, spaces.Box)
        control = _flat(action if continuous else spaces.flatten(self.action_space, action))
        one_set = isinstance(getattr(self.predictor, "moments", None), MomentSet)
        step = 0 if one_set else self._step
        forecast = self.predictor.forecast(self._last, control, step=step)
        observation, reward, terminated, truncated, info = self.env.step(action)
        reached = _flat(observation)
        score = float(forecast.logpdf(reached))
        covered = bool(forecast.region(self.level).contains(reached))
        if hasattr(self.predictor, "update"):
            self.predictor.update(self._last, control, reached, step=step)
        self._last = reached
        self._step += 1
        self.steps += 1
        self._total_score += score
        self._covered += covered
        info = {**info, "log_score": score, "covered": covered}
        return observation, reward, terminated, truncated, info

    def _scored(self) -> int:
        if self.steps == 0:
            raise InputError("no forecast has been scored yet: take a step first")
        return self.steps


def _flat(value: Any) -> Floats:
    return np.array(value, dtype=np.float64).ravel()
