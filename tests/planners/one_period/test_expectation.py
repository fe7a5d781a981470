import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from support.bands import midpoint_masses, paper_band

from ambigym import InputError
from ambigym.ambiguity import KernelBand
from ambigym.bands.discrete import Nodes
from ambigym.planners import worst_expectation
from ambigym.planners.one_period.expectation import worst_masses

BAND = paper_band("normal", 80, seed=0)


def direct(losses, lower, upper):
    bounds = np.column_stack([lower, upper])
    solved = linprog(-losses, A_eq=[np.ones(len(losses))], b_eq=[1], bounds=bounds)
    return -solved.fun


@given(st.integers(0, 10_000), st.integers(1, 30))
def test_the_sort_agrees_with_a_linear_program(seed, count):
    rng = np.random.default_rng(seed)
    lower, room = rng.random((2, count)) / count + [[0], [1 / count]]
    losses = rng.integers(-3, 4, count).astype(float)
    masses, _ = worst_masses(Nodes(losses, lower, room), losses)
    assert masses @ losses == pytest.approx(direct(losses, lower, lower + room))


@pytest.mark.parametrize(
    ("loss", "convex"),
    [
        (lambda demand: (demand - 90) ** 2, True),
        (lambda demand: -demand, True),
        (lambda demand: np.maximum(demand - 240, 0), True),
        (lambda demand: 0 * demand + 3, True),
        (lambda demand: np.sin(demand / 20), False),
        (lambda demand: demand > 150, False),
    ],
)
def test_value_and_density_against_a_program_on_a_fine_grid(loss, convex):
    worst = worst_expectation(BAND, loss, convex=convex)
    points, lower, upper = midpoint_masses(BAND, 2000)
    expected = direct(1.0 * loss(points), lower, upper)
    assert worst.value == pytest.approx(expected, rel=2e-3)
    assert worst.proven == convex
    assert not convex or worst.value >= expected - 1e-9

    steps = worst.density
    middles = (steps.edges[:-1] + steps.edges[1:]) / 2
    assert steps.masses.sum() == pytest.approx(1)
    assert steps.masses @ loss(middles) == pytest.approx(worst.value, rel=1e-3)
    assert np.all((BAND.lower(points) <= steps(points)) & (steps(points) <= BAND.upper(points)))


def test_few_nodes_loosen_a_proven_value_and_never_break_it():
    band = paper_band("beta", 20, seed=1, cells=4)
    coarse, fine = (worst_expectation(band, np.square, convex=True, nodes=n) for n in (16, 50_000))
    assert coarse.value > fine.value


def test_several_variables_against_a_grid():
    band = KernelBand(np.random.default_rng(2).normal(size=(30, 2)), bandwidth=1, width=0.02)
    low, high = band.support
    axes = np.linspace(low, high, 201)[1:] - (high - low) / 400
    grid = np.stack(np.meshgrid(*axes.T), axis=-1).reshape(-1, 2)
    area = np.prod(high - low) / len(grid)

    def loss(points):
        return np.abs(points @ [1, 2])

    lower = band.lower(grid) * area
    masses, _ = worst_masses(Nodes(grid, lower, band.upper(grid) * area - lower), loss(grid))
    worst = worst_expectation(band, loss, convex=True, nodes=40_000)
    assert not worst.proven
    assert worst.value == pytest.approx(masses @ loss(grid), rel=0.02)
    assert worst.density(grid).sum() * area == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("band", "loss", "message"),
    [
        (BAND, np.sqrt, "not convex near"),
        (BAND, lambda demand: 1.0, "must have shape"),
        (BAND, lambda demand: demand * np.nan, "finite"),
        ([1, 2], np.square, "ShapeBand or a KernelBand"),
    ],
)
def test_refuses(band, loss, message):
    with pytest.raises(InputError, match=message):
        worst_expectation(band, loss, convex=True)
