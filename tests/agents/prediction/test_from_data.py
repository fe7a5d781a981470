import dataclasses

import numpy as np
import pytest
from support.prediction import SYNTHETIC, synthetic_log

from ambigym import InputError
from ambigym.agents import AdaptiveDRPP, MinimaxDRPP, diagnose, fit_moments
from ambigym.ambiguity import MomentSet

NOISE = MomentSet(lambda x, u: x, noise_cov=[[1, 0.5], [0.5, 1.5]], cov_ceiling=2.0)


def shocks(rng, steps, variance, freedom=None):
    """Next states from the origin, with `variance` times the nominal covariance."""
    white = rng.standard_normal((steps, 2))
    if freedom:
        white *= np.sqrt((freedom - 2) / rng.chisquare(freedom, (steps, 1)))
    return white @ np.linalg.cholesky(variance * NOISE.noise_cov).T


@pytest.mark.parametrize(
    ("variance", "verdict"), [(0.7, "too large"), (2.0, "consistent"), (4.0, "too small")]
)
def test_diagnosis(variance, verdict):
    outcomes = shocks(np.random.default_rng(0), 300, variance)
    found = diagnose(NOISE, np.zeros((300, 2)), None, outcomes)
    assert found.verdict == verdict
    assert verdict in str(found)
    assert found.score == pytest.approx(MinimaxDRPP(NOISE).forecast([0, 0]).logpdf(outcomes).mean())
    assert found.lower == pytest.approx(MinimaxDRPP(NOISE).value_bounds(1).lower)
    in_episodes = diagnose(NOISE, np.zeros((10, 30, 2)), None, outcomes.reshape(10, 30, 2))
    assert in_episodes == found


@pytest.mark.parametrize("freedom", [None, 3])
def test_a_set_on_whose_edge_the_truth_lies_is_rarely_called_too_small(freedom):
    rng, states = np.random.default_rng(1), np.zeros((200, 2))
    found = [diagnose(NOISE, states, None, shocks(rng, 200, 2, freedom)) for _ in range(300)]
    assert np.mean([each.p_too_small <= 0.05 for each in found]) <= 0.05
    if freedom is None:
        assert np.mean([each.p_too_large <= 0.05 for each in found]) <= 0.09


def test_diagnosis_refuses_mismatched_arrays():
    with pytest.raises(InputError, match="must both be"):
        diagnose(NOISE, np.zeros((5, 2)), None, np.zeros((4, 2)))


@pytest.mark.parametrize("variance", [0.2, 20.0])
def test_the_adaptive_predictor_finds_the_size_of_the_noise(variance):
    outcomes, states = shocks(np.random.default_rng(0), 2000, variance), np.zeros((2000, 2))
    adaptive = AdaptiveDRPP(NOISE, rate=0.02)
    scores = adaptive.update(states, None, outcomes).logpdf(outcomes)
    assert adaptive.resized().cov_ceiling == pytest.approx(variance, rel=0.3)
    assert scores.mean() > MinimaxDRPP(NOISE).forecast(states).logpdf(outcomes).mean() + 1


def test_the_adaptive_forecast_is_minimax_on_the_resized_set_and_sees_only_the_past():
    moments = MomentSet.example()
    x, u, outcomes = 4 * np.random.default_rng(0).normal(size=(3, 6, 2))
    batch, stepwise = AdaptiveDRPP(moments).update(x, u, outcomes), AdaptiveDRPP(moments)
    for k in range(6):
        expected = MinimaxDRPP(stepwise.resized()).forecast(x[k], u[k]).cov
        assert stepwise.forecast(x[k], u[k]).cov == pytest.approx(expected)
        assert batch.cov[k] == pytest.approx(expected)
        stepwise.update(x[k], u[k], outcomes[k])
    assert stepwise.scale > 1.5


@pytest.mark.parametrize("level", [0.8, 0.9, 0.99])
def test_a_level_restores_the_coverage_that_bursts_take_away(level):
    rng, states = np.random.default_rng(0), np.zeros((3000, 2))
    outcomes = shocks(rng, 3000, 2) * np.where(np.arange(3000) % 60 < 20, 4, 1)[:, None]
    plain, aimed = (
        AdaptiveDRPP(NOISE, level=aim).update(states, None, outcomes).region(level)
        for aim in (None, level)
    )
    assert level <= aimed.contains(outcomes).mean() <= (1 + level) / 2
    assert plain.contains(outcomes).mean() < aimed.contains(outcomes).mean()


def test_a_system_at_rest_does_not_shrink_the_set_to_nothing():
    adaptive = AdaptiveDRPP(NOISE, rate=1)
    adaptive.update(np.zeros((50, 2)), None, np.zeros((50, 2)))
    assert adaptive.scale == 0.01


def test_one_wild_outcome_is_soon_forgotten():
    outcomes, adaptive = shocks(np.random.default_rng(0), 60, 2), AdaptiveDRPP(NOISE)
    outcomes[0] = 1e9
    adaptive.update(np.zeros((60, 2)), None, outcomes)
    assert adaptive.scale < 2


def transitions(steps, **arguments):
    states, inputs = synthetic_log(np.random.default_rng(0), steps, **arguments)
    return states[:-1], inputs[:-1], states[1:]


def test_fitting_recovers_a_system_and_the_set_shrinks_with_data():
    moments = fit_moments(*transitions(5000))
    assert moments.dynamics.state_matrix == pytest.approx(SYNTHETIC.state_matrix, abs=0.02)
    assert moments.dynamics.control_matrix == pytest.approx(SYNTHETIC.control_matrix, abs=0.02)
    assert moments.noise_cov == pytest.approx(np.array([[0.01, 0.005], [0.005, 0.0425]]), rel=0.1)
    assert 1 <= moments.cov_ceiling < 1.2 < fit_moments(*transitions(100)).cov_ceiling
    assert moments.drift_at([30, 30], [0]) > 100 * moments.drift_at([0.5, -0.5], [0])


def test_the_radii_hold_the_worst_stretch():
    noise = np.where(np.arange(1000) // 200 == 3, 3.0, 1.0)
    x, u, outcomes = transitions(1000, noise=noise)
    moments = fit_moments(x, u, outcomes)
    assert moments.cov_ceiling == pytest.approx(9 / np.mean(noise**2), rel=0.15)
    wild = x[600:800], u[600:800], outcomes[600:800]
    assert diagnose(moments, *wild).verdict != "too small"
    assert diagnose(dataclasses.replace(moments, cov_ceiling=1), *wild).verdict == "too small"


def test_fitting_does_not_depend_on_the_units_of_any_column():
    x, u, outcomes = transitions(200)
    units, origin = np.array([1e-5, 1e4]), np.array([1e-3, 3e6])
    moved = x * units + origin, 1e6 * u, outcomes * units + origin
    plain = MinimaxDRPP(fit_moments(x, u, outcomes)).forecast(x, u).logpdf(outcomes)
    scaled = MinimaxDRPP(fit_moments(*moved)).forecast(*moved[:2]).logpdf(moved[2])
    assert scaled + np.log(units).sum() == pytest.approx(plain, abs=1e-6)


def test_fitting_around_a_given_function_finds_its_bias():
    moments = fit_moments(*transitions(2000), dynamics=lambda x, u: SYNTHETIC(x, u) - [1, 0])
    assert moments.noise_mean == pytest.approx([1, 0], abs=0.02)


def test_constant_and_repeated_inputs_do_no_harm():
    x, u, outcomes = transitions(200)
    padded = np.column_stack([u, np.full(200, 0.1), 2 * u])
    expected = fit_moments(x, u, outcomes).center(x, u)
    assert fit_moments(x, padded, outcomes).center(x, padded) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda states: np.full(len(states), 0.1), "state 2 is constant"),
        (lambda states: 0.02 * np.arange(len(states)), "state 2 follows .* without any noise"),
        (lambda states: states @ [2, -1], "state 2 is a combination"),
    ],
)
def test_a_state_without_noise_of_its_own_is_refused(column, message):
    states, inputs = synthetic_log(np.random.default_rng(0), 100)
    states = np.column_stack([states, column(states)])
    with pytest.raises(InputError, match=message):
        fit_moments(states[:-1], inputs[:-1], states[1:])


def test_too_short_a_log_is_refused():
    with pytest.raises(InputError, match="at least 30 transitions, not 29"):
        fit_moments(*transitions(29))
