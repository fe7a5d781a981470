"""Time and memory at 20,000 and 200,000 states (4 and 40 million transitions), and two threads.

Memory is the peak of what the solve allocates, beside the model. It needs about 3 GB in all.
"""

import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import median

import numba
from _random_mdp import DISCOUNT, ERROR, random_arrays
from _timing import report, seconds

from ambigym import MDP
from ambigym.ambiguity import L1, Interval
from ambigym.planners import solve

SETS = {
    "nominal": None,
    "intervals": Interval.relative(0.2),
    "L1 sa": L1(0.2),
    "L1 s": L1(0.2, rectangular="s"),
}
SMALL, LARGE = 20_000, 200_000


def peak_bytes(run: Callable[[], object]) -> int:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def seconds_on(threads: int, run: Callable[[], object]) -> float:
    numba.config.NUMBA_NUM_THREADS = threads
    return seconds(run, 1, warm=False)


def measure(states: int) -> dict[str, tuple[float, int]]:
    """Report on one size; return each set's seconds on one thread, and its bytes."""
    build = partial(MDP.from_arrays, *random_arrays(states), DISCOUNT)
    report(f"{states:,} states: building the model", seconds(build, 1, warm=False), "s")
    report(f"{states:,} states: building the model, peak memory", peak_bytes(build) / 1e6, "MB")
    model = build()
    results = {}
    for name, ambiguity in SETS.items():
        run, title = partial(solve, model, ambiguity, tol=ERROR), f"{states:,} states, {name}"
        run()
        memory = peak_bytes(run)
        rounds = [[seconds_on(threads, run) for threads in (1, 2)] for _ in range(3)]
        alone, together = map(median, zip(*rounds, strict=True))
        report(f"{title}: one thread", alone, "s")
        report(f"{title}: peak memory", memory / 1e6, "MB")
        target = 1.6 if states == LARGE else None
        report(f"{title}: speed of two threads", alone / together, "x", at_least=target)
        results[name] = alone, memory
    return results


if __name__ == "__main__":
    small, large = measure(SMALL), measure(LARGE)
    for name in SETS:
        time_growth, memory_growth = (b / a for a, b in zip(small[name], large[name], strict=True))
        report(f"{name}: time for 10 times the transitions", time_growth, "x")
        report(f"{name}: memory for 10 times the transitions", memory_growth, "x")
