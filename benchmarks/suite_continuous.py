"""PPO, trained in three ways, on the continuous track.

It resumes from its rows file. Needs the `rl` extra.
"""

from functools import partial

import torch
from _tracks import run
from _vec_env import TaskVecEnv
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

COPIES, ROLLOUT, ROLLOUTS = 128, 32, 100
ROLLOUTS_FOR_A_REPLY = 10


def ppo(env, seed, *, training):
    torch.set_num_threads(1)
    if training == "randomised":
        env.randomise()
    model = PPO(
        "MlpPolicy",
        VecNormalize(TaskVecEnv(env, COPIES), gamma=0.97),
        gamma=0.97,
        n_steps=ROLLOUT,
        batch_size=COPIES * ROLLOUT // 8,
        n_epochs=4,
        gae_lambda=0.9,
        learning_rate=lambda _: 0.003 * (env.steps_left + COPIES * ROLLOUT) / env.budget,
        seed=seed,
        device="cpu",
    )
    while env.steps_left:
        # An attack on a network that has learnt nothing teaches nothing.
        if training == "opposed" and env.steps_left < env.budget:
            env.oppose(model, deterministic=True)
        steps = min(ROLLOUTS_FOR_A_REPLY * COPIES * ROLLOUT, env.steps_left)
        model.learn(steps, reset_num_timesteps=False)
    return model


LEARNERS = {
    "PPO, nominal": partial(ppo, training="nominal"),
    "PPO, randomised": partial(ppo, training="randomised"),
    "PPO, attacked": partial(ppo, training="opposed"),
}

if __name__ == "__main__":
    run("continuous", LEARNERS, COPIES * ROLLOUT * ROLLOUTS)
