"""PPO, trained in three ways, and a recurrent PPO, on the adaptive track.

It resumes from its rows file. Needs the `rl` extra, and sb3-contrib.
"""

from functools import partial

import torch
from _tracks import run
from _vec_env import TaskVecEnv
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

COPIES, ROLLOUT, ROLLOUTS = 50, 60, 70  # A rollout is one episode of each copy.
ROLLOUTS_FOR_A_REPLY = 10


def ppo(env, seed, *, training, recurrent=False):
    torch.set_num_threads(1)
    if training == "randomised":
        env.randomise()
    kind, policy = (RecurrentPPO, "MlpLstmPolicy") if recurrent else (PPO, "MlpPolicy")
    model = kind(
        policy,
        VecNormalize(TaskVecEnv(env, COPIES), gamma=env.discount),
        policy_kwargs={"lstm_hidden_size": 32} if recurrent else {},
        gamma=env.discount,
        n_steps=ROLLOUT,
        batch_size=COPIES * ROLLOUT // 4,
        n_epochs=4,
        gae_lambda=0.6,
        ent_coef=0.01,
        learning_rate=lambda _: 0.005 * (env.steps_left + COPIES * ROLLOUT) / env.budget,
        seed=seed,
        device="cpu",
    )
    while env.steps_left:
        if training == "opposed":
            env.oppose(model)
        steps = min(ROLLOUTS_FOR_A_REPLY * COPIES * ROLLOUT, env.steps_left)
        model.learn(steps, reset_num_timesteps=False)
    return model


LEARNERS = {
    "PPO, nominal": partial(ppo, training="nominal"),
    "PPO, randomised": partial(ppo, training="randomised"),
    "PPO, worst truth": partial(ppo, training="opposed"),
    "recurrent PPO, randomised": partial(ppo, training="randomised", recurrent=True),
}

if __name__ == "__main__":
    run("adaptive", LEARNERS, COPIES * ROLLOUT * ROLLOUTS)
