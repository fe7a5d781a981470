"""What the benchmarks of `restock` on public data share."""

import argparse
from collections.abc import Collection
from pathlib import Path

import pandas as pd


def command_line(description: str, parts: Collection[str] = ()) -> argparse.Namespace:
    """The arguments, in which `data` is the folder of demand histories."""
    parser = argparse.ArgumentParser(description=description)
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    parser.add_argument("data", nargs="?", type=Path, default=beside, help="the public data")
    if parts:
        parser.add_argument("--part", action="append", choices=parts)
    parser.add_argument("--first-half", action="store_true")
    arguments = parser.parse_args()
    if not (arguments.data / "demand").is_dir():
        raise SystemExit(f"{arguments.data} has no folder demand: give that of the public data")
    arguments.data /= "demand"
    return arguments


def histories(folder: Path, first_half: bool = False) -> dict[str, pd.DataFrame]:
    """Each with a column for each item, by date."""

    def dated(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / name, parse_dates=["date"], index_col="date")

    bakery = dated("bakery.csv")
    bakery["item"] = bakery["store"].astype(str) + " / " + bakery["product"].astype(str)
    data = {
        "bakery": bakery.pivot(columns="item", values="demand"),
        "YAZ": pd.read_csv(folder / "yaz_target.csv").set_index(dated("yaz_data.csv").index),
        "bike rentals": dated("bike_rentals.csv"),
        "car parts": dated("carparts.csv"),
        "online retail": dated("online_retail.csv"),
    }
    return {name: own.iloc[: len(own) // 2] if first_half else own for name, own in data.items()}
