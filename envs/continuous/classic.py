"""Gymnasium's Pendulum, MountainCar and CartPole, with parameters that may be uncertain."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from ambigym.envs.continuous.env import ContinuousEnv
from ambigym.envs.continuous.vector import ContinuousVectorEnv
from ambigym.envs.picture import BLACK, BLUE, DARK_GREY, GREEN, ORANGE, Picture
from ambigym.models import classic
from ambigym.models.continuous import ContinuousModel


class UncertainPendulumEnv(ContinuousEnv):
    """`ambigym/UncertainPendulum-v0`: Gymnasium's `Pendulum-v1`, step for step.

    Its parameters are the mass `m` (1), the length `l` (1) and gravity, `g` (10).

    Args:
        model: As for `ContinuousEnv`.
        parameters: Likewise.
        ambiguity: Likewise.
        mode: Likewise.
        nature: Likewise.
        horizon: Likewise.
        render_mode: Likewise.

    Examples:
        >>> UncertainPendulumEnv(parameters={"m": 1.2}).reset(seed=0)[0].round(2)
        array([ 0.65,  0.76, -0.46], dtype=float32)
    """

    def _observation_space(self, model: ContinuousModel) -> spaces.Box:
        return _box([-1, -1, -8], [1, 1, 8])

    def _draw(self, state: Mapping[str, Any]) -> Picture:
        angle, picture = state["x"][0], Picture((-1.1, 1.1), (-1.1, 1.1), square=True)
        picture.line((0, -np.sin(angle)), (0, np.cos(angle)), BLUE, radius=7)
        picture.dots(0, 0, BLACK, radius=5)
        return picture


class UncertainMountainCarEnv(ContinuousEnv):
    """`ambigym/UncertainMountainCar-v0`: Gymnasium's `MountainCar-v0`, step for step.

    Its parameters are the engine's `force` (0.001) and `gravity` (0.0025).

    Args:
        model: As for `ContinuousEnv`.
        parameters: Likewise.
        ambiguity: Likewise.
        mode: Likewise.
        nature: Likewise.
        horizon: Likewise.
        render_mode: Likewise.

    Examples:
        >>> UncertainMountainCarEnv().force
        0.001
    """

    _default_model = classic.MOUNTAIN_CAR

    def _observation_space(self, model: ContinuousModel) -> spaces.Box:
        return _box(model.bounds.low, model.bounds.high)

    def _draw(self, state: Mapping[str, Any]) -> Picture:
        ends = self.model.bounds.low[0], self.model.bounds.high[0]
        picture, road = Picture(ends, (-1.1, 1.3)), np.linspace(*ends, 60)
        picture.line(road, np.sin(3 * road), DARK_GREY)
        picture.line(classic.FLAG, np.sin(3 * classic.FLAG) + np.array([0, 0.3]), GREEN, radius=2)
        picture.dots(state["x"][0], np.sin(3 * state["x"][0]), BLUE, radius=6)
        return picture


class UncertainCartPoleEnv(ContinuousEnv):
    """`ambigym/UncertainCartPole-v0`: Gymnasium's `CartPole-v1`, step for step.

    Its parameters are `masscart` (1), `masspole` (0.1), half the pole's `length` (0.5), the push
    `force_mag` (10) and `gravity` (9.8).

    Args:
        model: As for `ContinuousEnv`.
        parameters: Likewise.
        ambiguity: Likewise.
        mode: Likewise.
        nature: Likewise.
        horizon: Likewise.
        render_mode: Likewise.

    Examples:
        >>> UncertainCartPoleEnv().horizon
        500
    """

    _default_model, _default_horizon = classic.CART_POLE, 500

    def _observation_space(self, model: ContinuousModel) -> spaces.Box:
        high = np.array([2 * classic.TRACK_END, np.inf, 2 * classic.FALLEN_AT, np.inf])
        return _box(-high, high)

    def _draw(self, state: Mapping[str, Any]) -> Picture:
        (place, _, angle, _), end = state["x"], classic.TRACK_END
        picture = Picture((-end - 0.3, end + 0.3), (-0.5, 1.5), square=True)
        picture.line((-end, end), 0, DARK_GREY)
        picture.box((place - 0.25, place + 0.25), (-0.12, 0.12), BLUE)
        picture.line((place, place + np.sin(angle)), (0, np.cos(angle)), ORANGE, radius=3)
        return picture


class UncertainPendulumVectorEnv(ContinuousVectorEnv):
    """Many copies of `UncertainPendulumEnv`, stepped together.

    Args:
        num_envs: As for `ContinuousVectorEnv`.
        autoreset_mode: Likewise.
        max_episode_steps: Likewise.
        single: Likewise.
        **arguments: Likewise.

    Examples:
        >>> UncertainPendulumVectorEnv(4).reset(seed=0)[0].shape
        (4, 3)
    """

    _single_class = UncertainPendulumEnv


class UncertainMountainCarVectorEnv(ContinuousVectorEnv):
    """Many copies of `UncertainMountainCarEnv`, stepped together.

    Args:
        num_envs: As for `ContinuousVectorEnv`.
        autoreset_mode: Likewise.
        max_episode_steps: Likewise.
        single: Likewise.
        **arguments: Likewise.

    Examples:
        >>> UncertainMountainCarVectorEnv(4).reset(seed=0)[0].shape
        (4, 2)
    """

    _single_class = UncertainMountainCarEnv


class UncertainCartPoleVectorEnv(ContinuousVectorEnv):
    """Many copies of `UncertainCartPoleEnv`, stepped together.

    Args:
        num_envs: As for `ContinuousVectorEnv`.
        autoreset_mode: Likewise.
        max_episode_steps: Likewise.
        single: Likewise.
        **arguments: Likewise.

    Examples:
        >>> UncertainCartPoleVectorEnv(4).reset(seed=0)[0].shape
        (4, 4)
    """

    _single_class = UncertainCartPoleEnv


def _box(low: Any, high: Any) -> spaces.Box:
    return spaces.Box(np.array(low, np.float32), np.array(high, np.float32))
