import warnings

import numpy as np
import pandas as pd
import pytest

from ambigym import InputError
from ambigym.workflows import restock

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TERMS = {"price": 2, "cost": 1, "shelf_life": 1, "ahead": 4, "jobs": 1}
DRIVERS = {"drivers": ["shelf price", "deal"]}


def shop(items=4, weeks=60, lift=3.0, seed=0):
    """Demand of 40 times price^-2, and `lift` times that on a deal. The last 4 weeks are a plan."""
    rng, dates = (
        np.random.default_rng(seed),
        pd.date_range("2024-01-01", periods=weeks + 4, freq="7D"),
    )
    table = pd.MultiIndex.from_product([dates, list("abcdefgh"[:items])], names=["date", "item"])
    table = table.to_frame(index=False)
    table["shelf price"] = rng.choice([1, 1, 1, 0.8, 1.2], len(table))
    table["deal"] = (rng.random(len(table)) < 0.08) * 1
    ahead = table["date"] >= dates[weeks]
    table.loc[ahead, "shelf price"] = np.repeat([1, 0.8, 1, 1], items)
    table.loc[ahead, "deal"] = np.repeat([0, 0, 1, 0], items)
    table["qty"] = rng.poisson(40 * table["shelf price"] ** -2 * lift ** table["deal"])
    return table.assign(qty=table["qty"].where(~ahead))


def forecast(item):
    return [entry["forecast"] for entry in item["schedule"]]


def warned(source, **keywords):
    with warnings.catch_warnings(record=True, action="always"):
        return " ".join(restock(source, **TERMS | keywords).warnings)


def test_the_plan_moves_the_forecast_as_the_history_did():
    report = restock(shop(), **TERMS, **DRIVERS)
    for item in report["items"]:
        assert forecast(item) == pytest.approx([40, 62.5, 120, 40], rel=0.13)
        assert item["drivers"] == pytest.approx({"shelf price": -2, "deal": np.log(3)}, rel=0.15)
        assert item["schedule"][0]["date"] == "2025-02-24"
    assert report.read["periods"] == 60
    assert "What the drivers do" in str(report)
    assert "no plan" not in str(report)


def test_without_a_plan_it_says_what_it_assumed():
    report = restock(shop().dropna(), **TERMS, **DRIVERS)
    assert forecast(report["items"][0]) == pytest.approx([40] * 4, rel=0.1)
    assert "'deal' has no plan, and is taken to be 0." in report.notes


@pytest.mark.parametrize("words", [("yes", "no"), ("x", ""), (1, np.nan)])
def test_a_promotion_may_be_a_word_or_filled_in_only_where_it_ran(words):
    table = shop()
    written = table.assign(deal=table["deal"].map({1: words[0], 0: words[1]}))
    assert (
        restock(written, **TERMS, **DRIVERS)["items"] == restock(table, **TERMS, **DRIVERS)["items"]
    )


def test_one_item_in_a_table_of_its_own_with_a_plan_for_some_periods():
    table = shop(items=1, weeks=100).drop(columns="item", index=[101, 103])
    (item,) = restock(table, **TERMS, **DRIVERS)["items"]
    assert forecast(item) == pytest.approx([40, 40, 120, 40], rel=0.13)


def test_an_item_that_never_had_a_deal_takes_after_the_others():
    table = shop()
    never = (table["item"] == "a") & (table["deal"] == 1) & table["qty"].notna()
    table.loc[never, ["deal", "qty"]] = 0, np.nan
    assert forecast(restock(table, **TERMS, **DRIVERS, gaps="skip")["items"][0])[2] > 100


def test_a_promotion_is_no_outlier():
    table = shop(lift=25, seed=1)
    assert "outlier" in warned(table.dropna().drop(columns=DRIVERS["drivers"]))
    assert "outlier" not in warned(table, **DRIVERS)
    item = restock(table, **TERMS, **DRIVERS)["items"][0]
    assert forecast(item)[2:] == pytest.approx([1000, 40], rel=0.15)


def test_drivers_that_are_known_only_where_an_item_sold_get_a_warning():
    table = shop()
    table.loc[(table["item"] == "b") & (table.index % 3 == 0) & table["qty"].notna(), "qty"] = 0
    assert "no row for" not in warned(table, **DRIVERS)
    assert "without a sale of 'b'." in warned(table[table["qty"] != 0], **DRIVERS)


def test_promotions_that_sold_out_count_for_more_than_their_sales():
    def on_deal(table, **told):
        items = restock(table, **TERMS, **DRIVERS, **told)["items"]
        return np.mean([forecast(item)[2] for item in items])

    demand = shop(items=8, weeks=50)
    sales = demand.assign(qty=demand["qty"].clip(upper=115))
    assert on_deal(sales) < 0.95 * on_deal(demand)
    told = on_deal(sales.assign(stocked=115), available="stocked")
    assert told == pytest.approx(on_deal(demand), rel=0.03)


def test_a_backtest_plans_as_a_user_would_have_without_later_sales():
    table, earned = shop(items=3, weeks=24).dropna(), 0
    for first in table["date"].unique()[12::4]:
        coming = table["date"].between(first, first + pd.Timedelta(weeks=3))
        known = table.assign(qty=table["qty"].mask(coming))[(table["date"] < first) | coming]
        items = restock(known, **TERMS, **DRIVERS)["items"]
        orders = np.array(
            [[e["order_up_to"] for e in item["schedule"]] for item in items]
        ).T.ravel()
        earned += np.sum(2 * np.minimum(orders, table["qty"][coming]) - orders) / 12
    methods = restock(table, **TERMS, **DRIVERS, closed_loop=True)["methods"]
    assert methods[-1]["profit"] == pytest.approx(earned, rel=0.004)  # It draws fewer paths.
    assert methods[0]["profit"] > 0.95 * earned


def test_a_plan_far_beyond_the_history_and_a_constant_driver_get_warnings():
    table = shop().assign(rain=0)
    table.loc[table.index[-1], "shelf price"] = 0.01
    text = warned(table, drivers=["shelf price", "deal", "rain"])
    assert "'shelf price' at 0.01 for 'd'" in text
    assert "'rain' never changes" in text
    assert max(forecast(restock(table, **TERMS, **DRIVERS)["items"][3])) < 150


@pytest.mark.parametrize(
    ("drivers", "words"),
    [(["deals"], "did you mean 'deal'"), (["item"], "yes or no"), ([[1, 2]], "names of columns")],
)
def test_a_bad_driver_is_refused(drivers, words):
    table = shop().assign(sku=lambda own: own["item"])
    with pytest.raises(InputError, match=words):
        restock(table, **TERMS, drivers=drivers, item="sku")


def test_peaks_on_days_of_the_month_go_to_the_items_that_have_them():
    rng, dates = np.random.default_rng(0), pd.date_range("2024-07-01", "2025-02-26", name="date")
    rates = {"paid": np.where(dates.is_month_end | (dates.day == 1), 60, 10), "flat": 10}
    table = pd.DataFrame(
        {name: rng.poisson(rate, len(dates)) for name, rate in rates.items()}, dates
    )
    table.loc["2024-10-27", "flat"] = 90
    paid, flat = restock(table, **TERMS)["items"]
    assert forecast(paid) == pytest.approx([10, 60, 60, 10], rel=0.15)
    assert forecast(flat) == pytest.approx([10] * 4, rel=0.15)
    assert sorted(peak["day"] for peak in paid["peaks"]) == [-1, 1]
