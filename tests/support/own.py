"""A set, a model and environments as a user would write them, with public imports only.

They stand for programs written against the contracts, so a change to those must not change them.
"""

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from ambigym.ambiguity import TransitionSet
from ambigym.envs import ArrayEnv, Step


class HalfL1(TransitionSet):
    """The L1 ball: half the radius moves from the best next states to the worst."""

    def __init__(self, radius):
        self.radius = radius

    def worst(self, nominal, values):
        best_first = np.argsort(-values)
        moved = np.diff(np.cumsum(nominal[best_first]).clip(max=self.radius / 2), prepend=0)
        chances = nominal.copy()
        chances[best_first] -= moved
        chances[best_first[-1]] += moved.sum()
        return chances


def move(place, action, level, slip=0.3):
    """Action 1 goes right and action 0 left, unless it slips. Place 2 is the goal."""
    after = np.clip(place + np.where((action == 1) == (level >= slip), 1, -1), -2, 2)
    return after, np.where(after == 2, 10.0, after - 3.0)


class Corridor:
    """Places from -2 to 2. At -2 the only action is 1."""

    states, actions, discount = 5, 2, 0.9
    initial = (0, 0, 1, 0, 0)

    def observations(self):
        return np.arange(-2, 3)

    def tabulate(self):
        transitions, rewards = np.zeros((2, 5, 2, 5))
        for state, action in np.ndindex(4, 2):
            for level, chance in ((0, 0.3), (1, 0.7)):
                after, reward = move(state - 2, action, level)
                transitions[state, action, after + 2] += chance
                rewards[state, action, after + 2] = reward
        transitions[0, 0] = 0
        return transitions, rewards


class CorridorArrays(ArrayEnv):
    def __init__(self, rule=move):
        self.model, self.rule = Corridor(), rule
        super().__init__(spaces.Discrete(5, start=-2), spaces.Discrete(2), horizon=150)

    def _start(self, rng, count, options):
        return {"place": np.zeros(count, int)}

    def _noise(self, rng, count):
        return {"level": rng.random(count)}

    def _advance(self, state, action, noise):
        action = np.where(state["place"] == -2, 1, action)
        after, reward = self.rule(state["place"], action, noise["level"])
        return Step({"place": after}, reward, terminated=after == 2)

    def _observe(self, state):
        return state["place"]

    def _describe(self, state):
        return {"action_mask": np.column_stack([state["place"] > -2, state["place"] > -3])}


class CorridorPlain(gym.Env):
    def __init__(self, rule=move):
        self.model, self.rule = Corridor(), rule
        self.observation_space, self.action_space = spaces.Discrete(5, start=-2), spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.place = (options or {}).get("place", 0)
        return self.place, {}

    def step(self, action):
        action = 1 if self.place == -2 else action
        after, reward = self.rule(self.place, action, self.np_random.random())
        self.place = int(after)
        return self.place, float(reward), self.place == 2, False, {}
