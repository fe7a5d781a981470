"""Steps a second of the newsvendor environments, beside Gymnasium's own."""

import statistics
from collections.abc import Callable
from typing import Any

import gymnasium as gym
from _timing import report, seconds

import ambigym  # noqa: F401  (registers the environments)

COPIES = 1024


def stepper(env: Any, steps: int) -> Callable[[], None]:
    """Random actions, drawn beforehand; the resets that they lead to are timed too."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    single = isinstance(env, gym.Env)

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if single and (terminated or truncated):
                env.reset()

    return run


def race(what: str, ours: Any, peer: Any, peer_name: str, steps: int) -> None:
    runs = [stepper(env, steps) for env in (ours, peer)]
    # Taking turns spreads any other load on the machine over both.
    rounds = [[seconds(run, repeats=1, warm=not turn) for run in runs] for turn in range(15)]
    our_time, peer_time = (statistics.median(times) for times in zip(*rounds, strict=True))
    total = steps * getattr(ours, "num_envs", 1)
    report(f"Newsvendor-v0, {what}", total / our_time, "steps/s")
    report(f"{peer_name}, {what}", total / peer_time, "steps/s")
    report(f"Newsvendor-v0 against {peer_name}", peer_time / our_time, "x", at_least=1)


if __name__ == "__main__":
    race(
        f"{COPIES:,} copies",
        gym.make_vec("ambigym/Newsvendor-v0", COPIES),
        gym.make_vec("CartPole-v1", COPIES, vectorization_mode="vector_entry_point"),
        "CartPole-v1",
        steps=1000,
    )
    race(
        "one copy",
        gym.make("ambigym/Newsvendor-v0"),
        gym.make("FrozenLake-v1"),
        "FrozenLake-v1",
        steps=10_000,
    )
