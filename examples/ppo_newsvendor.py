"""PPO on the newsvendor, with and without domain randomisation, against the robust plan.

Each trained network is read out as a table of orders, so its worst case over the ambiguity set is
computed exactly. The shop is synthetic. Needs the `rl` extra.

    python examples/ppo_newsvendor.py [--steps 200000]
"""

import argparse

import numpy as np
import pandas as pd
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from ambigym import Newsvendor, Poisson
from ambigym.ambiguity import Parametric
from ambigym.planners import solve, worst_case

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--steps", type=int, default=12_000, help="training steps for each network")
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()

shop = Newsvendor(
    capacity=14, price=10, cost=5, holding=1, stockout=5, demand=Poisson(6.2), discount=0.5
)
doubt = Parametric(samples=5)  # the rate was estimated from five periods


def trained_orders(ambiguity):
    """Train PPO, and ask it what it orders at each stock level."""
    settings = {"model": shop, "ambiguity": ambiguity, "initial_stock": "random", "horizon": 8}
    env = make_vec_env("ambigym/Newsvendor-v0", n_envs=16, env_kwargs=settings)
    model = PPO(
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
    ).learn(arguments.steps)
    return model.predict(np.arange(shop.states), deterministic=True)[0]


orders = {
    "PPO, nominal": trained_orders(None),
    "PPO, randomised": trained_orders(doubt),  # a rate from the set at every reset
    "nominal plan": solve(shop).policy.argmax(axis=1),
    "robust plan": solve(shop, doubt).policy.argmax(axis=1),
}
print("Order at each stock level")
print(pd.DataFrame(orders).T.to_string())

values = {
    name: {
        "if the estimate is right": worst_case(shop, None, policy).values[0],
        "worst case": worst_case(shop, doubt, policy).lower[0],
    }
    for name, policy in orders.items()
}
print("\nExpected discounted profit from empty stock")
print(pd.DataFrame(values).T.round(2).to_string())
