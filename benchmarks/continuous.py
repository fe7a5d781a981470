"""Plans on a grid, at two resolutions, each under its own attack in the real dynamics."""

import copy
import statistics
import time

import gymnasium as gym
import numpy as np
from _controllers import CLASSIC, PENDULUM_BOX, Batched, around, pendulum_network
from _timing import report

from ambigym.ambiguity import MomentSet
from ambigym.evaluation import attack, compare, plan_on_grid

SATURATED = {"control_limit": 4, "control_cost": 10, "observation_limit": 20, "cost_scale": 1000}
STARTS = {"Control": {"initial_state": (2, 1)}}  # A new set would move it to the origin.
#: The env, the set, and an agent that a user might take instead.
CASES = {
    "Pendulum": (gym.make("ambigym/UncertainPendulum-v0"), PENDULUM_BOX, pendulum_network()),
    "MountainCar": (
        gym.make("ambigym/UncertainMountainCar-v0"),
        around(0.1, force=0.001, gravity=0.0025),
        CLASSIC["MountainCar-v0"][0],
    ),
    "CartPole": (
        gym.make("ambigym/UncertainCartPole-v0"),
        around(0.1, length=0.5, force_mag=10),
        CLASSIC["CartPole-v1"][0],
    ),
    "saturation": (
        gym.make("ambigym/Control-v1", **SATURATED),
        MomentSet.example(),
        Batched(lambda x: np.tanh(-x / 7)),
    ),
}


def attacked(env, agent, ambiguity):
    """The mean return under the agent's own attack, in the same episodes for all agents."""
    hard = copy.deepcopy(env.unwrapped)
    nature = attack(env, agent, ambiguity, steps=100_000).nature
    hard.configure(ambiguity=ambiguity, nature=nature, **STARTS.get(env.spec.name, {}))
    return compare(hard, agent, episodes=4000).agents[0]


if __name__ == "__main__":
    plan_on_grid("ambigym/UncertainMountainCar-v0", points=21)  # loads the kernels
    for name, (env, ambiguity, other) in CASES.items():
        times = []
        for _ in range(3):
            start, plan = time.perf_counter(), plan_on_grid(env, ambiguity)
            times.append(time.perf_counter() - start)
        print(f"{name}: {plan}")
        is_first = name == "Pendulum"
        report("  planned in, median", statistics.median(times), "s")
        report("  planned in, worst", max(times), "s", at_most=5 if is_first else None)
        found = attacked(env, plan.agent, ambiguity)
        report("  robust plan, attacked", found.mean, "", at_least=-240 if is_first else None)
        report("  half its interval", found.high - found.mean, "")
        # In four dimensions, twice the points each way would pass the limit.
        factor = 2 if len(plan.points) < 4 else 1.5
        finer = [{"points": [int(factor * n) | n % 2 for n in plan.points]}]
        finer += [{"action_points": 13}] * isinstance(env.action_space, gym.spaces.Box)
        for terms in finer:
            change = attacked(env, plan_on_grid(env, ambiguity, **terms).agent, ambiguity).mean
            report(f"  change with {terms}", 100 * abs(change / found.mean - 1), "%", at_most=5)
        for what, agent in (("nominal plan", plan_on_grid(env).agent), ("other agent", other)):
            report(f"  {what}, attacked", attacked(env, agent, ambiguity).mean, "")
