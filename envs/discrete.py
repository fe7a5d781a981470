"""What the environments with `Discrete` states and masked actions share."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from ambigym._checks import InputError, integer
from ambigym._types import Bools, Floats
from ambigym.envs.base import ArrayEnv, started
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.tabular.mdp import MDP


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


def nature_steps(nature: object, kind: type) -> list[Any]:
    """A plan's `nature` as a list by step, of models that are all of this `kind` or all MDPs."""
    steps = list(nature) if isinstance(nature, Sequence) else [nature]
    if not steps:
        raise InputError("nature is empty: plan for a horizon of at least 1")
    wanted = MDP if isinstance(steps[0], MDP) else kind
    for step in steps:
        if not isinstance(step, wanted):
            raise InputError(
                f"nature must be the {kind.__name__} or the MDP in plan.nature, not a "
                f"{type(step).__name__}"
            )
    return steps
