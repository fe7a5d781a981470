"""Cells, and the searches over them, against a dense grid. Coarse accuracies leave bounds bare."""

from fractions import Fraction

import numpy as np
import pytest
from support.curves import Curve

from ambigym import Binomial, NegativeBinomial, Poisson
from ambigym.planners.parametric.kernels import search
from ambigym.planners.parametric.kernels.cells import budget_to_reach, height
from ambigym.planners.parametric.kernels.frontier import cheapest_on_frontier
from ambigym.planners.parametric.kernels.search import cheapest, minimise, project

best_budget = getattr(search._best_budget, "py_func", search._best_budget)
VALLEY = [9, 3, -6, -8, 0, 9]
CASES = [
    (Poisson(2.1), VALLEY, 0.0, 10, "wald"),
    (Poisson(3), [0, 5, -20, 15, 3, -9, 8], -1.0, 3, "likelihood"),
    (Poisson(3), [0, 10, 20, 15], -9.0, 10, "wald"),
    (Poisson(2.6), [9, 6, 3, 0], 4.0, 10, "wald"),
    (Poisson(2.3), [-9, 9, 3, -6, -8, 0, 8], 0.0, 10, "wald"),
    (Poisson(0), [5, -4, 3], 0.0, 1, "wald"),
    (Binomial(5, 0.4), VALLEY, 0.0, 5, "likelihood"),
    (NegativeBinomial(3, 0.3), [0, 10, 20, 30, 35], 0.0, 10, "wald"),
    (NegativeBinomial(2.5, 0.4), VALLEY, 1.0, 20, "likelihood"),
    (NegativeBinomial(3, 0.1), [0, -9, 12, -7, 0, 30], 0.0, 40, "wald"),
    (NegativeBinomial(3, 1.0), [0, 10], 0.0, 3000, "wald"),
    (NegativeBinomial(1, 0.2), [0, -10, 0], 0.0, 3000, "wald"),
    (NegativeBinomial(2, 0), [0, 0, 0, -5], 0.0, 10, "wald"),
]


@pytest.fixture(params=CASES, ids=lambda case: repr(case[0]))
def curve(request):
    return Curve(*request.param)


def test_every_cell_lies_below_its_curve_and_the_leaves_cover_the_set(curve):
    for price in (0.0, 0.5):
        cheapest(curve.work, 0, price, 0.0, curve.record.budget, 0.02, -np.inf)
    cells = curve.work.cells[0, : curve.record.cells].view(np.recarray)
    along, across = (side.ravel() for side in np.meshgrid(*[np.linspace(0, 1, 5)] * 2))
    means = cells.mean0[:, None] + along * (cells.mean1 - cells.mean0)[:, None]
    widths = cells.dispersion1 - cells.dispersion0
    dispersions = cells.dispersion0[:, None] + across * widths[:, None]
    costs, values = curve.cost(means, dispersions), curve.value(means, dispersions)
    for cell, cost, value in zip(cells, costs, values, strict=True):
        line = [cell.cost0, cell.cost1, cell.cost2], [cell.value0, cell.value1, cell.value2]
        assert np.all(cost >= cell.cost0 - 1e-9)
        assert np.all(value >= np.interp(cost + 1e-9, *line) - 1e-7)
        for place in (6, 12, 18):
            assert height(cell, cost[place] + 1e-9) <= value[place] + 1e-7
            assert budget_to_reach(cell, value[place] + 1e-7) <= cost[place] + 1e-9
    leaves, (mean, dispersion, _, _) = cells[cells.children == 0], curve.members()
    in_mean = (mean[:, None] - leaves.mean0) * (mean[:, None] - leaves.mean1) <= 0
    other = dispersion[:, None]
    assert (
        (in_mean & ((other - leaves.dispersion0) * (other - leaves.dispersion1) <= 0)).any(1).all()
    )


def test_each_term_of_a_line_does_its_own_part(curve):
    """The terms are loose, so in the test above one can cover for another."""
    cheapest(curve.work, 0, 0.5, 0.0, curve.record.budget, 1.0, -np.inf)
    for cell in curve.work.cells[0, : curve.record.cells]:
        means, sides = np.array([cell.mean0, cell.mean1]), [cell.dispersion0, cell.dispersion1]
        along = curve.value(means[:, None], np.linspace(*sides, 3))
        assert np.all(np.diff(along, 2) / 2 <= cell.dispersion_error + 1e-7)
        edges = (cell.corner00, cell.corner10), (cell.corner01, cell.corner11)
        for side, (near, far) in zip(sides, edges, strict=True):
            change = abs(far.slope - near.slope) + near.slope_error + far.slope_error
            assert np.ptp(means) * change / 4 <= cell.mean_error
            for corner, cost in zip((near, far), curve.cost(means, side), strict=True):
                plane = height(cell, cost - cell.mean_sag - cell.dispersion_sag + 1e-9)
                assert plane + cell.mean_error + cell.dispersion_error <= corner.value + 1e-7


def test_a_line_is_not_rounded_above_its_corners():
    for seed in range(20):
        payoffs = np.random.default_rng(seed).normal() * 1e6 - np.arange(2)
        curve = Curve(Poisson(2), payoffs, -1.0)
        cheapest(curve.work, 0, 0.0, 0.0, curve.record.budget, np.inf, -np.inf)
        cell = curve.work.cells[0, 1]
        for share in np.linspace(0, 1, 9):
            budget = cell.cost0 + share * (cell.cost1 - cell.cost0)
            near, far = Fraction(cell.corner00.value), Fraction(cell.corner10.value)
            assert Fraction(height(cell, budget)) <= near + Fraction(share) * (far - near)
        assert cell.corner00.value <= curve.record.nominal - 1.5 * curve.record.fixed_rounding


@pytest.mark.parametrize("route", ["cells", "frontier", "crowded"])
def test_the_cheapest_member_at_a_price(curve, route):
    _, _, costs, values = curve.members()
    budget, work = curve.record.budget, curve.work
    if route == "crowded":  # With no room, the bounds are wider but true.
        work = work._replace(cells=work.cells[:, :12].copy(), knots=work.knots[:, :3].copy())
    for accuracy in (np.inf, 1.0, 0.05):
        for price, *shares in [(0, 1, 1), (0.4, 0, 1), (3, 0, 1), (1, 0.3, 0.6), (0, 0.1, 0.1)]:
            least, most = np.multiply(shares, budget)
            question = float(price), least, most, accuracy
            if route == "cells":
                bound = cheapest(work, 0, *question, -np.inf)
            else:
                bound = cheapest_on_frontier(work, 0, *question)
            assert bound <= (values + price * np.maximum(costs, least))[costs <= most].min() + 1e-7
            curve.assert_chosen_is_real()
            assert least <= curve.record.spent <= most
            if route != "crowded":
                assert curve.record.value + price * curve.record.spent - bound <= accuracy + 1e-9


def test_the_least_value_in_the_set(curve):
    least = curve.members()[3].min()
    for accuracy, enough in [(np.inf, -np.inf), (0.0, least + 1), (1e-3, -np.inf)]:
        bound = minimise(curve.work, 0, accuracy, enough)
        assert bound <= least + 1e-7
        assert curve.record.value <= max(bound + accuracy, enough) + 1e-9
        curve.assert_chosen_is_real()


@pytest.mark.parametrize("samples", [None, 10])
def test_the_least_of_constant_payoffs_has_room_for_rounding(samples):
    curve = Curve(Poisson(2), [1e9 / 3] * 3, samples=samples)
    assert minimise(curve.work, 0, 0.0, -np.inf) < 1e9 / 3 < curve.record.value


def test_a_frontier_leaves_room_for_its_own_rounding():
    curve = Curve(Poisson(2), [1e9 / 3] * 3)
    question = 0.0, 0.0, curve.record.budget, np.inf
    by_cells = cheapest(curve.work, 0, *question, -np.inf)
    assert cheapest_on_frontier(curve.work, 0, *question) < by_cells


def test_the_best_budget_is_found_on_both_pieces_of_a_line(curve):
    budget = curve.record.budget
    for price in (0.1, 0.5, 2.0):
        cheapest(curve.work, 0, price, 0.0, budget, 1.0, -np.inf)
        for cell in curve.work.cells[0, : curve.record.cells]:
            costs = np.array([cell.cost0, cell.cost1, cell.cost2])
            totals = [cell.value0, cell.value1, cell.value2] + price * costs
            spent = best_budget(cell, price, -np.inf, np.inf)
            assert height(cell, spent) + price * spent <= totals.min() + 1e-9


def test_the_budget_that_reaches_a_level(curve):
    _, _, costs, values = curve.members()
    for accuracy in (1e3, 0.02):
        for level in np.quantile(values, [0.02, 0.3]):
            needed = project(curve.work, 0, level, curve.record.budget, accuracy)
            assert needed <= costs[values <= level].min() + 1e-6
            assert curve.record.spent == needed
            assert curve.record.value <= level + accuracy + 1e-9
            curve.assert_chosen_is_real()
