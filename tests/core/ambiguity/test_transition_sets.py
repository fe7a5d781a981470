"""The divergence balls and the intervals, as data."""

import numpy as np
import pytest
from scipy.stats import chi2
from support.tabular import BALLS, divergence

from ambigym import MDP, InputError
from ambigym.ambiguity import KL, L1, Burg, ChiSquared, Interval
from ambigym.ambiguity.divergence import pair_radii
from ambigym.planners import solve

OUTCOMES = np.array([[3, 5], [1, 0]])
COIN = np.array([[[0.5, 0.5]], [[0.0, 1.0]]])


@pytest.mark.parametrize(("kind", "curvature"), [(ChiSquared, 2), (KL, 1), (Burg, 1)])
def test_the_radius_from_samples_is_a_chi_squared_quantile(kind, curvature):
    samples = np.array([[40, 20], [7, 0]])
    by_pair = pair_radii(kind(samples=samples, alpha=0.1), OUTCOMES, None)
    expected = curvature * chi2.ppf(0.9, [2, 4]) / (2 * samples[0])
    np.testing.assert_allclose(by_pair, [expected, [0, 0]])
    by_state = pair_radii(kind(samples=samples, alpha=0.1, rectangular="s"), OUTCOMES, None)
    np.testing.assert_allclose(by_state[0], curvature * chi2.ppf(0.9, 6) / 40)


@pytest.mark.parametrize("kind", BALLS)
def test_a_ball_from_samples_holds_the_truth(kind):
    truth = np.array([0.5, 0.3, 0.2])
    radius = pair_radii(kind(samples=200, alpha=0.1), np.array([[3]]), None).item()
    estimates = np.random.default_rng(0).multinomial(200, truth, size=500) / 200
    inside = np.mean([divergence(kind, truth, each).value <= radius for each in estimates])
    assert 0.86 <= inside <= (1 if kind is L1 else 0.94)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one of radius and samples"),
        ({"radius": 0.1, "samples": 3}, "exactly one of radius and samples"),
        ({"radius": -1}, "radius must be at least 0"),
        ({"radius": np.nan}, "radius must be finite"),
        ({"radius": [0.1, -1]}, r"radius\[1\] must be at least 0"),
        ({"radius": 0.1, "rectangular": "a"}, "rectangular must be one of"),
        ({"samples": 0}, "samples must be at least 1"),
        ({"samples": 5, "alpha": 1}, "alpha must be below 1"),
    ],
)
def test_a_bad_ball_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        L1(**arguments)


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        (COIN * 1.1, COIN * 1.2, "state 0, action 0: no distribution .* lower bounds sum to 1.1"),
        (COIN * 0.5, COIN * 0.9, "state 0, action 0: no distribution .* upper to 0.9"),
        (COIN, COIN[::-1], "state 0, action 0, next state 0: upper - lower must be at least 0"),
        (COIN - 0.1, COIN, "state 1, action 0, next state 0: lower must be finite and at least 0"),
        (COIN, COIN * np.nan, "upper must be finite"),
        (COIN, np.ones((3, 1, 3)), "one shape"),
    ],
)
def test_empty_or_malformed_intervals_are_refused(lower, upper, message):
    with pytest.raises(InputError, match=message):
        Interval(lower, upper)


@pytest.mark.parametrize(
    ("upper", "message"),
    [
        (np.ones((3, 1, 3)), "3 rows of 3 states, and the model 2 rows of 2"),
        (COIN * [[[1]], [[0]]], "state 1, action 0: no distribution fits"),
    ],
)
def test_intervals_must_fit_the_model(upper, message):
    with pytest.raises(InputError, match=message):
        solve(MDP.from_arrays(COIN, COIN, discount=0.9), Interval(0 * upper, upper))


def test_intervals_replace_the_nominal_probabilities():
    model, other = MDP.from_arrays(COIN, [[1], [0]], 0.5), np.array([[[0.8, 0.2]], [[0, 1]]])
    assert solve(model, Interval(other, other)).values[0] == pytest.approx(1 / 0.6, abs=1e-6)
