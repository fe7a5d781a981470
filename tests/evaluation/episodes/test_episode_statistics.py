import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from ambigym.evaluation.episodes.statistics import interquartile_mean, lower_cvar, mean_interval

samples = st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=40).map(np.array)


def test_interval_is_scipys():
    sample = np.random.default_rng(0).normal(size=7)
    expected = stats.ttest_1samp(sample, 0).confidence_interval(0.9)
    assert mean_interval(sample, 0.9) == pytest.approx((sample.mean(), *expected))


@given(samples)
@example(np.array([0.0, 0, 0, 1, 10, 100]))
def test_interquartile_mean_is_scipys_trimmed_mean(sample):
    assert interquartile_mean(sample) == pytest.approx(stats.trim_mean(sample, 0.25), abs=1e-9)


@pytest.mark.parametrize("axis", [None, 0, 1, -1])
def test_interquartile_mean_along_an_axis(axis):
    table = np.random.default_rng(0).exponential(size=(5, 7, 9))
    assert interquartile_mean(table, axis) == pytest.approx(stats.trim_mean(table, 0.25, axis))


@given(samples, st.floats(0.001, 1))
def test_cvar_solves_rockafellar_and_uryasevs_problem(sample, tail):
    best = max(level - np.maximum(level - sample, 0).mean() / tail for level in sample)
    assert lower_cvar(sample, tail) == pytest.approx(best, abs=1e-7)
