"""Parametric planning on the newsvendor, all on synthetic shops.

Name some of `PARTS` to run only those. `--quick` skips the printed algorithm, which takes minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
from _printed_pbs import value_iteration
from _timing import report, seconds

from ambigym import Binomial, NegativeBinomial, Newsvendor
from ambigym.ambiguity import Parametric
from ambigym.planners import solve
from ambigym.scripts.studies.robust_mdp.instances import design

TERMS = {"price": 10, "cost": 5, "holding": 1, "stockout": 5}
COMMAND = [sys.executable, "-m", "ambigym"]
# Mean, dispersion, samples, interval, discount and stockout cost.
LARGE_SHOPS = [
    (1500, 0.1, 28, "likelihood", 0.95, 5),
    (1500, 0.1, 28, "wald", 0.99, 0),
    (2500, 0.02, 100, "likelihood", 0.9, 5),
    (2000, 0.05, 365, "likelihood", 0.99, 0),
    (1000, 0.3, 14, "likelihood", 0.95, 0),
    (600, 0.5, 60, "likelihood", 0.95, 5),
    (100, 0.3, 20, "likelihood", 0.99, 5),
]
SMALL_SHOPS = [
    (6, 0.2, 10, "wald", 0.9, 5),
    (6, 0.2, 10, "likelihood", 0.9, 5),
    (6, 0.5, 28, "likelihood", 0.9, 0),
    (3, 0.3, 10, "wald", 0.5, 5),
    (4, 1.0, 20, "likelihood", 0.95, 5),
    (7, 0.4, 10, "likelihood", 0.95, 0),
    (5, 0.1, 10, "wald", 0.99, 5),
]


def against_the_printed_algorithm():
    samples = np.random.default_rng(0).binomial(14, 0.4, (15, 15, 10))
    shop = Newsvendor(capacity=14, demand=Binomial.fit(samples, trials=14), discount=0.5, **TERMS)
    run = partial(solve, shop, Parametric(samples=10, rectangular="s"), method="pbs", tol=1e-6)
    ours = seconds(run, repeats=21)
    report("PBS, capacity 14, an estimate a pair, with its certificate", 1000 * ours, "ms")
    if "--quick" not in sys.argv:
        start = time.perf_counter()
        values = value_iteration(shop, 10)
        printed = time.perf_counter() - start
        report("the printed algorithm in SciPy", printed, "s")
        report("  largest difference in a value", np.abs(values - run().values).max(), "")
        report("  speed-up", printed / ours, "times", at_least=10_000)


def cost_of_the_certificate():
    ratios, gaps = [], []
    for instance in design(full=True, grids=(), seed=0):
        if instance.capacity == 14:
            doubt = Parametric(samples=instance.samples, rectangular="s")
            run = partial(solve, instance.shop(), doubt)
            plan = run()
            gaps.append(np.max((plan.upper - plan.lower) / np.maximum(np.abs(plan.values), 1)))
            ratios.append(seconds(run, 1, warm=False) / seconds(partial(run, method="pbs"), 1))
    what = f"default over PBS, {len(ratios)} shops of capacity 14: median"
    report(what, np.median(ratios), "times", at_most=5)
    report("  largest", max(ratios), "times")
    report("  widest relative distance between the bounds", max(gaps), "", at_most=1e-4)


def _shop(capacity, mean, dispersion, discount, stockout):
    demand, terms = NegativeBinomial(mean, dispersion), TERMS | {"stockout": stockout}
    return Newsvendor(capacity=capacity, demand=demand, discount=discount, **terms)


def _time_shops(what, capacity, rectangular, cases):
    """Time one solve of each shop, after a small one that loads the kernels."""
    solve(_shop(70, 2, 0.2, 0.9, 5), Parametric(samples=30))
    solve(_shop(4, 2, 0.2, 0.9, 5), Parametric(samples=5, rectangular=rectangular))
    walls, cpus = [], []
    for mean, dispersion, samples, interval, discount, stockout in cases:
        doubt = Parametric(samples=samples, rectangular=rectangular, interval=interval)
        wall, cpu = time.perf_counter(), time.process_time()
        assert solve(_shop(capacity, mean, dispersion, discount, stockout), doubt).converged
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
        name = f"  mean {mean}, dispersion {dispersion}, {samples} samples, {interval}"
        report(name, walls[-1], f"s, {cpus[-1]:.2f} s of CPU")
    report(f"{what}: median", np.median(walls), f"s, {np.median(cpus):.2f} s of CPU")
    report("  worst", max(walls), f"s, {max(cpus):.2f} s of CPU")


def large_shops():
    """Runs in a process of its own, so that the peak memory is these solves'."""
    _time_shops("capacity 4,000, negative binomial", 4000, "sa", LARGE_SHOPS)
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    report("  peak memory of the process", peak / 1024, "MB", at_most=800)


def shared_budgets():
    _time_shops('capacity 14, negative binomial, "s"', 14, "s", SMALL_SHOPS)


def start_up():
    def run(*arguments, **environment):
        subprocess.run(arguments, check=True, capture_output=True, env=os.environ | environment)

    report("ambigym --help", seconds(partial(run, *COMMAND, "--help")), "s", at_most=0.5)
    certified = (
        "from ambigym import *; from ambigym.ambiguity import *; from ambigym.planners import *;"
        f"shop = Newsvendor(capacity=14, demand=Poisson(6), discount=0.5, **{TERMS});"
        "solve(shop, Parametric(samples=10, rectangular='s'))"
    )
    for what, arguments in (
        ("ambigym compare newsvendor", [*COMMAND, "compare", "newsvendor"]),
        ("an s-rectangular solve", [sys.executable, "-c", certified]),
    ):
        with tempfile.TemporaryDirectory() as empty:
            first = seconds(partial(run, *arguments, NUMBA_CACHE_DIR=empty), 1, warm=False)
        report(f"first run, compilation included: {what}", first, "s", at_most=20)


PARTS = {
    "certificate": cost_of_the_certificate,
    "large": large_shops,
    "shared": shared_budgets,
    "start": start_up,
    "printed": against_the_printed_algorithm,
}

if __name__ == "__main__":
    options = [argument for argument in sys.argv[1:] if argument not in PARTS]
    named = [argument for argument in sys.argv[1:] if argument in PARTS]
    if len(named) == 1:
        PARTS[named[0]]()
    else:
        for name in named or PARTS:
            subprocess.run([sys.executable, __file__, name, *options], check=True)
