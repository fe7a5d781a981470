"""`attack` beside the worst fixed parameters, exact worst cases and proven bounds: five seeds each.

Give the names of the parts to run: classic, tables, control. The Pendulum network is read from
`../shared/reference`, and left out without it.
"""

import statistics
import sys
import time
import warnings

import gymnasium as gym
from _controllers import CLASSIC, PENDULUM_BOX, PENDULUM_WEIGHTS, pendulum_network
from _timing import report

from ambigym import Inventory, Poisson
from ambigym.agents import PolicyAgent, RobustLQRAgent
from ambigym.ambiguity import MomentSet, Parametric
from ambigym.evaluation import attack, compare, stress_test, suite_tasks
from ambigym.planners import solve, worst_case

SEEDS = range(5)


def summarise(what, figures, unit="", *, worst=max, **target):
    report(f"{what}: median", statistics.median(figures), unit)
    report(f"{what}: worst seed", worst(figures), unit, **target)


def classic():
    cases = dict(CLASSIC)
    if PENDULUM_WEIGHTS.exists():
        cases = {"Pendulum-v1": (pendulum_network(), PENDULUM_BOX), **cases}
    for env, (agent, box) in cases.items():
        found, times = [], []
        for seed in SEEDS:
            start = time.perf_counter()
            found.append(attack(env, agent, box, steps=300_000, seed=seed))
            times.append(time.perf_counter() - start)
        # The peer is a grid of each range's ends and middle, on about as many steps.
        grid = {name: [low, (low + high) / 2, high] for name, (low, high) in box.ranges.items()}
        episodes = max(round(300_000 / 3 ** len(grid) / abs(found[0].plain)), 20)
        start = time.perf_counter()
        stress = stress_test(env, {"agent": agent}, grid, episodes=episodes)
        peer_time = time.perf_counter() - start
        cell = {name: [value] for name, value in zip(grid, stress.worst("agent"), strict=True)}
        again = stress_test(env, {"agent": agent}, cell, episodes=300, seed=1)
        report(f"{env}: as it is", compare(env, agent, episodes=300).agents[0].mean, "")
        report(f"{env}: worst fixed parameters", again.to_dict()["rows"][0]["mean"], "")
        is_target = env == "Pendulum-v1"
        summarise(f"{env}: attacked", [f.mean for f in found], at_most=-900 if is_target else None)
        summarise(f"{env}: time", times, "s", at_most=30 if is_target else None)
        report(f"{env}: time over the stress test's", statistics.median(times) / peer_time, "x")
        report(f"{env}: most steps", max(f.steps for f in found), "")


def tables():
    """The share of the exact fall, from the nominal return to the worst case, that is found."""
    cases = {
        name: (task.make_env(), task.ambiguity)
        for name, task in suite_tasks().items()
        if getattr(task.ambiguity, "rectangular", "sa") == "sa"
    }
    terms = {"holding": 1, "lead_time": 4, "max_order": 6, "capacity": 28, "discount": 0.9}
    for name, money in {"profit": (10, 5, 0), "costs on both sides": (0, 0, 15)}.items():
        prices = dict(zip(("price", "cost", "lost_sale"), money, strict=True))
        store = Inventory(demand=Poisson(4), **terms, **prices)
        env = gym.make("ambigym/Inventory-v0", model=store, horizon=60).unwrapped
        cases[f"lead time 4, {name}"] = env, Parametric(samples=20)
    shares = []
    for name, (env, doubt) in cases.items():
        plan, start = solve(env.model), env.start_distribution()
        nominal, exact = (
            start @ worst_case(env.model, each, plan, horizon=env.horizon).lower
            for each in (None, doubt)
        )
        means = [attack(env, PolicyAgent(plan), doubt, seed=s, episodes=10_000).mean for s in SEEDS]
        own = [100 * (nominal - mean) / (nominal - exact) for mean in means]
        summarise(name, own, "%", worst=min)
        shares += own
    report("all: median", statistics.median(shares), "%", at_least=90)
    report("all: worst", min(shares), "%")


def control():
    moments = MomentSet.example()
    robust = RobustLQRAgent(moments, horizon=32, initial_state=(2, 1))
    report("the proven bound on the cost", -robust.promise, "")
    for limit in (7, 10_000):
        env = gym.make("ambigym/Control-v0", control_limit=limit)
        compared = [
            -compare(env, robust, ambiguity=moments, seed=s).agents[0].attacked for s in SEEDS
        ]
        alone = [-attack(env, robust, moments, seed=seed).mean for seed in SEEDS]
        target = {"worst": min, "at_least": 1100} if limit == 7 else {"at_most": -robust.promise}
        summarise(f"limit {limit:,}: cost in compare", compared, **target)
        summarise(f"limit {limit:,}: cost in attack", alone, **target)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DeprecationWarning)
    for part in sys.argv[1:] or ("classic", "tables", "control"):
        globals()[part]()
