"""Bounds on one update whose searches are cut short, or that meet leftovers of earlier updates.

A search that has converged hides a wrong term in its bound, since that term is then 0.
"""

import numpy as np
import pytest
from support.tabular import BALLS, dense, from_cube, operator, random_mdp, random_policy, spent

from ambigym import MDP
from ambigym.ambiguity import KL, Burg, ChiSquared, Interval
from ambigym.tabular.mdp import with_transitions
from ambigym.tabular.rows import with_data

CLOSE = 1e-13


def with_near_ties(seed):
    """Actions that differ by less than a hasty search can tell, and one that is riskier."""
    transitions, rewards = (array.copy() for array in dense(random_mdp(seed, states=3, density=1)))
    transitions[:, 1:] = transitions[:, :1]
    rewards[:, 1] = rewards[:, 0] + 1e-6 * np.random.default_rng(seed).normal(size=(3, 3))
    return from_cube(transitions, rewards, 0.9)


@pytest.mark.parametrize("kind", BALLS)
@pytest.mark.parametrize("rectangular", ["s", "sa"])
@pytest.mark.parametrize("optimistic", [False, True])
def test_hasty_updates_bracket_exact_ones(kind, rectangular, optimistic):
    for seed in range(6):
        model = with_near_ties(seed) if seed % 2 else random_mdp(seed, states=3)
        ball, rng = (
            kind([0.02, 0.3, 2][seed % 3], rectangular=rectangular),
            np.random.default_rng(seed),
        )
        values = rng.normal(size=3)
        for given in (None, random_policy(model, seed)):
            hasty = operator(model, ball, given, optimistic)
            for _ in range(2):
                values = values + 1e-7 * rng.normal(size=3)
                low, high = hasty.improve(values, np.inf)
                best = operator(model, ball, given, optimistic).improve(values, 0)[0]
                earned = operator(model, ball, hasty.policy(), optimistic).improve(values, 0)[1]
                assert np.all(high >= best - CLOSE)
                assert np.all(low <= earned + CLOSE)


@pytest.mark.parametrize("rectangular", ["s", "sa"])
def test_a_hasty_reply_lies_in_the_set(rectangular):
    """Later updates take it as a ceiling."""
    for seed in range(6):
        model, ball = random_mdp(seed), KL(0.3, rectangular=rectangular)
        hasty = operator(model, ball)
        hasty.improve(np.zeros(4), np.inf)
        if rectangular == "sa":  # a second search, which starts just off its answer
            hasty.improve(1e-4 * (-1) ** seed * np.arange(4.0), np.inf)
        replies = with_transitions(model, with_data(model.transitions, hasty._replies))
        assert spent(ball, replies, model).max() <= 0.3 + CLOSE


@pytest.mark.parametrize("kind", [ChiSquared, KL, Burg])
@pytest.mark.parametrize("radius", [0.01, 1.2])
def test_a_smooth_reply_spends_exactly_the_radius(kind, radius):
    """At the larger radius, the χ² reply leaves the best outcome no mass."""
    model = from_cube([[[0.2, 0.5, 0.3]]] * 3, [[[0, 1, 3]]] * 3, 0)
    update = operator(model, kind(radius))
    update.improve(np.zeros(3), 0)
    np.testing.assert_allclose(spent(kind(radius), update.nature(), model), radius, rtol=1e-9)


def test_a_hasty_update_does_not_take_a_small_mean_for_a_sure_one():
    model = from_cube([[[1 - 1e-5, 1e-5]]] * 2, [[[0, 1]]] * 2, 0)
    assert operator(model, KL(0.1)).improve(np.zeros(2), np.inf)[0].max() <= 0


def test_an_action_that_is_passed_over_as_a_tie_still_counts_in_the_upper_bound():
    model = from_cube(np.ones((1, 2, 1)), [[[1], [1 + 5e-14]]], 0)
    assert operator(model, Interval.relative(0.1)).improve(np.zeros(1), np.inf)[1] >= 1 + 5e-14


def test_burg_s_reply_gives_a_negligible_outcome_all_that_the_others_lose():
    model = from_cube([[[1e-40, 1]]] * 2, [[[0, 1]]] * 2, 0)
    update = operator(model, Burg(0.1))
    np.testing.assert_allclose(update.improve(np.zeros(2), 0), np.exp(-0.1))
    np.testing.assert_allclose(dense(update.nature())[0][0, 0], [1 - np.exp(-0.1), np.exp(-0.1)])


def test_the_worst_model_answers_the_actions_that_are_not_played_too():
    model, rng = random_mdp(0, states=6), np.random.default_rng(0)
    # With the outcomes' worth in their stored order, only a mark tells an unanswered row.
    model = MDP.from_arrays(model.transitions, model.expected_rewards, 0.9)
    update = operator(model, Interval.relative(0.4))
    for values in (np.arange(6) / 100, rng.normal(size=6), rng.normal(size=6)):
        update.improve(values, 0)
        found = operator(update.nature(), None).action_values(values, 0)
        expected = operator(model, Interval.relative(0.4)).action_values(values, 0)
        np.testing.assert_allclose(found, expected, rtol=0, atol=CLOSE)
