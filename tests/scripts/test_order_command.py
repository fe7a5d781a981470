from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ambigym import InputError, SinglePeriodNewsvendor
from ambigym.ambiguity import KolmogorovSmirnov, MeanVariance, ShapeBand
from ambigym.planners import decide
from ambigym.planners.one_period.newsvendor import worst_cost
from ambigym.workflows.one_period.order import order

COUNTS = np.random.default_rng(0).poisson(9, 60)
KNOWN = ("--support", 0, 30, "--mode", "8:9", "--ceiling", 0.2)


@pytest.fixture
def history(tmp_path):
    def write(values=COUNTS, name="cakes"):
        path = tmp_path / "demand.csv"
        rows = (f"{np.datetime64('2024-01-01') + day},{value}" for day, value in enumerate(values))
        path.write_text("\n".join([f"date,{name}", *rows]))
        return path

    return write


def test_the_order_is_the_best_whole_number_over_the_stated_band(cli, history):
    result = cli("order", history(), "--shortage", 4, *KNOWN, "--json").json
    (item,) = result["items"]
    problem = SinglePeriodNewsvendor(shortage=4)
    band = ShapeBand(COUNTS, support=(0, 30), mode=(8, 9), ceiling=0.2)
    costs = [worst_cost(problem, band, amount) for amount in range(31)]
    assert (item["order"], item["guarantee"]) == (np.argmin(costs), pytest.approx(min(costs)))
    assert (item["confidence"], item["derived"]) == (0.95, [])
    assert result["finding"].endswith("with 95% confidence.")


def test_says_what_it_derived(cli, history):
    run = cli("order", history(), "--mode", 9)
    assert "Derived from the history: support, ceiling. That weakens" in run.out
    assert cli("order", history(), "--json").json["items"][0]["confidence"] is None


def test_a_validated_order_is_bounded_over_the_set_stated_in_advance(cli, history):
    known = ("--support", 0, 30, "--mode", 9, "--ceiling", 0.2, "--resolution", 0)
    values = np.random.default_rng(1).gamma(10, 1, 40)
    arguments = ("--validate", "--method", "ks", "--alpha", 0.01, "--json")
    (item,) = cli("order", history(values), *known, *arguments).json["items"]
    accepted = KolmogorovSmirnov(values, support=(0, 30), alpha=0.01)
    expected = worst_cost(SinglePeriodNewsvendor(), accepted, item["order"])
    assert (item["guarantee"], item["confidence"]) == (pytest.approx(expected), 0.99)


def test_every_yaz_dish_gets_an_order_that_keeps_its_guarantee_later(cli, shared, tmp_path):
    lines = (shared / "data/demand/yaz_target.csv").read_text().splitlines()
    (tmp_path / "year.csv").write_text("\n".join(lines[:366]))
    later = np.loadtxt(lines[366:], delimiter=",")
    arguments = ("--shortage", 5, "--holding", 2, "--jobs", 1, "--json")
    items = cli("order", tmp_path / "year.csv", *arguments).json["items"]
    assert [item["name"] for item in items] == lines[0].split(",")
    problem = SinglePeriodNewsvendor(shortage=5, holding=2)
    for item, demand in zip(items, later.T, strict=True):
        assert item["order"].is_integer()
        assert problem.loss(item["order"], demand).mean() <= item["guarantee"]


@pytest.mark.parametrize(("values", "most"), [([0] * 30, 1), ([7] * 30, 9), ([3, 5], 8)])
def test_constant_and_short_histories_get_a_modest_order(cli, history, values, most):
    (item,) = cli("order", history(values), "--json").json["items"]
    assert max(values) <= item["order"] <= most
    assert item["guarantee"] >= item["history_cost"]


@pytest.mark.parametrize(("periods", "arguments"), [(1, ()), (2, ("--validate",))])
def test_a_new_item_is_left_out_and_does_not_stop_the_rest(cli, tmp_path, periods, arguments):
    new = [""] * (6 - periods) + [4] * periods
    rows = (f"{old},{young}" for old, young in zip(COUNTS[:6], new, strict=True))
    (tmp_path / "demand.csv").write_text("\n".join(["old,new", *rows]))
    run = cli("order", tmp_path / "demand.csv", *arguments, "--mode", 9, "--json")
    assert [item["name"] for item in run.json["items"]] == ["old"]
    assert "left out, as 'new' has" in run.err


def test_a_derived_support_makes_room_for_a_given_mode(cli, history):
    (item,) = cli("order", history(COUNTS + 20), "--mode", "0:90", "--json").json["items"]
    assert item["support"] == item["mode"] == [0, 90]


def test_a_derived_ceiling_is_at_most_all_the_mass_in_one_step(cli, history):
    (item,) = cli("order", history([0] * 40 + [1, 1, 2]), "--method", "band", "--json").json[
        "items"
    ]
    assert item["ceiling"] == 1


def test_two_peaks_are_refused_only_if_the_band_is_asked_for(cli, history, tmp_path):
    path = history(np.tile([0, 0, 0, 40, 41, 42], 200), name="$<b>")
    refused = cli("order", path, "--method", "band")
    assert refused.code == 2
    assert "'$<b>': the samples fit no density with one peak" in refused.err
    assert "the shape band is left out" in cli("order", path, "--mode", 41).err
    run = cli("order", path, "--json", "--report", tmp_path / "page.html")
    (item,) = run.json["items"]
    assert [each["method"] for each in item["methods"]] == ["ks", "scarf", "average"]
    assert 42 <= item["order"] <= 46
    assert "$<b>" not in (tmp_path / "page.html").read_text()


def test_a_widened_band_claims_no_confidence_and_is_not_chosen(cli, history):
    path, known = history(COUNTS), ("--support", 0, 30, "--mode", "decreasing", "--ceiling", 0.2)
    result = cli("order", path, *known, "--method", "band", "--json").json
    (item,) = result["items"]
    assert (item["widened"], item["confidence"]) == (True, None)
    assert "confidence" not in result["finding"]
    assert cli("order", path, *known, "--json").json["items"][0]["method"] != "band"


def test_the_default_is_the_method_that_costs_least_on_held_out_stretches():
    values, problem = np.random.default_rng(3).gamma(2, 10, 80), SinglePeriodNewsvendor(shortage=2)
    (item,) = order(values, shortage=2, resolution=0)["items"]
    builders = {"band": ShapeBand, "ks": KolmogorovSmirnov, "scarf": MeanVariance}
    costs = {
        name: sum(
            problem.loss(decide(problem, build(np.delete(values, held))).order, values[held]).sum()
            for held in np.arange(80).reshape(4, 20)
        )
        for name, build in builders.items()
    }
    assert (item["method"], item["chosen_by"]) == (min(costs, key=costs.get), "hold-out")


@settings(max_examples=10)
@given(st.lists(st.sampled_from([0, 0, 0, 0, 1, 12, 500]), min_size=2, max_size=30), st.booleans())
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_history_gets_an_order_that_loses_no_money_on_it(values, dear):
    shortage = 19 if dear else 1
    (item,) = order({"part": values}, shortage=shortage)["items"]
    cost = SinglePeriodNewsvendor(shortage=shortage).loss(item["order"], values).mean()
    assert cost <= min(item["guarantee"], shortage * np.mean(values) * (1 + 1e-12))


def test_nothing_is_ordered_of_a_part_that_has_gone_out_of_use():
    with pytest.warns(UserWarning, match="has changed"):
        (item,) = order([3, 2, 4, 3] * 5 + [0] * 10, shortage=5, holding=2)["items"]
    assert (item["order"], item["chosen_by"]) == (0, "recent")
    assert item["guarantee"] >= item["history_cost"] == pytest.approx(10)


def test_one_bad_item_does_not_stop_the_rest():
    demand = {"good": [3, 4, 5], "words": [3, "many", 5], "returned": [3, -1, 5]}
    with pytest.warns(UserWarning, match="left out 2 items"):
        report = order(demand, method="scarf")
    assert [item["name"] for item in report["items"]] == ["good"]
    assert [item["name"] for item in report["left_out"]] == ["words", "returned"]


@pytest.mark.parametrize(
    ("values", "arguments", "message"),
    [
        ([3, -1, 2], (), "line 3"),
        ([3, "", 2], (), "--gaps"),
        ([3], (), "it takes at least 2"),
        ([3, 50], ("--support", 0, 30), "line 3"),
        ([3, 5], ("--support", 9, 1), "upper end"),
        ([3, 5], ("--mode", "high"), "LOW:HIGH"),
        ([3, 5], ("--method", "best"), "'scarf'"),
        ([3, 5], ("--holding", 0), "holding must be above 0"),
        ([3, 5], ("--seed", -1), "seed must be at least 0"),
    ],
)
def test_refuses(cli, history, values, arguments, message):
    run = cli("order", history(values), *arguments)
    assert run.code == 2
    assert message in run.err


def test_the_function_gives_the_commands_result_from_any_source(cli, history):
    printed = cli("order", history(), "--shortage", 4, "--mode", "8:9", "--json").json
    for source in (history(), {"cakes": COUNTS}):
        assert order(source, shortage=4, mode=(8, 9))["items"] == printed["items"]
    with pytest.raises(InputError, match="unknown keyword 'price'"):
        order(COUNTS, price=3)


@pytest.mark.parametrize(
    ("name", "arguments", "least", "most", "said"),
    [
        ("lumpy", ("--shortage", 5, "--holding", 5), 0, 0, ""),
        ("one_outlier", (), 7, 14, "line 32"),
        ("two_peaks", (), 150, 180, ""),
        ("closed_days", (), 100, 160, ""),
        ("kilograms", (), 0.3, 0.7, ""),
        ("sales_stop", ("--method", "ks"), 0, 40, "demand stopped"),
    ],
)
def test_awkward_histories_get_a_sensible_order(cli, name, arguments, least, most, said):
    run = cli("order", Path(__file__).parents[1] / "cases" / f"{name}.csv", *arguments, "--json")
    assert least <= run.json["items"][0]["order"] <= most
    assert said in run.err
