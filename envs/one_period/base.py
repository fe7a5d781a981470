"""What the one-period environments share: choose, see an outcome, pay the loss."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, integer
from ambigym._types import Floats
from ambigym.envs.base import ArrayEnv, NamedRows, Step
from ambigym.models.one_period import Portfolio, SinglePeriodNewsvendor

Sampler = Callable[[np.random.Generator, int], Floats]


class OnePeriodEnv(ArrayEnv):
    """Periods that do not affect each other, with outcomes from a sampler or from a history."""

    _reset_options = ("start",)
    _drawn_entries = ("row",)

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

    @abstractmethod
    def _sampled_moments(self) -> Floats:
        """The mean and the deviation of the sampler's outcomes, along the first axis."""

    @cached_property
    def _moments(self) -> Floats:
        if callable(self._source):
            return self._sampled_moments()
        return np.array([self._source.mean(axis=0), self._source.std(axis=0)])

    def rewards_for(self, losses: ArrayLike) -> Floats:
        """What a loss is worth in rewards.

        Args:
            losses: One loss of the problem, or an array of them.

        Returns:
            The reward for each.
        """
        return -np.asarray(losses, np.float64)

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
        reward = self.rewards_for(self.problem.loss(self.decode(action), after["outcome"]))
        info = {"outcome": after["outcome"].copy()}
        return Step({**after, "action": action}, reward, self.horizon == 1, info)

    def _first_info(self, state: NamedRows) -> NamedRows:
        return {"outcome": state["outcome"]}

    def _describe(self, state: NamedRows) -> NamedRows:
        return {"true_parameters": self._moments[None].repeat(len(state["time"]), axis=0)}

    def _observe(self, state: NamedRows) -> NDArray[Any]:
        return state["outcome"].reshape(len(state["outcome"]), -1).clip(*self._visible)
