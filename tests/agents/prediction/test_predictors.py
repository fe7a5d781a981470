import dataclasses

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from support import reference
from support.prediction import dimensions, random_cov, random_set, seeds

from ambigym import Gaussian, InputError
from ambigym.agents import AdaptiveDRPP, EigDRPP, MinimaxDRPP, NoiseDRPP, NominalPredictor
from ambigym.ambiguity import MomentSet

KINDS = [NominalPredictor, NoiseDRPP, EigDRPP, MinimaxDRPP]


def still(cov, drift, mean_radius, cov_ceiling):
    return MomentSet(
        lambda x, u: x, noise_cov=cov, drift=drift, mean_radius=mean_radius, cov_ceiling=cov_ceiling
    )


@pytest.mark.parametrize("case", reference.load("prediction"))
def test_reference_scores_and_covariances(case):
    moments, x = still(case["cov"], case["gamma0"], case["gamma1"], case["gamma2"]), [3, -1]
    noise, eig, minimax = (kind(moments).forecast(x) for kind in KINDS[1:])
    for name, forecast in [("noise", noise), ("eig", eig), ("minimax", minimax)]:
        expected = case[f"{name}_worst_score"]
        assert moments.worst_score(forecast, x) == pytest.approx(expected, abs=1e-6)
    assert moments.published_score(eig, x) == pytest.approx(case["eig_published_score"], abs=1e-6)
    assert eig.cov == pytest.approx(np.array(case["eig_cov"]), abs=1e-6)
    assert minimax.cov == pytest.approx(np.array(case["minimax_cov"]), abs=1e-4)


def algorithm_2(moments):
    """The paper's route: a convex program for each eigenvector that nature might pick."""
    spectrum, axes = np.linalg.eigh(moments.noise_cov)
    mean_radius = min(moments.mean_radius, moments.cov_ceiling)
    gains = 2 * np.sqrt(moments.drift * mean_radius * spectrum) + moments.drift
    solutions = []
    for j in range(len(spectrum)):
        precision = cp.Variable(len(spectrum))
        harm = cp.multiply(gains, precision)
        loss = moments.cov_ceiling * spectrum @ precision - cp.sum(cp.log(precision)) + harm[j]
        value = cp.Problem(cp.Minimize(loss), [harm <= harm[j]]).solve(cp.CLARABEL)
        solutions.append((value, axes / precision.value @ axes.T))
    value, cov = min(solutions, key=lambda solution: solution[0])
    return -(len(spectrum) * np.log(2 * np.pi) + value) / 2, cov


@settings(max_examples=15)
@given(seeds, dimensions)
def test_eig_drpp_is_algorithm_2(seed, d):
    moments, x = random_set(np.random.default_rng(seed), d), np.zeros(d)
    score, cov = algorithm_2(moments)
    forecast = EigDRPP(moments).forecast(x)
    assert forecast.cov == pytest.approx(cov, abs=1e-3 * cov.max())
    assert moments.published_score(forecast, x) == pytest.approx(score, abs=1e-6)


@given(seeds, st.integers(1, 10))
def test_no_forecast_beats_minimax(seed, d):
    rng = np.random.default_rng(seed)
    moments, x = random_set(rng, d), rng.normal(size=d)
    best = MinimaxDRPP(moments).forecast(x)
    promise = moments.worst_score(best, x)
    assert promise == pytest.approx(best.logpdf(best.mean) - d / 2, abs=1e-9)
    assert all(
        moments.worst_score(kind(moments).forecast(x), x) <= promise + 1e-9 for kind in KINDS
    )
    size = 10 ** rng.uniform(-4, -1, (100, 1, 1))
    bend = np.eye(d) + size * rng.normal(size=(100, d, d))
    means = best.mean + size[:, 0] ** 2 * rng.normal(size=(100, d))
    assert (
        moments.worst_score(Gaussian(means, bend @ best.cov @ bend.mT), x).max() <= promise + 1e-9
    )


def test_a_search_over_all_covariances_ends_at_minimax():
    moments, x = still([[0.05, 0.2], [0.2, 4]], 9, 1, 1.5), [0, 0]

    def loss(entries):
        factor = np.array([[entries[0], 0], entries[1:]])
        return -moments.worst_score(Gaussian(x, factor @ factor.T), x)

    found = minimize(loss, [3, 0, 3], method="Nelder-Mead", tol=1e-7)
    assert -found.fun == pytest.approx(moments.worst_score(MinimaxDRPP(moments).forecast(x), x))


@given(seeds, dimensions, st.floats(-25, 25), st.sampled_from([0, 1e-12, 0.5, 1e6]))
def test_minimax_holds_at_extreme_radii(seed, d, exponent, mean_radius):
    rng = np.random.default_rng(seed)
    moments = random_set(rng, d, drift=10**exponent, mean_radius=mean_radius)
    best = MinimaxDRPP(moments).forecast(np.zeros(d))
    expected = best.logpdf(best.mean) - d / 2
    assert moments.worst_score(best, np.zeros(d)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("drift", "mean_radius"), [(1e200, 1), (1e300, 1), (1, 1e-300)])
def test_minimax_is_finite_where_its_search_overflows(drift, mean_radius):
    moments, x = still(np.diag([1e-9, 1, 1e9]), drift, mean_radius, 2), np.zeros(3)
    best = MinimaxDRPP(moments).forecast(x)
    assert moments.worst_score(best, x) == pytest.approx(best.logpdf(x) - 3 / 2, abs=1e-8)


@pytest.mark.parametrize("variance", [1e-9, 1e-6, 1e6, 1e9])
@pytest.mark.parametrize("kind", KINDS)
def test_results_do_not_depend_on_units(kind, variance):
    cov, x = random_cov(np.random.default_rng(0), 3), np.zeros(3)
    plain, scaled = still(cov, 9, 0.5, 3), still(variance * cov, 9 * variance, 0.5, 3)
    one, other = kind(plain).forecast(x), kind(scaled).forecast(x)
    assert other.cov / variance == pytest.approx(one.cov, rel=1e-9)
    for offset in (np.zeros(3), np.array([1, -2, 0.5])):
        expected = plain.worst_score(Gaussian(offset, one.cov), x) - 1.5 * np.log(variance)
        moved = Gaussian(offset * variance**0.5, other.cov)
        assert scaled.worst_score(moved, x) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_a_batch_equals_its_points(kind):
    moments = MomentSet.example()
    x, u = 8 * np.random.default_rng(0).normal(size=(2, 3, 4, 2))
    x[0, 0] = u[0, 0] = 0  # no drift at the origin
    batch = kind(moments).forecast(x, u)
    scores = moments.worst_score(batch, x, u)
    for index in np.ndindex(3, 4):
        single = kind(moments).forecast(x[index], u[index])
        assert batch[index].mean == pytest.approx(single.mean)
        assert batch.cov[index] == pytest.approx(single.cov)
        assert scores[index] == pytest.approx(moments.worst_score(single, x[index], u[index]))


def test_value_bounds_of_the_papers_system():
    moments = MomentSet.example()
    bounds = EigDRPP(moments).value_bounds(32)
    assert bounds.upper == pytest.approx(-16 * (2 * np.log(2 * np.pi) + 2 + np.log(9 * 1.25)))
    assert bounds.lower == pytest.approx(32 * -5.8360092)
    assert bounds.published_lower == pytest.approx(32 * -5.8328262)
    assert EigDRPP(moments).value_bounds(32, max_drift=1) == bounds  # the set's own cap is 25
    assert bounds.gap == bounds.upper - bounds.lower
    assert MinimaxDRPP(moments).value_bounds(32).lower == pytest.approx(32 * -5.8359989)
    assert NoiseDRPP(dataclasses.replace(moments, drift=0)).value_bounds(5).gap == pytest.approx(0)


@given(seeds, dimensions, st.sampled_from(KINDS))
def test_the_lower_bound_holds_at_every_smaller_drift(seed, d, kind):
    rng = np.random.default_rng(seed)
    moments = random_set(rng, d, drift=lambda x, u: 30 * np.tanh(x[..., 0]) ** 2)
    x = rng.normal(size=(200, d))
    scores = moments.worst_score(kind(moments).forecast(x), x)
    assert scores.min() >= kind(moments).value_bounds(1, max_drift=30).lower - 1e-9
    with pytest.raises(InputError, match="max_drift"):
        kind(moments).value_bounds(1)


@given(seeds, st.integers(2, 12), st.floats(-3, 1))
def test_eig_drpps_worst_score_falls_as_the_drift_grows(seed, d, exponent):
    cov = np.diag(10 ** np.random.default_rng(seed).uniform(-3, 3, d))
    moments = still(cov, lambda x, u: x[..., 0], 10**exponent, 2)
    x = np.geomspace(1e-6, 1e6, 400)[:, None] * np.eye(d)[0]
    scores = moments.worst_score(EigDRPP(moments).forecast(x), x)
    assert np.diff(scores).max() < 0
    lower = EigDRPP(moments).value_bounds(1, max_drift=x[200, 0]).lower
    assert lower == pytest.approx(scores[200])


def test_sets_may_vary_over_time():
    sets = [still(np.eye(2) * k, k, 0.5, 2) for k in (1, 2, 3)]
    predictor = EigDRPP(sets)
    covs = np.array([EigDRPP(each).forecast([0, 0]).cov for each in sets])
    assert predictor.forecast([0, 0], step=2).cov == pytest.approx(covs[2])
    observations = [[0, 0, 2], [0, 0, 0], [0, 0, 2]]
    assert predictor.forecast_observation(observations).cov == pytest.approx(covs[[2, 0, 2]])
    total = sum(EigDRPP(each).value_bounds(1).lower for each in sets)
    assert predictor.value_bounds().lower == pytest.approx(total)
    with pytest.raises(InputError, match="step must be at most 2"):
        predictor.forecast([0, 0], step=3)
    with pytest.raises(InputError, match="one dimension"):
        EigDRPP([sets[0], still(1, 0, 0, 1)])


def test_a_step_on_a_single_set_is_not_taken_for_steps_ahead_in_silence():
    with pytest.warns(UserWarning, match="one step ahead"):
        EigDRPP(still(1, 0, 0, 1)).forecast([0], step=10)


@pytest.mark.parametrize("kind", [EigDRPP, AdaptiveDRPP])
def test_a_copy_for_an_environment_plays_its_own_forecast_there(kind):
    agent, env = kind(MomentSet.example()), gym.make("ambigym/Prediction-v1")
    observation, _ = env.reset(seed=0)
    played = env.unwrapped.decode(agent.for_env(env).predict(observation)[0])
    assert played.cov == pytest.approx(agent.forecast(*np.split(observation, 2)).cov, rel=1e-4)
    assert agent.for_env(gym.make("CartPole-v1")) is agent


def test_the_lower_bound_adds_up_the_worst_scores_of_the_steps_asked_for():
    sets = [still(np.diag([1, k]), 2 * k, 0.5, 2) for k in (1, 2, 3)]
    scores = [each.worst_score(EigDRPP(each).forecast([0, 0]), [0, 0]) for each in sets]
    assert EigDRPP(sets).value_bounds(2).lower == pytest.approx(sum(scores[:2]))
