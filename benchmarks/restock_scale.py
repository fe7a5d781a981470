"""`ambigym restock` on many items with two years of synthetic daily demand, on two cores.

Times are of the whole command: start-up, reading, rehearsals, calibration and JSON. Memory is the
peak of the sum over all its processes. It needs the `dask` extra, which also brings psutil.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
from _timing import report

DAYS = 730
COMMAND = (sys.executable, "-m", "ambigym", "restock")
TERMS = ("--price", "10", "--cost", "5", "--holding", "0.05", "--lead-time", "3", "--json")


class Measured(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: Path

    def items(self) -> list[dict[str, object]]:
        return json.loads(self.output.read_bytes())["items"]


def write_demand(path: Path, items: int, volume: float = 1) -> Path:
    """Means from 0.3 to 100 a day times `volume`, with weekdays, a yearly season and a drift."""
    rng, day = np.random.default_rng(0), np.arange(DAYS)[:, None]
    weekdays = rng.normal(0, 0.25, (7, items))[day[:, 0] % 7]
    yearly = 0.3 * np.sin(2 * np.pi * (day / 365 + rng.random(items)))
    drift = rng.normal(0, 0.015, (DAYS, items)).cumsum(axis=0)
    rates = volume * np.exp(
        rng.uniform(np.log(0.3), np.log(100), items) + weekdays + yearly + drift
    )
    demand = rng.poisson(rates * rng.gamma(8, 1 / 8, rates.shape))
    dates = pd.date_range("2023-01-01", periods=DAYS, name="date")
    pd.DataFrame(demand, dates).add_prefix("item ").to_csv(path)
    return path


def restock(path: Path, *engine: str) -> Measured:
    peak, cpu, output = 0, {}, path.with_suffix(f".{time.monotonic_ns()}.json")
    start = time.perf_counter()
    with output.open("wb") as file:
        run = psutil.Popen(
            [*COMMAND, str(path), *TERMS, *engine], stdout=file, stderr=subprocess.DEVNULL
        )
        while run.poll() is None:
            with suppress(psutil.Error):
                family = [run, *run.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
                cpu |= {process.pid: sum(process.cpu_times()[:2]) for process in family}
            time.sleep(0.25)
    if run.returncode:
        raise SystemExit(f"ambigym restock failed on {path}")
    return Measured(time.perf_counter() - start, sum(cpu.values()), peak / 1e6, output)


def show(what: str, run: Measured, target: bool = True) -> None:
    report(what, run.seconds, "s", at_most=60 if target else None)
    report("  processor time", run.cpu_seconds, "s")
    report("  memory", run.megabytes, "MB", at_most=1000 if target else None)


def main() -> None:
    parts = ("volume", "dask", "tenfold")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", action="append", choices=parts)
    parser.add_argument("--items", type=int, default=1_000, help="the targets are for 1,000")
    arguments = parser.parse_args()
    parts, items = arguments.part or parts, arguments.items
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        restock(write_demand(folder / "few.csv", 2))  # Compiles the kernels on a first run.
        usual = restock(path := write_demand(folder / "usual.csv", items), "--jobs", "2")
        show(f"{items:,} items", usual)
        if "volume" in parts:
            large = write_demand(folder / "large.csv", items, volume=1e6)
            show(f"{items:,} items of a million times the volume", restock(large, "--jobs", "2"))
        if "dask" in parts:
            from distributed import LocalCluster

            local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
            with LocalCluster(n_workers=2, **local) as cluster:
                on_dask = restock(path, "--scheduler", cluster.scheduler_address)
            if on_dask.items() != usual.items():
                raise SystemExit("the results on Dask differ")
            report(
                f"{items:,} items on two Dask workers, with the same results", on_dask.seconds, "s"
            )
        if "tenfold" in parts:
            many = restock(write_demand(folder / "many.csv", 10 * items), "--jobs", "2")
            show(f"{10 * items:,} items", many, target=False)
            report("  time, of a tenth as many", many.seconds / usual.seconds, "x")
            report("  processor time, likewise", many.cpu_seconds / usual.cpu_seconds, "x")


if __name__ == "__main__":
    main()
