"""Nature's reply to a learner, and the way into each kind of training environment."""

import copy
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ambigym._checks import InputError, NotExactError, integer
from ambigym.ambiguity.box import ParameterBox
from ambigym.ambiguity.moments import MomentSet
from ambigym.envs.discrete import DiscreteEnv
from ambigym.envs.steering import give_player, needs_attributes
from ambigym.envs.uncertain import UncertainParameters, is_rival, restore_in
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.evaluation.episodes.attacks.attacking import MAX_STEPS, attack, naming_attack_steps
from ambigym.evaluation.episodes.attacks.making import first_copy
from ambigym.evaluation.episodes.attacks.result import AttackResult
from ambigym.evaluation.episodes.modelled import modelled
from ambigym.evaluation.episodes.stable_baselines import VecEnvBatch, is_vec_env
from ambigym.evaluation.episodes.wrapping import (
    changes_rewards,
    is_transparent,
    unwrap,
)
from ambigym.natures.nature import RuleNature
from ambigym.planners.plan import Plan
from ambigym.planners.solving import worst_case

_HARMLESS = ("VecNormalize", "VecMonitor", "VecCheckNan", "VecTransposeImage")


class Opponent:
    """Replies to a learner exactly while it can, and from then on by attacks of `steps` each.

    Attributes:
        value: The learner's return under the last reply.
        is_exact: Whether replies still are.
    """

    def __init__(self, ambiguity: Any, deterministic: bool, steps: int, seed: int) -> None:
        self.ambiguity, self._deterministic = ambiguity, deterministic
        self.steps = integer("attack_steps", steps, at_least=1, at_most=MAX_STEPS)
        self._seed, self._attacks = integer("seed", seed, at_least=0), 0
        self.is_exact = not isinstance(ambiguity, ParameterBox | MomentSet)

    def check(self, env: Any) -> None:
        """Refuse a single environment in which no nature within the set can be set."""
        if self.is_exact and not isinstance(env.unwrapped, DiscreteEnv):
            raise InputError(
                f"nature cannot be set in {type(env.unwrapped).__name__}: give a ParameterBox, or "
                "train in Newsvendor, Inventory, ParametricMDP or TabularMDP, which takes any "
                "FiniteModel, or MDP.from_env(env, discount), as its model"
            )

    def reply(self, env: Any, agent: Any) -> Plan | AttackResult:
        """The worst that can be found for `agent` in the single environment `env`."""
        self.check(env)
        if self.is_exact:
            try:
                world = modelled(
                    env.env if is_rival(env, self.ambiguity) else env, None, any_rewards=True
                )
                policy = world.policy(agent, deterministic=self._deterministic)
            except NotExactError:
                self.is_exact = False
            else:
                horizon = world.steps if world.model.discount == 1 else None
                plan = worst_case(
                    world.model, self.ambiguity, policy, horizon=horizon, progress=False
                )
                self.value = float(world.start @ plan.lower)
                return plan
        self._attacks += 1
        with set_apart(agent) as learner, naming_attack_steps():
            found = attack(
                env,
                learner,
                self.ambiguity,
                steps=self.steps,
                seed=self._seed * 1_000_003 + self._attacks,
                deterministic=self._deterministic,
                jobs=1,
            )
        self.value = found.mean
        return found


def with_nature(env: Any, ambiguity: Any, nature: Any) -> Any:
    """The single environment `env` under `nature`: itself, or else wrapped."""
    if not isinstance(nature, RuleNature):
        env.unwrapped.nature = nature
    elif holder := _holder(env, ambiguity):
        holder.nature = nature
    else:
        return UncertainParameters(env, ambiguity, nature=nature)
    return env


def _holder(env: Any, ambiguity: Any) -> Any:
    """The wrapper in `env` that takes a nature within `ambiguity`, or None."""
    hidden = False
    for layer in unwrap(env)[0]:
        if is_rival(layer, ambiguity):
            if hidden or repr(layer.ambiguity) != repr(ambiguity):
                raise InputError(
                    f"UncertainParameters must have the set {ambiguity!r:.100}, and come outside "
                    "any wrapper that changes observations or actions, to take nature's reply"
                )
            return layer
        shows_the_same = is_transparent(layer) or isinstance(layer, UncertainParameters)
        hidden |= not (shows_the_same or changes_rewards(layer))
    return None


class TrainingCopies:
    """The copies of a Gymnasium or Stable-Baselines3 vector environment, without its wrappers."""

    def __init__(self, core: Any) -> None:
        self._core = core
        self._undo: list[Callable[[], object]] = []

    def first(self) -> Any:
        """A single environment like the copies, with all their wrappers."""
        core = self._core
        return first_copy(
            VecEnvBatch(core, getattr(core, "envs", [])) if is_vec_env(core) else core
        )

    def check(self, ambiguity: Any) -> None:
        if isinstance(self._core, ArrayVectorEnv) and needs_attributes(
            self._core.single, ambiguity
        ):
            raise InputError(
                "the copies of this vector environment share their attributes, so a ParameterBox "
                'cannot be set in each: make it with vectorization_mode="sync"'
            )

    def set(self, first: Any, ambiguity: Any, nature: Any) -> None:
        """Give `nature` to every copy. `first` is what the method of that name gave."""
        core, is_rule = self._core, isinstance(nature, RuleNature)
        if not self._undo and first.has_wrapper_attr("nature") and hasattr(core, "env_method"):
            for place, before in enumerate(core.get_attr("nature")):
                arguments = "set_wrapper_attr", "nature", before
                self._undo.append(partial(core.env_method, *arguments, indices=place))
        if isinstance(core, ArrayVectorEnv) and is_rule:
            give_player(core.single, ambiguity, nature)
        elif hasattr(core, "envs"):
            for place, env in enumerate(core.envs):
                core.envs[place] = with_nature(env, ambiguity, nature)
                if core.envs[place] is not env:
                    self._undo.insert(0, partial(self._unwrap, place))
        elif not is_rule:
            self._call("configure", nature=nature)
        elif _holder(first, ambiguity):
            self._call("set_wrapper_attr", "nature", nature)
        else:
            raise InputError(
                f"the copies of a {type(core).__name__} cannot be given a nature from outside: "
                "wrap each in UncertainParameters(env, ambiguity), or keep them in this process"
            )

    def restore(self) -> None:
        """Put back what `set` changed in a `VecEnv`."""
        while self._undo:
            self._undo.pop(0)()

    def _unwrap(self, place: int) -> None:
        wrapper = self._core.envs[place]
        restore_in(wrapper, wrapper.env)
        self._core.envs[place] = wrapper.env

    def _call(self, name: str, *arguments: Any, **named: Any) -> None:
        core = self._core
        if isinstance(core, ArrayVectorEnv):
            getattr(core.single, name)(*arguments, **named)
        else:
            (core.env_method if hasattr(core, "env_method") else core.call)(
                name, *arguments, **named
            )


def without_vec_wrappers(venv: Any) -> Any:
    """The `VecEnv` that has the copies, if its wrappers leave a model able to act in one copy."""
    while venv is not venv.unwrapped:
        if type(venv).__name__ not in _HARMLESS:
            raise InputError(
                f"nature cannot see through {type(venv).__name__}: wrap each copy instead, as with "
                "Gymnasium's FrameStackObservation"
            )
        venv = venv.venv
    return venv


@contextmanager
def set_apart(agent: Any) -> Iterator[Any]:
    """`agent` for an attack, which seeds a model and the global generators that it learns from."""
    if not (hasattr(agent, "set_random_seed") and hasattr(agent, "action_space")):
        yield agent
        return
    import torch

    twin, before = copy.copy(agent), (random.getstate(), np.random.get_state())  # noqa: NPY002
    twin.env, twin.action_space = None, copy.deepcopy(agent.action_space)
    try:
        with torch.random.fork_rng():
            yield twin
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])  # noqa: NPY002
