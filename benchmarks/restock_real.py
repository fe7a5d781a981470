"""`restock` on five public demand histories: profit beside the usual rules, and promises kept.

Every figure is of a history's second half. `--first-half` cuts the histories there and so judges
their second quarter: use that while changing the method. The daily comparison needs statsforecast.
"""

import importlib.util
import warnings

import numpy as np
import pandas as pd
from _restock import command_line, histories
from _timing import report

from ambigym.workflows import restock

FRESH, LUMPY = ("bakery", "YAZ", "bike rentals"), ("car parts", "online retail")
REFIT_DAYS = 91


def backtest(history: pd.DataFrame, **terms: object):
    with warnings.catch_warnings(action="ignore"):
        return restock(history, cost=1, backtest=True, **terms)


def against(result, rule: str, what: str, target: float | None = None) -> None:
    """Report how much more restock earned than the best method whose name starts with `rule`."""
    ours, *others = result["methods"]
    best = max((m for m in others if m["name"].startswith(rule)), key=lambda m: m["profit"])
    gain = 100 * (ours["profit"] / best["profit"] - 1)
    report(f"{what}, over {best['name']}", gain, "%", at_least=target)


def promises(result, least_share: float | None = None) -> None:
    record = result["promise"]
    if record["promises"]:
        report(f"  of {record['promises']:,} above 0, held", 100 * record["held"], "%", at_least=93)
        share = 100 * (record["share_of_profit"] or np.nan)
        report("  promised, of the profit that came", share, "%", at_least=least_share)


def one_period(data: dict[str, pd.DataFrame]) -> None:
    for name in FRESH:
        for price in (2, 10):
            result = backtest(data[name], price=price, shelf_life=1)
            against(result, "same-weekday", f"{name}, price {price}", 0)
            promises(result, None if name == "bike rentals" else 60)
    for name, ahead in (("car parts", 6), ("car parts", 12), ("online retail", 28)):
        if 2 * ahead <= len(data[name]):
            result = backtest(data[name], price=10, shelf_life=1, ahead=ahead)
            against(result, "quantile", f"{name}, {ahead} ahead", -3)
            promises(result)


def holidays(data: dict[str, pd.DataFrame]) -> None:
    for name, country in zip(FRESH, ("DE", "DE-BW", "US-DC"), strict=True):
        result = backtest(data[name], price=2, shelf_life=1, country=country)
        against(result, "same-weekday", f"{name}, price 2, --country {country}")
        promises(result)


def lead_times(data: dict[str, pd.DataFrame]) -> None:
    """Stock that keeps, at 2% of its cost a period, and stock that keeps for four periods."""
    for name in (*FRESH, *LUMPY):
        for life in (None, 4):
            for lead in (1, 3, 7):
                terms = {"price": 2, "holding": 0.02, "lead_time": lead, "shelf_life": life}
                if name in LUMPY:
                    terms |= {"price": 10, "ahead": 12 if name == "car parts" else None}
                result = backtest(data[name], **terms)
                against(result, "safety", f"{name}, lead {lead}, life {life}", 0)
                promises(result)


def ets_orders(demand: np.ndarray, start: int) -> np.ndarray:
    """AutoETS's median and 90% quantile for each day from `start` on [day, 2].

    The model is chosen and fitted anew every `REFIT_DAYS` days, and applied to each day's past.
    """
    from statsforecast.models import AutoETS

    orders = []
    for day in range(start, len(demand)):
        if (day - start) % REFIT_DAYS == 0:
            model = AutoETS(season_length=7).fit(demand[:day])
        forecast = model.forward(demand[:day], h=1, level=[80])
        orders.append((forecast["mean"][0], forecast["hi-80"][0]))
    return np.rint(np.nan_to_num(orders).clip(0))


def daily(data: dict[str, pd.DataFrame]) -> None:
    if importlib.util.find_spec("statsforecast") is None:
        print("The daily comparison needs statsforecast: see peers.txt")
        return
    for name in FRESH:
        demand = data[name].to_numpy(float).T
        start = demand.shape[1] - demand.shape[1] // 2
        with warnings.catch_warnings(action="ignore"):
            orders = np.array([ets_orders(item.copy(), start) for item in demand])
        for column, price in enumerate((2, 10)):
            order = orders[..., column]
            theirs = (price * np.minimum(order, demand[:, start:]) - order).sum(axis=0).mean()
            ours = backtest(data[name], price=price, shelf_life=1, ahead=1)["methods"][0]["profit"]
            report(
                f"{name}, price {price}, daily, over ETS",
                100 * (ours / theirs - 1),
                "%",
                at_least=-2,
            )


PARTS = {part.__name__: part for part in (one_period, holidays, lead_times, daily)}


def main() -> None:
    arguments = command_line(__doc__, PARTS)
    data = histories(arguments.data, arguments.first_half)
    for part in arguments.part or PARTS:
        PARTS[part](data)


if __name__ == "__main__":
    main()
