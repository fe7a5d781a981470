import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.prediction import lagged_log

from ambigym import InputError
from ambigym.workflows import forecast

HERE = Path(__file__).parent
COLUMNS = {"states": "y", "inputs": "u"}


def frame(rows=300, seed=0):
    y, u = lagged_log(np.random.default_rng(seed), rows)
    return pd.DataFrame({"time": 0.5 * np.arange(rows), "u": u, "y": y}).round(4)


def case(name, **arguments):
    report = forecast(HERE / "cases" / f"log_{name}.csv", **{"states": "x"} | arguments)
    step = report["next"][0]
    return report, step["mean"], step["high"] - step["low"]


def test_the_cases():
    report, _, width = case("dead_time", **COLUMNS)
    assert width == pytest.approx(0.16, rel=0.25)
    assert report["lags"]["inputs"][0]["dead_time"] == 2
    report, mean, _ = case("newest_first")
    assert mean == pytest.approx(-5.7, abs=0.3)
    assert "sorted by 'time'" in report.warnings[0]
    report, _, width = case("several_runs")
    assert (width, report["runs"]) == (pytest.approx(0.33, rel=0.15), 6)
    for name, steps in (("hole", 398), ("uneven", 143)):
        report, _, _ = case(name)
        assert "a step is 1 hour" in report.warnings[0]
        assert report["fitted_steps"] + report["scored_steps"] == steps
    assert case("row_names", states="level")[0].read["periods"] == 80


def test_runs_and_order_are_found_in_any_layout():
    runs = [frame(100, seed).assign(run=f"r{seed}") for seed in range(4)]
    log = pd.concat(runs)
    expected = forecast(log, **COLUMNS)
    assert expected["runs"] == 4
    dated = log.assign(time=pd.Timestamp("2024-01-01") + pd.to_timedelta(log.time, "s"))
    for table, arguments in [
        (log.drop(columns="run"), {}),
        (log.drop(columns="time").rename(columns={"run": "lot"}), {"run": "lot", "item": "none"}),
        (log[::-1], {}),
        (log.sort_values("time", kind="stable"), {}),
        (dated, {}),
        (dated.drop(columns="run"), {}),
    ]:
        assert forecast(table, **COLUMNS, **arguments)["next"] == expected["next"]
    assert forecast(log, **COLUMNS, run="none", dates="ignore")["runs"] == 1


def test_jitter_is_no_hole_and_shuffled_rows_are_sorted():
    log = frame()
    log["time"] += np.random.default_rng(0).uniform(-0.1, 0.1, 300)
    report = forecast(log, **COLUMNS)
    assert (report["runs"], report.warnings) == (1, [])
    assert forecast(log.sample(frac=1, random_state=0), **COLUMNS)["next"] == report["next"]
    coarse = forecast(log.assign(time=np.arange(300) // 5), **COLUMNS)
    assert coarse["next"] == report["next"]
    assert "too coarse" in coarse.warnings[0]


def test_a_gap_is_refused_or_skipped_like_a_hole():
    log = frame()
    holed = log.drop([100, 250])
    log.loc[100, "y"] = log.loc[250, "u"] = np.nan
    with pytest.raises(InputError, match=r"row 100: 'y' has no value.*--gaps skip"):
        forecast(log, **COLUMNS)
    skipped = forecast(log, **COLUMNS, gaps="skip")
    assert skipped["predictors"] == forecast(holed, **COLUMNS)["predictors"]
    assert "2 of 300" in skipped.warnings[0]


def test_a_hole_just_before_the_end_widens_the_next_step_and_says_so():
    report = forecast(frame().drop(297), **COLUMNS)
    assert "needs the last" in report.warnings[-1]
    assert report["next"][0]["high"] - report["next"][0]["low"] > 2  # the input's effect is unseen


def test_planned_inputs_may_be_a_table_or_end_the_log(cli, tmp_path):
    log = frame(600)
    past, coming = log[:590], log[590:]
    report = forecast(past, **COLUMNS, planned=coming[["u"]])
    steps = pd.DataFrame(report["path"]["steps"])
    assert steps.time.tolist() == coming.time.tolist()
    assert ((steps.low < coming.y.to_numpy()) & (coming.y.to_numpy() < steps.high)).all()
    assert (steps.high - steps.low).max() < coming.y.max() - coming.y.min()
    pd.concat([past, coming.assign(y=np.nan)]).to_csv(path := tmp_path / "log.csv", index=False)
    assert (
        cli("forecast", path, "--states", "y", "--inputs", "u", "--json").json["path"]
        == report["path"]
    )
    assert "held at their last values" in str(forecast(past, **COLUMNS, ahead=3))


@pytest.mark.parametrize("dated", [False, True])
def test_planned_inputs_act_at_their_own_times(dated):
    log = frame(306)
    if dated:
        log["time"] = pd.date_range("2024-01-01", periods=306, freq="min", tz="Asia/Tokyo")
    log.loc[299:, "u"] = [1, 1, 2, 2, 2, 3, 4]
    past, plan = log[:300], log[300:].drop(columns="y")
    expected = forecast(past, **COLUMNS, planned=plan)
    assert (np.ravel(expected["path"]["inputs"]).tolist(), expected.warnings) == (
        [1, 1, 2, 2, 2, 3],
        [],
    )
    changes = plan.loc[[301, 304, 305]]
    for table, planned in [
        (past, plan[::-1]),
        (past, changes),
        (past, log[290:]),
        (pd.concat([past, changes]), None),
    ]:
        report = forecast(table, **COLUMNS, planned=planned)
        assert report["path"] == expected["path"]
        assert "each holds from its time" in report.warnings[-1]
    counted_anew = forecast(past, **COLUMNS, planned=plan.assign(time=log.time[:6].array))
    assert counted_anew["path"] == expected["path"]
    assert "in the order given" in counted_anew.warnings[0]


def test_a_log_whose_last_rows_are_not_whole_says_where_the_steps_start():
    log = frame()
    log.loc[298:, "y"] = np.nan
    assert "counted from 148.5. The rows after it have inputs" in str(forecast(log, **COLUMNS))
    log.loc[298:, "u"] = np.nan
    assert "counted from 148.5. The rows after it have gaps" in str(
        forecast(log, **COLUMNS, gaps="skip")
    )
    with pytest.raises(InputError, match="row 299 has a gap, so the planned inputs"):
        forecast(log, **COLUMNS, gaps="skip", planned={"u": [1, 2]})


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range(end="2024-03-31", periods=103, freq="ME"),
        pd.date_range(end="2024-03-01", periods=103, freq="MS") + pd.Timedelta(days=14),
        pd.date_range(end="2024-03-31", periods=103, freq="QE"),
        pd.date_range(end="2024-04-01", periods=103, freq="h", tz="Europe/Berlin"),
    ],
)
def test_the_steps_ahead_go_on_in_the_logs_own_calendar_and_clock(times):
    report = forecast(frame(100).assign(time=times[:100]), **COLUMNS, ahead=3)
    found = pd.to_datetime([step["time"] for step in report["path"]["steps"]])
    assert found.tolist() == times[100:].tz_localize(None).tolist()
    assert ("UTC+02:00" in str(report)) == (times.tz is not None)


def test_a_saved_predictor_skips_the_rows_that_it_has_seen_in_a_rolling_export(tmp_path):
    log, saved = frame(350), tmp_path / "predictor.json"
    forecast(log[:300], **COLUMNS, save=saved)
    grown, rolled = (forecast(rows, predictor=saved) for rows in (log, log[200:]))
    assert (rolled["scored_steps"], rolled["predictors"]) == (50, grown["predictors"])

    log.loc[260:299, "y"] = 0  # A sensor at rest marks no place in another log.
    forecast(log[:300], **COLUMNS, save=saved)
    assert forecast(log[200:], predictor=saved)["scored_steps"] > 100


def test_a_saved_predictor_goes_on_as_if_it_had_never_stopped(cli, tmp_path):
    log, saved = frame(401), tmp_path / "predictor.json"
    whole = forecast(log, **COLUMNS, holdout=0.5, ahead=4)
    first = forecast(log[:301], **COLUMNS, holdout=1 / 3, ahead=4, save=saved)
    again = forecast(log[:301], predictor=saved, ahead=4)
    assert (again["scored_steps"], again["predictors"]) == (0, [])
    assert (again["next"], again["path"]["steps"]) == (first["next"], first["path"]["steps"])
    assert again.plot().axes

    log[["y", "time", "u"]].to_csv(path := tmp_path / "grown.csv", index=False)
    grown = cli("forecast", path, "--predictor", saved, "--json").json
    assert grown["scored_steps"] == 100
    assert grown["next"][0] == pytest.approx(whole["next"][0])

    other = forecast(frame(400, seed=1), predictor=saved, ahead=7)
    assert other["scored_steps"] > 390
    assert other["predictors"][-1]["coverage"] >= 0.88
    assert (other["path"]["ahead"], other["path"]["coverage"]) == (7, None)
    with pytest.raises(InputError, match=r"a step of this log is 1, and the predictor's is 0\.5"):
        forecast(log[::2], predictor=saved)
    with pytest.raises(InputError, match="give more rows"):
        forecast(log[:2], predictor=saved)


def test_the_stored_predictor_of_version_1_still_runs():
    """The files in stored/ are never rewritten."""
    report = forecast(
        HERE / "stored" / "log.csv", predictor=HERE / "stored" / "predictor-v1.json", ahead=3
    )
    last = report["path"]["steps"][-1]
    found = [last["mean"], last["high"], *(each["log_score"] for each in report["predictors"])]
    recorded = [
        1.5803636,
        2.0552932,
        1.0866646,
        1.0035489,
        0.99582642,
        0.99582642,
        1.16606,
        1.1537961,
    ]
    assert found == pytest.approx(recorded, abs=2e-6)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (["format_version"], 2, "upgrade ambigym"),
        (["states"], ["y", "u"], "damaged"),
        (["predictor"], {}, "damaged: it lacks"),
        (["predictor", "recommended"], "other", "damaged"),
        (["predictor", "student", "short"], 99, "short must be at most"),
        (["predictor", "student", "covariances"], [[1.0]], "must have shape"),
        (["predictor", "student", "spreads"], [-1.0], "be positive"),
        (["predictor", "fitted", "noise_cov"], [[None]], "finite"),
    ],
)
def test_a_damaged_predictor_is_refused(tmp_path, place, value, message):
    document = part = json.loads((HERE / "stored" / "predictor-v1.json").read_text())
    for key in place[:-1]:
        part = part[key]
    part[place[-1]] = value
    (path := tmp_path / "predictor.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        forecast(frame(), predictor=path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--states"),
        (["--states", "y", "--lags", "two"], "'auto' or a whole number"),
        (["--states", "y", "--ahead", "0"], "at least 1"),
        (["--states", "y", "--ahead", "150"], "fewer steps ahead"),
        (["--states", "y", "--planned", "log.csv"], "needs --inputs"),
        (["--states", "y", "--save", "log.csv"], "must end in .json"),
        (["--states", "y", "--save", "a.json", "--output", "a.json"], "would overwrite"),
        (
            ["--states", "y", "--predictor", HERE / "stored" / "predictor-v1.json"],
            "knows its columns",
        ),
    ],
)
def test_bad_flags_are_refused(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    frame().to_csv("log.csv", index=False)
    run = cli("forecast", "log.csv", *arguments)
    assert (run.code, message in run.err) == (2, True), run.err


def test_the_plot_keeps_a_spike_shows_times_and_inputs_and_marks_only_what_is_outside():
    rng, rows = np.random.default_rng(0), 6000
    log = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["a", "b", "u"])
    log.loc[4321, "a"] = 60
    log.insert(0, "date", pd.date_range("2024-01-01", periods=rows, freq="min"))
    report = forecast(log, states="a,b", inputs="u", holdout=0.8, lags=1)
    states, _, inputs, errors, *_ = report.plots[0].figure().axes
    times, drawn = states.lines[0].get_data()
    assert len(drawn) < 4800
    assert (drawn.max(), times[drawn.argmax()]) == (60, log.date[4321])
    assert inputs.get_ylabel() == "u"
    records = report.to_frame().set_index(log.date[1201:])
    marked = records.loc[errors.lines[1].get_xdata()]
    assert len(marked) > 50
    assert (
        (marked["a observed"] < marked["a low"]) | (marked["a observed"] > marked["a high"])
    ).all()
