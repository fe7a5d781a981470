import csv

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.prediction import SYNTHETIC, synthetic_log

from ambigym.agents import AdaptiveDRPP, diagnose, fit_moments
from ambigym.evaluation import score_log
from ambigym.evaluation.prediction import logs


def log(steps=400, **arguments):
    return synthetic_log(np.random.default_rng(0), steps, **arguments)


@pytest.fixture
def file(tmp_path):
    def write(states, inputs, header="a,b,c"):
        path = tmp_path / "log.csv"
        np.savetxt(path, np.hstack([states, inputs]), delimiter=",", header=header, comments="")
        return path

    return write


def test_the_nominal_scores_are_those_of_least_squares_on_the_start():
    states, inputs = log()
    design = np.column_stack([states, inputs, np.ones(401)])
    slopes = np.linalg.lstsq(design[:280], states[1:281])[0]
    errors = states[1:] - design[:-1] @ slopes
    cov = errors[:280].T @ errors[:280] / (280 - 4)
    distances = (errors[280:] @ np.linalg.inv(cov) * errors[280:]).sum(axis=1)
    result = score_log(states, inputs)
    expected = stats.multivariate_normal.logpdf(errors[280:], cov=cov).mean()
    assert result["nominal"].log_score == pytest.approx(expected)
    assert result["nominal"].coverage == np.mean(distances <= stats.chi2.ppf(0.9, 2))
    assert result.next_forecast.mean == pytest.approx(design[-1] @ slopes, abs=0.02)


def test_nothing_is_tuned_on_the_held_out_end():
    states, inputs = log()
    changed = states.copy()
    changed[281:] += np.random.default_rng(1).normal(size=(120, 2))
    one, other = score_log(states, inputs), score_log(changed, inputs)
    assert one.recommended == other.recommended
    assert one.moments.cov_ceiling == other.moments.cov_ceiling
    assert one.moments.mean_radius == other.moments.mean_radius
    for name in one.forecasts:
        assert np.array_equal(one.forecasts[name].mean[0], other.forecasts[name].mean[0])
        assert np.array_equal(one.forecasts[name].cov[0], other.forecasts[name].cov[0])
    assert other.diagnosis.verdict == "too small" != one.diagnosis.verdict


def test_a_robust_predictor_is_recommended_for_bursts_of_noise_and_wins_in_the_next_one():
    bursts = np.where(np.isin(np.arange(1000) // 140, [1, 4, 5]), 3.0, 1.0)
    result = score_log(*log(1000, noise=bursts))
    best, nominal = result[result.recommended], result["nominal"]
    assert best.coverage >= 0.9 > nominal.coverage
    robust, plain = (result.forecasts[s.name].logpdf(result.outcomes) for s in (best, nominal))
    assert (robust - plain)[bursts[700:] > 1].mean() > 0.1
    assert result["minimax"].log_score > result["minimax"].guarantee


@pytest.mark.parametrize("growth", [0.2, 5])
def test_an_online_predictor_is_recommended_where_the_noise_keeps_changing(growth):
    states, inputs = log(1000, noise=np.geomspace(1, growth, 1000))
    result = score_log(states, inputs)
    best = result[result.recommended]
    assert best.online
    assert best.coverage >= 0.9
    assert best.log_score > result["nominal"].log_score
    by_hand = AdaptiveDRPP(result.moments, level=0.9)
    for k in range(700, 1000):
        assert by_hand.forecast(states[k], inputs[k]).cov == pytest.approx(
            result.forecasts["adaptive"].cov[k - 700]
        )
        by_hand.update(states[k], inputs[k], states[k + 1])


def test_single_columns_may_be_flat_and_come_from_pandas():
    states, inputs = log(100)
    frame = pd.DataFrame(np.hstack([states, inputs]), columns=["a", "b", "c"])
    found = score_log(frame[["a", "b"]], frame["c"], names=frame.columns[:2])
    assert vars(found["eig"]) == pytest.approx(vars(score_log(states, inputs)["eig"]))
    found, a, c = score_log(states[:, :1], inputs), frame["a"], frame["c"]
    assert vars(score_log(a, c.tolist())["eig"]) == pytest.approx(vars(found["eig"]))
    moments = fit_moments(a[:70], c[:70], a[1:71])
    assert diagnose(moments, a[70:-1], c[70:-1], a[71:]).score == pytest.approx(
        found.diagnosis.score
    )


def test_a_given_model_and_scoring_in_parts(monkeypatch):
    whole = score_log(*log(), dynamics=SYNTHETIC)
    assert whole.moments.dynamics is SYNTHETIC
    monkeypatch.setattr(logs, "_MATRIX_ENTRIES_AT_ONCE", 200)
    parts = score_log(*log(), dynamics=SYNTHETIC)
    assert vars(parts["eig"]) == pytest.approx(vars(whole["eig"]))


def test_the_command_gives_the_librarys_scores_and_writes_its_files(cli, file, tmp_path):
    states, inputs = log()
    path, table, page = file(states, inputs, "$a$,<b>,c"), tmp_path / "out.csv", tmp_path / "r.html"
    arguments = "--states", "$a$,<b>", "--inputs", "C", "--output", table, "--report", page
    found = cli("forecast", path, *arguments, "--json").json
    expected = score_log(states, inputs, lags="auto")
    assert found["predictors"] == [pytest.approx(vars(score)) for score in expected.predictors]
    rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert (len(rows), rows[-1]["line"]) == (120, "402")
    assert float(rows[-1]["<b> observed"]) == pytest.approx(states[-1, 1])
    mean_score = np.mean([float(row["log_score"]) for row in rows])
    assert mean_score == pytest.approx(expected[found["recommended"]].log_score)
    assert "&lt;b&gt;" in page.read_text(encoding="utf-8")


def test_one_state_no_input_and_the_shortest_log(cli, file):
    run = cli("forecast", file(*log(29)), "--states", "a")
    assert run.code == 0
    assert "recommended predictor is student (online, empirical)" in run.out


def test_a_constant_input_is_ignored_with_a_warning(cli, file):
    states, inputs = log()
    path = file(states, 0 * inputs + 0.1)
    run = cli("forecast", path, "--states", "a,b", "--inputs", "c", "--json")
    assert "'c' is constant" in run.err
    assert run.json["predictors"][0]["log_score"] == pytest.approx(
        score_log(states)["nominal"].log_score
    )


@pytest.mark.parametrize(
    ("steps", "arguments", "message"),
    [
        (100, ["--states", "a,c"], "column 'c' is constant"),
        (100, ["--states", "a,z"], "'z'"),
        (100, ["--states", "a,b", "--inputs", "b"], "both a state and an input"),
        (100, ["--states", "a", "--holdout", "1"], "holdout must be below 1"),
        (100, ["--states", "a", "--level", "90"], "level must be below 1"),
        (20, ["--states", "a,b"], "has 21 rows, and needs 44"),
    ],
)
def test_bad_logs_are_refused(cli, file, steps, arguments, message):
    states, inputs = log(steps)
    run = cli("forecast", file(states, 0 * inputs), *arguments)
    assert run.code == 2
    assert message in run.err


def test_a_model_that_is_clearly_better_is_recommended_over_the_student():
    rng, x = np.random.default_rng(0), np.zeros(500)
    for k in range(499):
        x[k + 1] = np.sin(5 * x[k]) + 0.05 * rng.normal()
    result = score_log(x, dynamics=lambda x, u: np.sin(5 * x))
    assert result.recommended != "student"
    assert result.next_forecast.mean == pytest.approx(np.sin(5 * x[-1]), abs=0.02)


def test_no_step_is_taken_across_a_change_of_run():
    states, inputs = log(399)
    result = score_log(states, inputs, runs=np.arange(400) // 100, lags=1)
    assert result.rows.tolist() == [*range(280, 300), *range(301, 400)]


@pytest.mark.parametrize(
    ("name", "states", "inputs"),
    [
        ("tclab_mimo_3s.txt", "Temperature 1,Temperature 2", "Heater 1,Heater 2"),
        ("pendulum_ilqr.csv", "position,velocity", "torque"),
        ("gas_furnace.csv", "CO2", "InputGasRate"),
    ],
)
def test_the_recommendation_holds_on_measured_logs(cli, shared, name, states, inputs):
    path = shared / "data" / "systems" / name
    found = cli(
        "forecast", path, "--states", states, "--inputs", inputs, "--ahead", 10, "--json"
    ).json
    scores = {score["name"]: score for score in found["predictors"]}
    best = scores[found["recommended"]]
    assert min(best["coverage"], found["path"]["coverage"]) >= 0.9
    assert best["log_score"] == max(score["log_score"] for score in scores.values())
