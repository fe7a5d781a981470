"""Banded policy iteration: every change is exact, so a long chain takes few iterations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support.lines import local_links, queue, ridge, shuffled
from support.tabular import exact_values

from ambigym import MDP
from ambigym.ambiguity import Interval
from ambigym.planners import solve
from ambigym.planners.tabular import banded
from ambigym.planners.tabular.orderings import band_ordering
from ambigym.planners.tabular.updates import TabularOperator

INTERVALS = Interval.relative(0.2)
seeds, bandwidths = st.integers(0, 10**6), st.sampled_from([1, 2, 5])


def greedy_operator(model, values):
    operator = TabularOperator(model, None)
    operator.improve(values, 0.0)
    return operator


def after_one_iteration(operator, values):
    """The values and the policy after one round of banded policy iteration."""
    rows, values = operator._rows, values.copy()
    operator._banded_iteration(
        banded.BandedProblem(
            rows, band_ordering(rows), values, 0.0, threshold=1e-12, backtrack_above=1e-3
        )
    )
    return values, operator.policy()


def band_of(model):
    return band_ordering(TabularOperator(model, None)._rows)


def connected(seed, bandwidth, actions):
    """One component with no hub, so that every transition is within the band."""
    rng = np.random.default_rng(seed)
    moves = np.broadcast_to([-1, 1, -bandwidth, bandwidth], (40, actions, 4))
    successors = (np.arange(40)[:, None, None] + moves).clip(0, 39)
    probabilities = rng.dirichlet(np.ones(4), (40, actions))
    return shuffled(successors, probabilities, rng.normal(size=(40, actions)), 0.999)


@given(seed=seeds, bandwidth=bandwidths)
def test_one_iteration_evaluates_a_policy_exactly_from_any_start(seed, bandwidth):
    model = connected(seed, bandwidth, actions=1)
    start = np.random.default_rng(seed).normal(size=40)
    values, policy = after_one_iteration(greedy_operator(model, start), start)
    np.testing.assert_allclose(values, exact_values(model, policy), rtol=0, atol=1e-7)


@given(seed=seeds, bandwidth=bandwidths)
def test_an_iteration_ends_on_the_exact_values_of_a_better_policy(seed, bandwidth):
    model = connected(seed, bandwidth, actions=3)
    operator = greedy_operator(model, np.random.default_rng(seed).normal(0, 100, 40))
    before = exact_values(model, operator.policy())
    values, policy = after_one_iteration(operator, before)
    np.testing.assert_allclose(values, exact_values(model, policy), rtol=0, atol=1e-7)
    assert (values >= before - 1e-7).all()


@given(seed=seeds, bandwidth=st.sampled_from([3, 5]))
def test_the_first_pass_alone_is_exact_however_often_it_backtracks(seed, bandwidth):
    """The pass back would mend most errors, at the price of wrong choices on the way."""
    model = connected(seed, bandwidth, actions=3)
    operator = greedy_operator(model, np.random.default_rng(seed).normal(0, 100, 40))
    one_pass = banded._pass

    def onward_only(update, sweep, probabilities, problem, work, onward):
        if onward > 0:
            one_pass(update, sweep, probabilities, problem, work, onward)
        else:
            banded._move(sweep.policy, probabilities, problem, work, 39, 0)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(banded, "_pass", onward_only)
        values, policy = after_one_iteration(operator, exact_values(model, operator.policy()))
    np.testing.assert_allclose(values, exact_values(model, policy), rtol=0, atol=1e-7)


def test_a_shuffled_queue_has_bandwidth_one_and_a_restart_hardly_widens_it():
    model = queue(500)
    assert band_of(model).bandwidth == 1
    to_first = sparse.csr_array((np.ones(1500), (np.arange(1500), np.zeros(1500))), (1500, 500))
    restarting = MDP.from_arrays(0.99 * model.transitions + 0.01 * to_first, model.rewards, 0.9)
    found = band_of(restarting)
    assert found.bandwidth <= 2
    np.testing.assert_array_equal(found.places[found.states], np.arange(500))


@pytest.mark.parametrize("ambiguity", [None, INTERVALS], ids=repr)
@pytest.mark.parametrize("objective", ["discounted", "average"])
def test_the_boundaries_of_a_long_queue_are_found_in_few_iterations(ambiguity, objective):
    assert solve(queue(32_000), ambiguity, objective=objective, max_iterations=8).converged


def test_the_average_reward_on_a_ring_with_many_peaks_is_found_in_few_iterations():
    successors = (np.arange(8000)[:, None, None] + [[-1, 0, 1]] * 2) % 8000
    heights = np.sin(2 * np.pi * np.arange(8000)[:, None] / 8000 * [1, 5, 17] + [0, 1, 2])
    rewards = np.tile(heights.mean(axis=1, keepdims=True), 2)
    ring = shuffled(successors, np.array([[0.5, 0.2, 0.3], [0.3, 0.2, 0.5]]), rewards)
    plan = solve(ring, INTERVALS, objective="average", max_iterations=12)
    assert plan.converged
    assert plan.values[0] == pytest.approx(rewards.max(), abs=0.01)


def test_nature_crosses_a_long_ridge_in_few_iterations():
    assert solve(ridge(32_000, 1 - 1e-6), INTERVALS, max_iterations=12).converged


@pytest.mark.parametrize("ambiguity", [None, INTERVALS], ids=repr)
@settings(max_examples=10)
@given(seed=seeds, bandwidth=bandwidths, back=st.sampled_from([0, 1]))
def test_banded_iteration_gives_the_values_of_value_iteration(ambiguity, seed, bandwidth, back):
    model = local_links(seed, 90, bandwidth, back, discount=0.99)
    plain = solve(model, ambiguity, iteration="value")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "ambigym.planners.tabular.acceleration.Accelerator._band_if_worthwhile",
            lambda self: band_ordering(self._rows),
        )
        plan = solve(model, ambiguity, max_iterations=20)
    assert plan.converged
    np.testing.assert_allclose(plan.values, plain.values, rtol=0, atol=1e-6)
