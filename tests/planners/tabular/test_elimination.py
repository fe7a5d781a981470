"""Elimination on chains that mix slowly."""

import numpy as np
import pytest
from scipy import sparse

from ambigym import MDP
from ambigym.ambiguity import L1
from ambigym.planners import solve
from ambigym.planners.tabular.elimination import solve_if_cheap


def shuffled_ring(states, restart):
    """Step on, stay, or go back to one state; the states are numbered at random."""
    here = np.random.default_rng(0).permutation(states)
    targets = np.concatenate([np.roll(here, 1), here, np.zeros_like(here)])
    chances = np.repeat([0.99 - restart, 0.01, restart], states)
    return sparse.csr_array((chances, (np.tile(here, 3), targets)))


@pytest.mark.parametrize("states", [20, 5000])
@pytest.mark.parametrize("restart", [0, 1e-4])
def test_a_ring_is_eliminated_whatever_its_numbering(states, restart):
    system = sparse.eye_array(states, format="csr") - 0.9999 * shuffled_ring(states, restart)
    values = np.random.default_rng(1).normal(size=states)
    np.testing.assert_allclose(solve_if_cheap(system, system @ values), values, atol=1e-9)


@pytest.mark.parametrize(("states", "solved"), [(600, True), (3000, False)])
def test_a_tangled_chain_is_eliminated_only_if_small(states, solved):
    targets = np.random.default_rng(0).integers(states, size=4 * states)
    chain = sparse.csr_array((np.full(4 * states, 0.25), (np.arange(4 * states) // 4, targets)))
    found = solve_if_cheap(sparse.eye_array(states, format="csr") - 0.9 * chain, np.ones(states))
    assert found == (pytest.approx(10) if solved else None)


@pytest.mark.parametrize("ambiguity", [None, L1(0.01)], ids=repr)
def test_a_long_ring_converges_at_once_at_a_discount_near_1(ambiguity):
    rewards = np.random.default_rng(0).random((2000, 1))
    model = MDP.from_arrays(shuffled_ring(2000, 0), rewards, discount=0.99999)
    assert solve(model, ambiguity, max_iterations=10).converged
