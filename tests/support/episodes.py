"""Small models, environments and agents for the tests of episodes."""

import gymnasium as gym
import numpy as np

from ambigym import Newsvendor, Poisson
from ambigym.envs.base import ArrayEnv, Step
from ambigym.envs.vector import ArrayVectorEnv

IDS = sorted(name for name in gym.registry if name.startswith("ambigym/"))
TAXI = next(name for name in gym.registry if name.startswith("Taxi"))  # -v3 before Gymnasium 1.3


def shop(**changes):
    settings = {"capacity": 8, "price": 10, "cost": 5, "holding": 1, "stockout": 2}
    return Newsvendor(**{**settings, "demand": Poisson(4.0), "discount": 0.8, **changes})


def exact_values(model, policy):
    """The value of [state, action] probabilities, from a linear system and no planner."""
    counts = np.arange(model.demand.support)
    moves, rewards = np.zeros((model.states, model.states)), np.zeros(model.states)
    for stock, order in zip(*np.nonzero(policy), strict=True):
        chances = policy[stock, order] * model.demand.at(stock, order).pmf(counts)
        left, reward = model.transition(stock, order, counts)
        np.add.at(moves[stock], left, chances)
        rewards[stock] += chances @ reward
    return np.linalg.solve(np.eye(model.states) - model.discount * moves, rewards)


class Race(ArrayEnv):
    """Walk at the chosen speed until past 3, so the agent decides when an episode ends.

    The reward is pure chance, which shows whether two agents had the same luck.
    """

    def __init__(self, *, horizon=6, render_mode=None):
        spaces = gym.spaces.Box(0, 100, (1,)), gym.spaces.Box(-1, 1, (1,))
        super().__init__(*spaces, horizon=horizon, render_mode=render_mode)

    def _start(self, rng, count, options):
        return {"place": rng.random((count, 1))}

    def _noise(self, rng, count):
        return {"luck": rng.random(count)}

    def _advance(self, state, action, noise):
        place = state["place"] + np.abs(action)
        return Step({"place": place}, noise["luck"], place[:, 0] > 3, {"luck": noise["luck"]})

    def _observe(self, state):
        return state["place"]

    def _describe(self, state):
        return {"time": state["time"]}

    def _draw(self, state):
        return np.zeros((2, 2, 3), np.uint8)


class Races(ArrayVectorEnv):
    _single_class = Race


class Constant:
    def __init__(self, action):
        self.action = np.asarray(action)

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.repeat(self.action[None], len(observation), axis=0), None


def normalised_race():
    return gym.wrappers.NormalizeReward(gym.wrappers.NormalizeObservation(Race()))


class OldSeeds(gym.Env):
    """Draws from a `RandomState`, which takes seeds of at most 32 bits."""

    observation_space, action_space = gym.spaces.Discrete(1), gym.spaces.Discrete(1)

    def reset(self, *, seed=None, options=None):
        if seed is not None:
            self.np_random = np.random.RandomState(seed)
        return 0, {}

    def step(self, action):
        return 0, self.np_random.rand(), True, False, {}


class Masker(gym.Wrapper):
    """As sb3-contrib's `ActionMasker`, with a `rule` about the present observation."""

    def __init__(self, env, rule):
        super().__init__(env)
        self.rule = rule

    def action_masks(self):
        core = self.unwrapped
        return self.rule(core.s if hasattr(core, "s") else core._observe(core._state)[0])
