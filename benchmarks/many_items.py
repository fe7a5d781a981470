"""`ambigym plan` on 1,000 items with a year of synthetic daily demand, on two cores."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _timing import report

ITEMS, DAYS = 1_000, 365
COMMAND = (sys.executable, "-c", "from ambigym.scripts.main import main; main()", "plan")
COSTS = ("--price", "10", "--cost", "5", "--holding", "1")


def write_demand(path: Path, items: int) -> None:
    """Means from 1 to 100 a day; every other item is over-dispersed, as real demand mostly is."""
    rng = np.random.default_rng(0)
    rates = np.tile(np.exp(rng.uniform(0, np.log(100), items)), (DAYS, 1))
    rates[:, ::2] *= rng.gamma(6, 1 / 6, rates[:, ::2].shape)
    names = ",".join(f"item {n}" for n in range(items))
    np.savetxt(path, rng.poisson(rates), fmt="%d", delimiter=",", header=names, comments="")


def plan(path: Path, jobs: int) -> tuple[float, list[dict[str, object]]]:
    """The whole command's wall time, start-up and reading included, and its items."""
    start = time.perf_counter()
    arguments = [*COMMAND, str(path), *COSTS, "--jobs", str(jobs), "--json"]
    run = subprocess.run(arguments, stdout=subprocess.PIPE, check=True)
    return time.perf_counter() - start, json.loads(run.stdout)["items"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "demand.csv"
        write_demand(path, 4)
        plan(path, jobs=1)  # Compiles the kernels, if this is the first run.
        write_demand(path, ITEMS)
        two, items = plan(path, jobs=2)
        report(f"ambigym plan, {ITEMS:,} items, two processes", two, "s", at_most=60)
        one, same_items = plan(path, jobs=1)
        report("  speed-up over one process", one / two, "x")
    if len(items) != ITEMS or items != same_items:
        raise SystemExit("the plans depend on the number of processes")


if __name__ == "__main__":
    main()
