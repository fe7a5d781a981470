"""`ambigym restock`, and the files that `plan` and `backtest` used to get wrong."""

from pathlib import Path

import pytest

from ambigym.workflows import restock

ROOT = Path(__file__).parents[2]
MONEY = ("--price", 10, "--cost", 5, "--holding", 0.1, "--jobs", 1)


def case(name):
    return ROOT / "tests" / "cases" / f"{name}.csv"


def test_the_function_gives_the_commands_result(cli):
    terms = {
        "price": 4,
        "cost": 1,
        "holding": 0.02,
        "lead_time": 1,
        "review_period": 2,
        "shelf_life": 5,
        "order_cost": 3,
        "pack_size": 6,
        "min_order": 12,
        "fill_rate": 0.97,
        "on_hand": 20,
        "on_order": 30,
        "ahead": 40,
        "season": 14,
        "country": "GB",
        "alpha": 0.1,
    }
    flags = [word for key, value in terms.items() for word in (f"--{key.replace('_', '-')}", value)]
    printed = cli("restock", case("closed_days"), *flags, "--json").json
    report = restock(case("closed_days"), **terms)
    assert (printed["items"], printed["finding"]) == (report["items"], report.finding)


def test_the_flags_for_stock_drivers_and_open_orders_reach_the_function(cli, tmp_path):
    rows = [f"{w},{9 + 9 * (w % 5 == 0)},{9 if w == 7 else 30},{w % 5 == 0}" for w in range(1, 30)]
    (sales := tmp_path / "sales.csv").write_text(
        "\n".join(["week,sold,made,deal", *rows, "30,,,True"])
    )
    (orders := tmp_path / "orders.csv").write_text("period,quantity\n2,7\n")
    given = ("restock", sales, *MONEY, "--driver", "deal", "--ahead", 2, "--json")
    (item,) = cli(*given, "--available", "made", "--arriving", orders).json["items"]
    assert (len(item["sold_out"]), item["terms"]["arriving"]) == (1, [0, 7])
    assert item["schedule"][0]["forecast"] > 1.5 * item["schedule"][1]["forecast"]
    assert cli(*given, "--in-stock", "made", "--closed-loop").json["closed_loop"]


@pytest.mark.parametrize(
    ("name", "options", "ranges", "warning"),
    [
        ("sales_stop", (), [(0, 0)], "demand changed"),
        ("one_large_item", (), [(5, 7), (4500, 4900)], "rough"),
        ("kilograms", (), [(0.25, 0.4)], "rough"),
        ("one_outlier", (), [(5, 8)], "line 32"),
        ("closed_days", (), [(92, 105)], ""),
        ("time_stamps", ("--period", "day"), [(5, 7)], ""),
        ("receipt_numbers", ("--count",), [(2, 2), (1, 1)], ""),
        ("days_without_rows", ("--period", "day", "--gaps", "zero"), [(0, 1)], ""),
    ],
)
def test_files_that_went_wrong(cli, name, options, ranges, warning):
    run = cli("restock", case(name), *MONEY, "--shelf-life", 1, *options, "--json")
    for item, (low, high) in zip(run.json["items"], ranges, strict=True):
        assert low <= item["order_now"] <= high
    assert warning in run.err


def test_the_order_list_is_not_written_over_the_items(cli, tmp_path):
    (items := tmp_path / "items.csv").write_text("item,on hand\nsales,3\n")
    run = cli("restock", case("closed_days"), *MONEY, "--items", items, "--output", items)
    assert (run.code, "would overwrite" in run.err) == (2, True)
