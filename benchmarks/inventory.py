"""The perishable problem of De Moor et al. (first in first out, lead time 2), beside mdpax.

    python benchmarks/inventory.py [ours] [peer SHELF_LIFE ...] [large]

Each part gives wall seconds, and the CPU seconds of all threads. mdpax is slow, and runs once.
"""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from _timing import report

from ambigym import NegativeBinomial, Poisson
from ambigym.ambiguity import Parametric
from ambigym.planners import solve
from ambigym.planners.inventory import layout
from ambigym.scripts.studies.inventory.cases import perishable

TOLERANCE = 1e-4
DOUBT = Parametric(samples=12)


def timed(run: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, the wall seconds and the CPU seconds."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = run()
    return result, time.perf_counter() - wall, time.process_time() - cpu


def ours(model: Any, doubt: Any = None, repeats: int = 5) -> tuple[Any, float, float]:
    """The median times of a solve from nothing but compiled kernels. It prints the worst too."""
    solve(replace(model, shelf_life=2), doubt, tol=TOLERANCE)
    runs = []
    for _ in range(repeats):
        layout._orders.cache_clear()
        layout._paths.cache_clear()
        runs.append(timed(lambda: solve(model, doubt, tol=TOLERANCE)))
    plans, walls, cpus = zip(*runs, strict=True)
    assert plans[0].converged
    wall, cpu = statistics.median(walls), statistics.median(cpus)
    name = f"{model.states:,} states, {type(model.demand).__name__}{', robust' if doubt else ''}"
    report(name, wall, f"s (worst {max(walls):.3g}; CPU {cpu:.3g})")
    return plans[0], wall, cpu


def robust_beside_nominal() -> None:
    for shelf_life in (3, 4):
        model = perishable("fifo", shelf_life, 2)
        ours(model)
        model = model.with_demand(Poisson(4))
        (_, *nominal), (_, *robust) = ours(model), ours(model, DOUBT)
        for clock, slow, fast in zip(("wall", "CPU"), robust, nominal, strict=True):
            report(f"robust over nominal, {clock}", slow / fast, "x", at_most=10)
    ours(perishable("lifo", 3, 2).with_demand(Poisson(4)), DOUBT)
    ours(perishable("fifo", 3, 2).with_demand(NegativeBinomial(4, 0.2)), DOUBT, repeats=1)


def beside_mdpax(shelf_life: int) -> None:
    import jax

    jax.config.update("jax_enable_x64", True)
    from mdpax.problems.perishable_inventory.de_moor_single_product import (
        DeMoorSingleProductPerishable,
    )
    from mdpax.solvers.value_iteration import ValueIteration

    model = perishable("fifo", shelf_life, 2)
    plan, *our_times = ours(model)
    problem = DeMoorSingleProductPerishable(
        max_useful_life=shelf_life, lead_time=2, issue_policy="fifo"
    )
    solver = ValueIteration(problem, gamma=model.discount, epsilon=TOLERANCE, verbose=0)
    policy, *their_times = timed(lambda: np.asarray(solver.solve().policy).ravel())
    report("mdpax", their_times[0], f"s (CPU {their_times[1]:.3g}; {solver.iteration} sweeps)")
    for clock, slow, fast in zip(("wall", "CPU"), their_times, our_times, strict=True):
        report(f"times faster than mdpax, {clock}", slow / fast, "x", at_least=100)
    # mdpax lists a state from the latest order to the oldest stock, and has no phase.
    states = model.states_of(np.pad(np.asarray(problem.state_space)[:, ::-1], ((0, 0), (1, 0))))
    different = (plan.policy.argmax(axis=1)[states] != policy).sum()
    report("states in which the orders differ", different, "", at_most=0)


def large() -> None:
    wall = ours(perishable("fifo", 5, 2), repeats=1)[1]
    report("time", wall, "s", at_most=60)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    report("peak memory of the process", peak, "MB", at_most=2000)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["large", "ours", "peer", "3", "4"]
    if "large" in parts:
        large()
    if "ours" in parts:
        robust_beside_nominal()
    if "peer" in parts:
        for life in filter(str.isdigit, parts):
            beside_mdpax(int(life))
