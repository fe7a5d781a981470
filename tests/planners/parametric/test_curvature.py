"""Each bound on curvature, against second differences."""

import itertools

import numpy as np
import pytest
from support import exact
from support.curves import Curve

from ambigym import Binomial, NegativeBinomial, Poisson
from ambigym.ambiguity.axes import cost_axes
from ambigym.planners.parametric.kernels.costs import cost, cost_sag
from ambigym.planners.parametric.kernels.curvature import (
    bound_stock_bends,
    convex_slope,
    dispersion_bend,
    measure_bends,
)
from ambigym.planners.parametric.kernels.layout import BEND, CONVEX_SLOPE
from ambigym.planners.parametric.kernels.masses import MASS, TAIL, masses
from ambigym.planners.parametric.workspace import new_work

BOXES = [
    ((0.05, 0.05), (0.001, 0.001)),
    ((0.02, 0.3), (0.001, 0.1)),
    ((4.0, 4.0), (0.001, 0.001)),
    ((30.0, 30.0), (0.001, 0.002)),
    ((12.0, 30.0), (0.001, 0.001)),
    ((30.0, 30.0), (0.001, 0.3)),
    ((3.0, 9.0), (0.2, 0.6)),
    ((0.01, 1.5), (0.001, 0.001)),
    ((0.3, 0.3), (0.001, 6.0)),
    ((0.1, 0.1), (5.0, 5.0)),
    ((0.5, 0.5), (2.0, 2.0)),
    ((20.0, 20.0), (1.0, 1.0)),
    ((2.0, 40.0), (0.5, 30.0)),
]


def stock_bends(mean, dispersion, width):
    """Second differences of `E max(k + 1 - X, 0)` along the dispersion, for each `k`."""
    mean, step, stocks = exact.mp.mpf(mean), exact.mp.mpf(1e-10), []
    for moved in (dispersion - step, dispersion + 0 * step, dispersion + step):
        ratios = [mean * (1 + moved * x) / ((x + 1) * (1 + moved * mean)) for x in range(width - 1)]
        stocks.append(np.cumprod([exact.moment_mass(mean, moved, 0), *ratios]).cumsum().cumsum())
    return (np.diff(stocks, 2, axis=0)[0] / step**2).astype(float)


def in_box(means, dispersions):
    return itertools.product(*(np.unique(np.linspace(*side, 3)) for side in (means, dispersions)))


@pytest.mark.parametrize(("means", "dispersions"), BOXES)
def test_the_bend_of_each_stock_along_the_dispersion(means, dispersions):
    memo = new_work(Poisson(1), 80).memo
    bound_stock_bends(memo.entries[0], memo.rows[0], means, dispersions)
    for mean, dispersion in in_box(means, dispersions):
        assert np.all(np.abs(stock_bends(mean, dispersion, 80)) <= memo.rows[0, 0] + 1e-35)


def test_that_bound_falls_off_in_the_tail():
    memo = new_work(Poisson(1), 80).memo
    bound_stock_bends(memo.entries[0], memo.rows[0], (3.0, 3.1), (0.1, 0.11))
    assert memo.rows[0, 0, -1] < 1e-25


@pytest.mark.parametrize(
    ("payoffs", "slope"),
    [([0, 1], 0), ([0, 0], 1), ([0, 1, 2, 3], 1.5), ([4, -3, 9, 0, 0, 2], -1), (np.arange(9), 0)],
)
def test_the_bend_of_a_curve_along_the_dispersion(payoffs, slope):
    curve = Curve(NegativeBinomial(3, 0.3), payoffs, float(slope))
    measure_bends(curve.record, curve.table)
    # Boxes that differ in one side only would be confused by a memo that ignored it.
    boxes = [
        ((m0, m1), (d0, d1))
        for m0, m1, d0, d1 in itertools.product((2.0, 0.1), (2.0, 9.0), (3.0, 0.01), (3.0, 9.0))
    ]
    for means, dispersions in [*boxes, *BOXES]:
        bound = dispersion_bend(curve.record, curve.table, curve.memo, means, dispersions)
        mean, dispersion = np.array(list(in_box(means, dispersions))).T
        step = dispersion / 100 + 1e-4
        values = curve.value(mean, dispersion + step * np.array([[-1], [0], [1]]))
        assert np.all(np.abs(np.diff(values, 2, axis=0)) / step**2 <= bound + 1e-4)


def exact_bends(payoffs, slope):
    extended = [*map(exact.mp.mpf, payoffs), exact.mp.mpf(payoffs[-1]) + slope]
    return np.diff(np.array(extended, dtype=object), 2)


def test_bends_allow_for_the_rounding_of_the_payoffs():
    payoffs = [0, *(1e9 / 3 * np.arange(1, 30))]
    curve = Curve(NegativeBinomial(0.1, 0.3), payoffs, 1e9 / 3)
    measure_bends(curve.record, curve.table)
    wobbled = [
        exact.mp.mpf(b) * (1 + (-1) ** x * exact.mp.mpf(2) ** -51) for x, b in enumerate(payoffs)
    ]
    assert np.all(np.abs(exact_bends(wobbled, 1e9 / 3)) <= curve.table[BEND, :29])
    convex = curve.record.slight_bends + curve.table[CONVEX_SLOPE, 30]
    assert np.maximum(exact_bends(wobbled, 1e9 / 3), 0).sum() <= convex


@pytest.mark.parametrize("mean", [150.3, 149.9, 150.1])
@pytest.mark.parametrize(("kink", "width"), [(160, 700), (175, 177)])
def test_the_slope_allows_for_the_error_of_the_probabilities(mean, kink, width):
    curve = Curve(Poisson(mean), np.maximum(np.arange(width) - kink, 0), 1.0)
    measure_bends(curve.record, curve.table)
    index = masses(curve.memo, mean, 0.0)
    ours, error = convex_slope(curve.record, curve.table, curve.memo, index)
    truth = exact.mp.gammainc(kink, 0, mean, regularized=True)  # of `E max(X - kink, 0)`
    assert abs(ours - truth) <= error < 1e-9


@pytest.mark.parametrize(
    ("demand", "payoffs", "slope"),
    [
        (Poisson(3), [4, -3, 9, 0, 0, 2, 1], 5),
        (Poisson(3), [0] * 30 + [-1e15], 0),
        (Poisson(3), [0] * 8 + [1e6, 2e6], 1e6),
        (Poisson(3), 1e15 + np.arange(7) ** 2 / 2, 0),
        (Poisson(150), np.abs(np.arange(260) - 160) * 1e6 / 3, 1e6 / 3),
        (Binomial(8, 0.5), [4, -3, 9, 0, 0, 2], 5),
        (NegativeBinomial(3, 0.5), [4, -3, 9, 0, 0, 2], 5),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_the_slope_of_the_convex_part(demand, payoffs, slope):
    curve, mp = Curve(demand, payoffs, float(slope)), exact.mp
    measure_bends(curve.record, curve.table)
    bends, dispersion = np.maximum(exact_bends(payoffs, slope), 0), float(demand.dispersion)

    def convex_part(mean):
        masses = [exact.moment_mass(mean, mp.mpf(dispersion), x) for x in range(len(bends))]
        return mp.fdot(bends, np.cumsum(np.cumsum(masses)))

    def slope_at(mean):
        ours = convex_slope(
            curve.record, curve.table, curve.memo, masses(curve.memo, mean, dispersion)
        )
        return (convex_part(mean + mp.mpf(1e-25)) - convex_part(mp.mpf(mean))) / mp.mpf(
            1e-25
        ), *ours

    centre = slope_at(float(demand.mean))
    for mean in (0.0, 0.9 * demand.mean, 1.1 * demand.mean):
        truth, ours, error = slope_at(mean)
        # The rounding of the payoffs may add to the bends, so ours may only be the larger.
        assert abs(truth - centre[0]) <= abs(ours - centre[1]) + error + centre[2]
        if payoffs[0] < 1e15:
            assert ours - centre[1] == pytest.approx(float(truth - centre[0]), rel=1e-6, abs=1e-9)
            assert error <= 1e-3 * abs(ours - centre[1]) + 1e-9


@pytest.mark.parametrize("interval", ["wald", "likelihood"])
@pytest.mark.parametrize(
    "family",
    [Poisson(3), Poisson(0), Binomial(5, 0.9), Binomial(5, 1), NegativeBinomial(3, 0.3)],
    ids=repr,
)
def test_the_sag_of_each_cost(family, interval):
    record = Curve(family, [0], samples=4, interval=interval).record
    axes = cost_axes(family, 4, interval == "likelihood")
    for ours, axis in zip((record.mean_axis, record.dispersion_axis), axes, strict=True):
        ends = ours.low, ours.high, float(axis.floor)
        for end, shares in itertools.product(ends, [(0, 1), (0, 0.1), (0.5, 1)]):
            near, far = ours.centre + np.array(shares) * (end - ours.centre)
            costs = axis.cost(np.linspace(near, far, 41))
            assert cost(ours, far) == pytest.approx(costs[-1])
            sag = (np.linspace(costs[0], costs[-1], 41) - costs).max()
            assert sag <= cost_sag(ours, near, far, costs[-1] - costs[0]) + 1e-9


@pytest.mark.parametrize(("row", "width"), [(MASS, 200), (TAIL, 6)])
def test_the_slope_allows_for_all_of_the_stated_error(row, width):
    curve = Curve(Poisson(2), np.maximum(np.arange(width) - 5, 0), 1.0)
    measure_bends(curve.record, curve.table)
    index = masses(curve.memo, 2.0, 0.0)
    entry, rows = curve.memo.entries[index], curve.memo.rows[index]
    rows[row] -= 0.9 * (entry.error * rows[row] if row == MASS else entry.tail_error)
    curve.record.slight_bends = 0  # the payoffs are exact
    ours, error = convex_slope(curve.record, curve.table, curve.memo, index)
    assert ours + error >= exact.mp.gammainc(5, 0, 2, regularized=True)
