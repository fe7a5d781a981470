"""A task's native vector env as a `VecEnv` of Stable-Baselines3."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv


class TaskVecEnv(VecEnv):
    def __init__(self, env, copies):
        self.envs = env.vector(copies, autoreset_mode="SameStep")
        super().__init__(copies, env.observation_space, env.action_space)

    def reset(self):
        return self.envs.reset()[0]  # The run's seed fixes its chance.

    def step_async(self, actions):
        self.actions = actions

    def step_wait(self):
        observations, rewards, terminated, truncated, info = self.envs.step(self.actions)
        done, infos = terminated | truncated, [{} for _ in range(self.num_envs)]
        for row in np.flatnonzero(done):
            infos[row]["terminal_observation"] = info["final_obs"][row]
            infos[row]["TimeLimit.truncated"] = truncated[row]
        return observations, rewards, done, infos

    def close(self):
        self.envs.close()

    def get_attr(self, attr_name, indices=None):
        return [getattr(self.envs, attr_name)] * self.num_envs

    def set_attr(self, attr_name, value, indices=None):
        raise AttributeError(f"a task's {attr_name} cannot be set")

    def env_method(self, method_name, *arguments, indices=None, **keywords):
        raise AttributeError(f"the copies have no {method_name} of their own")

    def env_is_wrapped(self, wrapper_class, indices=None):
        return [False] * self.num_envs
