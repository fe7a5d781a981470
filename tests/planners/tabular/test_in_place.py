"""Sweeps in place: long chains take few iterations, and reach the values of plain iteration."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from ambigym import MDP
from ambigym.ambiguity import KL, L1, Interval
from ambigym.planners import solve, worst_case

DOUBTS = [None, Interval.relative(0.2), L1(0.05, rectangular="s")]
every_player = pytest.mark.parametrize("ambiguity", DOUBTS, ids=repr)


def walk(successors, chances, rewards, discount=0.9999):
    """From successors `[S, A, K]`, with the states numbered at random."""
    states, actions, outcomes = successors.shape
    names = np.random.default_rng(0).permutation(states)
    rows = np.repeat((names[:, None] * actions + np.arange(actions)).ravel(), outcomes)
    entries = (
        np.broadcast_to(chances, successors.shape).ravel(),
        (rows, names[successors].ravel()),
    )
    transitions = sparse.csr_array(entries, shape=(states * actions, states))
    return MDP.from_arrays(transitions, rewards[np.argsort(names)], discount)


def river(states):
    successors = (np.arange(states)[:, None, None] + [[-1, 0, 1]] * 2).clip(0, states - 1)
    rewards = np.zeros((states, 2))
    rewards[0, 0], rewards[-1, 1] = 0.005, 1
    return walk(successors, np.array([[1, 0, 0], [0.05, 0.6, 0.35]]), rewards)


@every_player
@pytest.mark.parametrize("objective", ["discounted", "average"])
def test_a_long_river_takes_few_iterations(ambiguity, objective):
    plan = solve(river(2000), ambiguity, objective=objective, max_iterations=12)
    assert plan.converged
    assert plan.policy[:, 1].min() > 0.99


def test_values_that_a_stale_reply_flatters_do_not_turn_the_river_back():
    plan = solve(replace(river(16_000), discount=1 - 1e-6), KL(0.02), max_iterations=9)
    assert plan.converged
    assert plan.policy[:, 1].min() == 1


def test_nature_finds_the_far_trap_in_few_iterations():
    """A fair walk between two traps, of which the nearer is not always the worse."""
    successors = (np.arange(2000)[:, None, None] + [[-1, 1]]).clip(0, 1999)
    rewards = np.zeros((2000, 1))
    successors[0], successors[-1], rewards[0], rewards[-1] = 0, 1999, -1, -0.5
    ridge = walk(successors, 0.5, rewards)
    assert worst_case(ridge, DOUBTS[1], np.zeros(2000), max_iterations=15).converged


def test_a_random_restart_does_not_slow_the_river():
    transitions, rewards = (model := river(2000)).transitions.tolil(), model.rewards
    transitions[int(rewards.argmax())] = np.full(2000, 1 / 2000)
    restarting = MDP.from_arrays(transitions, np.where(rewards == 1, 1000, rewards), 0.9999)
    assert solve(restarting, max_iterations=12).converged


@every_player
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), reach=st.sampled_from([1, 3, 30]), back=st.sampled_from([0, 1]))
def test_local_links_give_the_values_of_plain_iteration(ambiguity, seed, reach, back):
    """With no links back, every state is a component of its own."""
    rng = np.random.default_rng(seed)
    moves = rng.integers(-reach * back, reach + 1, size=(90, 3, 2))
    successors = (np.arange(90)[:, None, None] + moves).clip(0, 89)
    model = walk(successors, rng.dirichlet([1, 1], (90, 3)), rng.normal(size=(90, 3)), 0.95)
    on_transitions = model.transitions.copy()
    on_transitions.data = rng.normal(size=on_transitions.nnz)
    for each in (model, MDP.from_arrays(model.transitions, on_transitions, 0.95)):
        plan, plain = (solve(each, ambiguity, iteration=kind) for kind in ("policy", "value"))
        np.testing.assert_allclose(plan.values, plain.values, rtol=0, atol=1e-6)
        assert solve(replace(each, discount=0.9999), ambiguity, max_iterations=40).converged
