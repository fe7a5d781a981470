"""What `ambigym order` costs on public demand: decided on each first half, judged on the second.

Usage: python benchmarks/orders.py [DATA_FOLDER] [--every N]   (N: take every N-th long series)
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from ambigym import SinglePeriodNewsvendor
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.history import read_history
from ambigym.workflows import order

FILES = {
    "bakery": {"item": ["store", "product"]},
    "yaz_target": {},
    "bike_rentals": {},
    "carparts": {},
    "online_retail": {},
}
COSTS = [(19, 1), (5, 2), (1, 1)]
METHODS = ("auto", "band", "ks", "scarf", "average")


def judge(histories, shortage, holding):
    """Each method's later cost as a share of that of ordering nothing, and how `auto` fared."""
    problem = SinglePeriodNewsvendor(shortage=shortage, holding=holding)
    totals, chosen, kept = Counter(), Counter(), 0
    for values in histories:
        earlier, later = np.array_split(values, 2)
        (item,) = order(earlier, shortage=shortage, holding=holding, jobs=1)["items"]
        # Where the band is ruled out, its column counts the order that is given in its place.
        orders = dict.fromkeys(METHODS, item["order"]) | {"nothing": 0}
        orders |= {each["method"]: each["order"] for each in item["methods"]}
        if item["chosen_by"] in ("history", "recent"):  # The method's own order was set aside.
            own = order(earlier, shortage=shortage, holding=holding, method=item["method"], jobs=1)
            orders[item["method"]] = own["items"][0]["order"]
        totals.update({name: problem.loss(x, later).mean() for name, x in orders.items()})
        chosen[item["method"]] += 1
        kept += problem.loss(item["order"], later).mean() <= item["guarantee"]
    shares = "  ".join(f"{name} {totals[name] / totals['nothing']:.3f}" for name in METHODS)
    return f"{shares}  guarantee kept {kept / len(histories):.0%}  {dict(chosen)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    parser.add_argument("data", nargs="?", type=Path, default=beside)
    parser.add_argument("--every", type=int, default=1)
    arguments = parser.parse_args()
    if not (arguments.data / "demand").is_dir():
        parser.exit(2, f"there is no public data in {arguments.data}: give its folder\n")
    warnings.simplefilter("ignore", UserWarning)
    for name, reading in FILES.items():
        table = read_history(arguments.data / "demand" / f"{name}.csv", HistoryFormat(**reading))
        items = table.select()
        items = items[:: arguments.every] if len(items) > 100 else items
        histories = [table.series(item, "skip").values for item in items]
        for shortage, holding in COSTS:
            result = judge(histories, shortage, holding)
            print(f"{name} ({len(items)}), {shortage}:{holding}  {result}", flush=True)


if __name__ == "__main__":
    main()
