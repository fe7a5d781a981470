"""Gauss-Seidel: long chains take few iterations, and reach the values of plain iteration."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.lines import local_links, ridge, river

from ambigym import MDP
from ambigym.ambiguity import KL, L1, Interval
from ambigym.planners import solve, worst_case

DOUBTS = [None, Interval.relative(0.2), L1(0.05, rectangular="s")]
every_relaxation = pytest.mark.parametrize("ambiguity", DOUBTS, ids=repr)


@every_relaxation
@pytest.mark.parametrize("objective", ["discounted", "average"])
def test_a_long_river_takes_few_iterations(ambiguity, objective):
    plan = solve(river(2000), ambiguity, objective=objective, max_iterations=12)
    assert plan.converged
    assert plan.policy[:, 1].min() > 0.99


def test_values_that_a_stale_reply_overestimates_do_not_turn_the_river_back():
    plan = solve(replace(river(16_000), discount=1 - 1e-6), KL(0.02), max_iterations=9)
    assert plan.converged
    assert plan.policy[:, 1].min() == 1


def test_nature_finds_the_far_trap_in_few_iterations():
    assert worst_case(ridge(2000), DOUBTS[1], np.zeros(2000), max_iterations=15).converged


def test_a_random_restart_does_not_slow_the_river():
    transitions, rewards = (model := river(2000)).transitions.tolil(), model.rewards
    transitions[int(rewards.argmax())] = np.full(2000, 1 / 2000)
    restarting = MDP.from_arrays(transitions, np.where(rewards == 1, 1000, rewards), 0.9999)
    assert solve(restarting, max_iterations=12).converged


@every_relaxation
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), reach=st.sampled_from([1, 3, 30]), back=st.sampled_from([0, 1]))
def test_local_links_give_the_values_of_plain_iteration(ambiguity, seed, reach, back):
    model = local_links(seed, 90, reach, back)
    on_transitions = model.transitions.copy()
    on_transitions.data = np.random.default_rng(seed).normal(size=on_transitions.nnz)
    for each in (model, MDP.from_arrays(model.transitions, on_transitions, 0.95)):
        plan, plain = (solve(each, ambiguity, iteration=kind) for kind in ("policy", "value"))
        np.testing.assert_allclose(plan.values, plain.values, rtol=0, atol=1e-6)
        assert solve(replace(each, discount=0.9999), ambiguity, max_iterations=40).converged
