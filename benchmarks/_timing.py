"""Timing and reporting shared by the benchmarks."""

import statistics
import time
from collections.abc import Callable


def seconds(run: Callable[[], object], repeats: int = 7, warm: bool = True) -> float:
    """Median wall time of `run`, after one call that is not timed if `warm`."""
    if warm:
        run()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def report(
    what: str,
    measured: float,
    unit: str,
    *,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """Print one figure, beside its target if it has one."""
    verdict = ""
    if at_least is not None:
        verdict = f"target >= {at_least:,g}: {'met' if measured >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"target <= {at_most:,g}: {'met' if measured <= at_most else 'MISSED'}"
    figure = f"{measured:,.0f}" if abs(measured) >= 1000 else f"{measured:.3g}"
    print(f"{what:<64}{figure:>12} {unit:<8}{verdict}", flush=True)
