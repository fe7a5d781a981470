"""The bound on how far values inside a box are from those interpolated from its corners."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from scipy.signal import lfilter
from support.fixed import BruteForce, chances, random_model

from ambigym import NegativeBinomial, Newsvendor, Poisson
from ambigym.ambiguity import Parametric
from ambigym.planners.static.demand_space import DemandSpace
from ambigym.planners.static.interpolation import _PEAK, Interpolation, _common_part, _gains
from ambigym.planners.static.values import Values


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.sampled_from([None, 1, 5]))
def test_values_in_a_box_are_within_the_error(seed, horizon):
    rng = np.random.default_rng(seed)
    model, actions = random_model(rng)
    demands, truth = DemandSpace(model, Parametric(samples=8)), BruteForce(model, 400)
    low, high = map(
        tuple, np.sort(rng.uniform(demands.low, demands.high, (2, len(demands.low))), 0)
    )
    corners, start = list(itertools.product(*zip(low, high, strict=True))), np.eye(model.states)[0]
    for place, policy in enumerate([np.eye(model.actions)[actions], None]):
        values = [*map(Values(demands.model_at, policy, start, horizon), corners)]
        errors = Interpolation(demands, horizon).errors(low, high, values)
        for shares in rng.random((3, len(low))):
            weights = np.prod(list(itertools.product(*zip(1 - shares, shares, strict=True))), 1)
            true = truth.values(low + shares * np.subtract(high, low), actions, horizon)[place]
            room = errors @ (4 * shares * (1 - shares)) + 1e-7
            assert true <= weights @ [each.high for each in values] + room
            assert policy is None or true >= weights @ [each.low for each in values] - room


@pytest.mark.parametrize("mean", [2.0, 30.0])
def test_the_error_of_one_period_is_less_than_three_times_too_large(mean):
    shop = Newsvendor(capacity=40, price=9, cost=0, holding=0, demand=Poisson(mean), discount=0)
    demands, order = DemandSpace(shop, Parametric(samples=8)), np.full(41, int(mean))
    values = Values(demands.model_at, np.eye(41)[order], np.eye(41)[0], None)
    low, middle, high = (values((mean + move,)) for move in (-0.1, 0, 0.1))
    (error,) = Interpolation(demands, None).errors((mean - 0.1,), (mean + 0.1,), [low, high])
    assert error / 3 < middle.low - (low.low + high.low) / 2 <= error


@given(st.floats(0.1, 20), st.floats(0, 0.5), st.floats(0, 0.5), st.floats(0, 1), st.floats(1, 1.5))
def test_the_common_part_leaves_a_distribution(mean, first, second, share, growth):
    member = NegativeBinomial(mean * growth, first + share * (second - first))
    common = _common_part(mean, first, second)
    assert common.sum() == pytest.approx(1)
    # Dividing the generating functions amplifies rounding, so only the first counts are read.
    assert lfilter([1], common[:8], chances(member, np.arange(8))).min() > -1e-4


@settings(max_examples=100)
@given(st.floats(-1, 3), st.floats(-3, 2), st.floats(1, 1.5))
def test_no_marginal_values_bend_an_expectation_more_than_is_allowed(log_mean, log_excess, growth):
    """The worst marginal values are the signs of the derivative of the tails."""
    point = np.exp([log_mean, log_excess - log_mean / 2])
    counts, steps = np.arange(20_000), np.diag(point / 200)

    def tails(parameters):
        return stats.nbinom.sf(counts, 1 / parameters[1], 1 / (1 + parameters.prod()))

    gains = _gains(NegativeBinomial(*point), tuple(point / growth), tuple(point * growth))
    for step, (slope, bend) in zip(steps, gains, strict=True):
        below, at, above = tails(point - step), tails(point), tails(point + step)
        assert np.abs(above - below).sum() / (2 * step.sum()) <= 1.001 * slope
        assert np.abs(above - 2 * at + below).sum() / step.sum() ** 2 <= 1.001 * bend


def test_the_peak_bounds_the_bessel_function():
    deviations = np.geomspace(1e-3, 1e3, 100_000)
    assert _PEAK - 1e-4 < np.max(deviations * special.i0e(deviations**2)) <= _PEAK
