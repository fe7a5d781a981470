"""What the environments with `Discrete` states and masked actions share."""

import inspect
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ambigym._checks import InputError, integer
from ambigym._types import Bools, Floats, Ints
from ambigym._wrapped import inherits
from ambigym.envs.base import ArrayEnv, NamedRows, started
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.natures.replies import NatureFunction, as_played


class DiscreteEnv(ArrayEnv):
    """An environment whose `_describe` gives an `"action_mask"`, and that also draws as text."""

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012
    _player: NatureFunction | None = None

    def action_masks(self) -> Bools:
        """Which actions are allowed now.

        Returns:
            Booleans, `[action]`.
        """
        return np.array(self._describe(started(self._state))["action_mask"][0], np.bool_)

    def _displace(self, arguments: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """A nature that plays goes with the set, and does not put it aside."""

        def hidden(named: Mapping[str, Any]) -> dict[str, Any]:
            return {
                name: None if callable(as_played(value)) else value for name, value in named.items()
            }

        displaced = super()._displace(hidden(arguments), hidden(changes))
        loses_its_set = {**displaced, **changes}.get("ambiguity", True) is None
        return displaced | {"nature": None} if loses_its_set and self._player else displaced

    def _take_player(self, nature: Any, ambiguity: Any) -> Any:
        """Keep `nature` if it plays, and return what else it may be: models or tables."""
        self._player = nature if callable(as_played(nature)) else None
        if self._player is None:
            return as_played(nature)
        if ambiguity is None or getattr(ambiguity, "rectangular", "sa") == "s":
            raise InputError(
                "a nature that is a function chooses within a set, after it has seen the action: "
                f'give ambiguity= too, with rectangular="sa", not {ambiguity!r}'
            )
        return None

    def _reply(self, state: NamedRows, actions: Ints) -> Any:
        """What the playing nature asks for in this step."""
        assert self._player is not None
        return self._player(self._observations(state), actions.copy(), state["time"].copy())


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


def runs_on_arrays(core: Any) -> bool:
    """Whether `core` is an `ArrayEnv` or a vector of one, and does just what its hooks say."""
    own_masks = not hasattr(core, "action_masks") or any(
        inherits(core, base, "action_masks") for base in (DiscreteEnv, DiscreteVectorEnv)
    )
    is_uniform = getattr(core, "_is_uniform", True)
    return (
        own_masks
        and is_uniform
        and any(inherits(core, base, "step", "reset") for base in (ArrayEnv, ArrayVectorEnv))
    )


def is_built_in(core: Any) -> bool:
    """Whether `core` is a finite env of ours with a model of ours. Subclasses may add, or draw."""
    return isinstance(core, DiscreteEnv) and _only_adds(core) and _only_adds(core.model)  # type: ignore[attr-defined]


def _only_adds(value: object) -> bool:
    ours = next(base for base in type(value).__mro__ if base.__module__.startswith("ambigym."))
    return all(
        inherits(value, ours, name)
        for name, _ in inspect.getmembers_static(ours, inspect.isfunction)
        if not name.startswith("__") and name not in ("_constructor", "_draw", "render", "close")
    )
