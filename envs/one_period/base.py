"""What the one-period environments share: choose, see an outcome, pay the loss."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, integer
from ambigym._types import Floats
from ambigym.bands.problems import Portfolio, SinglePeriodNewsvendor
from ambigym.envs.base import ArrayEnv, NamedRows, Step

Sampler = Callable[[np.random.Generator, int], Floats]


class OnePeriodEnv(ArrayEnv):
    """Periods that do not affect each other, with outcomes from a sampler or from a history."""

    _reset_options = ("start",)

    def __init__(
        self,
        problem: SinglePeriodNewsvendor | Portfolio,
        source: Sampler | Floats,
        observation_space: spaces.Box,
        choices: int,
        *,
        horizon: int,
        render_mode: str | None,
    ) -> None:
        action_space = spaces.Box(-1, 1, (choices,), np.float32)
        super().__init__(observation_space, action_space, horizon=horizon, render_mode=render_mode)
        self.problem = problem
        self._source = source
        self._visible = observation_space.low, observation_space.high

    @abstractmethod
    def decode(self, action: ArrayLike) -> Floats:
        """The problem's choice x for an action, or for each of a batch."""

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        state: NamedRows = {"action": np.zeros((count, *(self.action_space.shape or ())))}
        if callable(self._source):
            if options:
                raise InputError("the option 'start' needs a history to replay")
            return {**state, "outcome": self._source(rng, count)}
        rows = rng.integers(len(self._source), size=count)
        if options:
            rows[:] = integer("start", options["start"], at_least=0, at_most=len(self._source) - 1)
        return {**state, "row": rows, "outcome": self._source[rows - 1]}

    def _noise(self, rng: np.random.Generator, count: int) -> NamedRows:
        return {"outcome": self._source(rng, count)} if callable(self._source) else {}

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        if callable(self._source):
            after = noise
        else:
            row = state["row"]
            after = {"outcome": self._source[row], "row": (row + 1) % len(self._source)}
        reward = -self.problem.loss(self.decode(action), after["outcome"])
        info = {"outcome": after["outcome"].copy()}
        return Step({**after, "action": action}, reward, self.horizon == 1, info)

    def _observe(self, state: NamedRows) -> NDArray[Any]:
        return state["outcome"].reshape(len(state["outcome"]), -1).clip(*self._visible)
