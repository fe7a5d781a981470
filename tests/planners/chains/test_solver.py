"""The chain solver, on chains that call for each of its methods."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ambigym.planners.chains.chain import Chain, ChainTable
from ambigym.planners.chains.elimination import Elimination
from ambigym.planners.chains.gauss_seidel import gauss_seidel_values
from ambigym.planners.chains.graph import Graph, strong_components
from ambigym.planners.chains.solver import chain_values


def from_targets(targets, chances):
    """Each state goes to `targets[state, k]` with probability `chances[k]`."""
    states, width = targets.shape
    origins = np.repeat(np.arange(states), width)
    entries = (np.tile(chances, states), (origins, targets.ravel()))
    return sparse.csr_array(entries, shape=(states, states))


def ring(states, restart=0.0):
    """Step on, stay, or go back to state 0; the states are numbered at random."""
    line = np.random.default_rng(0).permutation(states)
    targets = np.zeros((states, 3), dtype=int)
    targets[line, 0], targets[:, 1] = np.roll(line, 1), np.arange(states)
    return from_targets(targets, [0.99 - restart, 0.01, restart])


def tangle(states, width=4, seed=0):
    targets = np.random.default_rng(seed).integers(states, size=(states, width))
    return from_targets(targets, np.full(width, 1 / width))


def two_tangles(states):
    """Each half mixes at once, and the halves hardly at all."""
    targets = np.random.default_rng(0).integers(states // 2, size=(states, 5))
    targets[states // 2 :, :4] += states // 2
    targets[: states // 2, 4] += states // 2
    return from_targets(targets, [0.2499] * 4 + [0.0004])


def season(states, phases=7):
    targets = np.random.default_rng(0).integers(states // phases, size=(states, 3)) * phases
    return from_targets(targets + (np.arange(states)[:, None] + 1) % phases, [0.5, 0.3, 0.2])


def slope(states):
    """A drift down to state 0, which is never left."""
    targets = (np.arange(states)[:, None] + [-1, 1]).clip(0, states - 1)
    targets[0] = 0
    return from_targets(targets, [0.99, 0.01])


def table_of(matrix, rewards):
    starts, successors = (part.astype(np.uint32) for part in (matrix.indptr, matrix.indices))
    return ChainTable(starts, successors, matrix.data, rewards)


def assert_solved(matrix, discount, *, tabled, order=None, most_steps=np.inf):
    rewards, steps = np.random.default_rng(1).normal(size=matrix.shape[0]), []

    def step(values):
        steps.append(1)
        return rewards + discount * (matrix @ values)

    table = (lambda: table_of(matrix, rewards)) if tabled else None
    guess = np.zeros(len(rewards))
    values = chain_values(Chain(step, discount, table, order), guess, 1e-8)
    assert len(steps) <= most_steps
    assert not guess.any()
    residual = step(values) - values
    assert np.ptp(residual) <= 1e-8
    assert discount == 1 or np.abs(residual).max() <= 1e-8


@pytest.mark.parametrize("discount", [0, 0.9, 0.9999, 1])
@pytest.mark.parametrize("tabled", [False, True])
@pytest.mark.parametrize("build", [tangle, two_tangles, season])
@pytest.mark.parametrize("states", [28, 2800])
def test_a_chain_with_few_slow_modes_needs_few_steps(states, build, tabled, discount):
    assert_solved(build(states), discount, tabled=tabled, most_steps=300)


@pytest.mark.parametrize("discount", [0.9999, 1])
@pytest.mark.parametrize("restart", [0, 1e-4])
def test_a_ring_is_eliminated_whatever_its_numbering(restart, discount):
    assert_solved(ring(5000, restart), discount, tabled=True, most_steps=20)


def test_a_drift_is_swept_in_the_order_given(monkeypatch):
    monkeypatch.delattr(Elimination, "solve")
    order = np.arange(200, dtype=np.uint32)
    assert_solved(slope(200), 0.9999, tabled=True, order=order, most_steps=0)


def test_aitken_extrapolation_removes_one_slow_mode():
    """Sweeps alone would need about a thousand at this discount."""
    matrix, rewards, values = tangle(300), np.linspace(0, 1, 300), np.zeros(300)
    order = np.arange(300, dtype=np.uint32)
    assert gauss_seidel_values(table_of(matrix, rewards), order, 0.99, values, 1e-9, 300)
    exact = np.linalg.solve(np.eye(300) - 0.99 * matrix.toarray(), rewards)
    np.testing.assert_allclose(values, exact, rtol=0, atol=1e-7)


def test_a_large_tangle_is_not_eliminated():
    assert Elimination(table_of(tangle(20_000), np.ones(20_000))).cost_in_steps == np.inf


@given(seed=st.integers(0, 10**6), states=st.integers(1, 90), width=st.integers(1, 3))
def test_components_and_elimination_agree_with_scipy(seed, states, width):
    matrix, rewards = tangle(states, width, seed), np.random.default_rng(seed).normal(size=states)
    table = table_of(matrix, rewards)
    found = strong_components(Graph(table.starts, table.successors))
    count, labels = connected_components(matrix, connection="strong")
    assert len(found.starts) - 1 == count == len(set(zip(labels, found.label, strict=True)))
    origins, targets = matrix.nonzero()
    assert np.all(found.label[targets] <= found.label[origins])
    exact = np.linalg.solve(np.eye(states) - 0.99 * matrix.toarray(), rewards)
    np.testing.assert_allclose(Elimination(table).solve(0.99, rewards), exact, atol=1e-11)


def test_a_table_joins_the_rows_of_a_state_and_drops_what_is_negligible():
    successors = np.array([[0, 1], [1, 0], [1, 0]])
    probabilities = np.array([[0.25, 0.25], [0.5, 1e-30], [1, 0]])
    table = ChainTable.from_rows(np.array([0, 0, 1]), successors, probabilities, np.zeros(2))
    assert [part.tolist() for part in table[:3]] == [[0, 3, 4], [0, 1, 1, 1], [0.25, 0.25, 0.5, 1]]
