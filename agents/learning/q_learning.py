"""Q-learning, which learns the best policy for the model that it is trained in."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.agent import Agent
from ambigym.agents.learning.learner import AnyEnv, TableLearner

_LAST_EXPLORATION = 0.1


def q_learning(
    env: AnyEnv, seed: int = 0, *, steps: int | None = None, discount: float | None = None
) -> Agent:
    """Learn a table of action values, with no regard for any ambiguity.

    The chance of a random action falls evenly from 1 to 0.1. The n-th update of a pair has the step
    size (H + 1) / (H + n), where H = 1 / (1 − discount).

    Args:
        env: An environment with observations of whole numbers and `Discrete` actions. An
            `"action_mask"` in its `info` is kept to.
        seed: Fixes the exploration and the environment's chance.
        steps: How many to take. By default `env.steps_left`, which a `TaskEnv` has.
        discount: Below 1. By default `env.discount`.

    Returns:
        An agent that takes the best action that it tried, and acts at random in a new state.

    Raises:
        InputError: If the spaces do not fit a table, or an argument is missing.

    Examples:
        >>> import gymnasium as gym
        >>> agent = q_learning(gym.make("ambigym/TabularMDP-v0"), steps=3000)
        >>> agent.predict([0, 5])[0]  # run a new machine, and repair a worn one
        array([0, 1])
    """
    learner = QLearner(env, seed, discount)
    learner.learn(env, steps)
    return learner


class QLearner(TableLearner):
    """The agent of `q_learning`."""

    def __init__(self, env: AnyEnv, seed: int, discount: float | None) -> None:
        super().__init__(env, seed, discount)
        # By state, the values of the actions that were tried there.
        self._values: defaultdict[int, dict[int, float]] = defaultdict(dict)

    def _explore(self, state: int, progress: float) -> int:
        allowed, values = self._allowed[state], self._values[state]
        if not values or self._exploring.random() < 1 - (1 - _LAST_EXPLORATION) * progress:
            return allowed[int(self._exploring.random() * len(allowed))]
        return max(values, key=values.__getitem__)

    def _record(
        self, state: int, action: int, reward: float, after: int, info: Mapping[str, Any]
    ) -> None:
        ahead = max(self._values[after].values(), default=0.0)
        horizon = 1 / (1 - self._discount)
        size = (horizon + 1) / (horizon + self._visits[state][action])
        old = self._values[state].get(action, 0.0)
        self._values[state][action] = old + size * (reward + self._discount * ahead - old)

    def _policy(self) -> Floats:
        policy = np.zeros((len(self._states), self._actions))
        for state, values in self._values.items():
            if values:
                policy[state, max(values, key=values.__getitem__)] = 1
        return policy
