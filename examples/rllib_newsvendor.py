"""RLlib's PPO on the newsvendor, judged by its exact worst case beside the robust plan.

The shop is synthetic. Ray runs on this machine alone. RLlib pins Gymnasium, so give it a virtual
environment of its own, with PyTorch and `ray[rllib]`.

    python examples/rllib_newsvendor.py [--iterations 50]
"""

import argparse
import importlib.util
import os
import site
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np

from ambigym import Newsvendor, Poisson
from ambigym.agents import PolicyAgent
from ambigym.ambiguity import Parametric
from ambigym.evaluation import compare
from ambigym.planners import solve

shop = Newsvendor(
    capacity=14, price=10, cost=5, holding=1, stockout=5, demand=Poisson(6.2), discount=0.5
)
doubt = Parametric(samples=5)  # the rate was estimated from five periods


def make_env(settings):
    env = gym.make("ambigym/Newsvendor-v0", model=shop, **settings)
    return gym.wrappers.DtypeObservation(gym.wrappers.FlattenObservation(env), np.float32)


def keep_ray_local(home):
    """Ray reads these when it is imported."""
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    # Otherwise Ray replaces 127.0.0.1 by an address that other machines can reach.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    # Even with reports off, Ray asks the clouds' metadata servers where it runs, unless the home
    # folder has this file.
    Path(home, "ray_bootstrap_config.yaml").write_text("{}")
    os.environ.update(HOME=home, USERPROFILE=home, PYTHONUSERBASE=site.getuserbase())


def trained(iterations, seed):
    """The policy, as a function from one observation to the probability of each action."""
    import ray
    import torch
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.tune import register_env

    ray.init("local", _node_ip_address="127.0.0.1", include_dashboard=False, num_cpus=1, num_gpus=0)
    try:
        register_env("newsvendor", make_env)
        algorithm = (
            PPOConfig()
            .environment("newsvendor", env_config={"initial_stock": "random", "horizon": 8})
            .env_runners(num_env_runners=0, num_envs_per_env_runner=8)
            .training(
                gamma=shop.discount,
                lambda_=0.5,
                lr=0.005,
                train_batch_size_per_learner=512,
                minibatch_size=256,
                num_epochs=5,
                vf_clip_param=10_000,  # The default suits rewards of about 1.
            )
            .rl_module(model_config={"fcnet_hiddens": [64]})
            .debugging(seed=seed)
            .build_algo()
        )
        for _ in range(iterations):
            algorithm.train()
        module = algorithm.get_module()
        algorithm.stop()
    finally:
        ray.shutdown()

    def probabilities(observation):
        outputs = module.forward_inference({"obs": torch.as_tensor(observation)[None]})
        return outputs["action_dist_inputs"][0].softmax(-1).detach().numpy()

    return probabilities


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--iterations", type=int, default=15, help="of 512 training steps each")
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()

if importlib.util.find_spec("ray") is None:
    print("This example needs RLlib: pip install torch 'ray[rllib]>=2.61'")
else:
    with tempfile.TemporaryDirectory() as folder:
        keep_ray_local(folder)
        policy = trained(arguments.iterations, arguments.seed)
    robust = PolicyAgent(solve(shop, doubt))
    agents = {  # All see the stock in one-hot form, as the network did in training.
        "PPO, sampled": policy,
        "PPO, greedy": lambda seen: policy(seen).argmax(),
        "robust plan": lambda seen: robust.action_probabilities(seen.argmax()),
    }
    print(compare(make_env({"horizon": 20}), agents, ambiguity=doubt, episodes=100))
