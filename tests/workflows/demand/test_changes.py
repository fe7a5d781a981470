import warnings

import numpy as np
import pytest

from ambigym.reading.history import read_history
from ambigym.workflows import backtest, plan
from ambigym.workflows.demand.changes import warn_of_changes

RNG = np.random.default_rng(0)
MONEY = {"price": 10, "cost": 5, "holding": 1, "jobs": 1}
STEADY = RNG.poisson(7, 60)


def changes(**columns):
    history = read_history(columns)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = warn_of_changes(history.series(name) for name in columns)
    return found, [str(warning.message) for warning in caught]


def test_each_kind_of_change_gets_one_warning_that_points_to_restock():
    weekly = np.tile([5, 5, 5, 5, 6, 12, 9], 20)
    found, messages = changes(
        steady=RNG.poisson(7, 140),
        weekly=RNG.poisson(weekly),
        also=RNG.poisson(2 * weekly),
        rising=RNG.poisson(np.linspace(5, 10, 140)),
        stopped=np.r_[RNG.poisson(9, 132), np.zeros(8)],
        slip=np.r_[RNG.poisson(7, 139), 300],
    )
    assert found == {
        "steady": [],
        "weekly": ["season"],
        "also": ["season"],
        "rising": ["drift"],
        "stopped": ["drift"],
        "slip": ["outlier"],
    }
    assert len(messages) == 3
    assert all("ambigym restock" in message for message in messages)
    assert "season of 7" in messages[1]


@pytest.mark.parametrize("periods", [12, 60, 500])
def test_steady_demand_is_seldom_taken_for_changing(periods):
    rates = np.geomspace(0.2, 200, 200) * RNG.gamma(2, 0.5, (periods, 200))
    found, _ = changes(**{f"i{n}": values for n, values in enumerate(RNG.poisson(rates).T)})
    assert sum(map(bool, found.values())) <= 3


@pytest.mark.parametrize("workflow", [plan, backtest])
def test_a_slip_is_named_and_left_out(workflow, tmp_path):
    (path := tmp_path / "sales.csv").write_text(
        "\n".join(["tea", *map(str, np.insert(STEADY, 30, 100_000))])
    )
    with pytest.warns(UserWarning, match=f"line 32.*100,000.*at most {STEADY.max()}"):
        (item,) = workflow(path, **MONEY)["items"]
    (clean,) = workflow({"tea": STEADY}, **MONEY)["items"]
    assert item | {"changes": None} == clean | {"changes": None}


def test_plan_withdraws_its_promise_where_sales_stop():
    with pytest.warns(UserWarning, match="changed.*last 60 periods"):
        report = plan({"tea": np.r_[STEADY + 9, np.zeros(60)]}, **MONEY)
    assert "does not apply" in report.finding
    assert report.finding.index("a period") < report.finding.index("discounted")


@pytest.mark.parametrize("workflow", [plan, backtest])
def test_a_bad_item_does_not_stop_the_rest(workflow):
    columns = {"big": STEADY + 90_000, "small": STEADY, "wrong": STEADY - 7}
    with pytest.warns(UserWarning, match="left out 2 items"):
        report = workflow(columns, **MONEY)
    assert [item["name"] for item in report["items"]] == ["small"]
    assert {item["name"] for item in report["left_out"]} == {"big", "wrong"}
