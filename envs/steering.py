"""How a nature's choice reaches one environment: by its attributes, or as its own `nature`."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.classic_control.cartpole import CartPoleEnv, CartPoleVectorEnv

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym._wrapped import unwrap
from ambigym.ambiguity.box import ParameterBox, box_parameters
from ambigym.envs.base import ArrayEnv
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.models.continuous import ContinuousModel
from ambigym.natures.replies import replied_parameters

_TRUTHS = ("ambiguity", "nature", "demand", "history")


class BoxSteering:
    """Sets the parameters of `box` in `env`.

    Attributes:
        size: The length of a move.
        parameters: Those in force, in the order of the box.
    """

    radial = 0

    def __init__(self, env: gymnasium.Env[Any, Any], box: ParameterBox) -> None:
        self._env, self._box, self.size = env if box.setter else None, box, len(box.ranges)
        self.parameters = np.full(self.size, np.nan)
        self._owners: dict[Any, list[str]] = {}
        layers, core = unwrap(env)
        for name in box.ranges if box.setter is None else ():
            for owner in owners_of([*layers, core], name, "give ParameterBox a setter"):
                self._owners.setdefault(owner, []).append(name)
        self._before = {
            name: getattr(owner, name) for owner, names in self._owners.items() for name in names
        }
        self._numbers = _numbers(env) if box.setter else {}

    def restore(self, env: gymnasium.Env[Any, Any]) -> None:
        """Put back the attributes in `env`; of what a setter changes, the env's plain numbers."""
        layers, core = unwrap(env)
        for name, value in self._before.items():
            for owner in owners_of([*layers, core], name, ""):
                set_attributes(owner, {name: value})
        if self._box.setter is not None:
            steered, ends = BoxSteering(env, self._box), []
            for end in (-1.0, 1.0, 0.0):
                steered.move(np.full(self.size, end))
                ends.append(_numbers(env))
            for name, value in self._numbers.items():
                if ends[0].get(name) != ends[1].get(name):
                    setattr(core, name, value)

    def choose(self, reply: object) -> None:
        """Take a nature's reply for one row."""
        self.set(replied_parameters(self._box, reply, 1)[0])

    def move(self, move: Floats) -> None:
        self.set(box_parameters(self._box, move))

    def set(self, parameters: Floats) -> None:
        self.parameters = parameters
        named = dict(zip(self._box.ranges, parameters.tolist(), strict=True))
        if self._box.setter is not None:
            self._box.setter(self._env, **named)
        for owner, names in self._owners.items():
            values = {name: named[name] for name in names}
            if not isinstance(owner, ArrayEnv) or values.keys().isdisjoint(owner._argument_names):
                set_attributes(owner, values)
            elif any(not np.array_equal(getattr(owner, name), values[name]) for name in names):
                episode = owner._state  # A new argument would draw the episode's truth again.
                set_attributes(owner, values)
                owner._state = episode


class Mailbox:
    """A nature that gives the reply that was left with it."""

    reply: object = None

    def __call__(self, observation: Any, action: Any, step: Any) -> Any:
        if self.reply is None:
            raise InputError("this env is steered by a wrapper: step it through that wrapper")
        return self.reply


class SetSteering:
    """Makes `env`, which is one of ours, take its truth within `ambiguity` from a `mailbox`."""

    def __init__(self, env: gymnasium.Env[Any, Any], ambiguity: Any) -> None:
        core: Any = env.unwrapped
        self.mailbox = Mailbox()
        self._before = {name: getattr(core, name) for name in _TRUTHS if hasattr(core, name)}
        give_player(core, ambiguity, self.mailbox)
        self.size, self.radial = core._move_size()

    def restore(self, env: Any) -> None:
        """Put back in `env` the truth that the environment had."""
        env.unwrapped.configure(**self._before)

    def choose(self, reply: object) -> None:
        self.mailbox.reply = reply

    def move(self, move: Floats) -> None:
        self.mailbox.reply = {"move": move[None]}


def needs_attributes(core: Any, ambiguity: Any) -> bool:
    """Whether `ambiguity` is a box that reaches the env `core` only through its attributes."""
    takes_player = isinstance(core, ArrayEnv) and core._player_terms(ambiguity) is not None
    return isinstance(ambiguity, ParameterBox) and not takes_player


def give_player(core: Any, ambiguity: Any, nature: Any) -> None:
    """Let `nature` play within `ambiguity` in one of our environments."""
    terms = core._player_terms(ambiguity) if isinstance(core, ArrayEnv) else None
    if terms is None:
        raise InputError(
            f"{type(core).__name__} cannot run a nature within {ambiguity!r:.100}. A Parametric "
            "set is for Newsvendor, Inventory and ParametricMDP, and a MomentSet for Control and "
            "Prediction. Any single env takes a ParameterBox"
        )
    core.configure(**terms, nature=nature, horizon=core.horizon)


def steering(env: gymnasium.Env[Any, Any], ambiguity: Any) -> BoxSteering | SetSteering:
    """What sets the truth of `env` within `ambiguity`."""
    if isinstance(ambiguity, ParameterBox):
        return BoxSteering(env, ambiguity)
    return SetSteering(env, ambiguity)


def owners_of(parts: list[Any], name: str, remedy: str) -> list[Any]:
    """The environments among `parts` that have this attribute or, if none has, the wrappers."""
    having = [part for part in parts if hasattr(part, name)]
    if any(isinstance(part, ArrayVectorEnv) for part in having):
        return [part for part in having if isinstance(part, ArrayVectorEnv)]
    if not having:
        core = parts[-1]
        numbers = [key for key, value in vars(core).items() if isinstance(value, float)]
        if isinstance(model := getattr(core, "model", None), ContinuousModel):
            numbers, remedy = [*model.parameters], "name one of those"
        known = ", ".join(key for key in numbers if not key.startswith("_")) or "none"
        raise InputError(
            f"{type(core).__name__} has no parameter {name!r} (its numbers: {known}): {remedy}"
        )
    return [part for part in having if part is part.unwrapped] or having


def set_attributes(owner: Any, parameters: Mapping[str, Any]) -> None:
    """Set attributes of an environment, and renew those that are known to derive from them."""
    for name, value in parameters.items():
        setattr(owner, name, value)
    if isinstance(owner, CartPoleEnv | CartPoleVectorEnv):
        # Its step reads these two, which only its constructor works out.
        owner.total_mass = parameters.get("total_mass", owner.masspole + owner.masscart)
        owner.polemass_length = parameters.get("polemass_length", owner.masspole * owner.length)


def _numbers(env: Any) -> dict[str, Any]:
    return {name: x for name, x in vars(env.unwrapped).items() if isinstance(x, int | float)}
