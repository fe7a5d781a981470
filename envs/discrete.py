"""What the environments with `Discrete` states and masked actions share."""

import inspect
from typing import Any, Literal

import numpy as np

from ambigym._checks import InputError, integer
from ambigym._types import Bools, Floats, Ints
from ambigym.envs.base import ArrayEnv, started
from ambigym.envs.vector import ArrayVectorEnv


class DiscreteEnv(ArrayEnv):
    """An environment whose `_describe` gives an `"action_mask"`, and that also draws as text."""

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    def action_masks(self) -> Bools:
        """Which actions are allowed now.

        Returns:
            Booleans, `[action]`.
        """
        return np.array(self._describe(started(self._state))["action_mask"][0], np.bool_)


class DiscreteVectorEnv(ArrayVectorEnv):
    """Many copies of a `DiscreteEnv`."""

    def action_masks(self) -> Bools:
        """Which actions are allowed now.

        Returns:
            Booleans, `[copy, action]`.
        """
        return np.array(self.single._describe(self._present_state())["action_mask"], np.bool_)


def state_or_random(name: str, state: object, states: int) -> int | Literal["random"]:
    """Return `state` if it is one of so many, or the word "random"."""
    if not isinstance(state, str):
        return integer(name, state, at_least=0, at_most=states - 1)
    if state != "random":
        raise InputError(f"{name} must be a number or 'random', not {state!r}")
    return "random"


def first_states(
    rng: np.random.Generator, count: int, state: int | Literal["random"], states: int
) -> Ints:
    """`count` draws from `start_chances`."""
    return rng.integers(states, size=count) if state == "random" else np.full(count, state)


def start_chances(state: int | Literal["random"], states: int) -> Floats:
    """The distribution that is sure of `state`, or uniform for "random"."""
    return np.full(states, 1 / states) if state == "random" else np.eye(1, states, state).ravel()


def horizon_within(horizon: int | None, steps: int, source: str) -> int:
    """The horizon for a `source` that covers only so many steps; by default all of them."""
    horizon = integer("horizon", steps if horizon is None else horizon, at_least=1)
    if horizon > steps:
        raise InputError(
            f"horizon must be at most the {steps:,} steps of {source}, not {horizon:,}"
        )
    return horizon


def inherits(value: Any, base: type, *methods: str) -> bool:
    """Whether `value` is a `base` whose `methods` neither its class nor itself has replaced."""
    return isinstance(value, base) and all(
        getattr(getattr(value, name), "__func__", None) is getattr(base, name) for name in methods
    )


def runs_on_arrays(core: Any) -> bool:
    """Whether `core` is an `ArrayEnv` or a vector of one, and does just what its hooks say."""
    own_masks = not hasattr(core, "action_masks") or any(
        inherits(core, base, "action_masks") for base in (DiscreteEnv, DiscreteVectorEnv)
    )
    return own_masks and any(
        inherits(core, base, "step", "reset") for base in (ArrayEnv, ArrayVectorEnv)
    )


def is_built_in(core: Any) -> bool:
    """Whether `core` is a finite environment of ours. A subclass may only add to it, or draw."""
    ours = [base for base in type(core).__mro__ if base.__module__.startswith("ambigym.")]
    return isinstance(core, DiscreteEnv) and all(
        inherits(core, ours[0], name)
        for name, member in inspect.getmembers_static(ours[0], inspect.isfunction)
        if not name.startswith("__") and name not in ("_constructor", "_draw", "render", "close")
    )
