"""A system with a few continuous states and named parameters, given by its step function."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, finite_array, integer, number, require
from ambigym._types import Bools, Floats

_CONTRACT = (
    "step(state, action, **parameters) gets a row for each copy, changes no argument, and returns "
    "(next_state, reward) or (next_state, reward, terminated)"
)


@dataclass(frozen=True, eq=False)
class StateBounds:
    """Where a system's states lie, `[d]`, and which coordinates are `angles` in radians.

    An observation is the state, with the cosine and the sine in the place of each angle.
    """

    low: Floats
    high: Floats
    angles: tuple[int, ...] = ()

    @property
    def observed(self) -> int:
        """The length of an observation."""
        return len(self.low) + len(self.angles)

    def observations(self, states: Floats) -> NDArray[np.float32]:
        """`[row, d + angles]`, for `[row, d]`."""
        if not self.angles:
            return states.astype(np.float32)
        columns: list[Floats] = []
        for axis, column in enumerate(states.T):
            columns += _cosine_and_sine(column) if axis in self.angles else [column]
        return np.array(columns, np.float32).T

    def states_of(self, observations: Floats) -> Floats:
        """The inverse of `observations`. An angle comes back within its bounds."""
        columns, states = iter(observations.T), []
        for axis, (column, low) in enumerate(zip(columns, self.low, strict=True)):
            is_angle = axis in self.angles
            states.append(
                low + (np.arctan2(next(columns), column) - low) % (2 * np.pi)
                if is_angle
                else column
            )
        return np.column_stack(states)


class Successor(NamedTuple):
    """An outcome of a step that has this `chance`, in each row of a batch."""

    chance: float
    states: Floats
    rewards: Floats
    terminated: Bools


class ContinuousModel:
    """Your own system with continuous states, for `ContinuousEnv` and `plan_on_grid`.

    Args:
        step: A function `step(state, action, **parameters)` of batches. `state` is `[row, d]`,
            `action` is `[row]` or `[row, m]`, and each parameter is `[row]`. It returns the next
            state and the reward `[row]`, and may add whether the episode is terminated, `[row]`.
            It changes no argument, keeps nothing, and draws no random numbers.
        low: `[d]`, the least of each coordinate that a planner needs to cover. States are not
            clipped to the bounds: do that in `step`, if the system has stops.
        high: `[d]`, the greatest.
        action_space: A `Discrete` from 0, or a bounded `Box` of shape `(m,)`.
        parameters: The nominal value of each parameter, by name.
        start: The first state `[d]`, or `(low, high)` to draw it uniformly between those. By
            default it is drawn within the bounds.
        angles: The coordinates, counted from 0, that are angles in radians. Their bounds lie 2π
            apart and wrap around, and an agent sees the cosine and the sine of each.
        noise: If above 0, `step` also gets `noise`, `[row, noise]`, of standard normal numbers.
        discount: That of the returns, from 0 to 1.
        points: `[d]` or one number, the nodes along each coordinate of the grids that `attack` and
            `plan_on_grid` use. Give more to a coordinate that moves little in a step. By default
            all get alike.

    Raises:
        InputError: If an argument is out of range, or `step` fails on a trial batch.

    Examples:
        >>> def cool(state, action, leak):
        ...     heat = state[:, 0] * (1 - leak) + action[:, 0]
        ...     return heat[:, None], -((heat - 5) ** 2)
        >>> room = ContinuousModel(cool, low=[0], high=[10], action_space=spaces.Box(0, 1),
        ...                        parameters={"leak": 0.1})
        >>> room.transition(np.array([[5.0]]), np.array([[1.0]]), {"leak": np.array([0.1])})[:2]
        (array([[5.5]]), array([-0.25]))
    """

    def __init__(
        self,
        step: Callable[..., tuple[Any, ...]],
        *,
        low: ArrayLike,
        high: ArrayLike,
        action_space: spaces.Discrete[Any] | spaces.Box,
        parameters: Mapping[str, float] | None = None,
        start: ArrayLike | None = None,
        angles: Sequence[int] = (),
        noise: int = 0,
        discount: float = 1.0,
        points: int | Sequence[int] | None = None,
    ) -> None:
        self.step, self.bounds = step, _bounds(low, high, angles)
        self.action_space = _action_space(action_space)
        self.parameters = _parameters({} if parameters is None else parameters)
        self.start = _start(start, self.bounds)
        """`[2, d]`: the ends between which the first state is drawn."""
        self.noise = integer("noise", noise, at_least=0)
        self.discount = number("discount", discount, at_least=0, at_most=1)
        if points is not None and np.shape(points) not in ((), self.bounds.low.shape):
            raise InputError(
                f"points must be one number, or one for each coordinate, not {points!r}"
            )
        self.points = None
        if points is not None:
            counts = np.broadcast_to(points, self.bounds.low.shape).tolist()
            self.points = tuple(integer("points", count, at_least=2) for count in counts)
        self._try_step()

    def transition(
        self,
        state: Floats,
        action: NDArray[Any],
        parameters: Mapping[str, Floats],
        noise: Floats | None = None,
    ) -> tuple[Floats, Floats, Bools]:
        """Take one step in each row.

        Args:
            state: `[row, d]`.
            action: `[row]` or `[row, m]`.
            parameters: Each of them by name, `[row]`.
            noise: `[row, noise]`, if the model has any.

        Returns:
            The next states, the rewards, and which episodes are terminated.
        """
        chance = {"noise": noise} if self.noise else {}
        reached, reward, *end = self.step(state, action, **parameters, **chance)
        terminated = np.asarray(end[0], np.bool_) if end else np.zeros(len(state), np.bool_)
        return np.asarray(reached, np.float64), np.asarray(reward, np.float64), terminated

    def __repr__(self) -> str:
        name = getattr(self.step, "__name__", type(self.step).__name__)
        return f"ContinuousModel({name}, states={len(self.start.T)}, parameters={self.parameters})"

    def _try_step(self) -> None:
        """A step that was written for one state may run on a batch, and mix its rows."""
        size, rng = len(self.start.T), np.random.default_rng(0)
        count, space = size + 2, copy.deepcopy(self.action_space)
        space.seed(0)
        actions = np.array([space.sample() for _ in range(count)])
        # The rows must differ in everything, or to mix them would change nothing.
        near, within = self.start.mean(axis=0), rng.random((count, size))
        within = self.bounds.low + within * (self.bounds.high - self.bounds.low)
        given: list[Any] = [
            0.9 * near + 0.1 * within,
            actions.astype(np.int64 if isinstance(space, spaces.Discrete) else np.float64),
            rng.standard_normal((count, self.noise)),
            *np.outer([*self.parameters.values()], np.linspace(1, 0.99, count)),
        ]

        def stepped(rows: slice) -> tuple[Floats, Floats, Bools]:
            state, action, noise, *values = own = [array[rows] for array in given]
            for array in own:
                array.flags.writeable = False
            named = dict(zip(self.parameters, values, strict=True))
            try:
                return self.transition(state, action, named, noise)
            except Exception as error:
                raise InputError(
                    f"step failed on states of shape {state.shape} and actions of shape "
                    f"{action.shape} ({type(error).__name__}: {error}): {_CONTRACT}"
                ) from error

        together = stepped(slice(None))
        shapes = {"next state": (count, size), "reward": (count,), "terminated": (count,)}
        for (name, shape), array in zip(shapes.items(), together, strict=True):
            if array.shape != shape:
                raise InputError(
                    f"for {count} copies the {name} of step must have shape {shape}, not "
                    f"{array.shape}: {_CONTRACT}"
                )
            require(f"step's {name}", array, np.isfinite(array), "be finite")
        for whole, alone in zip(together, stepped(slice(1, 2)), strict=True):
            if alone.shape != whole[1:2].shape or not np.allclose(whole[1:2], alone):
                raise InputError(
                    "step gave a copy another result alone than in a batch: it must not mix rows, "
                    "keep memory or draw random numbers. For chance, give the model noise="
                )


def _cosine_and_sine(angles: Floats) -> list[Floats]:
    """By the half-angle formulas, in a third of the time."""
    tangent = np.tan(0.5 * angles)
    scale = 2 / (1 + tangent * tangent)
    return [scale - 1, scale * tangent]


def _bounds(low: ArrayLike, high: ArrayLike, angles: Sequence[int]) -> StateBounds:
    low, high = np.atleast_1d(finite_array("low", low), finite_array("high", high))
    if low.ndim != 1 or low.shape != high.shape or not low.size:
        raise InputError(
            f"low and high must each have a number for each coordinate of the state, not the "
            f"shapes {low.shape} and {high.shape}"
        )
    require("high", high, high > low, "lie above low")
    axes = {integer("an angle", at, at_least=0, at_most=len(low) - 1) for at in np.ravel(angles)}
    for axis in axes:
        if not np.isclose(high[axis] - low[axis], 2 * np.pi, rtol=1e-3):
            raise InputError(
                f"coordinate {axis} is an angle, so its bounds must lie 2π apart, such as -np.pi "
                f"and np.pi, not {low[axis]:g} and {high[axis]:g}"
            )
    return StateBounds(low, high, tuple(sorted(axes)))


def _action_space(space: object) -> spaces.Space[Any]:
    if isinstance(space, spaces.Discrete) and space.start == 0:
        return space
    is_box = isinstance(space, spaces.Box) and len(space.shape) == 1 and space.dtype.kind == "f"  # type: ignore[union-attr,unused-ignore]
    if is_box and isinstance(space, spaces.Box) and space.is_bounded():
        return space
    raise InputError(
        "action_space must be gymnasium.spaces.Discrete(n), or a Box of floats with finite bounds "
        f"and a shape (m,), not {space!r}"
    )


def _parameters(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f'parameters must be values by name, as {{"mass": 1}}, not {given!r}')
    if taken := {"noise", "move"} & given.keys():
        raise InputError(f"a parameter cannot be called {taken.pop()!r}: give it another name")
    return {name: number(f"the parameter {name}", value) for name, value in given.items()}


def _start(start: ArrayLike | None, bounds: StateBounds) -> Floats:
    size = len(bounds.low)
    ends = finite_array("start", [bounds.low, bounds.high] if start is None else start)
    if ends.shape not in ((size,), (2, size)):
        raise InputError(
            f"start must be one state of shape ({size},), or a low and a high one, (2, {size}), "
            f"not of shape {ends.shape}"
        )
    ends = np.array(np.broadcast_to(ends, (2, size)))
    require("the high end of start", ends[1], ends[1] >= ends[0], "be at least the low end")
    return ends
