"""`restock` with prices and promotions, on the orange juice of five stores, beside LightGBM.

Stock keeps for a week, the cost is 1, and each week is planned from the weeks before it and its own
price, deal and feature. Figures are of the second half; `--first-half` judges the second quarter.
"""

import importlib.util
import warnings

import numpy as np
import pandas as pd
from _restock import command_line
from _timing import report

from ambigym.workflows import restock

DRIVERS = ["price", "deal", "feat"]
PRICES = (1.43, 2, 5)  # critical ratios of 0.3, 0.5 and 0.8
REFIT_WEEKS = 10


def ours(sales: pd.DataFrame, price: float, drivers: list[str]) -> float:
    table = sales[["store", "brand", "week", "units", *drivers]]
    terms = {"price": price, "cost": 1, "shelf_life": 1, "ahead": 1, "jobs": 1}
    with warnings.catch_warnings(action="ignore"):
        result = restock(table, item=["store", "brand"], drivers=drivers, backtest=True, **terms)
    return result["methods"][0]["profit"]


def lightgbm(sales: pd.DataFrame, price: float) -> float:
    """One quantile model of log sales for all items, on the same columns and each item's past."""
    import lightgbm as lgb

    logs, items = np.log(sales["units"]), [sales["store"], sales["brand"]]

    def recent(values: pd.Series, weeks: int) -> pd.Series:
        return values.groupby(items).transform(lambda own: own.shift().rolling(weeks, 1).mean())

    features = sales[DRIVERS].assign(
        store=sales["store"].astype("category"),
        brand=sales["brand"].astype("category"),
        relative_price=sales["price"] / recent(sales["price"], 13),
        **{f"mean_{weeks}": recent(logs, weeks) for weeks in (1, 4, 13, 52)},
    )
    weeks = np.sort(sales["week"].unique())
    judged, total = weeks[len(weeks) - len(weeks) // 2 :], 0.0
    settings = {"objective": "quantile", "alpha": 1 - 1 / price, "learning_rate": 0.05}
    settings |= {"num_leaves": 15, "num_threads": 1, "seed": 0, "verbose": -1}
    for first in judged[::REFIT_WEEKS]:
        past, coming = sales["week"] < first, sales["week"].between(first, first + REFIT_WEEKS - 1)
        model = lgb.train(settings, lgb.Dataset(features[past], logs[past]), 400)
        orders = np.rint(np.exp(model.predict(features[coming])))
        total += np.sum(price * np.minimum(orders, sales["units"][coming]) - orders)
    return total / len(judged)


def main() -> None:
    arguments = command_line(__doc__)
    sales = pd.read_csv(arguments.data / "orange_juice.csv")
    if arguments.first_half:
        sales = sales[sales["week"] < sales["week"].median()]
    for price in PRICES:
        driven, plain = ours(sales, price, DRIVERS), ours(sales, price, [])
        report(
            f"price {price}, with drivers, over none", 100 * (driven / plain - 1), "%", at_least=25
        )
        if importlib.util.find_spec("lightgbm") is None:
            print("  The comparison needs lightgbm: see peers.txt")
        else:
            report("  over LightGBM", 100 * (driven / lightgbm(sales, price) - 1), "%", at_least=-1)


if __name__ == "__main__":
    main()
