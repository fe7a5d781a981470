"""The best order against each kind of set, with a lower bound from nature's reply."""

import math
from typing import TypeAlias

import numpy as np

from ambigym._types import Floats
from ambigym.bands.discrete import Cells, StepFunction
from ambigym.bands.rivals import KolmogorovSmirnov, MeanVariance
from ambigym.bands.rounding import rounded_up
from ambigym.models.one_period import SinglePeriodNewsvendor
from ambigym.planners.one_period.decision import Order, closed
from ambigym.planners.one_period.expectation import Band, worst_steps

DemandSet: TypeAlias = Band | KolmogorovSmirnov | MeanVariance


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


def _quantile(accepted: KolmogorovSmirnov, probability: Floats | float) -> Floats:
    """The samples' quantile, and the support's ends past 0 and 1."""
    count = len(accepted.samples)
    ladder = np.concatenate([accepted.support[:1], np.sort(accepted.samples), accepted.support[1:]])
    return np.asarray(ladder[np.ceil(count * probability).astype(int).clip(0, count + 1)])


def _kolmogorov_cost(
    problem: SinglePeriodNewsvendor, accepted: KolmogorovSmirnov, order: float
) -> float:
    """Each quantile of demand lies between two order statistics, and nature takes the costlier."""
    shifts = np.array([[-accepted.radius], [accepted.radius]])
    cuts = np.unique((np.linspace(0, 1, len(accepted.samples) + 1) + shifts).clip(0, 1))
    demands = _quantile(accepted, (cuts[:-1] + cuts[1:]) / 2 + shifts)
    losses = problem.loss(order, demands).max(axis=0)
    return rounded_up(np.diff(cuts) @ losses, size=losses.max(), terms=len(losses))


def _scarf_cost(problem: SinglePeriodNewsvendor, moments: MeanVariance, order: float) -> float:
    """Nature uses two points, one of them 0 if the order is small."""
    mean, surplus = moments.mean, order - moments.mean
    square = mean**2 + moments.deviation**2
    if 2 * mean * order < square:
        size = mean
        unmet = mean - order * mean**2 / square
    else:
        size = math.hypot(moments.deviation, surplus)
        unmet = (size - surplus) / 2
    both = problem.shortage + problem.holding
    return rounded_up(problem.holding * surplus + both * unmet, size=both * size, terms=2)


def worst_cost(problem: SinglePeriodNewsvendor, doubt: DemandSet, order: float) -> float:
    """The worst expected cost of any order over a set."""
    if isinstance(doubt, KolmogorovSmirnov):
        return _kolmogorov_cost(problem, doubt, order)
    if isinstance(doubt, MeanVariance):
        return _scarf_cost(problem, doubt, order)
    return _worst_demand(problem, doubt.cells, order)[0]


def _closed_form(problem: SinglePeriodNewsvendor, doubt: DemandSet, order: float) -> Order:
    cost = worst_cost(problem, doubt, order)
    return Order(
        x=np.array(order), value=cost, guarantee=cost, confidence=doubt.confidence, gap=0.0
    )


def kolmogorov_order(problem: SinglePeriodNewsvendor, accepted: KolmogorovSmirnov) -> Order:
    """The saddle point: the order costs the same against both ends of the critical quantile."""
    ratio = problem.critical_ratio
    ends = _quantile(accepted, np.array([ratio - accepted.radius, ratio + accepted.radius]))
    return _closed_form(problem, accepted, max(float(ends @ [1 - ratio, ratio]), 0.0))


def scarf_order(problem: SinglePeriodNewsvendor, moments: MeanVariance) -> Order:
    """Scarf's rule, which orders nothing when demand varies too much for its margin."""
    odds = math.sqrt(problem.shortage / problem.holding)
    order = moments.mean + moments.deviation / 2 * (odds - 1 / odds)
    return _closed_form(problem, moments, order if odds * moments.mean > moments.deviation else 0.0)


def average_order(problem: SinglePeriodNewsvendor, samples: Floats) -> Order:
    """The order that would have cost least on the samples."""
    order = problem.project(np.quantile(samples, problem.critical_ratio, method="inverted_cdf"))
    value = float(problem.loss(order, samples).mean())
    return Order(x=order, value=value, guarantee=None, confidence=None, gap=0.0)
