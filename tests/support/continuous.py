"""Small continuous models whose answers are known."""

import numpy as np
from gymnasium import spaces

from ambigym import ContinuousModel


def scalar_step(state, action, a, b, noise=None):
    x, u = state[:, 0], action[:, 0]
    reached = a * x + b * u + (0 if noise is None else 0.3 * noise[:, 0])
    return reached[:, None], -(x**2) - u**2


def scalar(step=scalar_step, **changes):
    """x' = a x + b u from x = 1, at the cost x² + u²."""
    terms = {"low": [-2], "high": [2], "action_space": spaces.Box(-1.5, 1.5), "start": [1]}
    return ContinuousModel(
        step, **terms | {"parameters": {"a": 1, "b": 1}, "discount": 0.9} | changes
    )


class Batched:
    def __init__(self, rule):
        self.rule = rule

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.rule(np.asarray(observation)), None
