"""The base of every environment: dynamics written once, on arrays with a row for each copy.

A subclass of `ArrayEnv` fills in the hooks. It then steps as a Gymnasium environment, and
`ArrayVectorEnv` steps any number of copies through the same hooks. All chance in a step comes
from `_noise`, which sees neither state nor action, so one seed gives every agent the same luck.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from ambigym._checks import InputError, choice, integer, require
from ambigym._text import with_article
from ambigym._types import Bools, Floats
from ambigym.envs.picture import Picture, short
from ambigym.envs.settings import Configurable
from ambigym.envs.stored_spec import storable, with_arguments

OBSERVATION_BOUND = 1e30  # for no bound at all, of which Gymnasium's checker would warn

NamedRows: TypeAlias = dict[str, NDArray[Any]]
"""Named arrays, each with one row for each copy of the environment."""


class Step(NamedTuple):
    """What one step does to each copy of an `ArrayEnv`. Its `_advance` returns one.

    Attributes:
        state: The entries of the state that change, each with a row for each copy.
        reward: `[copy]`.
        terminated: `[copy]`, or one value for all: whether the episode has reached its end.
        info: Arrays with a row for each copy, for the step's `info`.

    Examples:
        >>> Step({"stock": np.array([3, 0])}, reward=np.array([1.0, -2.0])).terminated
        False
    """

    state: NamedRows
    reward: Floats
    terminated: Bools | bool = False
    info: NamedRows | None = None


class ArrayEnv(Configurable, gymnasium.Env[Any, Any], ABC):
    """The base of an environment whose dynamics are written on arrays, with a row for each copy.

    It steps as any Gymnasium environment, `compare` plays all its episodes at once, and one seed
    gives every agent the same luck. A *state* is a dictionary of such arrays. Write four hooks:

    - `_start(rng, count, options)`: the first state of `count` episodes;
    - `_noise(rng, count)`: a dictionary of every random number that one step may need;
    - `_advance(state, action, noise)`: a `Step`, with no further chance;
    - `_observe(state)`: what the agent sees.

    These are optional:

    - `_describe(state)`: the part of `info` that depends on the state alone, as `"action_mask"`;
    - `_first_info(state)`: stand-ins at a reset for the keys of `Step.info`;
    - `_draw(state)`: the pixels or the text of one copy, whose `state` has no leading axis;
    - `_reset_options`, a tuple: the names that `reset` takes among its options;
    - `model`, a `FiniteModel`, for exact worst cases: see `check_model_env`.

    The hooks keep nothing on `self` and change no array in place. Two state entries are kept for
    them: `"time"`, the number of steps taken in the episode, and `"reward"`, that of the last step.

    Args:
        observation_space: Of one copy. Its members are arrays or numbers.
        action_space: Likewise.
        horizon: The number of steps after which an episode is truncated.
        render_mode: One of `metadata["render_modes"]`, or None.

    Examples:
        >>> class Walk(ArrayEnv):
        ...     def _start(self, rng, count, options):
        ...         return {"x": np.zeros((count, 1))}
        ...     def _noise(self, rng, count):
        ...         return {"gust": rng.uniform(-0.1, 0.1, (count, 1))}
        ...     def _advance(self, state, action, noise):
        ...         x = state["x"] + action + noise["gust"]
        ...         return Step({"x": x}, reward=-abs(x[:, 0]))
        ...     def _observe(self, state):
        ...         return state["x"]
        >>> env = Walk(spaces.Box(-22, 22), spaces.Box(-1, 1), horizon=20)
        >>> _ = env.reset(seed=0)
        >>> round(env.step([1.0])[1])
        -1
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012
    _reset_options: tuple[str, ...] = ()
    _drawn_entries: ClassVar[tuple[str, ...]] = ()
    """The state entries that a reset draws from the truth, and that a new truth makes stale."""

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        *,
        horizon: int,
        render_mode: str | None = None,
    ) -> None:
        self.observation_space = observation_space
        self.action_space = action_space
        self.horizon = integer("horizon", horizon, at_least=1)
        self.render_mode = choice(
            "render_mode", render_mode, [None, *self.metadata["render_modes"]]
        )
        self._state: NamedRows | None = None

    @property
    def discount(self) -> float:
        """The discount under which `compare` adds up rewards; by default the model's, or 1."""
        default = getattr(getattr(self, "model", None), "discount", 1.0)
        return float(vars(self).get("discount", default))

    @discount.setter
    def discount(self, discount: float) -> None:
        vars(self)["discount"] = discount

    def __setattr__(self, name: str, value: Any) -> None:
        # A limit in the registry would cut a longer horizon. So the spec that `gymnasium.make`
        # gives us learns the horizon here, where `TimeAwareObservation` looks for it.
        if name == "spec" and value is not None:
            value = storable(value, max_episode_steps=self.horizon)
        super().__setattr__(name, value)

    @abstractmethod
    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        """The first state of `count` episodes."""

    @abstractmethod
    def _noise(self, rng: np.random.Generator, count: int) -> NamedRows:
        """Every random number that one step of `count` copies may need."""

    @abstractmethod
    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        """Take one step, with no further chance."""

    @abstractmethod
    def _observe(self, state: NamedRows) -> NDArray[Any]:
        """What the agent sees."""

    def _draw(self, state: Mapping[str, Any]) -> Any:
        """A `Picture`, pixels or a text of one copy, whose `state` has no leading axis."""
        raise InputError(f"{type(self).__name__} cannot be rendered: give it a method _draw(state)")

    def _describe(self, state: NamedRows) -> NamedRows:
        """The part of `info` that depends on the state alone, such as `"action_mask"`."""
        return {}

    def _first_info(self, state: NamedRows) -> NamedRows:
        """Stand-ins at a reset for the keys of `Step.info`: recorders need the same keys always."""
        return {}

    def _player_terms(self, ambiguity: Any) -> dict[str, Any] | None:
        """The arguments with which a nature can play within `ambiguity`; None if it cannot."""
        return None

    def _move_size(self) -> tuple[int, int]:
        """The length of a playing nature's move, and how many leading entries lie in a ball."""
        raise NotImplementedError

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Fixes all chance from here on, whatever the actions are.
            options: Those that the class lists under "Start".

        Returns:
            The first observation, and an `info` with the same keys as that of a step.

        Raises:
            InputError: For an option that the environment does not have.
        """
        super().reset(seed=None if seed is None else integer("seed", seed, at_least=0))
        self._state = self._begin(self.np_random, 1, options)
        return self._first_row(self._state, self._first_info(self._state))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take one step.

        Args:
            action: A member of `action_space`. A continuous action is clipped to it.

        Returns:
            The observation, the reward, whether the episode is terminated, whether it is
            truncated, and `info`.

        Raises:
            InputError: If the action has the wrong shape, is not finite, or does not exist.
        """
        return self._step_one(action)

    def _step_one(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Step the single copy. A subclass may do the very same by a quicker route."""
        state = started(self._state)
        actions = checked_actions(self.action_space, action, 1)
        step = self._advance(state, actions, self._noise(self.np_random, 1))
        self._state = state = {**state, **changes_of(state, step)}
        observation, info = self._first_row(state, step.info or {})
        terminated = bool(np.any(step.terminated))
        truncated = not terminated and state["time"].item() >= self.horizon
        return observation, float(step.reward[0]), terminated, truncated, info

    def render(self) -> Any:
        """Draw the present state.

        Returns:
            Pixels, `[height, width, 3]`, in the mode "rgb_array", and a line of text in "ansi".
        """
        if self.render_mode is None:
            gymnasium.logger.warn("nothing to render: make the environment with a render_mode")
            return None
        return self._frame(started(self._state), 0)

    def _frame(self, state: NamedRows, row: int) -> Any:
        """The frame of one copy, with its step and its last reward."""
        own = {name: rows[row] for name, rows in state.items()}
        drawn = self._draw(own)
        reward = f"reward {short(own['reward'])}" if own["time"] and "reward" in own else ""
        if isinstance(drawn, str):
            return f"{drawn.rstrip()}  {reward}".rstrip() + "\n"
        if isinstance(drawn, Picture):
            drawn.header(f"step {own['time']} of {self.horizon}", reward)
            return drawn.pixels
        return drawn

    def _succeed(self, previous: Self, changes: Mapping[str, Any]) -> None:
        for name in ("observation_space", "action_space"):
            space = getattr(previous, name)
            if getattr(self, name) != space:
                raise InputError(
                    f"setting {', '.join(changes)} would change the {name} from {space} to "
                    f"{getattr(self, name)}, on which agents and wrappers rely: make a new "
                    "environment"
                )
            setattr(self, name, space)  # with its generator
        if "model" not in changes:
            self.discount = previous.discount
        self.spec = with_arguments(previous.spec, previous._arguments, self._arguments)
        if previous._state is not None:
            self._state = self._resume(self.np_random.spawn(1)[0], previous._state)

    def _resume(self, rng: np.random.Generator, state: NamedRows) -> NamedRows:
        """Episodes that began under other arguments, fit to go on under these."""
        fresh = self._begin(rng, len(state["time"]), None)
        return fresh | {
            name: rows
            for name, rows in state.items()
            if name in fresh and name not in self._drawn_entries
        }

    def _begin(
        self, rng: np.random.Generator, count: int, options: Mapping[str, Any] | None
    ) -> NamedRows:
        for name in options or ():
            if name not in self._reset_options:
                known = ", ".join(map(repr, self._reset_options)) or "none"
                raise InputError(f"unknown reset option {name!r}; this environment takes {known}")
        kept = {"time": np.zeros(count, np.int64), "reward": np.zeros(count)}
        return {**checked_rows("_start", self._start(rng, count, options or {}), count), **kept}

    def _observations(self, state: NamedRows) -> NDArray[Any]:
        return np.array(self._observe(state), dtype=self.observation_space.dtype)

    def _first_row(self, state: NamedRows, info: NamedRows) -> tuple[Any, dict[str, Any]]:
        described = {**info, **self._describe(state)}
        return _plain(self._observations(state)), {
            name: _plain(rows) for name, rows in described.items()
        }


def starting_at(env: ArrayEnv, options: Mapping[str, Any] | None) -> ArrayEnv:
    """`env`, or a copy whose `initial_state` is the state that `options` reset it to."""
    if not (options and "state" in options and "initial_state" in env._argument_names):
        return env
    env = copy.copy(env)
    env.configure(initial_state=options["state"])
    return env


def changes_of(state: NamedRows, step: Step) -> NamedRows:
    """The entries of `state` that `step` changes, the two that the base keeps among them."""
    time = state["time"]
    if time.size and not time.item(0):  # A mistake shows at once, so later steps are spared this.
        _check_step(step, len(time))
    return {**step.state, "time": time + 1, "reward": step.reward}


def _check_step(step: object, count: int) -> None:
    if not isinstance(step, Step):
        raise InputError(
            f"_advance returned {_described(step)}: it must return Step(state, reward), from "
            "ambigym.envs"
        )
    if np.shape(step.reward) != (count,):
        raise InputError(
            f"the reward of _advance is {_described(step.reward)}: it must be an array of shape "
            f"({count},), with a number for each copy"
        )
    checked_rows("_advance, for the state,", step.state, count)
    checked_rows("_advance, for the info,", {} if step.info is None else step.info, count)


def checked_rows(source: str, arrays: Any, count: int) -> Mapping[str, NDArray[Any]]:
    """Return `arrays`, which a hook gave, if they have names and a row for each copy."""
    if not isinstance(arrays, Mapping):
        raise InputError(
            f"{source} gave {_described(arrays)}: it must be a dictionary of arrays, each with a "
            "row for each copy"
        )
    for name, rows in arrays.items():
        if np.shape(rows)[:1] != (count,):
            raise InputError(
                f"{source} gave {_described(rows)} as {name!r}: it must be an array with a row for "
                f"each copy, here {count:,}"
            )
    return arrays


def _described(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    return "None" if value is None else with_article(type(value).__name__)


def _plain(rows: NDArray[Any]) -> Any:
    return rows.item() if rows.ndim == 1 else rows[0].copy()


def started(state: NamedRows | None) -> NamedRows:
    """Return the state of an environment that has been reset."""
    if state is None:
        raise ResetNeeded("call reset() first")
    return state


def checked_actions(space: spaces.Space[Any], actions: Any, count: int) -> NDArray[Any]:
    """`count` actions as rows: int64 for `Discrete`, float64 clipped to the bounds for `Box`."""
    shape = (count, *(space.shape or ()))
    array = np.asarray(actions)
    if array.dtype.kind not in "iuf":
        raise InputError(f"an action must be a member of {space}, not {actions!r}")
    if array.shape != shape:
        if array.squeeze().shape != tuple(length for length in shape if length != 1):
            wanted = shape[1:] if count == 1 else shape
            raise InputError(f"action must have shape {wanted}, not {array.shape}")
        array = array.reshape(shape)
    shown = array.reshape(shape[1:]) if count == 1 else array
    if isinstance(space, spaces.Discrete):
        if array.dtype.kind == "f" or array.min() < 0 or array.max() >= space.n:
            valid = (shown >= 0) & (shown < space.n) & (shown == np.floor(shown))
            require("action", shown, valid, f"be a whole number from 0 to {space.n - 1}")
        return array.astype(np.int64, copy=False)
    if not np.isfinite(array).all():
        require("action", shown, np.isfinite(shown), "be finite")
    array = array.astype(np.float64)
    if isinstance(space, spaces.Box):  # Quicker than clip, for the few numbers of most steps.
        np.minimum(np.maximum(array, space.low, out=array), space.high, out=array)
    return array
