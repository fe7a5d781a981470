"""Agents for `ambigym/Control-v0`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import integer, number
from ambigym.ambiguity.moments import MomentSets
from ambigym.systems.dynamics import control_count, linearize, lqr_gain
from ambigym.systems.schedule import Schedule


class ZeroAgent:
    """Applies no control; `controls` is the length of an action."""

    def __init__(self, controls: int = 2) -> None:
        self.controls = integer("controls", controls, at_least=1)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.float32], None]:
        return np.zeros((*np.shape(observation)[:-1], self.controls), np.float32), None


class LQRAgent:
    """The linear quadratic regulator u = −`gain` x of the first nominal model.

    Dynamics that are not linear are linearised at the origin. The arguments are those of the
    environment, with the same defaults; `control_limit` must be the environment's.
    """

    def __init__(
        self,
        moments: MomentSets,
        *,
        controls: int | None = None,
        state_cost: ArrayLike = 1.0,
        control_cost: ArrayLike = 1.0,
        control_limit: float = 20.0,
    ) -> None:
        self._schedule = Schedule(moments)
        first = self._schedule[0]
        count = control_count(first.dynamics, first.dimension, controls)
        model = linearize(first.dynamics, first.noise_cov, count)
        self.gain = lqr_gain(model, state_cost, control_cost)
        self.control_limit = number("control_limit", control_limit, above=0)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.float32], None]:
        x, _, _ = self._schedule.split(observation)
        action = (-x @ self.gain.T / self.control_limit).clip(-1, 1).astype(np.float32)
        return action.reshape(*np.shape(observation)[:-1], -1), None
