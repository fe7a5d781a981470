"""How often the promise from a log breaks, and what it costs beside plain exact intervals.

    python benchmarks/logged_mdps.py [LOGS]

All logs are synthetic. A promise is broken if the plan's true value is below `lower` in any state.
"""

import sys
import warnings

import numpy as np
from scipy import stats

from ambigym import MDP
from ambigym.ambiguity import L1, Confidence, Interval
from ambigym.planners import solve

DISCOUNT = 0.95


def machine():
    """Sound, worn or destroyed; run it, which destroys it now and then, or service it."""
    transitions = np.zeros((3, 2, 3))
    transitions[:2] = [[[0.89, 0.1, 0.01], [1, 0, 0]], [[0, 0.97, 0.03], [0.9, 0.1, 0]]]
    return MDP.from_arrays(transitions, [[10, 4], [8, -2], [0, 0]], DISCOUNT)


def river_swim(length=6):
    """Drift down to a small reward, or swim against the current to a large one."""
    transitions, rewards = np.zeros((length, 2, length)), np.zeros((length, 2))
    for state in range(length):
        down, up = max(state - 1, 0), min(state + 1, length - 1)
        transitions[state, 0, down] = 1
        np.add.at(transitions[state, 1], [down, state, up], [0.1, 0.6, 0.3])
    rewards[0, 0], rewards[-1, 1] = 0.05, 1
    return MDP.from_arrays(transitions, rewards, DISCOUNT)


def tables(model):
    shape = (model.states, model.actions, model.states)
    by_pair = isinstance(model.rewards, np.ndarray)
    rewards = model.rewards[..., None] if by_pair else model.rewards.toarray().reshape(shape)
    return model.transitions.toarray().reshape(shape), np.broadcast_to(rewards, shape)


def draw_logs(truth, samples, logs, rng, *, trajectories):
    """Each log's states, actions and next states: `samples` a pair, or so many on average."""
    edges = tables(truth)[0].cumsum(axis=2)[..., :-1]
    pairs = np.repeat(np.argwhere(truth.allowed & ~truth.terminal[:, None]), samples, axis=0).T

    def step(states, actions):
        return (rng.random((len(states), 1)) > edges[states, actions]).sum(axis=1)

    if not trajectories:
        yield from ((*pairs, step(*pairs)) for _ in range(logs))
        return
    start = truth.initial.argmax()
    paths, states = np.empty((3, pairs.shape[1], logs), dtype=np.int8), np.full(logs, start)
    for moment in range(pairs.shape[1]):
        actions = rng.integers(truth.actions, size=logs)
        paths[:, moment] = states, actions, (states := step(states, actions))
        states = np.where(truth.terminal[states], start, states)
    yield from paths.transpose(2, 0, 1)


def plain_intervals(logged):
    """Clopper and Pearson's intervals on all entries, with 5% split among them."""
    trials = logged.counts[..., None]
    hits = np.rint(tables(logged)[0] * trials)
    side = 0.05 / hits.size / 2
    lower = np.nan_to_num(stats.beta.ppf(side, hits, trials - hits + 1))
    upper = np.nan_to_num(stats.beta.isf(side, hits + 1, trials - hits), nan=1)
    return Interval(lower, upper * (trials > 0), layout="SAS")


def study(truth, samples, logs, *, trajectories, noise=0.0):
    rng = np.random.default_rng(samples)
    transitions, rewards = tables(truth)
    doubt = Confidence(rewards=(rewards.min() - noise, rewards.max() + noise) if noise else None)
    start = truth.initial.argmax()

    def is_broken(plan):
        chain = np.einsum("sa,sat->st", plan.policy, transitions)
        earned = (plan.policy * truth.expected_rewards).sum(axis=1)
        values = np.linalg.solve(np.eye(truth.states) - DISCOUNT * chain, earned)
        return (values < plan.lower - 1e-9).any()

    broken, broken_ball, promises = [], [], []
    drawn = draw_logs(truth, samples, logs, rng, trajectories=trajectories)
    for number, (states, actions, targets) in enumerate(drawn):
        logged = MDP.from_transitions(
            states=states,
            actions=actions,
            rewards=rewards[states, actions, targets] + rng.uniform(-noise, noise, len(states)),
            next_states=targets,
            terminated=truth.terminal[targets],
            discount=DISCOUNT,
            shape=truth.allowed.shape,
        )
        plan = solve(logged, doubt)
        broken.append(is_broken(plan))
        if number < 50:  # The rivals run on the first logs only.
            broken_ball.append(is_broken(solve(logged, L1(samples=logged.counts))))
            promises.append(
                (plan.values[start], solve(logged, plain_intervals(logged)).values[start])
            )
    ours, plain = np.transpose(promises)
    best = solve(truth).values[start]
    return (
        f"{np.mean(broken):>8.1%}{np.mean(broken_ball):>9.0%}{ours.mean() / best:>9.1%}"
        f"{plain.mean() / best:>9.1%}{(ours >= plain - 2e-6).mean():>10.0%}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    logs = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    cases = {
        "machine": (machine(), 0.0),
        "machine, noisy": (machine(), 3.0),
        "RiverSwim": (river_swim(), 0.0),
        "FrozenLake": (MDP.from_env("FrozenLake-v1", DISCOUNT), 0.0),
    }
    print(f"{'':<36}{'broken':>17}{'promise / best':>18}{'as tight':>10}")
    print(f"{'':<28}{'samples':>8}{'ours':>8}{'L1':>9}{'ours':>9}{'plain':>9}{'as plain':>10}")
    for name, (truth, noise) in cases.items():
        for kind in ("each pair", "trajectory"):
            for samples in (5, 20, 100, 1000):
                row = study(truth, samples, logs, trajectories=kind == "trajectory", noise=noise)
                print(f"{name:<16}{kind:<12}{samples:>8}{row}", flush=True)
