"""The driver at a discount of 1: the average reward, and finite horizons."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.tabular import SETS, dense, from_cube, random_mdp

from ambigym.ambiguity import L1
from ambigym.planners import solve
from ambigym.planners.iteration import Settings, induct, iterate
from ambigym.planners.tabular.operators import tabular_operator

both_iterations = pytest.mark.parametrize("iteration", ["value", "policy"])


def operator(model, ambiguity=None):
    undiscounted = replace(model, discount=1)
    return tabular_operator(undiscounted, ambiguity, method=None, optimistic=False, policy=None)


def average(model, ambiguity=None, **settings):
    return iterate(operator(model, ambiguity), Settings(**settings))


def gains(model, policy):
    """By state, from a high power of the lazy chain, which has the same limit and no period."""
    chain = np.einsum("sa,sat->st", policy, dense(model)[0])
    limit = (chain + np.eye(model.states)) / 2
    for _ in range(40):
        limit = limit @ limit
        limit /= limit.sum(axis=1, keepdims=True)
    return limit @ (policy * model.expected_rewards).sum(axis=1)


def best_gains(model):
    choices = itertools.product(*map(np.flatnonzero, model.allowed))
    return np.max([gains(model, np.eye(model.actions)[list(each)]) for each in choices], axis=0)


@both_iterations
@given(seed=st.integers(0, 10**6), density=st.sampled_from([0.05, 0.2, 0.7]))
def test_the_bounds_hold_the_best_gain_and_meet_if_all_states_share_it(iteration, seed, density):
    model = random_mdp(seed, actions=2, density=density)
    plan, best = average(model, iteration=iteration), best_gains(model)
    assert np.all(plan.lower <= gains(model, plan.policy) + 1e-13)
    assert np.all(plan.upper >= best - 1e-13)
    assert plan.converged == (np.ptp(best) < 1e-9)
    assert plan.upper[0] - plan.lower[0] <= 1.002 * np.ptp(best) + 1e-6
    assert plan.iterations < 5000


@pytest.mark.parametrize("ambiguity", SETS, ids=repr)
def test_the_robust_gain_is_the_limit_of_the_discounted_values(ambiguity):
    model = random_mdp(1, 1 - 1e-6, states=5, density=1)
    plan = average(model, ambiguity)
    assert plan.converged
    np.testing.assert_allclose(plan.values, 1e-6 * solve(model, ambiguity).values, atol=1e-5)
    np.testing.assert_allclose(plan.values, gains(plan.nature, plan.policy), atol=1e-6)


@both_iterations
@pytest.mark.parametrize("period", [2, 7])
def test_a_periodic_chain_converges(iteration, period):
    model = from_cube(np.roll(np.eye(period), 1, axis=1)[:, None], np.eye(period, 1), 0.5)
    plan = average(model, iteration=iteration)
    assert plan.converged
    assert plan.lower[0] <= 1 / period <= plan.upper[0]
    np.testing.assert_allclose(np.diff(plan.next_values)[1:], 1 / period, atol=1e-5)


@both_iterations
def test_a_large_fee_is_paid_once_for_a_small_gain_for_ever(iteration):
    model = from_cube([[[1, 0], [0, 1]], [[0, 1], [0, 0]]], [[1, -1e4], [1.001, 0]], 0.5)
    plan = average(model, iteration=iteration)
    assert plan.converged
    assert plan.iterations < 200
    assert plan.policy[0].tolist() == [0, 1]


@both_iterations
@pytest.mark.parametrize("ambiguity", [None, L1(0.2)], ids=repr)
def test_gains_that_differ_by_state_stay_apart_and_end_soon(iteration, ambiguity):
    transitions = np.array([[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]])[:, None]
    plan = average(from_cube(transitions, [[9], [1], [3]], 0.5), ambiguity, iteration=iteration)
    assert not plan.converged
    assert plan.iterations < 200
    assert 0.99 < plan.lower[0] <= 1
    assert 3 <= plan.upper[0] < 3.01


@pytest.mark.parametrize("ambiguity", [None, L1(0.2)], ids=repr)
def test_the_bounds_on_the_gain_are_true_when_stopped_early(ambiguity):
    model = random_mdp(2, states=6)
    early, exact = average(model, ambiguity, max_iterations=1), average(model, ambiguity)
    assert not early.converged
    assert early.lower[0] <= exact.lower[0] <= exact.upper[0] <= early.upper[0]


def test_an_undiscounted_horizon_with_terminal_values_by_hand():
    """State 0 takes 1 and stays, or tosses a coin for state 1, which is worth 10 at the end."""
    model = from_cube([[[1, 0], [0.5, 0.5]], [[0, 1], [0, 0]]], [[1, 0], [0, 0]], 0.5)
    for horizon, value in enumerate([0, 4, 6.4, 7.84]):
        update = operator(model, L1(0.2))
        plan = induct(lambda _, update=update: update, horizon, Settings(), np.array([0.0, 10]))
        assert plan.converged
        np.testing.assert_allclose(plan.values, [value, 10], atol=1e-12)
    np.testing.assert_allclose(plan.next_values[:, 0], [6.4, 4, 0], atol=1e-12)
