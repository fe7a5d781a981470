"""Global searches along one curve.

Each keeps a queue of cells that between them cover the set, so the least of their bounds is true.
The cell with that bound is replaced by its children, until a real member comes close to it.
"""

import math
from typing import Any

from ambigym._types import Floats
from ambigym.planners.parametric.kernels.cells import (
    budget_to_reach,
    budget_worth,
    cover,
    height,
    member_on_line,
    split,
)
from ambigym.planners.parametric.kernels.curves import expect, offer
from ambigym.planners.parametric.kernels.layout import PAYOFF, SCRATCH, ZERO, Work, compiled, inner
from ambigym.planners.parametric.kernels.masses import masses

#: Bounds can come no closer than about this many times the room for rounding in one value.
ROUNDINGS = 8


@inner
def _enqueue(work: Work, queued: int, index: int, bound: float) -> int:
    """Put a cell in its place in the queue, and return the queue's new length."""
    place = queued
    while place > 0 and work.priorities[place - 1] < bound:
        work.queue[place], work.priorities[place] = (
            work.queue[place - 1],
            work.priorities[place - 1],
        )
        place -= 1
    work.queue[place], work.priorities[place] = index, bound
    return queued + 1


@inner
def _best_budget(cell: Any, price: float, least: float, most: float) -> float:
    """The budget from `least` to `most` at which the line plus `price * budget` is lowest."""
    budget = cell.cost0
    at_kink = cell.value1 + price * cell.cost1
    if at_kink < cell.value0 + price * cell.cost0:
        budget = cell.cost2 if cell.value2 + price * cell.cost2 < at_kink else cell.cost1
    return float(min(max(budget, least), most))


@compiled
def cheapest(
    work: Work, slot: int, price: float, least: float, most: float, accuracy: float, enough: float
) -> float:
    """A lower bound on `g + price * spent`, over budgets `spent` from `least` to `most`.

    The curve's chosen member brings that sum within `accuracy` of the bound, or down to `enough`.
    """
    curve, cells = work.curves[slot], work.cells[slot]
    cover(work, slot)
    best = curve.value + price * curve.spent if least <= curve.spent <= most else math.inf
    queued, first, count = ZERO, 0, curve.roots
    while True:
        for index in range(first, first + count):
            if cells[index].cost0 <= most:
                spent = _best_budget(cells[index], price, least, most)
                bound = height(cells[index], spent) + price * spent
                if bound < best:
                    queued = _enqueue(work, queued, index, bound)
        if queued == 0:
            return float(best)
        queued -= 1
        index, bound = work.queue[queued], min(work.priorities[queued], best)
        if best < math.inf and (best - bound <= accuracy or best <= enough):
            return float(bound)
        cell = cells[index]
        if cell.children == 0:
            spent = _best_budget(cell, price, least, most)
            if not _split_unseen(work, slot, index, price, spent, accuracy):
                mean, dispersion = member_on_line(curve, cell, spent)
                value = offer(work, slot, mean, dispersion, spent, best - price * spent)
                best = min(best, value + price * spent)
                close = best - bound <= accuracy + ROUNDINGS * curve.rounding
                if close or not split(work, slot, index, budget_worth(cell, price, spent, value)):
                    return float(min(bound, best))
        first, count = cell.first_child, cell.children


@inner
def _split_unseen(
    work: Work, slot: int, index: int, price: float, spent: float, accuracy: float
) -> bool:
    """Split a cell without trying a member of it, if none could come close to its bound."""
    cell = work.cells[slot, index]
    too_coarse = cell.mean_error + cell.dispersion_error > 2 * (
        accuracy + work.curves[slot].rounding
    )
    within_reach = cell.cost0 + cell.mean_sag + cell.dispersion_sag <= spent
    if not (too_coarse and within_reach):
        return False
    return split(work, slot, index, budget_worth(cell, price, spent, cell.corner00.value))


@compiled
def minimise(work: Work, slot: int, accuracy: float, enough: float) -> float:
    """A lower bound on the least `g` in the whole set.

    The curve's chosen member comes within `accuracy` of the bound, or down to `enough`.
    """
    curve = work.curves[slot]
    if curve.budget == 0:
        return float(curve.nominal - 2 * curve.rounding)
    curve.spent = curve.budget
    if curve.dispersion_axis.low == curve.dispersion_axis.high:
        bound = _bound_from_ends(work, slot)
        if curve.value - bound <= accuracy + ROUNDINGS * curve.rounding or curve.value <= enough:
            return bound
    return cheapest(work, slot, 0.0, curve.budget, curve.budget, accuracy, enough)


@inner
def _bound_from_ends(work: Work, slot: int) -> float:
    """A lower bound on `g` where only the mean moves. It is exact if the payoffs have one peak.

    In each family the ratio `f(x + 1) / f(x)` grows with the mean, so an expectation changes
    direction no more often than its payoffs. If those rise and then fall, it is least at an end.
    """
    curve, table = work.curves[slot], work.tables[slot]
    _lower_to_one_peak(table[PAYOFF], curve.cutoff, curve.slope, table[SCRATCH])
    bound, dispersion = math.inf, curve.dispersion_axis.centre
    for mean in (curve.mean_axis.low, curve.mean_axis.high):
        value, error = expect(curve, table[SCRATCH], work.memo, masses(work.memo, mean, dispersion))
        bound = min(bound, value - error)
        if value + error < curve.value:
            offer(work, slot, mean, dispersion, curve.budget, curve.value)
    return bound


@inner
def _lower_to_one_peak(payoffs: Floats, cutoff: int, slope: float, lowered: Floats) -> None:
    """Lower the payoffs until they only fall away from the highest."""
    peak = cutoff
    if slope <= 0:
        for count in range(cutoff):
            if payoffs[count] > payoffs[peak]:
                peak = count
    lowered[peak] = payoffs[peak]
    for count in range(peak - 1, -1, -1):
        lowered[count] = min(payoffs[count], lowered[count + 1])
    for count in range(peak + 1, cutoff + 1):
        lowered[count] = min(payoffs[count], lowered[count - 1])


@compiled
def project(work: Work, slot: int, level: float, most: float, accuracy: float) -> float:
    """A lower bound on the budget that pushes `g` down to `level`; infinite if that is over `most`.

    This is the projection problem (11) of "Robust Markov decision processes under parametric
    transition distributions" (Black, Dokka, Kirkbride). With that budget, the curve's chosen member
    brings `g` within `accuracy` of the level.
    """
    curve, cells = work.curves[slot], work.cells[slot]
    cover(work, slot)
    queued, first, count = ZERO, 0, curve.roots
    while True:
        for index in range(first, first + count):
            needed = budget_to_reach(cells[index], level)
            if needed <= most:
                queued = _enqueue(work, queued, index, needed)
        if queued == 0:
            return math.inf
        queued -= 1
        index, spent = work.queue[queued], max(work.priorities[queued], 0.0)
        cell = cells[index]
        if cell.children == 0 and not _split_unseen(work, slot, index, 0.0, spent, accuracy):
            mean, dispersion = member_on_line(curve, cell, spent)
            value = offer(work, slot, mean, dispersion, spent, math.inf)
            close = value - level <= accuracy + ROUNDINGS * curve.rounding
            if close or not split(work, slot, index, budget_worth(cell, 0.0, spent, value)):
                return float(spent)
        first, count = cell.first_child, cell.children
