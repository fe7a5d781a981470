"""`restock` beside that of an earlier commit, on the five public histories: profit, and time.

The two run in turns, each in a process of its own with one job. Time is the processor's, the
least of the turns, after the kernels are compiled. It needs git, and takes under two minutes.
"""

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

from _restock import command_line, histories
from _timing import report

from ambigym.workflows import restock

BEFORE = "bb317bf"  # the last commit that took all sales for demand
FOLDERS = ("planners", "envs", "agents", "evaluation", "workflows", "scripts")
TERMS = {
    "keeps for one period": {"shelf_life": 1},
    "lead time of 3": {"holding": 0.02, "lead_time": 3},
}
TURNS = 2


def measure(folder: Path, first_half: bool) -> dict[str, tuple[float, float]]:
    """The profit and the seconds of each backtest, with the `ambigym` that was imported."""
    warnings.simplefilter("ignore")
    found, common = {}, {"cost": 1, "backtest": True, "jobs": 1}
    for label, terms in TERMS.items():
        restock([5, 6, 7] * 20, price=2, **terms, **common)
        for name, history in histories(folder, first_half).items():
            price = 10 if name in ("car parts", "online retail") else 2
            start = time.process_time()
            profit = restock(history, price=price, **terms, **common)["methods"][0]["profit"]
            found[f"{name}, {label}"] = profit, time.process_time() - start
    return found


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


def main() -> None:
    arguments = command_line(__doc__)
    if os.environ.get("RESTOCK_TURN"):
        print(json.dumps(measure(arguments.data, arguments.first_half)))
        return
    paths = {"PYTHONPATH": str(checked_out(BEFORE))}, {}
    turns = [
        json.loads(subprocess.check_output([sys.executable, *sys.argv], env=environment))
        for environment in [os.environ | {"RESTOCK_TURN": "1"} | path for path in paths] * TURNS
    ]
    for case in turns[0]:
        old, new = (min(turn[case][1] for turn in turns[side::2]) for side in (0, 1))
        gain = turns[1][case][0] / turns[0][case][0] - 1
        report(f"{case}: profit", 100 * gain, "%", at_least=-0.5)
        report(f"  time, from {old:.2f} s", 100 * (new / old - 1), "%", at_most=33.3)


if __name__ == "__main__":
    main()
