import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ambigym.ambiguity.concentration import _STAKES, chance_limits, least_mean


@pytest.mark.parametrize(("hits", "trials"), [(0, 20), (3, 7), (50, 50), (1, 10**6)])
def test_at_a_fixed_count_the_interval_is_clopper_and_pearsons(hits, trials):
    found = chance_limits(np.array([hits]), np.array([trials]), 0.01, fixed_count=True)
    expected = stats.binomtest(hits, trials).proportion_ci(0.99)
    assert np.ravel(found) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("fixed_count", [True, False])
def test_without_trials_any_chance_is_possible(fixed_count):
    none = np.array([0])
    assert np.ravel(chance_limits(none, none, 0.1, fixed_count=fixed_count)).tolist() == [0, 1]


def ever_missed(chance, limits, steps=150):
    """The exact probability that an interval misses `chance` at some count up to `steps`."""
    trials, hits = np.tril_indices(steps + 1)
    lower, upper = limits(hits, trials)
    holds = (lower <= chance) & (chance <= upper)
    alive = np.ones(1)
    for count in range(1, steps + 1):
        alive = np.convolve(alive, [1 - chance, chance]) * holds[trials == count]
    return 1 - alive.sum()


@pytest.mark.parametrize("chance", [0.01, 0.2, 0.5])
def test_only_the_wider_interval_holds_at_every_count(chance):
    def missed(fixed):
        return ever_missed(chance, lambda k, n: chance_limits(k, n, 0.1, fixed_count=fixed))

    assert 0.02 < missed(False) <= 0.1 < missed(True)


@pytest.mark.parametrize("chance", [0.1, 0.9])
def test_the_bound_on_a_mean_holds_at_every_count(chance):
    def limits(hits, trials):
        mean = hits / np.maximum(trials, 1)
        return least_mean(mean, mean * (1 - mean), trials, 0.3), np.ones(len(hits))

    assert 0.005 < ever_missed(chance, limits) <= 0.3


def wealth(samples, mean):
    return np.prod(1 - _STAKES[:, None] * (1 - samples / mean), axis=1)


@given(st.lists(st.floats(0.01, 100), min_size=3, max_size=40))
def test_a_mean_is_ruled_out_only_where_the_bets_on_the_samples_themselves_win(samples):
    x = np.array(samples)
    (least,) = least_mean(x.mean(keepdims=True), x.var(keepdims=True), np.array([len(x)]), 0.05)
    assert 0 < least < x.mean()
    assert wealth(x, least).mean() >= 20


def test_the_bound_on_a_mean_gains_from_a_small_variance():
    mean, variance, count = np.full(2, 0.5), np.array([1e-4, 0.25]), np.full(2, 1000)
    steady, erratic = 0.5 - least_mean(mean, variance, count, 0.01)
    # Maurer and Pontil's empirical Bernstein bound, which holds at one count only.
    printed = np.sqrt(2 * variance * np.log(200) / 1000) + 7 * np.log(200) / 3 / 999
    assert steady < printed[0] < erratic < printed[1]
