"""Any environment as a run of batches, each a vector environment that plays one episode a copy."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv

from ambigym._checks import InputError
from ambigym._types import Ints
from ambigym.envs.base import ArrayEnv
from ambigym.envs.continuous.env import ContinuousEnv
from ambigym.envs.trial import checked_results
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.evaluation.episodes.seeding import generator_like
from ambigym.evaluation.episodes.stable_baselines import VecEnvBatch, from_vec_env, is_vec_env
from ambigym.evaluation.episodes.wrapping import (
    any_part,
    changes_observations,
    runs_at_once,
    step_limit,
    unwrap,
)
from ambigym.models.continuous import ContinuousModel
from ambigym.models.finite import Model, shows_numbers
from ambigym.planners.action_masks import mask_rows
from ambigym.tabular.snapshot import as_model

Env: TypeAlias = gymnasium.Env[Any, Any]
Batch: TypeAlias = VectorEnv[Any, Any, Any]
EnvLike: TypeAlias = str | Env | Batch

_COPIES = 4096  # Larger batches take more memory and are no faster.
_TOY_TEXT = ("initial_state_distrib", "P")
_OF_COPIES = (SyncVectorEnv, AsyncVectorEnv, VecEnvBatch)


def made(env: EnvLike) -> Env | Batch:
    """The environment itself, made first from an id, a model or Stable-Baselines3's `VecEnv`."""
    if is_vec_env(env):
        env = from_vec_env(env)
    if isinstance(env, str):
        try:
            return gymnasium.make(env)
        except gymnasium.error.Error as error:
            raise InputError(f"cannot make the environment {env!r}: {error}") from None
    if isinstance(env, ContinuousModel):
        return ContinuousEnv(env)
    if not isinstance(env, gymnasium.Env | VectorEnv):
        raise InputError(
            f"env must be a Gymnasium environment, vector environment or id, not {env!r}"
        )
    return env


def spaces_of(env: Env | Batch) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
    """The observation space and the action space of one copy."""
    if isinstance(env, VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def attribute_of(env: Env | Batch, name: str) -> Any:
    """An attribute of the innermost environment, or of its first copy; None if it has none."""
    core = env.unwrapped
    if isinstance(core, _OF_COPIES):
        has_it = core.call("has_wrapper_attr", name)[0]
        return core.call("get_wrapper_attr", name)[0] if has_it else None
    return getattr(core.single if isinstance(core, ArrayVectorEnv) else core, name, None)


def claims_model(env: Env | Batch) -> bool:
    """Whether the `model` of `env` is meant as a finite one. Toy-text tables go before it."""
    if not hasattr(attribute_of(env, "model"), "tabulate"):
        return False
    is_ours = isinstance(env.unwrapped, ArrayEnv | ArrayVectorEnv)
    return is_ours or any(attribute_of(env, name) is None for name in _TOY_TEXT)


def shown_model(env: Env | Batch) -> Any:
    """The model whose observations the innermost environment shows, if it has one."""
    return getattr(env.unwrapped, "stands_for", None) or attribute_of(env, "model")


def discount_of(env: Env | Batch, *, or_of_model: bool = False) -> float:
    """The environment's own discount; if it has none, 1 or on request that of its model."""
    discount = attribute_of(env, "discount")
    if discount is None and or_of_model and claims_model(env):
        discount = getattr(attribute_of(env, "model"), "discount", None)
    return 1.0 if discount is None else float(discount)


class Numbering(NamedTuple):
    """How many states there are, and the state that each of a batch of observations shows."""

    states: int
    states_of: Callable[[Any], Ints]


def numbering_of(env: Env | Batch) -> Numbering | None:
    """The states behind the observations, if these are numbers or those of the env's model."""
    space, model = spaces_of(env)[0], shown_model(env)
    as_shown = space == attribute_of(env, "observation_space")
    if _has_observations(model) and as_shown and not any_part(env, changes_observations):
        try:
            listed = as_model(model)
        except InputError:  # Episodes need no list of the states.
            return None
        return Numbering(listed.states, listed.states_of)
    if isinstance(space, spaces.Discrete) and space.start == 0:
        return Numbering(int(space.n), np.asarray)
    return None


def _has_observations(model: Any) -> bool:
    """Whether `model` may show something else than the numbers of its states."""
    if isinstance(model, Model):
        return not shows_numbers(model)
    return hasattr(model, "tabulate") and hasattr(model, "observations")


def masks_of(batch: Batch) -> Callable[[], Any] | None:
    """A function that gives the allowed actions of every copy, if they have `action_masks()`."""
    layers, core = unwrap(batch)
    masking = [each for each in (*layers, core) if hasattr(each, "action_masks")]
    if masking:
        return lambda: mask_rows(masking[0].action_masks())
    if isinstance(core, _OF_COPIES) and core.call("has_wrapper_attr", "action_masks")[0]:
        return lambda: mask_rows(core.call("action_masks"))
    return None


def batches(env: Env | Batch, episodes: int) -> Iterator[Batch]:
    """Vector environments with at least `episodes` copies among them."""
    if runs_at_once(env):
        core = unwrap(env)[1]
        for done in range(0, episodes, _COPIES):
            yield ArrayVectorEnv(
                min(_COPIES, episodes - done),
                single=core.single if isinstance(core, ArrayVectorEnv) else core,
                max_episode_steps=step_limit(env),
                autoreset_mode=AutoresetMode.DISABLED,
            )
        return
    batch = env if isinstance(env, VectorEnv) else _one_copy(env)
    for _ in range(0, episodes, batch.num_envs):
        yield batch


def _one_copy(env: Env) -> Batch:
    return SyncVectorEnv([lambda: _Aligned(env)])


class _Aligned(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Seeds each step afresh.

    How many numbers an environment draws may depend on the action. With one stream for a whole
    episode, two agents would then be out of step from their first disagreement on.
    """

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self.metadata = dict(env.metadata)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self._seeds = np.random.SeedSequence(seed)
        return checked_results(self.unwrapped, "reset", self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> Any:
        core = self.unwrapped
        core.np_random = generator_like(core.np_random, self._seeds.spawn(1)[0])
        return checked_results(core, "step", self.env.step(action))

    def close(self) -> None:
        """Leave the environment open: it is the caller's."""
