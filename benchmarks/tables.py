"""Reading a million rows of synthetic data, beside `pandas.read_csv` told the file's format."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import report, seconds

from ambigym.reading.history import read_history

ROWS = 1_000_000


def read(path: Path) -> None:
    table = read_history(path)
    table.matrix(table.select())


def main() -> None:
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(rng.normal(size=(ROWS, 3)).round(6), columns=["x", "y", "z"])
    numbers["count"] = rng.poisson(20, ROWS)
    stamps = np.datetime_as_string(np.datetime64("2020-01-01T00:00:00") + np.arange(ROWS))
    long = {
        "date": np.repeat(
            np.datetime_as_string(np.datetime64("2020-01-01") + np.arange(1000)), 1000
        ),
        "item": np.tile([f"item {n}" for n in range(1000)], 1000),
        "quantity": numbers["count"],
    }
    cases = {
        "four columns of numbers": (numbers, {}),
        "the same with time stamps": (numbers.assign(date=stamps), {}),
        "the same with decimal commas": (numbers, {"sep": ";", "decimal": ","}),
        "long format, 1,000 items": (pd.DataFrame(long), {}),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, (frame, dialect) in cases.items():
            frame.to_csv(path, index=False, **dialect)
            ours = seconds(partial(read, path), repeats=3, warm=False)
            peer = seconds(partial(pd.read_csv, path, **dialect), repeats=3, warm=False)
            report(f"a million rows, {name}", ours, "s")
            report("  as a multiple of pandas.read_csv", ours / peer, "x")


if __name__ == "__main__":
    main()
