"""PPO on the newsvendor, trained in three ways, against the robust plan.

It trains on the estimate, on rates drawn from the ambiguity set, and against its own worst case.
Every worst case is exact. The shop is synthetic. Needs the `rl` extra.

    python examples/ppo_newsvendor.py [--steps 200000]
"""

import argparse

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from ambigym import Newsvendor, Poisson
from ambigym.agents import PolicyAgent
from ambigym.ambiguity import Parametric
from ambigym.evaluation import compare, worst_case_callback
from ambigym.planners import solve

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--steps", type=int, default=8_000, help="training steps for each network")
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()

shop = Newsvendor(
    capacity=14, price=10, cost=5, holding=1, stockout=5, demand=Poisson(6.2), discount=0.5
)
doubt = Parametric(samples=5)  # the rate was estimated from five periods


def trained(ambiguity=None, callback=None):
    settings = {"model": shop, "ambiguity": ambiguity, "initial_stock": "random", "horizon": 8}
    env = make_vec_env("ambigym/Newsvendor-v0", n_envs=16, env_kwargs=settings)
    return PPO(
        "MlpPolicy",
        VecNormalize(env, norm_obs=False, gamma=shop.discount),
        gamma=shop.discount,
        n_steps=32,
        batch_size=256,
        n_epochs=5,
        gae_lambda=0.5,
        learning_rate=lambda remaining: 0.005 * remaining,
        seed=arguments.seed,
        device="cpu",
    ).learn(arguments.steps, callback)


agents = {
    "PPO, nominal": trained(),
    "PPO, randomised": trained(ambiguity=doubt),  # a rate from the set at every reset
    "PPO, worst case": trained(callback=worst_case_callback(doubt)),
    "nominal plan": PolicyAgent(solve(shop)),
    "robust plan": PolicyAgent(solve(shop, doubt)),
}
print(compare(gym.make("ambigym/Newsvendor-v0", model=shop, horizon=20), agents, ambiguity=doubt))
