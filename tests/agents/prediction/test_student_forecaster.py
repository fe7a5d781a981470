import copy

import numpy as np
import pytest
from scipy import stats
from support.prediction import lagged_log, synthetic_log

from ambigym.agents import scaling_rank
from ambigym.agents.prediction.student import _kernels
from ambigym.agents.prediction.student.forecaster import StudentForecaster
from ambigym.agents.prediction.student.paths import PathCalibration
from ambigym.evaluation import score_log
from ambigym.systems.lags import Lags, LogRows

NONE = np.empty(0, np.int64)


def test_a_filter_that_stands_still_is_ridge_regression_while_no_step_is_wild():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 3))
    y = x @ [0.2, -0.1, 0.1] + 0.1 * rng.normal(size=50)
    coefficients, covariance = np.zeros((1, 3)), np.eye(3)[None].copy()
    state = coefficients, covariance, np.zeros((1, 2)), 1.0  # the floor holds the spread at 1
    results = np.empty(50), np.empty(50), np.empty((50, 3))
    _kernels.follow_means(x, y, np.array([3]), np.zeros(1), 1.0, *state, *results)
    assert covariance[0] == pytest.approx(np.linalg.inv(np.eye(3) + x.T @ x))
    assert coefficients[0] == pytest.approx(covariance[0] @ x.T @ y)


def fitted_student(rows=300):
    states, inputs = synthetic_log(np.random.default_rng(0), rows)
    log, lags = LogRows(states, inputs, np.arange(rows + 1)), Lags(2, (2,), (0,))
    student, _ = StudentForecaster.fit(log, np.arange(1, 200), Lags(1, (1,), (0,)), lags, 0.9, NONE)
    return log, student


def test_each_forecast_of_a_batch_is_the_one_made_before_its_row_was_there():
    log, student = fitted_student(220)
    batch, _ = copy.deepcopy(student).follow(log, np.arange(200, 220), NONE)
    for row in range(200, 220):
        alone, _ = student.upcoming(log.head(row + 1))
        assert alone.mean == pytest.approx(batch.mean[row - 200])
        assert alone.region().half_widths == pytest.approx(batch[row - 200].region().half_widths)
        student.follow(log, np.array([row]), NONE)


def test_the_score_that_is_tuned_is_the_log_score_of_the_t_law():
    _, student = fitted_student()
    errors = np.random.default_rng(1).normal(size=(30, 2)) / 10
    factors = np.empty((30, 2, 2))
    total = student._follow_variances(errors, np.full((30, 2), 1e-3), np.empty(30), factors)
    laws = (stats.multivariate_t(shape=f @ f.T, df=student.settings.freedom) for f in factors)
    expected = sum(law.logpdf(error) for law, error in zip(laws, errors, strict=True))
    assert total - 30 * np.log(np.pi) == pytest.approx(expected)


@pytest.mark.parametrize("spike", [6, -9999, 1e30])
@pytest.mark.parametrize("row", [150, 380, 500])
def test_one_spike_decides_neither_the_recommendation_nor_the_width(spike, row):
    y, u = lagged_log(np.random.default_rng(0), 600)
    y[row] += spike
    result = score_log(y, u, lags="auto")
    assert result.recommended == "student"
    assert result["student"].coverage >= 0.88
    assert result.next_forecast.region().half_widths == pytest.approx(0.17, rel=0.45)


def test_a_gain_that_changes_is_followed():
    rng = np.random.default_rng(0)
    u = rng.normal(size=600)
    y = np.roll(u * np.linspace(1, 3, 600), 1) + 0.1 * rng.normal(size=600)
    result = score_log(y, u)
    assert result["student"].log_score > stats.norm(scale=0.1).entropy() * -1 - 0.3
    assert result["student"].log_score > result["adaptive"].log_score + 1


def test_a_sensor_at_rest_earns_no_more_than_its_rounding_allows():
    y = np.round(np.random.default_rng(0).normal(size=(900, 2)).cumsum(axis=0))
    y[300:] = y[299]
    result = score_log(y)
    assert 0 < result["student"].log_score <= -np.log(2 * np.pi / 12) + 0.2


def test_the_student_does_not_depend_on_units():
    y, u = lagged_log(np.random.default_rng(0), 300)
    plain, scaled = (score_log(k * y + 1000 * k, u / k)["student"] for k in (1, 1e-6))
    assert scaled.log_score + np.log(1e-6) == pytest.approx(plain.log_score, abs=1e-4)


def test_a_path_follows_the_planned_inputs_and_then_holds_the_last():
    y, u = lagged_log(np.random.default_rng(0), 1000, dead_time=1, noise=0.01)
    path = score_log(y, u, lags="auto", ahead=6, planned=[2.0, -1.0]).path
    inputs, truth = [*u[-2:], 2, -1, -1, -1], list(y[-2:] - 5)
    for acting in inputs:
        truth.append(1.3 * truth[-1] - 0.5 * truth[-2] + acting)
    assert path.mean[:, 0] - 5 == pytest.approx(truth[2:], abs=0.02)
    assert (path.planned_steps, path.inputs[:, 0].tolist()) == (3, [u[-1], 2, -1, -1, -1, -1])


@pytest.mark.parametrize("level", [0.7, 0.9])
def test_the_band_holds_whole_paths_of_the_true_system(level):
    rng, held = np.random.default_rng(0), []
    for _ in range(3):
        y, u = lagged_log(rng, 1200, dead_time=0)
        path = score_log(y, u, level=level, ahead=10, planned=np.zeros(9)).path
        futures = [np.full(2000, value - 5) for value in y[-2:]]
        for acting in path.inputs[:, 0]:
            futures.append(
                1.3 * futures[-1] - 0.5 * futures[-2] + acting + rng.normal(0, 0.1, 2000)
            )
        inside = (path.low <= np.add(futures[2:], 5)) & (np.add(futures[2:], 5) <= path.high)
        held.append(inside.all(axis=0).mean())
        assert path.coverage >= level - 0.05
    assert level <= np.mean(held) <= level + 0.7 * (1 - level) + 0.02


def test_the_factor_is_the_scaling_rank_of_the_separate_paths():
    errors = np.arange(1.0, 1001)[:, None, None] * np.ones((1, 10, 1))
    apart = PathCalibration.fit(errors, 10 * np.arange(1000))
    assert apart.factor(0.9) * apart.shape == pytest.approx(1001 - scaling_rank(1000, 0.1, 0.05))
    dense = PathCalibration.fit(errors, np.arange(1000))
    assert dense.separate == 100
    assert dense.factor(0.9) * dense.shape == pytest.approx(
        1010 - 10 * scaling_rank(100, 0.1, 0.05)
    )
    few = PathCalibration.fit(errors[:100], np.arange(100))
    assert few.factor(0.9) * few.shape == pytest.approx(100 * np.sqrt((1 - 0.05**0.1) / 0.1))


def test_a_path_is_judged_by_the_band_that_was_known_at_its_start():
    calibration = PathCalibration(np.ones((3, 1)), np.ones(30), 30)
    errors = np.array([[1, 1, 9], [1, 9, 1], [9, 1, 1], [9, 1, 1]], float)[..., None]
    after, held = calibration.follow(errors, np.arange(4), 0.9)  # the 9 is seen in row 3
    assert held.tolist() == [False, False, False, True]
    assert (len(after.scores), after.separate) == (34, 32)
