import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ambigym import InputError
from ambigym.workflows import restock

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TERMS = {"price": 1.43, "cost": 1, "shelf_life": 1, "ahead": 7, "jobs": 1}
DAYS = pd.date_range("2024-02-05", periods=140, name="date")
DEMAND = pd.DataFrame(np.random.default_rng(0).poisson([20, 50], (140, 2)), DAYS, ["bun", "pie"])
OFFERED = DEMAND * 0 + [19, 200]
OFFERED.iloc[:28] = 200
SOLD = np.minimum(DEMAND, OFFERED)
WEEKS = SOLD.resample("W-MON", label="left", closed="left").sum()


def long(**tables):
    columns = {name: table.rename_axis(columns="item").stack() for name, table in tables.items()}
    return pd.DataFrame(columns).reset_index()


def weekly_orders(demand, known, tell):
    """The orders of a shop that runs `restock` each week on its own sales."""
    offered = np.full(len(demand), 1000)
    for day in range(known, len(demand), 7):
        table = {"sold": np.minimum(demand, offered)[:day]}
        told = {"available": {"sold": offered[:day]}} if tell else {}
        (item,) = restock(table, **TERMS, **told, season=7)["items"]
        offered[day : day + 7] = [entry["order_up_to"] for entry in item["schedule"]]
    return offered[known:]


def test_a_shop_that_records_its_stock_does_not_order_itself_to_death():
    demand = np.random.default_rng(1).poisson(20, 168)
    blind, told = (weekly_orders(demand, 28, tell)[-28:].mean() for tell in (False, True))
    assert told == pytest.approx(stats.poisson.ppf(0.3, 20), abs=1.5)
    assert blind < told - 4


def test_it_finds_a_demand_that_has_doubled_behind_an_empty_shelf():
    demand = np.random.default_rng(1).poisson(np.repeat([20, 40], [56, 84]))
    assert weekly_orders(demand, 56, True)[-14:].mean() > 32


def test_lost_sales_and_the_fill_rate_are_those_of_the_demand():
    report = restock(SOLD, **TERMS, available=OFFERED)
    bun, pie = report["items"]
    ran_out = DEMAND["bun"] >= OFFERED["bun"]
    assert [entry["date"] for entry in bun["sold_out"]] == list(DAYS[ran_out].astype(str))
    assert bun["lost_sales"] == pytest.approx((DEMAND - SOLD)["bun"].sum(), rel=0.25)
    assert (pie["lost_sales"], pie["sold_out"]) == (0, [])
    true = np.minimum(DEMAND["bun"], bun["order_now"]).sum() / DEMAND["bun"].sum()
    assert bun["fill_rate"] == pytest.approx(true, abs=0.04)
    assert bun["rehearsed_fill_rate"] == pytest.approx(true, abs=0.04)
    assert "Sales that the history lost" in str(report)
    assert report.content(".html").count("<img") == 2
    backtest = restock(SOLD, **TERMS, available=OFFERED, backtest=True)["items"][0]
    assert backtest["methods"][0]["fill_rate"] == pytest.approx(true, abs=0.04)


LEFT = OFFERED > SOLD
WORDS = LEFT.map({True: "Yes", False: "no"}.get)


@pytest.mark.parametrize(
    ("source", "told"),
    [
        (long(qty=SOLD, baked=OFFERED), {"available": "Baked"}),
        (long(qty=SOLD, left=WORDS)[::-1], {"in_stock": "left"}),
        (long(qty=SOLD, left=OFFERED - SOLD), {"in_stock": "left"}),
        (SOLD, {"in_stock": LEFT[["pie", "bun"]][::-1]}),
        (SOLD, {"in_stock": long(in_stock=WORDS)}),
        (long(qty=SOLD), {"available": OFFERED.rename(index=str).T.rename_axis("item")}),
    ],
)
def test_every_shape_gives_the_same_plan(source, told):
    found = sorted(restock(source, **TERMS, **told)["items"], key=lambda item: item["name"])
    assert found == restock(SOLD, **TERMS, available=OFFERED)["items"]


def test_a_week_sold_out_if_one_of_its_days_did():
    offered = DEMAND * 0 + 200
    offered.loc["2024-03-06", "pie"] = 10
    table = long(qty=np.minimum(DEMAND, offered), baked=offered)
    bun, pie = restock(table, **TERMS, available="baked", period="week")["items"]
    assert ([entry["date"] for entry in pie["sold_out"]], bun["sold_out"]) == (["2024-03-04"], [])


def test_a_record_by_week_is_held_against_the_sales_of_the_week():
    told = {"available": WEEKS.assign(pie=1000)}
    bun, pie = restock(SOLD, **TERMS, **told, period="week")["items"]
    assert (len(bun["sold_out"]), pie["sold_out"]) == (len(WEEKS), [])


@pytest.mark.parametrize(("days", "cell"), [(8, 0), (60, 0), (20, np.nan)])
def test_an_empty_shelf_is_not_the_end_of_demand(days, cell):
    sold, offered = DEMAND.astype(float), DEMAND * 0 + 200
    sold.iloc[-days:, 1], offered.iloc[-days:, 1] = cell, 0
    with pytest.warns(UserWarning, match="no stock of 'pie' lately"):
        report = restock(sold, **TERMS, available=offered)
    assert report["items"][1]["order_now"] == pytest.approx(46, abs=3)
    assert report["items"][1]["lost_sales"] == pytest.approx(50 * days, rel=0.06)


def test_a_shop_that_never_opens_on_sundays_has_not_sold_out_then():
    sold = DEMAND.mul(DAYS.day_of_week < 6, axis=0)
    bun, _ = restock(sold, **TERMS, in_stock=sold > 0)["items"]
    assert (bun["schedule"][6]["order_up_to"], bun["sold_out"]) == (0, [])


def test_what_got_no_stock_is_tried_again():
    demand = np.random.default_rng(1).poisson(20, 126)
    saturdays, shut = demand.copy(), demand.copy()
    saturdays[[47, 54, 61]], shut[52:70] = 0, 0
    assert (weekly_orders(saturdays, 63, True)[5::7] > 10).tolist()[:4] == [
        False,
        False,
        True,
        True,
    ]
    assert weekly_orders(shut, 63, True)[::7].clip(0, 10).tolist()[:3] == [0, 1, 10]


@pytest.mark.parametrize("first_sale", [1, 40])
def test_a_new_item_with_a_false_start_is_not_written_off(first_sale):
    demand = np.r_[first_sale, np.zeros(13, int), np.random.default_rng(1).poisson(20, 168)]
    orders = weekly_orders(demand, 14, True)
    assert orders[:7].mean() < 2 < 10 < orders[-7:].mean()


def test_without_a_record_it_warns_where_orders_will_sell_out():
    def warned(**changes):
        with warnings.catch_warnings(record=True, action="always"):
            return "will shrink the orders" in " ".join(restock(DEMAND, **TERMS | changes).warnings)

    assert warned()
    assert not warned(price=20)
    assert not warned(available=DEMAND + 1)
    bun = restock(DEMAND, **TERMS)["items"][0]
    assert bun["sell_out_rate"] == pytest.approx(
        stats.poisson.sf(bun["order_now"] - 1, 20), abs=0.07
    )


@pytest.mark.parametrize(
    ("offered", "words"),
    [
        (OFFERED[["bun"]], "nothing on 'pie'"),
        (OFFERED.assign(pie=np.nan), "nothing on 'pie'"),
        (OFFERED[9:], "lacks 9 of the 140 periods"),
    ],
)
def test_a_record_that_lacks_something_gets_a_warning(offered, words):
    with pytest.warns(UserWarning, match=words):
        restock(SOLD, **TERMS, available=offered)


def test_the_closing_stock_as_available_gets_a_warning():
    with pytest.warns(UserWarning, match="give the closing stock as --in-stock"):
        restock(SOLD, **TERMS, available=OFFERED - SOLD)


@pytest.mark.parametrize(
    ("source", "told", "words"),
    [
        (SOLD, {"available": OFFERED, "in_stock": LEFT}, "give one"),
        (SOLD, {"available": "baked"}, "neither a file nor a column"),
        (SOLD.assign(baked=9), {"available": "baked"}, "or --column with the one item"),
        (SOLD, {"available": OFFERED.add_prefix("x")}, "same items"),
        (SOLD, {"available": OFFERED.shift(400, "D")}, "same dates"),
        (SOLD, {"in_stock": LEFT[5::7]}, "a row for each day too"),
        (WEEKS, {"in_stock": LEFT}, "a row for each week too"),
        (long(qty=SOLD, left=WORDS.replace("no", "few")), {"in_stock": "left"}, "yes or no.*'few'"),
    ],
)
def test_a_bad_record_is_refused(source, told, words):
    with pytest.raises(InputError, match=words):
        restock(source, **TERMS, **told)


def test_the_closed_loop_is_what_a_user_would_have_earned():
    demand = np.random.default_rng(1).poisson(20, 168)
    report = restock({"sold": demand}, **TERMS, season=7, closed_loop=True)
    methods = {method["name"]: method for method in report["methods"]}
    for name, tell in (("restock", True), ("restock, sales taken for demand", False)):
        orders = weekly_orders(demand, 84, tell)
        earned = np.mean(1.43 * np.minimum(orders, demand[84:]) - orders)
        assert methods[name]["profit"] == pytest.approx(earned, rel=0.02)  # It draws fewer paths.
    ours, seeing = methods["restock"], methods["restock, all demand seen"]
    assert seeing == restock({"sold": demand}, **TERMS, season=7, backtest=True)["methods"][0] | {
        key: seeing[key] for key in ("name", "share")
    }
    assert ours["profit"] > 0.97 * seeing["profit"]
    assert ours["reported_fill_rate"] == pytest.approx(ours["fill_rate"], abs=0.04)
    assert "only its own sales" in report.finding

    offered = np.full(168, 1000)
    for day in range(84, 168, 7):
        offered[day : day + 7] = np.sort(np.minimum(demand, offered)[day - 28 : day])[8]
    earned = np.mean((1.43 * np.minimum(offered, demand) - offered)[84:])
    assert methods["quantile of the last 28"]["profit"] == pytest.approx(earned)


def test_a_column_that_does_not_say_what_was_left_is_not_read_so_in_silence():
    with pytest.raises(InputError, match="seems to say the opposite"):
        restock(long(qty=SOLD, sold_out=~LEFT), **TERMS, in_stock="sold_out")
    kept = restock(long(qty=SOLD, not_sold_out=LEFT), **TERMS, in_stock="not_sold_out")
    assert kept["items"][0]["sold_out"]
    with pytest.warns(UserWarning, match="give it as --available"):
        restock(long(qty=SOLD, baked=OFFERED), **TERMS, in_stock="baked")
