"""Solve slippery FrozenLake robustly, then run the policies in Gymnasium's own environment.

The model says that a move goes where it is meant to 80% of the time. The ice may be worse.
"""

import gymnasium as gym
import numpy as np

from ambigym import MDP
from ambigym.agents import PolicyAgent
from ambigym.ambiguity import L1
from ambigym.planners import solve, worst_case

DISCOUNT, EPISODES = 0.95, 500


def lake(success_rate: float) -> gym.Env:
    return gym.make(
        "FrozenLake-v1", map_name="8x8", success_rate=success_rate, max_episode_steps=400
    )


def mean_return(env: gym.Env, agent: PolicyAgent) -> float:
    returns = []
    for episode in range(EPISODES):
        state, _ = env.reset(seed=episode)
        total, weight, over = 0.0, 1.0, False
        while not over:
            action, _ = agent.predict(state)
            state, reward, terminated, truncated, _ = env.step(int(action))
            total, weight, over = (
                total + weight * reward,
                weight * DISCOUNT,
                terminated or truncated,
            )
        returns.append(total)
    return float(np.mean(returns))


model = MDP.from_env(lake(0.8), discount=DISCOUNT)
doubt = L1(radius=0.4)  # a fifth of each move's probability may go elsewhere
plans = {"nominal": solve(model), "robust": solve(model, doubt)}

print(f"{'policy':<10}{'guarantee':>10}{'80% ice':>10}{'60% ice':>10}")
for name, plan in plans.items():
    guarantee = worst_case(model, doubt, plan.policy).lower[0]
    earned = [mean_return(lake(rate), PolicyAgent(plan.policy, seed=0)) for rate in (0.8, 0.6)]
    print(f"{name:<10}{guarantee:>10.3f}{earned[0]:>10.3f}{earned[1]:>10.3f}")
