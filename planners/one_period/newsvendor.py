"""The best order against each kind of set, with a lower bound from nature's reply."""

import math

import numpy as np

from ambigym._types import Floats
from ambigym.bands.discrete import Cells, StepFunction
from ambigym.bands.problems import SinglePeriodNewsvendor
from ambigym.bands.rivals import KolmogorovSmirnov, MeanVariance
from ambigym.planners.one_period.decision import Order, closed
from ambigym.planners.one_period.expectation import Band, worst_steps


def _worst_demand(
    problem: SinglePeriodNewsvendor, cells: Cells, order: float
) -> tuple[float, StepFunction]:
    # With an edge at the order the loss is linear on every cell, so the value is exact.
    cells = cells.split(order)
    value, _, density = worst_steps(cells, problem.loss(order, cells.edges))
    return value, density


def _cumulative(density: StepFunction) -> Floats:
    return np.append(0, np.cumsum(density.masses))


def _least_cost(problem: SinglePeriodNewsvendor, density: StepFunction) -> float:
    """The cost of the best order for a known density."""
    order = max(np.interp(problem.critical_ratio, _cumulative(density), density.edges), 0)
    known = Cells(density.edges, density.heights, density.heights).split(order)
    middles = (known.edges[:-1] + known.edges[1:]) / 2
    return float((known.lower * np.diff(known.edges)) @ problem.loss(order, middles))


def band_order(problem: SinglePeriodNewsvendor, band: Band) -> Order:
    """The worst cost is convex, and flat where nature's reply puts the order at its quantile."""
    from scipy.optimize import brentq

    cells = band.cells

    def slope(order: float) -> float:
        density = _worst_demand(problem, cells, order)[1]
        return float(np.interp(order, density.edges, _cumulative(density)) - problem.critical_ratio)

    low, high = cells.edges[[0, -1]].clip(0)
    if slope(low) >= 0:
        order = low
    elif slope(high) <= 0:
        order = high
    else:
        order = brentq(slope, low, high, xtol=1e-13 * (high - low), disp=False)
    value, density = _worst_demand(problem, cells, order)
    gap = max(value - _least_cost(problem, density), 0)
    return Order(
        x=np.array(order),
        value=value,
        guarantee=value,
        confidence=band.confidence,
        gap=gap,
        converged=closed(gap, value),
    )


def band_cost(problem: SinglePeriodNewsvendor, band: Band, order: float) -> float:
    """The worst expected cost of any order over a band."""
    return _worst_demand(problem, band.cells, order)[0]


def kolmogorov_order(problem: SinglePeriodNewsvendor, accepted: KolmogorovSmirnov) -> Order:
    """Each quantile of demand lies between two order statistics, and nature takes the costlier.

    She switches from the lower to the upper at the critical ratio exactly if the order costs the
    same against both there, which makes it a saddle point.
    """
    count, radius, ratio = len(accepted.samples), accepted.radius, problem.critical_ratio
    ladder = np.concatenate([accepted.support[:1], np.sort(accepted.samples), accepted.support[1:]])

    def quantile(probability: Floats | float) -> Floats:
        return np.asarray(ladder[np.ceil(count * probability).astype(int).clip(0, count + 1)])

    order = problem.project(
        (1 - ratio) * quantile(ratio - radius) + ratio * quantile(ratio + radius)
    )
    ranks = np.arange(count + 1) / count
    cuts = np.unique(np.concatenate([ranks - radius, ranks + radius]).clip(0, 1))
    middles = (cuts[:-1] + cuts[1:]) / 2
    costs = [problem.loss(order, quantile(middles + shift)) for shift in (-radius, radius)]
    value = float(np.diff(cuts) @ np.maximum(*costs))
    return Order(x=order, value=value, guarantee=value, confidence=accepted.confidence, gap=0.0)


def scarf_order(problem: SinglePeriodNewsvendor, moments: MeanVariance) -> Order:
    """Scarf's rule, which orders nothing when demand varies too much for its margin."""
    odds = math.sqrt(problem.shortage / problem.holding)
    if odds * moments.mean < moments.deviation:
        order, value = 0.0, problem.shortage * moments.mean
    else:
        order = moments.mean + moments.deviation / 2 * (odds - 1 / odds)
        value = moments.deviation * math.sqrt(problem.shortage * problem.holding)
    return Order(x=np.array(order), value=value, guarantee=value, confidence=None, gap=0.0)


def average_order(problem: SinglePeriodNewsvendor, samples: Floats) -> Order:
    """The order that would have cost least on the samples."""
    order = problem.project(np.quantile(samples, problem.critical_ratio, method="inverted_cdf"))
    value = float(problem.loss(order, samples).mean())
    return Order(x=order, value=value, guarantee=None, confidence=None, gap=0.0)
