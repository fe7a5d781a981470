"""Parametric planning on the newsvendor. `--quick` skips the printed algorithm (minutes)."""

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


def large_shop():
    """Runs in a process of its own, so that the peak memory is this solve's."""
    shop = Newsvendor(capacity=500, demand=NegativeBinomial(200, 0.1), discount=0.99, **TERMS)
    taken = seconds(partial(solve, shop, Parametric(samples=28)), repeats=3)
    report("capacity 500, negative binomial, discount 0.99", taken, "s", at_most=2)
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    report("  peak memory of the process", peak / 1024, "MB", at_most=500)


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


if __name__ == "__main__":
    if "--large" in sys.argv:
        large_shop()
    else:
        cost_of_the_certificate()
        subprocess.run([sys.executable, __file__, "--large"], check=True)
        start_up()
        against_the_printed_algorithm()
