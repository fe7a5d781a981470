"""Nature's reply to a learner, and the way into each kind of training environment."""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium

from ambigym._checks import InputError, NotExactError, integer
from ambigym.ambiguity.box import ParameterBox
from ambigym.ambiguity.moments import MomentSet
from ambigym.envs.discrete import DiscreteEnv
from ambigym.envs.steering import give_player
from ambigym.envs.uncertain import UncertainParameters, unwrapped_and_restored
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.evaluation.episodes.attacks.attacking import MAX_STEPS, attack
from ambigym.evaluation.episodes.attacks.result import AttackResult
from ambigym.evaluation.episodes.copies import hides_copies, in_each_copy
from ambigym.evaluation.episodes.modelled import modelled
from ambigym.evaluation.episodes.stable_baselines import VecEnvBatch, is_vec_env
from ambigym.evaluation.episodes.wrapping import (
    changes_rewards,
    is_transparent,
    unwrap,
    without_watchers,
)
from ambigym.natures.nature import RuleNature
from ambigym.planners.plan import Plan
from ambigym.planners.solving import worst_case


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
                world = modelled(_without_holder(env), None, any_rewards=True)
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
        found = attack(
            env,
            agent,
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
    elif holder := _holder(env):
        holder.nature = nature
    else:
        return UncertainParameters(env, ambiguity, nature=nature)
    return env


def _without_holder(env: Any) -> Any:
    return env.env if isinstance(env, UncertainParameters) else env


def _holder(env: Any) -> UncertainParameters | None:
    """The wrapper in `env` that takes a nature."""
    hidden = False
    for layer in unwrap(env)[0]:
        if isinstance(layer, UncertainParameters):
            if hidden:
                raise InputError(
                    "nature sees what the learner sees, so UncertainParameters must come outside "
                    "any wrapper that changes observations or actions"
                )
            return layer
        hidden |= not (is_transparent(layer) or changes_rewards(layer))
    return None


class TrainingCopies:
    """The copies of a Gymnasium or Stable-Baselines3 vector environment, without its wrappers."""

    def __init__(self, core: Any) -> None:
        self._core = core
        self._undo: list[Callable[[], object]] = []

    def first(self) -> Any:
        """A single environment like the copies, with all their wrappers."""
        core = self._core
        if isinstance(core, ArrayVectorEnv):
            return gymnasium.wrappers.TimeLimit(core.single, core.horizon)
        if hasattr(core, "envs"):
            return core.envs[0]
        # A wrapper's statistics move on, so the copy is fetched anew for each reply.
        return _fetched(core)

    def set(self, ambiguity: Any, nature: Any) -> None:
        core, first, is_rule = self._core, self.first(), isinstance(nature, RuleNature)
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
        elif _holder(first):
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
        self._core.envs[place] = unwrapped_and_restored(self._core.envs[place])

    def _call(self, name: str, *arguments: Any, **named: Any) -> None:
        core = self._core
        if isinstance(core, ArrayVectorEnv):
            getattr(core.single, name)(*arguments, **named)
        else:
            (core.env_method if hasattr(core, "env_method") else core.call)(
                name, *arguments, **named
            )


def _fetched(core: Any) -> Any:
    """The first copy of a vector environment in other processes."""
    batch = VecEnvBatch(core, []) if is_vec_env(core) else core
    if not hides_copies(batch):
        raise InputError(
            f"the copies of a {type(core).__name__} are out of reach: make it with "
            'vectorization_mode="sync"'
        )
    sent = in_each_copy(batch, _pickled, [place == 0 for place in range(core.num_envs)])[0]
    if not isinstance(sent, bytes):
        raise InputError(
            f"nature's reply needs a copy of the training env, which cannot be pickled ({sent}): "
            "keep the copies in this process"
        )
    return pickle.loads(sent)  # It comes from the user's own worker, as every observation does.


def _pickled(env: Any, is_wanted: bool) -> bytes | str | None:
    """Runs in a worker. Without the wrappers that only watch, no file is held open."""
    import cloudpickle

    try:
        return cloudpickle.dumps(without_watchers(env)) if is_wanted else None
    except Exception as error:
        return str(error)
