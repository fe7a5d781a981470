"""A small env with parameters, whose worst natures are known in closed form."""

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from ambigym.ambiguity import ParameterBox

WIND = ParameterBox(wind=(-1, 1))


class Gusty(gym.Env):
    """A coin shows -1 or 1, and a step earns the action times `wind`, plus 10 (`tuning` - 0.3)².

    An agent that plays the coin earns 0 under any fixed wind, and -1 a step under the worst nature.
    """

    observation_space, action_space = spaces.Box(-1, 1, (1,)), spaces.Box(-1, 1, (1,))
    wind, tuning, unread = 0.0, 0.3, 1.0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.time = 0
        return self._coin(), {}

    def step(self, action):
        self.time += 1
        reward = float(action[0]) * self.wind + 10 * (self.tuning - 0.3) ** 2
        return self._coin(), reward, False, self.time >= 10, {}

    def _coin(self):
        return np.float32([1 if self.np_random.random() < 0.5 else -1])


class Echo:
    """An agent with memory: it plays the coin of the step before."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        last = (
            observation if state is None else np.where(episode_start[:, None], observation, state)
        )
        return last, observation.copy()


class Toss(gym.Env):
    """One step, which earns `prize` if the action is what a fair coin then shows."""

    observation_space, action_space, prize = spaces.Discrete(1), spaces.Discrete(2), 1.0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}

    def step(self, action):
        return 0, self.prize * float(action == (self.np_random.random() > 0.5)), True, False, {}


def follow(coin):
    return coin
