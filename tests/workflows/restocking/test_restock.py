import numpy as np
import pandas as pd
import pytest

from ambigym import InputError
from ambigym.workflows import restock

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RNG = np.random.default_rng(0)
RATES = np.tile([7, 7, 8, 9, 12, 18, 9], 16)
SALES = pd.DataFrame(
    {"bun": RNG.poisson(5 * RATES), "tea": RNG.poisson(RATES), "jam": RNG.poisson(0.1 * RATES)},
    index=pd.date_range("2024-01-01", periods=len(RATES), name="date"),
)
MONEY = {"price": 10, "cost": 5, "jobs": 1}


def by_name(report):
    return {item["name"]: item for item in report["items"]}


def test_the_order_list_has_its_keys_and_its_forms(tmp_path):
    report = restock(SALES, **MONEY, shelf_life=1)
    bun = by_name(report)["bun"]
    assert 0 < bun["promise"] < bun["expected"] == pytest.approx(28 * 50 * 5 * 0.89, rel=0.06)
    assert bun["order_now"] == bun["schedule"][0]["order_up_to"] == pytest.approx(35, abs=3)
    saturday = bun["schedule"][5]
    assert (saturday["period"], saturday["date"], saturday["cap"]) == (6, "2024-04-27", None)
    assert saturday["order_up_to"] == pytest.approx(90, abs=6)
    assert report.to_frame()["order_now"].tolist() == [i["order_now"] for i in report["items"]]
    for words in ("Read 112 days", "next 28 days", "at least", "calibrated", "such promises held"):
        assert words in str(report)
    assert report.content(".html").count("<img") == 3


def test_stock_lowers_the_order_and_not_the_levels():
    empty, held = (
        by_name(restock(SALES, **MONEY, holding=0.1, lead_time=2, column="tea", **stock))["tea"]
        for stock in ({}, {"on_hand": 9, "on_order": 15})
    )
    first = held["schedule"][0]
    assert held["schedule"] == empty["schedule"]
    assert held["order_now"] == min(first["order_up_to"] - 24, first["cap"] or np.inf)
    assert held["expected"] > empty["expected"]


def test_todays_order_does_not_depend_on_how_far_ahead():
    near, far = (restock(SALES, **MONEY, lead_time=1, ahead=n).to_frame() for n in (1, 40))
    assert near["order_now"].tolist() == far["order_now"].tolist()


def test_an_items_table_gives_terms_and_a_bad_row_costs_only_its_item():
    terms = {
        "Product": ["BUN", "tea", "jam", "cake"],
        "Price": [3, None, "dear", 1],
        "Pack size": [12, None, 1, 1],
        "Minimum order": [50, None, 0, 0],
        "review": [1, 7, 1, 1],
        "supplier": list("abcd"),
    }
    with pytest.warns(UserWarning, match="left out"):
        report = restock(SALES, price=9, cost=2, items=pd.DataFrame(terms), ahead=14, jobs=1)
    bun, tea = report["items"]
    assert (bun["terms"]["price"], tea["terms"]["price"]) == (3, 9)
    assert bun["order_now"] % 12 == 0 < bun["order_now"] - 50
    assert [e["period"] for e in tea["schedule"] if e["order_up_to"]] == [1, 8]
    assert tea["order_now"] > 70
    assert "dear" in report["left_out"][0]["reason"]
    assert all(word in " ".join(report.warnings) for word in ("'cake'", "'supplier'", "'jam'"))


def test_item_codes_match_without_their_leading_zeros():
    sales = SALES.set_axis(["007", "012", "x"], axis=1)
    terms = {"code": [7, 12], "Qty on Hand": [1, 2], "lead time (days)": [1, 1]}
    report = restock(sales, **MONEY, items=terms, ahead=7)
    assert [item["terms"]["on_hand"] for item in report["items"]] == [1, 2, 0]


def test_fractions_and_any_volume():
    columns = {"kg": SALES["tea"] / 40, "small": SALES["tea"], "huge": SALES["bun"] * 10**9}
    found = by_name(restock(pd.DataFrame(columns), **MONEY, shelf_life=1, ahead=7))
    assert found["kg"]["order_now"] == pytest.approx(found["small"]["order_now"] / 40, abs=0.03)
    assert found["huge"]["order_now"] == pytest.approx(35e9, rel=0.1)


def test_items_that_are_new_stopped_or_never_sold():
    columns = {
        "new": [np.nan] * 110 + [20, 24],
        "stopped": [20, 22] * 26 + [0] * 60,
        "never": [0] * 112,
        "gone": [5] * 60 + [np.nan] * 52,
    }
    with pytest.warns(UserWarning, match="sales of 'stopped' have stopped"):
        report = restock(columns, **MONEY, shelf_life=1)
    assert [item["order_now"] for item in report["items"]] == [pytest.approx(21, abs=3), 0, 0]
    assert [item["promise"] for item in report["items"][1:]] == [0, 0]
    assert "--gaps zero" in report["left_out"][0]["reason"]


def test_without_dates_the_season_comes_from_the_data_or_the_flag():
    plain = SALES.reset_index(drop=True)
    dated, found = (restock(source, **MONEY, shelf_life=1, ahead=7) for source in (SALES, plain))
    assert found["season"] == 7
    assert found["items"][0]["expected"] == pytest.approx(dated["items"][0]["expected"], rel=0.01)
    flat = restock(plain, **MONEY, shelf_life=1, ahead=7, season=1)["items"][0]["schedule"]
    assert np.ptp([entry["order_up_to"] for entry in flat]) < 10


def test_the_backtest_is_what_a_user_would_have_earned():
    terms = {**MONEY, "shelf_life": 1, "ahead": 28}
    methods = {m["name"]: m["profit"] for m in restock(SALES, **terms, backtest=True)["methods"]}
    ours = weekday = 0
    for cut in (56, 84):
        past, future = SALES.iloc[:cut], SALES.iloc[cut : cut + 28].to_numpy()
        items = restock(past, **terms)["items"]
        orders = np.array([[e["order_up_to"] for e in item["schedule"]] for item in items]).T
        ours += np.sum(10 * np.minimum(orders, future) - 5 * orders) / 56
        medians = np.tile(np.sort(past.to_numpy()[-56:].reshape(8, 7, 3), axis=0)[3], (4, 1))
        weekday += np.sum(10 * np.minimum(medians, future) - 5 * medians) / 56
    assert methods["same-weekday quantile"] == pytest.approx(weekday)
    assert methods["restock"] == pytest.approx(ours, rel=0.003)  # Rehearsals draw fewer paths.
    assert methods["restock"] > 1.1 * methods["quantile of all"]


def test_the_promise_holds_on_a_falling_trend():
    rates = np.linspace(1, 0.3, 300)[:, None] * np.geomspace(20, 400, 8)
    report = restock(RNG.poisson(rates), **MONEY, shelf_life=1, backtest=True)
    assert report["promise"]["held"] >= 0.93
    assert report["promise"]["share_of_profit"] > 0.6
    assert report.content(".png").startswith(b"\x89PNG")


def test_the_shop_has_one_promise_where_its_slow_sellers_have_none():
    sales = np.random.default_rng(0).poisson(0.7, (84, 60))
    terms = {"price": 2, "cost": 1, "holding": 0.2, "ahead": 4, "jobs": 1}
    report = restock(sales[:80], **terms)
    total, items = report["total"], report["items"]
    came = 0
    for item, demand in zip(items, sales[80:].T, strict=True):
        stock = 0
        for entry, wanted in zip(item["schedule"], demand, strict=True):
            stock = max(stock, entry["order_up_to"])
            came += min(stock, wanted) - 0.2 * max(stock - wanted, 0)
            stock = max(stock - wanted, 0)
    assert total["expected"] == pytest.approx(sum(item["expected"] for item in items))
    assert sum(item["promise"] for item in items) < 0 < 0.5 * came < total["promise"] < came
    assert f"and at least {total['promise']:,.2f}" in report.finding
    assert total["track_record"]["held"] >= 0.95


def test_a_note_names_the_regions_that_have_more_holidays():
    whole, part = (str(restock(SALES, **MONEY, ahead=1, country=code)) for code in ("GB", "gb-eng"))
    assert "'GB-ENG'" in whole
    assert "whole country" not in part


def test_a_lone_items_promise_is_the_shops():
    report = restock(SALES, **MONEY, column="tea")
    assert report["total"] == {key: report["items"][0][key] for key in report["total"]}


def test_a_target_fill_rate_comes_though_the_forecast_misses_the_tail():
    rng = np.random.default_rng(0)
    sales = rng.poisson(40 * np.exp(0.2 * rng.standard_t(3, (1000, 3)).clip(-9, 9)))
    terms = {"price": 1.2, "cost": 1, "shelf_life": 1, "fill_rate": 0.98, "jobs": 1}
    assert 0.976 < restock(sales, **terms, backtest=True)["methods"][0]["fill_rate"] < 0.99


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"price": None}, "give --price"),
        ({"lead_time": -1}, "--lead-time must be at least 0"),
        ({"fill_rate": 95}, "--fill-rate must be below 1"),
        ({"ahead": 10**6}, "--ahead must be at most"),
        ({"ahead": 60, "backtest": True}, "too few for --ahead 60"),
        ({"review_period": 5, "backtest": True}, "multiple of the review period"),
        ({"country": "DE", "dates": "ignore"}, "dated days"),
        ({"items": {"item": ["bun"], "Lead time (weeks)": [2]}}, "must be in days"),
        ({"items": {"item": ["bun"]}}, "some of price"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(keywords, words):
    with pytest.raises(InputError, match=words):
        restock(SALES, **MONEY | keywords)
