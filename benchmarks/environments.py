"""Steps a second of our environments, beside Gymnasium's own."""

import statistics
from collections.abc import Callable
from typing import Any

import gymnasium as gym
from _timing import report, seconds

from ambigym.ambiguity import ParameterBox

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


def race(what: str, ours: Any, peer: Any, steps: int) -> None:
    name, peer_name = ours.spec.name, peer.spec.name
    runs = [stepper(env, steps) for env in (ours, peer)]
    # Taking turns spreads any other load on the machine over both.
    rounds = [[seconds(run, repeats=1, warm=not turn) for run in runs] for turn in range(15)]
    our_time, peer_time = (statistics.median(times) for times in zip(*rounds, strict=True))
    total = steps * getattr(ours, "num_envs", 1)
    report(f"{name}, {what}", total / our_time, "steps/s")
    report(f"  against {peer_name}", peer_time / our_time, "x", at_least=1)


def native(env_id: str, copies: int, **arguments: Any) -> Any:
    return gym.make_vec(env_id, copies, vectorization_mode="vector_entry_point", **arguments)


if __name__ == "__main__":
    shops, carts = native("ambigym/Newsvendor-v0", COPIES), native("CartPole-v1", COPIES)
    race(f"{COPIES:,} copies", shops, carts, steps=1000)
    race("one copy", gym.make("ambigym/Newsvendor-v0"), gym.make("FrozenLake-v1"), steps=10_000)
    drawn = native(
        "ambigym/UncertainCartPole-v0", COPIES, ambiguity=ParameterBox(length=(0.4, 0.6))
    )
    race(f"{COPIES:,} copies, each with its own length", drawn, carts, steps=1000)
    for problem in ("Pendulum", "MountainCar", "CartPole"):
        for copies in (16, COPIES, 16 * COPIES):
            ours, peer = (
                native(f"ambigym/Uncertain{problem}-v0", copies),
                native("CartPole-v1", copies),
            )
            race(f"{copies:,} copies", ours, peer, steps=400)
