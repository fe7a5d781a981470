"""`restock` beside that of an earlier commit: on the five public histories, and on the VN2 data.

The two run in turns, each in a process of its own with one job. Time is the processor's, the
least of the turns, after the kernels are compiled. It needs git. Each part takes some minutes.
"""

import inspect
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from _restock import command_line, histories
from _timing import report

from ambigym.workflows import restock

BEFORE = "bb317bf"  # the last commit that took all sales for demand
FOLDERS = ("planners", "envs", "agents", "evaluation", "workflows", "scripts")
TERMS = {
    "keeps for one period": {"shelf_life": 1},
    "lead time of 3": {"holding": 0.02, "lead_time": 3},
}


def five_histories(folder: Path, first_half: bool) -> dict[str, tuple[float, float]]:
    """The profit and the seconds of each backtest, with the `ambigym` that was imported."""
    found, common = {}, {"cost": 1, "backtest": True, "jobs": 1}
    for label, terms in TERMS.items():
        restock([5, 6, 7] * 20, price=2, **terms, **common)
        for name, history in histories(folder, first_half).items():
            price = 10 if name in ("car parts", "online retail") else 2
            start = time.process_time()
            profit = restock(history, price=price, **terms, **common)["methods"][0]["profit"]
            found[f"{name}, {label}"] = profit, time.process_time() - start
    return found


def vn2(folder: Path, first_half: bool) -> list[float]:
    """The contest's cost in each week of the last year: 1 for a lost sale, and 0.2 for a unit held.

    Each week is planned from those before it, two weeks ahead of its order's arrival. Sales are
    the demand that is scored, as in the contest.
    """
    sales = pd.read_csv(folder / "vn2_sales.csv")
    sales = sales.iloc[:, :-52] if first_half else sales
    terms = {"price": 2, "cost": 1, "holding": 0.2, "lead_time": 2, "item": ["Store", "Product"]}
    if "in_stock" in inspect.signature(restock).parameters:
        terms["in_stock"] = folder / "vn2_in_stock.csv"
    result = restock(sales, **terms, ahead=1, backtest=True, jobs=1)
    planned = result.plots[0].draw.args[0].planned  # Only the picture keeps each week's levels.
    levels = np.array([item.plan.replanned_levels for item in planned.values()]).T
    stock, on_order, costs = np.zeros(len(sales)), list(np.zeros((2, len(sales)))), []
    for (point, up_to, cap), demand in zip(levels, sales.to_numpy().T[-len(levels) :], strict=True):
        position = stock + sum(on_order)
        on_order.append(np.where(position <= point, np.clip(up_to - position, 0, cap), 0))
        stock = stock + on_order.pop(0) - demand
        costs.append(float(np.sum(np.maximum(-stock, 0.2 * stock))))
        stock = stock.clip(0)
    return costs[2:][-52:]


def checked_out(commit: str) -> Path:
    """A folder from which that commit's `ambigym` imports. It is kept, with its kernels."""
    root = Path(tempfile.gettempdir()) / f"ambigym-{commit}"
    if not (root / "ambigym").is_dir():
        command = ["git", "archive", commit, "core", *FOLDERS]
        archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(root, filter="data")
        for folder in FOLDERS:
            (root / folder).rename(root / "core" / folder)
        (root / "core").rename(root / "ambigym")
    return root


def in_turns(part: str, turns: int) -> list:
    """What `part` returns for the earlier commit, then for this one, and so on."""
    paths = {"PYTHONPATH": str(checked_out(BEFORE))}, {}
    return [
        json.loads(subprocess.check_output([sys.executable, *sys.argv], env=environment))
        for environment in [os.environ | {"RESTOCK_TURN": part} | path for path in paths] * turns
    ]


def main() -> None:
    parts = {part.__name__: part for part in (five_histories, vn2)}
    arguments = command_line(__doc__, parts)
    if turn := os.environ.get("RESTOCK_TURN"):
        warnings.simplefilter("ignore")
        print(json.dumps(parts[turn](arguments.data, arguments.first_half)))
        return
    if "five_histories" in (arguments.part or parts):
        turns = in_turns("five_histories", 5)
        for case in turns[0]:
            old, new = (min(turn[case][1] for turn in turns[side::2]) for side in (0, 1))
            gain = turns[1][case][0] / turns[0][case][0] - 1
            report(f"{case}: profit", 100 * gain, "%", at_least=-0.5)
            report(f"  time, from {old:.2f} s", 100 * (new / old - 1), "%", at_most=33.3)
    if "vn2" in (arguments.part or parts):
        old, new = map(np.array, in_turns("vn2", 1))
        saved = 100 * (old - new) / old.mean()
        report(f"VN2, cost saved from {old.sum():,.0f}", saved.mean(), "%", at_least=5)
        for quarter, weeks in enumerate(np.array_split(np.arange(len(old)), 4), 1):
            report(f"  in quarter {quarter}", 100 * (1 - new[weeks].sum() / old[weeks].sum()), "%")


if __name__ == "__main__":
    main()
