import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.prediction import (
    dimensions,
    random_cov,
    random_set,
    searched_worst_loss,
    searched_worst_score,
    seeds,
)

from ambigym import Gaussian, InputError, LinearDynamics
from ambigym.agents import EigDRPP, MinimaxDRPP
from ambigym.ambiguity import MomentSet


@given(seeds, st.integers(1, 3), st.sampled_from([0, 0.1, 2]), st.booleans())
def test_worst_score_agrees_with_a_search(seed, d, off_center, tilted):
    rng = np.random.default_rng(seed)
    moments = random_set(rng, d, drift_units=rng.uniform(0.5, 2, d))
    state = rng.normal(size=d)
    cov = random_cov(rng, d) + np.eye(d) if tilted else EigDRPP(moments).forecast(state).cov
    forecast = Gaussian(moments.center(state) + off_center * rng.normal(size=d), cov)
    searched = searched_worst_score(moments, forecast, state, rng)
    assert moments.worst_score(forecast, state) == pytest.approx(searched, abs=1e-6)


def test_forecasts_whose_bound_is_not_met_still_get_the_exact_score():
    rng = np.random.default_rng(1)
    moments = random_set(rng, 2, drift=4.0, mean_radius=2.0, cov_ceiling=3.0)
    factors = rng.normal(size=(3000, 2, 2))
    means = moments.center([0, 0]) + 0.3 * rng.normal(size=(3000, 2))
    forecasts = Gaussian(means, factors @ factors.mT + np.eye(2))
    worst = moments.worst_system(forecasts, [0, 0])
    assert np.all(worst.bound <= worst.score)
    open_cases = np.flatnonzero(worst.score - worst.bound > 1e-6)
    assert 0 < len(open_cases) < 100
    proven = 2 * (forecasts.log_peak - worst.bound) / 0.99  # at this level Markov's is the smaller
    assert moments.region(forecasts, [0, 0], level=0.01).radius ** 2 == pytest.approx(
        proven, rel=1e-9
    )
    for case in open_cases[:8]:
        searched = searched_worst_score(moments, forecasts[case], [0, 0], rng)
        assert worst.score[case] == pytest.approx(searched, abs=1e-6)


@given(seeds, st.integers(1, 12), st.sampled_from([EigDRPP, MinimaxDRPP]))
def test_the_bound_is_met_where_eigenvectors_tie(seed, d, kind):
    rng = np.random.default_rng(seed)
    moments = random_set(rng, d, drift=10 ** rng.uniform(0, 3))
    centred = kind(moments).forecast(np.zeros(d))
    along_the_widest_axis = centred.mean + 0.01 * np.linalg.eigh(moments.noise_cov)[1][:, -1]
    forecasts = Gaussian([centred.mean, along_the_widest_axis], centred.cov)
    worst = moments.worst_system(forecasts, np.zeros(d))
    assert worst.score == pytest.approx(worst.bound, abs=1e-7)


@given(seeds, dimensions)
def test_the_worst_system_is_in_the_set_and_gives_the_worst_score(seed, d):
    rng = np.random.default_rng(seed)
    moments, state = random_set(rng, d), rng.normal(size=d)
    forecast = Gaussian(rng.normal(size=d), random_cov(rng, d))
    worst = moments.worst_system(forecast, state)
    shift = worst.noise_mean - moments.noise_mean
    assert worst.drift @ worst.drift <= moments.drift * (1 + 1e-9)
    assert shift @ np.linalg.solve(moments.noise_cov, shift) <= moments.mean_radius + 1e-9
    second_moment = worst.noise_cov + np.outer(shift, shift)
    assert second_moment == pytest.approx(moments.cov_ceiling * moments.noise_cov)
    assert np.linalg.eigvalsh(worst.noise_cov)[0] > -1e-9
    assert worst.mean == pytest.approx(0.5 * state + worst.drift + worst.noise_mean)
    spread = np.trace(np.linalg.solve(forecast.cov, worst.noise_cov))
    assert worst.score == pytest.approx(forecast.logpdf(worst.mean) - spread / 2)
    assert worst.score <= moments.published_score(forecast, state) + 1e-9


def test_one_dimension_by_hand():
    moments = MomentSet(lambda x, u: x, noise_cov=4, drift=9, mean_radius=0.25, cov_ceiling=2)
    # Off centre by 1: the drift 3 adds to it, the noise mean moves by 1, and E w² is 8.
    loss = 8 + 2 * 1 * 4 + 4**2
    expected = -(np.log(2 * np.pi * 5) + loss / 5) / 2
    assert moments.worst_score(Gaussian(1, 5), 0) == pytest.approx(expected)


def test_a_mean_radius_above_the_ceiling_acts_as_the_ceiling():
    capped = dataclasses.replace(MomentSet.example(), mean_radius=3.0)
    wide = dataclasses.replace(capped, mean_radius=50.0)
    forecast = Gaussian([1, 0], np.eye(2))
    point = [2, 1], [0, 0]
    assert wide.worst_score(forecast, *point) == capped.worst_score(forecast, *point)
    assert EigDRPP(wide).forecast(*point).cov == pytest.approx(EigDRPP(capped).forecast(*point).cov)


def test_the_distribution_free_region_holds_where_the_gaussian_one_fails():
    moments = MomentSet(lambda x, u: x, noise_cov=np.eye(2), cov_ceiling=2.0)
    forecast = MinimaxDRPP(moments).forecast([0, 0])
    axes = np.vstack([np.eye(2), -np.eye(2)])

    def missed(region, mass):
        """Noise that is 0, or with probability `mass` as far out as the ceiling allows."""
        return mass * (1 - region.contains(axes * np.sqrt(4 / mass)).mean())

    free = moments.region(forecast, [0, 0], level=0.9)
    assert max(missed(free, mass) for mass in np.linspace(0.001, 1, 500)) <= 0.1
    assert missed(free, 0.099) == 0.099
    assert missed(forecast.region(0.9), 0.4) == 0.4


A = np.array([[1.0, 2.0], [3.0, 4.0]])


@pytest.mark.parametrize("count", [1, 2, 3, 50])
@pytest.mark.parametrize(
    ("dynamics", "drift"),
    [
        (lambda x, u: A @ x + u, lambda x, u: np.linalg.norm(x) ** 2),
        (lambda x, u: x @ A.T + u, lambda x, u: (x**2).sum(-1)),
        (lambda x, u: np.column_stack([x[:, 0], x[:, 1]]) @ A.T + u, lambda x, u: (x**2).sum(1)),
        (lambda x, u: [x[0] + 2 * x[1] + u[0], 3 * x[0] + 4 * x[1] + u[1]], lambda x, u: x @ x),
        (lambda x, u: x / np.linalg.norm(x) @ A.T * np.hypot(*x.T)[..., None] + u, None),
    ],
)
def test_functions_for_points_and_for_batches_give_the_same(dynamics, drift, count):
    x, u = np.random.default_rng(0).normal(size=(2, count, 2))
    moments = MomentSet(dynamics, noise_cov=np.eye(2), drift=drift or 0)
    assert moments.center(x, u) == pytest.approx(x @ A.T + u)
    assert moments.drift_at(x, u) == pytest.approx((x**2).sum(1) if drift else 0)


def test_a_function_cannot_change_the_callers_state():
    def in_place(x, u):
        x += 1
        return x

    states = np.zeros((9, 2))
    assert MomentSet(in_place, noise_cov=np.eye(2)).center(states) == pytest.approx(1)
    assert not states.any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"drift": -1}, "drift must be at least 0"),
        ({"mean_radius": -0.1}, "mean_radius must be at least 0"),
        ({"cov_ceiling": 0}, "cov_ceiling must be above 0"),
        ({"cov_floor": 4}, "cov_floor must be at most 3"),
        ({"noise_cov": [[1, 1], [1, 1]]}, "singular"),
        ({"noise_cov": [[1, 0.2], [0, 1]]}, "symmetric"),
        ({"noise_cov": [[1, 0], [0, np.nan]]}, "finite"),
        ({"noise_mean": [0, 0, 0]}, "3 by 3"),
        ({"drift_units": [1, 0]}, "positive"),
        ({"dynamics": np.eye(2)}, "function"),
        ({"dynamics": lambda x, u: x[:1]}, "must return 2 numbers"),
        ({"dynamics": lambda x, u: x * np.inf}, "diverged"),
        ({"dynamics": LinearDynamics(np.eye(2))}, "0 controls"),
        ({"drift": lambda x, u: -1}, "at least 0"),
        ({"drift": lambda x, u: np.nan}, "finite"),
    ],
)
def test_bad_sets_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        EigDRPP(dataclasses.replace(MomentSet.example(), **changes)).forecast([1, 1], [0, 0])


def test_bad_points_and_forecasts_are_refused():
    moments, forecast = MomentSet.example(), Gaussian([0, 0], np.eye(2))
    for arguments, message in [
        ((forecast, [np.inf, 0], [0, 0]), "diverged"),
        ((forecast, [0, 0, 0], [0, 0]), "shape"),
        ((forecast, np.zeros((3, 2)), np.zeros((4, 2))), "batch shapes"),
        ((Gaussian(0, 1), [0, 0], [0, 0]), "in 2 dimensions"),
        ((Gaussian([1e90, 0], 1e-100 * np.eye(2)), [1, 0], [0, 0]), "overflows"),
    ]:
        with pytest.raises(InputError, match=message):
            moments.worst_score(*arguments)


@given(seeds, st.integers(1, 3), st.floats(-2, 3), st.sampled_from([0.1, 0.5, 0.9]))
def test_the_region_is_the_smaller_of_the_two_that_hold(seed, d, exponent, level):
    rng = np.random.default_rng(seed)
    moments = random_set(rng, d, drift=10**exponent, drift_units=rng.uniform(0.5, 2, d))
    forecast, x = Gaussian(rng.normal(size=d), random_cov(rng, d)), np.zeros(d)
    whole = 2 * (forecast.log_peak - moments.worst_system(forecast, x).bound) / (1 - level)
    precision, offset = np.linalg.inv(forecast.cov), moments.center(x) - forecast.mean
    noise = moments.cov_ceiling * np.sum(precision * moments.noise_cov)
    centred = dataclasses.replace(moments, mean_radius=0)
    farthest = searched_worst_loss(centred, precision, offset, rng) - noise
    expected = min(np.sqrt(whole), np.sqrt(farthest) + np.sqrt(noise / (1 - level)))
    assert moments.region(forecast, x, level=level).radius == pytest.approx(expected, rel=1e-6)


def test_a_member_with_the_farthest_drift_reaches_the_edge_of_the_region():
    moments = MomentSet(lambda x, u: x, noise_cov=1, drift=100)
    region = moments.region(Gaussian(0, 7), [0], level=0.9)
    # Noise of mean 0 that is +k with probability p has variance 1 at k² = (1 − p) / p.
    assert region.contains([10 + np.sqrt(0.9 / 0.1)])
    assert region.half_widths == pytest.approx(10 + np.sqrt(10))


def test_a_forecast_along_the_axes_has_the_density_of_its_covariance_in_any_drift_units():
    moments = random_set(np.random.default_rng(0), 2, drift_units=[0.1, 30])
    forecast = EigDRPP(moments).forecast([0, 0])
    plain = Gaussian(forecast.mean, forecast.cov)
    assert moments.worst_score(forecast, [0, 0]) == pytest.approx(
        moments.worst_score(plain, [0, 0])
    )


@pytest.mark.parametrize("drift", [0, 9])
def test_in_one_dimension_the_score_its_bound_and_the_papers_agree_off_centre(drift):
    moments = MomentSet(lambda x, u: x, noise_cov=4, drift=drift, mean_radius=0.25, cov_ceiling=2)
    forecast, error = Gaussian(-1, 5), 1 + drift**0.5
    expected = -(np.log(2 * np.pi * 5) + (8 + 2 * error + error**2) / 5) / 2
    worst = moments.worst_system(forecast, 0)
    assert [worst.score, worst.bound] == pytest.approx([expected] * 2)
    assert moments.published_score(forecast, 0) == pytest.approx(expected)
