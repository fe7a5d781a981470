"""Stable-Baselines3's vector environments as Gymnasium's. Only a caller who has one loads it."""

import copy
import sys
import warnings
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ambigym._checks import InputError


def is_vec_env(env: object) -> bool:
    """Whether `env` is a `VecEnv`."""
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(env, module.VecEnv)


def from_vec_env(venv: Any) -> Any:
    """`venv` as a Gymnasium environment, without `VecNormalize`, so that rewards are its own."""
    from stable_baselines3.common import vec_env

    while type(venv) in (vec_env.VecNormalize, vec_env.VecMonitor, vec_env.VecCheckNan):
        venv = venv.venv
    if vec_env.unwrap_vec_normalize(venv) is not None:
        raise InputError(
            f"VecNormalize cannot be set aside from within a {type(venv).__name__}, and returns "
            "would be in its units: make it the outermost wrapper"
        )
    copies = venv.envs if type(venv) is vec_env.DummyVecEnv else []
    return copies[0] if len(copies) == 1 else VecEnvBatch(venv, copies)


def normaliser_for(agent: Any, env: object) -> Any:
    """The `VecNormalize` in `env`, if `agent` is to see observations through it."""
    if not is_vec_env(env):
        return None
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import unwrap_vec_normalize

    normaliser = unwrap_vec_normalize(env)  # type: ignore[arg-type]
    has_own_env = isinstance(agent, BaseAlgorithm) and agent.get_env() is not None
    is_ours = type(agent).__module__.startswith("ambigym.")
    if normaliser is None or not normaliser.norm_obs or has_own_env or is_ours:
        return None
    if not isinstance(agent, BaseAlgorithm | BasePolicy):
        warnings.warn(
            f"the agent of type {type(agent).__name__} gets observations as VecNormalize scales "
            "them: if it expects raw ones, pass env.venv",
            stacklevel=2,
        )
    return normaliser


def normalised_like(env: Any, single: Any) -> Any:
    """`single` under the `VecNormalize` of `env`, if there is one. It has the same spaces."""
    if not is_vec_env(env):
        return single
    from stable_baselines3.common.vec_env import DummyVecEnv, unwrap_vec_normalize

    if (normaliser := unwrap_vec_normalize(env)) is None:
        return single
    twin = copy.copy(normaliser)  # It comes without its venv.
    twin.set_venv(DummyVecEnv([lambda: single]))
    return twin


class VecEnvBatch(VectorEnv[Any, Any, Any]):
    """A `VecEnv` with Gymnasium's methods. `envs` has its copies, if it steps them unchanged."""

    def __init__(self, venv: Any, envs: list[Any]) -> None:
        self.venv, self.envs, self.num_envs = venv, envs, venv.num_envs
        self.metadata = {"autoreset_mode": AutoresetMode.SAME_STEP}
        self.single_observation_space = venv.observation_space
        self.single_action_space = venv.action_space
        self.observation_space = batch_space(venv.observation_space, self.num_envs)
        self.action_space = batch_space(venv.action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, Any]:
        self.venv.seed(seed)
        self.venv.set_options(options)
        return self.venv.reset(), list(self.venv.unwrapped.reset_infos)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Any]:
        observations, rewards, done, infos = self.venv.step(actions)
        truncated = np.array([info.get("TimeLimit.truncated", False) for info in infos])
        for row in np.flatnonzero(done):
            infos[row]["final_obs"] = infos[row].pop("terminal_observation")
        return observations, rewards, done & ~truncated, truncated, list(infos)

    def set_attr(self, name: str, values: list[Any]) -> None:
        """Give each copy its own value of an attribute."""
        for row, value in enumerate(values):
            self.venv.set_attr(name, value, row)

    def call(self, name: str, *arguments: Any) -> list[Any]:
        """The result of a method in each copy."""
        return list(self.venv.env_method(name, *arguments))
