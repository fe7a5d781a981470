"""Any environment as a run of batches, each a vector environment that plays one episode a copy."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from ambigym._checks import InputError
from ambigym.envs.base import ArrayEnv
from ambigym.envs.vector import ArrayVectorEnv

Env: TypeAlias = gymnasium.Env[Any, Any]
Batch: TypeAlias = VectorEnv[Any, Any, Any]
EnvLike: TypeAlias = str | Env | Batch

_COPIES = 4096  # Larger batches take more memory and are no faster.


def made(env: EnvLike) -> Env | Batch:
    """The environment itself, made first if `env` is an id."""
    if isinstance(env, str):
        try:
            return gymnasium.make(env)
        except gymnasium.error.Error as error:
            raise InputError(f"cannot make the environment {env!r}: {error}") from None
    if not isinstance(env, gymnasium.Env | VectorEnv):
        raise InputError(
            f"env must be a Gymnasium environment, vector environment or id, not {env!r}"
        )
    return env


def discount_of(env: Env | Batch) -> float:
    """The environment's own discount, or 1 if it has none."""
    core = env.unwrapped
    if isinstance(core, SyncVectorEnv | AsyncVectorEnv):
        has_one = core.call("has_wrapper_attr", "discount")[0]
        return float(core.get_attr("discount")[0]) if has_one else 1.0
    return float(getattr(core, "discount", 1.0))


def batches(env: Env | Batch, episodes: int) -> Iterator[Batch]:
    """Vector environments with at least `episodes` copies among them."""
    native = _native_form(env)
    if native is None:
        batch = env if isinstance(env, VectorEnv) else _one_copy(env)
        for _ in range(0, episodes, batch.num_envs):
            yield batch
        return
    single, limit = native
    for done in range(0, episodes, _COPIES):
        yield ArrayVectorEnv(
            min(_COPIES, episodes - done),
            single=single,
            max_episode_steps=limit,
            autoreset_mode=AutoresetMode.DISABLED,
        )


def _native_form(env: Env | Batch) -> tuple[ArrayEnv, int] | None:
    """The array dynamics and step limit of `env`, unless a wrapper or subclass may alter them."""
    if isinstance(env, ArrayVectorEnv):
        return env.single, env.horizon
    limits = []
    while isinstance(env, gymnasium.Wrapper):
        if type(env) is TimeLimit:
            limits.append(env._max_episode_steps)
        elif type(env) not in (OrderEnforcing, PassiveEnvChecker):
            return None
        env = env.env
    kind = type(env)
    if isinstance(env, ArrayEnv) and (kind.step, kind.reset) == (ArrayEnv.step, ArrayEnv.reset):
        return env, min([env.horizon, *limits])
    return None


def _one_copy(env: Env) -> Batch:
    return SyncVectorEnv([lambda: _Aligned(env)])


class _Aligned(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Seeds each step afresh, and puts the result of `action_masks()` into `info`.

    How many numbers an environment draws may depend on the action. With one stream for a whole
    episode, two agents would then be out of step from their first disagreement on.
    """

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self.metadata = dict(env.metadata)
        has_masks = env.has_wrapper_attr("action_masks")
        self._masks = env.get_wrapper_attr("action_masks") if has_masks else None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._seeds = np.random.SeedSequence(seed)
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._with_mask(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        self.unwrapped.np_random = np.random.default_rng(self._seeds.spawn(1)[0])
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, self._with_mask(info)

    def close(self) -> None:
        """Leave the environment open: it is the caller's."""

    def _with_mask(self, info: dict[str, Any]) -> dict[str, Any]:
        return info if self._masks is None else {**info, "action_mask": np.asarray(self._masks())}
