"""A problem of your own: a synthetic inventory that backlogs, a set, and exact worst cases."""

import numpy as np
from gymnasium import spaces
from scipy.stats import binom

from ambigym.agents import PolicyAgent
from ambigym.ambiguity import TransitionSet
from ambigym.envs import ArrayEnv, Step, check_model_env
from ambigym.evaluation import compare
from ambigym.planners import solve

LOWEST, HIGHEST, MOST_DEMAND = -8, 12, 8
CHANCES = binom.pmf(np.arange(MOST_DEMAND + 1), MOST_DEMAND, 0.4)


def period(level, order, demand):
    """The next level, which is below 0 while customers wait, and the reward."""
    left = np.minimum(level + order, HIGHEST) - demand
    cost = 2 * order + 5 * (order > 0) + np.maximum(left, 0) + 6 * np.maximum(-left, 0)
    return np.maximum(left, LOWEST), -cost


class Backlog:
    states, actions, discount = HIGHEST - LOWEST + 1, 11, 0.9
    initial = np.arange(LOWEST, HIGHEST + 1) == 0

    def observations(self):
        return np.arange(LOWEST, HIGHEST + 1)

    def tabulate(self):
        state, order, demand = np.indices((self.states, self.actions, len(CHANCES)))
        level, reward = period(state + LOWEST, order, demand)
        transitions, earned = np.zeros((2, self.states, self.actions, self.states))
        np.add.at(transitions, (state, order, level - LOWEST), CHANCES[demand])
        np.add.at(earned, (state, order, level - LOWEST), CHANCES[demand] * reward)
        return transitions, earned / np.where(transitions > 0, transitions, np.nan)


class LikelihoodRatio(TransitionSet):
    """No next state is more than `ratio` times as likely as the model says."""

    def __init__(self, ratio):
        self.ratio = ratio

    def worst(self, nominal, values):
        worst_first = np.argsort(values)
        filled = np.cumsum(self.ratio * nominal[worst_first]).clip(max=1)
        chances = np.empty(len(nominal))
        chances[worst_first] = np.diff(filled, prepend=0)
        return chances


class BacklogEnv(ArrayEnv):
    def __init__(self):
        self.model = Backlog()
        levels = spaces.Discrete(self.model.states, start=LOWEST)
        super().__init__(levels, spaces.Discrete(self.model.actions), horizon=100)

    def _start(self, rng, count, options):
        return {"level": np.zeros(count, int)}

    def _noise(self, rng, count):
        return {"demand": rng.choice(len(CHANCES), count, p=CHANCES)}

    def _advance(self, state, action, noise):
        level, reward = period(state["level"], action, noise["demand"])
        return Step({"level": level}, reward)

    def _observe(self, state):
        return state["level"]


env, doubt = BacklogEnv(), LikelihoodRatio(2)
check_model_env(env)
agents = {
    "nominal": PolicyAgent(solve(env.model)),
    "robust": PolicyAgent(solve(env.model, doubt)),
    "up to 4": lambda level: np.clip(4 - level, 0, 10),
}
result = compare(env, agents, ambiguity=doubt)
print(result)
assert result["robust"].regret == 0 < result["nominal"].regret
