import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ambigym.evaluation.suite.statistics import bootstrap, chance_of_beating, pooled_iqm, profile


@given(st.integers(1, 7), st.integers(1, 7), st.integers(1, 5), st.integers(0, 99))
def test_point_estimates_agree_with_scipy(seeds, rival_seeds, tasks, seed):
    rng = np.random.default_rng(seed)
    scores, rival = (rng.integers(-3, 6, (count, tasks)) / 5 for count in (seeds, rival_seeds))
    assert pooled_iqm(scores) == pytest.approx(stats.trim_mean(scores, 0.25, axis=None))
    wins = stats.mannwhitneyu(scores, rival, method="asymptotic").statistic
    assert chance_of_beating(scores, rival) == pytest.approx(wins.mean() / seeds / rival_seeds)
    thresholds = np.array([-1, 0, 0.5, 1])
    survival = stats.ecdf(scores.ravel()).sf.evaluate(thresholds)
    assert profile(scores, thresholds) == pytest.approx(survival)


def test_the_interval_is_that_of_all_resamples_listed():
    scores = np.random.default_rng(0).random((4, 2))
    draws = np.array(list(itertools.product(range(4), repeat=4)))
    first, second = np.broadcast_arrays(scores[draws, 0][:, None], scores[draws, 1][None])
    every = stats.trim_mean(np.concatenate([first, second], axis=-1), 0.25, axis=-1)
    _, low, high = bootstrap(pooled_iqm, scores, resamples=20_000)
    assert [low, high] == pytest.approx(np.quantile(every, [0.025, 0.975]), abs=0.01)


def test_seeds_are_drawn_again_and_tasks_are_not():
    value, low, high = bootstrap(pooled_iqm, np.tile([0.0, 0.2, 0.9, 1.0], (5, 1)))
    assert low == value == high


def test_one_seed_gives_no_interval_and_a_solvers_rounding_wins_nothing():
    scores = np.array([[0.5, 0.7]])
    assert bootstrap(chance_of_beating, scores + 1e-6, scores) == (0.5, None, None)
