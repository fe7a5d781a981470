"""PPO on Pendulum, trained as it is, on drawn parameters, and against attacks; then attacked anew.

It needs the `rl` extra. The arguments are the ways: plain, randomised, opposed.
"""

import statistics
import sys
import time

import gymnasium as gym
import torch
from _controllers import PENDULUM_BOX
from _timing import report
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from ambigym.envs import UncertainParameters
from ambigym.evaluation import attack, compare, worst_case_callback

STEPS = 400_000
# Few large batches keep the updates quick; a short discount suits the swing-up.
SETTINGS = {"n_steps": 256, "batch_size": 256, "gamma": 0.9, "learning_rate": 1e-3}


def trained(way, seed):
    def make():
        env = gym.make("Pendulum-v1")
        return UncertainParameters(env, PENDULUM_BOX) if way == "randomised" else env

    model = PPO("MlpPolicy", make_vec_env(make, 8, seed), seed=seed, **SETTINGS)
    opposed = worst_case_callback(PENDULUM_BOX, seed=seed) if way == "opposed" else None
    return model.learn(STEPS, opposed)


if __name__ == "__main__":
    torch.set_num_threads(1)
    for way in sys.argv[1:] or ("plain", "randomised", "opposed"):
        rows = []
        for seed in range(5):
            start = time.perf_counter()
            model = trained(way, seed)
            seconds = time.perf_counter() - start
            plain = compare("Pendulum-v1", model, episodes=50, seed=1000).agents[0].mean
            found = attack("Pendulum-v1", model, PENDULUM_BOX, seed=1000 + seed, jobs=1)
            rows.append((plain, found.mean, seconds))
            print(
                f"  {way}, seed {seed}: {plain:.0f} as it is, {found.mean:.0f} attacked", flush=True
            )
        plains, attacked, times = zip(*rows, strict=True)
        for name, figures in (("as it is", plains), ("attacked", attacked)):
            report(f"{way}: {name}, median", statistics.median(figures), "")
            report(f"{way}: {name}, worst seed", min(figures), "")
        report(f"{way}: training, median", statistics.median(times), "s")
