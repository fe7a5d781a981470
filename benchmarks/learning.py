"""Stable-Baselines3's PPO and SAC, with default settings, on the `-v1` environments.

The score is the share of the gap in mean return, from the action 0 to a reference agent, that the
learner's deterministic policy closes. It is checked at intervals. A run stops once a check passes
80% and fresh episodes confirm it, and the figure reported is from those fresh episodes.
"""

import argparse
import itertools
import sys
import time
from typing import Any

import gymnasium as gym
import torch
from _timing import report
from stable_baselines3 import PPO, SAC

from ambigym.agents import DecisionAgent, LQRAgent, MinimaxDRPP, ZeroAgent
from ambigym.evaluation import run_episodes
from ambigym.planners import decide

AIM = 0.8
# The most steps, and the steps between two checks.
LEARNERS = {"PPO": (PPO, 200_000, 4096), "SAC": (SAC, 30_000, 1000)}
# The episodes of a check. One of Portfolio is a single step.
EPISODES = {"Prediction": 1000, "Control": 1000, "Portfolio": 20_000}


def reference_agent(name: str, env: Any) -> Any:
    if name == "Prediction":
        return MinimaxDRPP(env.moments, encode=env.encode)
    if name == "Control":
        return LQRAgent(env.moments, control_limit=env.control_limit)
    copies = gym.make_vec("ambigym/Portfolio-v1", 5000)
    sample = copies.reset(seed=0)[1]["outcome"]
    return DecisionAgent(decide(env.problem, sample), env)


def closed_gap(name: str, env: Any, agent: Any, reference: Any, seed: int) -> float:
    """All three agents meet the same random numbers."""
    idle = ZeroAgent(env.action_space.shape[0])
    low, learnt, high = (
        run_episodes(env, each, episodes=EPISODES[name], seed=seed).returns.mean()
        for each in (idle, agent, reference)
    )
    return float((learnt - low) / (high - low))


def step_cost(env: Any, agent: Any) -> float:
    """Control's own cost of a step, which its reward caps."""
    run = run_episodes(env, agent, episodes=1000, seed=0, record="cost")
    return float(run.records["cost"].sum() / run.lengths.sum())


def train(name: str, learner: str, seed: int, reference: Any, env: Any) -> tuple[Any, float]:
    """The model, and the share of the gap closed on fresh episodes."""
    kind, most, interval = LEARNERS[learner]
    model = kind("MlpPolicy", f"ambigym/{name}-v1", seed=seed, device="cpu")
    while model.num_timesteps + interval <= most:
        model.learn(interval, reset_num_timesteps=False)
        fresh_seed = 1000 * model.num_timesteps + seed
        share = closed_gap(name, env, model, reference, seed)
        print(f"  {name}, {learner}: {share:.0%} after {model.num_timesteps:,}", file=sys.stderr)
        if share < AIM:
            continue
        if (confirmed := closed_gap(name, env, model, reference, fresh_seed)) >= AIM:
            return model, confirmed
    return model, closed_gap(name, env, model, reference, fresh_seed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--envs", nargs="+", choices=EPISODES, default=list(EPISODES))
    parser.add_argument("--learners", nargs="+", choices=LEARNERS, default=list(LEARNERS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    chosen = parser.parse_args()
    torch.set_num_threads(1)
    for seed, learner, name in itertools.product(chosen.seeds, chosen.learners, chosen.envs):
        env, began = gym.make(f"ambigym/{name}-v1").unwrapped, time.process_time()
        reference = reference_agent(name, env)
        model, share = train(name, learner, seed, reference, env)
        spent = f"{model.num_timesteps:,} steps, {time.process_time() - began:.0f} CPU-s"
        report(f"{name}-v1, {learner}, seed {seed}: {spent}", 100 * share, "%", at_least=50)
        if name == "Control":
            report("  its cost over LQR's", step_cost(env, model) / step_cost(env, reference), "x")
