"""Our two learners and PPO, trained in three ways, on every task of the exact track.

It takes over twenty minutes of one core, and resumes from its rows file. Needs the `rl` extra.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from gymnasium.wrappers import DtypeObservation
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from ambigym.agents import q_learning, robust_model_learning
from ambigym.workflows import bench

COPIES, ROLLOUT = 16, 25


def ppo(env: Any, seed: int, *, training: str) -> PPO:
    """One set of settings for all tasks and all three kinds of training."""
    torch.set_num_threads(1)
    if training == "randomised":
        env.randomise()
    scaled = isinstance(env.observation_space, Box)
    # PPO stores observations in the type of their space, which would cut scaled ones to integers.
    make = (lambda: DtypeObservation(env.copy(), np.float32)) if scaled else env.copy
    copies = VecNormalize(DummyVecEnv([make] * COPIES), norm_obs=scaled, gamma=env.discount)
    model = PPO(
        "MlpPolicy",
        copies,
        gamma=env.discount,
        n_steps=ROLLOUT,
        batch_size=200,
        n_epochs=4,
        gae_lambda=0.8,
        ent_coef=0.1,
        learning_rate=lambda _: 0.003 * (env.steps_left + COPIES * ROLLOUT) / env.budget,
        seed=seed,
        device="cpu",
    )
    env.watch(model)
    while env.steps_left:
        if training == "opposed":
            env.oppose(model)
        model.learn(min(2 * COPIES * ROLLOUT, env.steps_left), reset_num_timesteps=False)
    return model


LEARNERS = {
    "Q-learning": q_learning,
    "robust model": robust_model_learning,
    "PPO, nominal": partial(ppo, training="nominal"),
    "PPO, randomised": partial(ppo, training="randomised"),
    "PPO, worst case": partial(ppo, training="opposed"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=Path, default=Path("build/suite.rows.jsonl"))
    parser.add_argument("--learners", nargs="+", choices=LEARNERS, default=list(LEARNERS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--picture", type=Path, help="where to draw the results over all tasks")
    chosen = parser.parse_args()
    chosen.rows.parent.mkdir(exist_ok=True)
    learners = {name: LEARNERS[name] for name in chosen.learners}
    report = bench(learners, seeds=chosen.seeds, rows=chosen.rows, jobs=chosen.jobs)
    print(report)
    print(f"{sum(run.get('seconds', 0) for run in report['runs']) / 60:.0f} CPU-minutes")
    if chosen.picture:
        report.plots[1].save(chosen.picture)
