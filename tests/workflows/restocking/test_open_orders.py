import numpy as np
import pandas as pd
import pytest

from ambigym import InputError
from ambigym.workflows import restock

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RNG = np.random.default_rng(0)
DAYS = pd.date_range(end="2025-06-14", periods=120, name="date")
SALES = pd.DataFrame(RNG.poisson(20, (120, 2)), DAYS, ["tea", "jam"])
TERMS = {"price": 2, "cost": 1, "holding": 0.02, "lead_time": 3, "ahead": 14, "jobs": 1}


def tea(source=SALES, **changes):
    return restock(source, **TERMS | changes)["items"][0]


def orders(*rows, when="date"):
    return pd.DataFrame(rows, columns=["item", when, "qty"])


def profits(item, on_hand, due, paths=400):
    """Of following the schedule by hand, with open orders that are `due` by period."""
    stock, pipeline, profit = np.full(paths, on_hand), np.zeros((30, paths)), np.zeros(paths)
    pipeline[list(due)] = np.array(list(due.values()))[:, None]
    for t, entry in enumerate(item["schedule"]):
        position = stock + pipeline[t:].sum(axis=0)
        cap = np.inf if entry["cap"] is None else entry["cap"]
        pipeline[t + 3] += np.clip(entry["order_up_to"] - position, 0, cap)
        sold = np.minimum(stock + pipeline[t], RNG.poisson(20, paths))
        stock = stock + pipeline[t] - sold
        profit += sold - 0.02 * stock
    return profit


def test_a_late_delivery_is_bridged_and_the_promise_holds():
    undated = tea(on_hand=20, on_order=100)
    dated = tea(on_hand=20, arriving=orders(("tea", "2025-06-24", 100)))
    assert undated["order_now"] == 0 < 20 < dated["order_now"] < 45
    blind, told = (profits(item, 20, {9: 100}) for item in (undated, dated))
    assert np.mean(blind >= undated["promise"]) < 0.5 < 0.95 < np.mean(told >= dated["promise"])
    assert told.mean() == pytest.approx(dated["expected"], rel=0.04)
    assert dated["fill_rate"] > 0.98


def test_sales_that_are_lost_before_it_arrives_are_not_ordered():
    slow = {"lead_time": 10, "holding": 0.001, "ahead": 28}
    unknown, empty = tea(**slow), tea(**slow, on_hand=0)
    assert empty["order_now"] < 100 < 200 < unknown["order_now"]
    assert empty["expected"] >= unknown["expected"]
    assert empty["schedule"][10:] == unknown["schedule"][10:]


def test_stock_that_expires_before_it_arrives_is_replaced():
    assert 15 < tea(shelf_life=2, on_hand=200)["order_now"] < 35


@pytest.mark.parametrize(
    "terms", [{"lead_time": 0}, {"lead_time": 0, "shelf_life": 1}, {"shelf_life": 1}]
)
def test_what_is_owed_is_ordered_on_top_and_earns_nothing(terms):
    none, owing = tea(**terms, on_hand=0), tea(**terms, on_hand=-50)
    assert owing["order_now"] == none["order_now"] + 50
    assert owing["expected"] == pytest.approx(none["expected"])


@pytest.mark.parametrize("before", [20, 0])
def test_what_is_owed_is_ordered_even_if_nothing_sells(before):
    with pytest.warns(UserWarning, match="no order beyond what is owed"):
        assert tea({"tea": [before] * 40 + [0] * 40}, on_hand=-7)["order_now"] == 7


def test_a_lone_item_does_not_get_the_orders_of_others():
    table = orders(("jam", "2025-06-15", 500), ("tea", "2025-06-16", 5))
    assert tea(SALES[["tea"]], arriving=table)["terms"]["arriving"] == [0, 5]
    unnamed = SALES[["tea"]].set_axis(["sold"], axis=1)
    assert tea(unnamed, arriving=table[1:])["terms"]["arriving"] == [0, 5]


def test_dates_and_periods_agree_and_an_order_counts_once(tmp_path):
    by_date = orders(("Tea", "15.06.2025", 5), ("jam", "16.06.2025", 9), ("tea", "17.06.2025", 30))
    by_date.assign(ordered_on="10.06.2025").rename(columns={"date": "Delivery"}).to_csv(
        path := tmp_path / "open.csv", sep=";", index=False
    )
    by_period = orders(("tea", 1, 5), ("tea", 3, 10), ("tea", 3, 20), when="period")
    assert tea(arriving=path) == tea(arriving=by_period, on_order=35)
    assert tea(arriving=path)["terms"]["arriving"] == [5, 0, 30]
    path.write_text("item,date,quantity\n")
    assert tea(arriving=path) == tea(on_order=0)


@pytest.mark.parametrize(
    ("source", "when", "arriving"),
    [
        (SALES[DAYS.day_of_week < 6], {"date": ["2025-06-22"]}, [0] * 6 + [8]),
        (SALES.resample("W-MON", label="left").sum(), {"date": ["2025-06-25"]}, [0, 8]),
        (SALES.set_axis(pd.RangeIndex(41, 161, name="week")), {"week": [162]}, [0, 8]),
        (SALES, {"date": ["07/01/2025"]}, [0] * 16 + [8]),
        (SALES, {"Due date": [45824]}, [0, 8]),  # as a spreadsheet counts days
        (SALES, {"date": ["2025-06-14"]}, [0, 0, 0, 8]),
    ],
)
def test_an_arrival_falls_in_the_period_in_which_it_can_be_sold(source, when, arriving):
    table = {"item": ["tea"], **when, "quantity": [8]}
    assert tea(source, arriving=table)["terms"]["arriving"] == arriving


@pytest.mark.parametrize(
    ("source", "table", "words"),
    [
        (SALES, {"item": ["tea"], "quantity": [3]}, "date of arrival"),
        (SALES, {"period": [1], "quantity": [3]}, "names the item"),
        (SALES, orders(("tea", "2025-06-20", -3)), "'qty' must be from 0"),
        (SALES, orders(("jam", "2025-06-20", 3), (None, "2025-06-21", 3)), "'item' must be given"),
        (SALES, orders(("tea", "2025-06-20", 3), ("tea", "soon", 3)), "count it in --on-order"),
        (SALES, orders(("tea", "06/07/2025", 3)), "--dates day-first"),
        (SALES.reset_index(drop=True), orders(("tea", "2025-06-20", 3)), "a column 'period'"),
    ],
)
def test_a_bad_table_is_refused(source, table, words):
    with pytest.raises(InputError, match=words):
        tea(source, arriving=table)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"on_hand": -30}, "is below 0"),
        ({"arriving": orders(("tea", "2026-06-20", 3))}, "its date"),
    ],
)
def test_stock_that_may_be_a_slip_is_named(given, words):
    with pytest.warns(UserWarning, match=words):
        tea(**given)
