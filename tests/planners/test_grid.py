import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from ambigym.models.continuous import StateBounds, Successor
from ambigym.planners.grid.game import solve_game, tabulate_game
from ambigym.planners.grid.nodes import RegularGrid

shapes = st.lists(st.integers(2, 4), min_size=1, max_size=4).map(tuple)


def random_grid(rng, shape):
    low, angles = rng.normal(size=len(shape)), np.flatnonzero(rng.random(len(shape)) < 0.3)
    widths = rng.uniform(0.1, 5, len(shape))
    widths[angles] = 2 * np.pi
    return RegularGrid(StateBounds(low, low + widths, tuple(angles.tolist())), shape)


def by_scipy(grid, values, states):
    """An angle's first nodes are repeated at its high end."""
    low, high, angles = grid.bounds.low, grid.bounds.high, list(grid.bounds.angles)
    table = np.pad(
        values.reshape(grid.shape), [(0, int(axis in angles)) for axis in range(len(low))], "wrap"
    )
    states = states.copy()
    states[:, angles] = (low + (states - low) % (2 * np.pi))[:, angles]
    axes = [np.linspace(*each) for each in zip(low, high, table.shape, strict=True)]
    return RegularGridInterpolator(axes, table)(states.clip(low, high))


@given(shapes, st.integers(0, 10**6))
def test_interpolation_is_scipys_and_exact_at_the_nodes(shape, seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng, shape)
    values, states = rng.normal(size=(grid.size, 1)), 4 * rng.normal(size=(20, len(shape)))
    found = grid.interpolate(values, states)[:, 0]
    np.testing.assert_allclose(found, by_scipy(grid, values, states), atol=1e-9)
    np.testing.assert_allclose(grid.interpolate(values, grid.nodes()), values, atol=1e-9)


@settings(max_examples=20)
@given(shapes.filter(lambda shape: len(shape) < 4), st.integers(0, 10**6))
def test_the_game_has_the_values_of_plain_value_iteration(shape, seed):
    rng = np.random.default_rng(seed)
    grid, discount = random_grid(rng, shape), 0.8
    sizes = *rng.integers(1, 4, 2), 2
    states = grid.nodes() + rng.normal(size=(*sizes, grid.size, len(shape)))
    rewards, ended = rng.random((*sizes, grid.size)), rng.random((*sizes, grid.size)) < 0.1
    chances = np.array([0.3, 0.7])

    def successors(action, move):
        return map(Successor, chances, *(x[action, move] for x in (states, rewards, ended)))

    found = solve_game(tabulate_game(grid, successors, sizes), discount)
    values = np.zeros(grid.size)
    for _ in range(60):
        onward = by_scipy(grid, values, states.reshape(-1, len(shape))).reshape(rewards.shape)
        answered = (chances @ (rewards + discount * onward * ~ended)).min(axis=1)
        values = answered.max(axis=0)
    assert found.converged
    assert found.action_values == pytest.approx(answered.T, abs=1e-3)


@given(st.lists(st.floats(-0.7, 0.7), min_size=1, max_size=3))
def test_the_peak_of_a_bowl_is_found_between_the_nodes_and_that_of_a_slope_at_its_end(top):
    size = len(top)
    grid = RegularGrid(StateBounds(-np.ones(size), np.ones(size)), (5, 7, 6)[:size])
    values = np.array([-((grid.nodes() - top) ** 2).sum(axis=1), grid.nodes().sum(axis=1)])
    np.testing.assert_allclose(grid.peaks(values), [top, [1] * size], atol=1e-9)
