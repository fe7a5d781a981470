"""`restock` where sales are not demand: in the closed loop, and on the data of the VN2 contest.

Every figure is of a history's second half, and for VN2 of its last year. `--first-half` leaves
those out, and judges the part before them: use that while changing the method.
"""

import warnings
from pathlib import Path

import pandas as pd
from _restock import command_line, histories
from _timing import report

from ambigym.workflows import restock


def closed_loop(folder: Path, first_half: bool) -> None:
    """Replanned weekly. For stock that keeps, the ratio is margin / (margin + holding)."""
    data = histories(folder, first_half)
    for name in ("bakery", "YAZ"):
        for ratio in (0.3, 0.5, 0.8):
            fresh = {"price": 1 / (1 - ratio), "shelf_life": 1}
            keeps = {"price": 2, "holding": (1 - ratio) / ratio, "lead_time": 2}
            cases = {
                "fresh": fresh,
                "fresh, lead 2": fresh | {"lead_time": 2},
                "keeps, lead 2": keeps,
            }
            for case, terms in cases.items():
                result = restock(data[name], cost=1, ahead=7, closed_loop=True, jobs=1, **terms)
                ours, blind, *_, seeing = result["methods"]
                kept = 100 * ours["profit"] / seeing["profit"]
                report(f"{name}, ratio {ratio}, {case}: of demand seen", kept, "%", at_least=93)
                report("  sales taken for demand", 100 * blind["profit"] / seeing["profit"], "%")
                error = 100 * (ours["reported_fill_rate"] - ours["fill_rate"])
                side = "above" if error > 0 else "below"
                report(f"  reported fill rate, {side} the true", abs(error), "points", at_most=5)


def vn2(folder: Path, first_half: bool) -> None:
    """The shop's promise for 8 weeks, and a target fill rate, under the contest's costs."""
    sales = pd.read_csv(folder / "vn2_sales.csv")
    sales = sales.iloc[:, :-52] if first_half else sales
    terms = {"price": 2, "cost": 1, "holding": 0.2, "lead_time": 2, "item": ["Store", "Product"]}
    terms |= {"in_stock": folder / "vn2_in_stock.csv", "jobs": 1, "backtest": True}
    record = restock(sales, **terms)["total"]["track_record"]
    report(
        f"of {record['promises']} promises for the shop, held",
        100 * record["held"],
        "%",
        at_least=95,
    )
    report("  of the profit that came", 100 * record["share_of_profit"], "%", at_least=65)
    met = restock(sales, **terms, fill_rate=0.98)["methods"][0]["fill_rate"]
    report("fill rate, for a target of 98%", 100 * met, "%")


PARTS = {part.__name__: part for part in (closed_loop, vn2)}


def main() -> None:
    arguments = command_line(__doc__, PARTS)
    warnings.simplefilter("ignore")
    for part in arguments.part or PARTS:
        PARTS[part](arguments.data, arguments.first_half)


if __name__ == "__main__":
    main()
