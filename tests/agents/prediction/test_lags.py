import dataclasses

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from support.prediction import lagged_log, synthetic_log

from ambigym import InputError
from ambigym.agents import AdaptiveDRPP, LQRAgent, MinimaxDRPP, diagnose, fit_moments
from ambigym.evaluation import run_episodes, score_log
from ambigym.systems.lags import LaggedDynamics, Lags, LogRows, regressors


def transitions(y, u):
    return y[:-1], u[:-1], y[1:]


@pytest.mark.parametrize("dead_time", [0, 3, 25])
@pytest.mark.parametrize("spike", [0, 6, -9999])
def test_the_lags_and_the_dead_time_are_found_whatever_a_spike_says(dead_time, spike):
    y, u = lagged_log(np.random.default_rng(dead_time), 600, dead_time)
    y[200] += spike
    moments = fit_moments(*transitions(y, u), lags="auto")
    assert moments.dynamics.lags == Lags(2, (1,), (dead_time,))


def test_each_input_has_its_own_dead_time_in_any_units():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(500, 3))
    y = lfilter([1], [1, -0.8], np.roll(u[:, 0], 2) + np.roll(u[:, 1], 9) + rng.normal(size=500))
    for unit in (1, 1e-7):
        moments = fit_moments(*transitions(unit * y, u * [1 / unit, 1, 0]), lags="auto")
        assert moments.dynamics.lags == Lags(1, (1, 1, 1), (1, 8, 0))


def test_the_stacked_dynamics_are_the_regression_and_carry_its_memory():
    rng, lags = np.random.default_rng(0), Lags(3, (2, 1), (0, 4))
    y, u, slopes = rng.normal(size=(20, 2)), rng.normal(size=(20, 2)), rng.normal(size=(2, 9))
    dynamics, rows = LaggedDynamics(slopes, [1, 2], lags), np.arange(4, 19)
    stacked = dynamics.stack(y, u)
    reached = dynamics(stacked[rows], u[rows])
    table = np.column_stack(
        [y[rows], y[rows - 1], y[rows - 2], u[rows, 0], u[rows - 1, 0], u[rows - 4, 1]]
    )
    assert regressors(LogRows(y, u, np.arange(20)), lags, rows) == pytest.approx(table)
    assert reached[:, :2] == pytest.approx(table @ slopes.T + [1, 2])
    assert reached[:, 2:] == pytest.approx(stacked[rows + 1, 2:])


def test_no_lag_reaches_from_one_run_into_another():
    rng = np.random.default_rng(0)
    runs = [transitions(*lagged_log(rng, 40, 0, noise=0.01)) for _ in range(10)]
    moments = fit_moments(*map(np.concatenate, zip(*runs, strict=True)), lags=2)
    assert moments.dynamics.state_matrix[0] == pytest.approx([1.3, -0.5, 0], abs=0.01)
    assert moments.noise_cov[0, 0] == pytest.approx(1e-4, rel=0.2)


def test_a_set_with_lags_feeds_the_environment_and_a_controller():
    y, u = lagged_log(np.random.default_rng(0), 500)
    moments = fit_moments(*transitions(y - 5, u), lags="auto")
    costs = {"state_cost": np.diag(np.eye(moments.dimension)[0]), "control_cost": 0.01}
    start = moments.dynamics.stack([3.0], [0.0])[0]
    env = gym.make("ambigym/Control-v0", moments=moments, initial_state=start, **costs)
    run = run_episodes(env, LQRAgent(moments, **costs), episodes=8, record=("observation",))
    assert np.abs(run.records["observation"][:, -1, 0]).mean() < 0.5


@pytest.mark.parametrize(("dead_time", "part", "lag"), [(0, "errors", None), (7, "inputs", 8)])
def test_diagnose_reports_what_the_errors_are_still_correlated_with(dead_time, part, lag):
    noise = 0.1 if dead_time else 3
    y, u = lagged_log(np.random.default_rng(0), 1200, dead_time, noise)
    start, end = transitions(y[:800], u[:800]), transitions(y[800:], u[800:])
    short = diagnose(fit_moments(*start), *end)
    assert (short.correlated, short.correlation_with) == (True, part)
    assert lag in (None, short.correlation_lag)
    assert "still correlated" in str(short)
    moments = fit_moments(*start, lags="auto")
    found = diagnose(moments, *end)
    assert not found.correlated
    assert found.score == pytest.approx(-stats.norm(scale=noise).entropy(), abs=0.1)
    assert diagnose(dataclasses.replace(moments, cov_ceiling=0.3), *end).verdict == "too small"


def test_a_changing_variance_is_rarely_taken_for_correlation():
    rng, moments = (
        np.random.default_rng(0),
        fit_moments(*transitions(*lagged_log(np.random.default_rng(0), 99))),
    )
    spread, u = np.where(np.arange(200) % 50 < 8, 10, 1), rng.normal(size=200)
    x = np.zeros((200, 1))
    outcomes = moments.center(x, u[:, None]) + (spread * rng.normal(size=(100, 200)))[..., None]
    assert np.mean([diagnose(moments, x, u, each).correlated for each in outcomes]) <= 0.06


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lags": 0}, "at least 1"),
        ({"lags": "many"}, "'auto' or a whole number"),
        ({"lags": 30}, "fewer columns or lags"),
        ({"lags": 10**9}, "reach back 200 rows"),
        ({"lags": Lags(1)}, "for 0 inputs"),
        ({"lags": 2, "dynamics": lambda x, u: x}, "see one row"),
    ],
)
def test_bad_lags_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_moments(*transitions(*lagged_log(np.random.default_rng(0), 100)), **arguments)


def test_columns_are_matched_by_name():
    states, inputs = synthetic_log(np.random.default_rng(0), 200)
    x = pd.DataFrame(states, columns=["a", "b"])
    u = pd.DataFrame({"c": inputs[:, 0], "d": np.arange(201.0) % 7})
    right = transitions(x, u)
    swapped = [frame.iloc[:, ::-1] for frame in right]
    for lags in (None, 2):
        expected = diagnose(
            fit_moments(*map(np.asarray, right), lags=lags), *map(np.asarray, right)
        )
        moments = fit_moments(*right[:2], swapped[2], lags=lags)
        assert diagnose(moments, *swapped).score == pytest.approx(expected.score)
    assert np.array_equal(moments.dynamics.stack(*swapped[:2]), moments.dynamics.stack(*right[:2]))

    for moments in (fit_moments(*right), score_log(x, u).moments):
        expected = AdaptiveDRPP(moments).update(*map(np.asarray, right)).logpdf(states[1:])
        assert AdaptiveDRPP(moments).update(*swapped).logpdf(swapped[2]) == pytest.approx(expected)
    one_row = MinimaxDRPP(moments).forecast(swapped[0].iloc[5], swapped[1].iloc[5])
    assert one_row.mean == pytest.approx(moments.center(states[5], u.to_numpy()[5]))
    with pytest.raises(InputError, match=r"lacks \['b'\]"):
        moments.center(x.rename(columns={"b": "z"}), u)
    with pytest.warns(UserWarning, match="by position"):
        moments.center(x.set_axis(["p", "q"], axis=1), u)
