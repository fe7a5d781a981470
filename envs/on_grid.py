"""An environment with a few continuous states, stepped from any state for a planner on a grid."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.envs.base import ArrayEnv, NamedRows
from ambigym.envs.steering import SetSteering
from ambigym.models.continuous import StateBounds, Successor

#: A discrete law that stands for `_noise`: chances, each with the noise of one copy.
NoiseLaw: TypeAlias = Sequence[tuple[float, dict[str, Any]]]


class GridTerms(NamedTuple):
    """Where the states lie, nature's `moves` `[move, k]`, and the noise's law under each."""

    bounds: StateBounds
    moves: Floats
    laws: Sequence[NoiseLaw]
    points: tuple[int, ...] | None = None  # along each coordinate, unless the planner is told


class GriddedEnv(ArrayEnv, ABC):
    """An environment whose next step depends on the state's entry `"x"` alone, which it shows."""

    @abstractmethod
    def _grid_terms(self) -> GridTerms:
        """Those for its set if a nature plays, and else with one idle move.

        Raises:
            InputError: If it cannot be put on a grid.
        """

    @abstractmethod
    def _nominal_terms(self) -> dict[str, Any]:
        """The arguments with which it runs its nominal model."""


class Simulator:
    """A generative model: a copy of `env` under the moves of `ambiguity`, or with None nominal."""

    def __init__(self, env: GriddedEnv, ambiguity: Any) -> None:
        self.env = env = copy.copy(env)
        env.configure(render_mode=None, **(env._nominal_terms() if ambiguity is None else {}))
        if ambiguity is not None and env._player_terms(ambiguity) is None:
            env.configure(ambiguity=ambiguity)  # Its own error says which sets it takes.
            raise InputError(
                f"the env varies a parameter that {ambiguity} leaves out: add that to the box, or "
                "make the env without its own ambiguity"
            )
        self._steering = None if ambiguity is None else SetSteering(env, ambiguity)
        self.bounds, self.moves, self._laws, self.points = env._grid_terms()
        self.outcomes = len(self._laws[0])
        inside = self.bounds.low + np.outer([0.3, 0.6], self.bounds.high - self.bounds.low)
        seen, expected = self.shown(self.at(inside))[0], self.bounds.observations(inside)
        if seen.shape != expected.shape or not np.allclose(seen, expected):
            raise InputError(
                f"a grid needs the state as the observation, and {type(env).__name__} shows "
                "something else: plan without its own _observe"
            )

    def at(self, states: Floats) -> NamedRows:
        """The env's own state, for copies in these `states`."""
        first = self.env._begin(np.random.default_rng(0), len(states), None)
        return first | {"x": states}

    def shown(self, state: NamedRows) -> tuple[NDArray[Any], NamedRows]:
        """The observations and the `info` of episodes that begin in `state`."""
        env = self.env
        return env._observations(state), env._first_info(state) | env._describe(state)

    def successors(self, state: NamedRows, actions: NDArray[Any], move: int) -> Iterator[Successor]:
        """What may follow from `state`, with a row of `actions` for each copy."""
        count = len(actions)
        if self._steering is not None:
            self._steering.move(self.moves[move])
        for chance, noise in self._laws[move]:
            rows = {name: np.broadcast_to(x, (count, *np.shape(x))) for name, x in noise.items()}
            step = self.env._advance(state, actions, rows)
            reached, ended = step.state["x"], np.broadcast_to(step.terminated, count)
            is_finite = np.isfinite(step.reward) & (ended | np.isfinite(reached).all(axis=1))
            if not is_finite.all():
                row = is_finite.argmin()
                raise InputError(
                    f"the step from the state {state['x'][row].round(6).tolist()} with the action "
                    f"{actions[row].tolist()} is not finite: narrow the model's bounds"
                )
            yield Successor(chance, np.nan_to_num(reached), step.reward, ended)


def sigma_points(size: int) -> NoiseLaw:
    """`"white"` noise with a mean of 0 and a covariance of I, on the fewest symmetric points."""
    if not size:
        return [(1.0, {})]
    points = np.sqrt(size) * np.vstack([np.eye(size), -np.eye(size)])
    return [(1 / len(points), {"white": point}) for point in points]
