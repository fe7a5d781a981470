"""A forecaster learned from episodes, against the robust predictors.

It learns on the synthetic time-varying system, and wins there. Then it meets an adversary that
stays within the same moment set, and gets its exact worst score beside theirs.
"""

import gymnasium as gym
import numpy as np
from scipy.optimize import minimize

from ambigym import Gaussian
from ambigym.agents import EigDRPP, MinimaxDRPP
from ambigym.evaluation import compare

# Collect transitions. The forecast does not move this system, so any action will do.
envs = gym.make_vec("ambigym/Prediction-v0", num_envs=300, mode="ltv")
path = [envs.reset(seed=0)[0]]
for _ in range(32):
    path.append(envs.step(np.zeros(envs.action_space.shape))[0])
seen, reached = np.concatenate(path[:-1]), np.concatenate(path[1:])[:, :2]

# The mean is linear in the observation. Each variance is linear in its squares, and is fitted by
# maximum likelihood.
slopes = np.linalg.lstsq(seen, reached)[0]
errors = reached - seen @ slopes


def variances(weights, observations):
    terms = np.insert(observations[..., :2] ** 2, 0, 1, axis=-1)
    return terms @ np.exp(weights.reshape(3, 2))


def loss(weights):
    fitted = variances(weights, seen)
    return np.mean(np.log(fitted) + errors**2 / fitted)


weights = minimize(loss, [1, 1, -4, -4, -4, -4], method="L-BFGS-B").x
correlation = np.corrcoef((errors / np.sqrt(variances(weights, seen))).T)


class Learned:
    """An agent needs only `predict`; the environment's `encode` turns a forecast into an action."""

    def forecast_observation(self, observations):
        scale = np.sqrt(variances(weights, observations))
        cov = scale[..., :, None] * correlation * scale[..., None, :]
        return Gaussian(observations @ slopes, cov)

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return envs.encode(self.forecast_observation(observation), observation), None


moments = envs.moments
agents = {"learned": Learned(), "eig": EigDRPP(moments), "minimax": MinimaxDRPP(moments)}
results = {
    mode: compare(gym.make("ambigym/Prediction-v0", mode=mode), agents, episodes=300, seed=1)
    for mode in ("ltv", "adversarial")
}

print("Mean log score a step; the last column is exact, at the states of the training episodes.")
print(f"{'':10}{'ltv':>8}{'adversarial':>14}{'worst case':>13}")
for name, agent in agents.items():
    usual, attacked = (result[name].mean / 32 for result in results.values())
    worst = moments.worst_score(agent.forecast_observation(seen), seen[:, :2], seen[:, 2:]).mean()
    print(f"{name:10}{usual:8.3f}{attacked:14.3f}{worst:13.3f}")
