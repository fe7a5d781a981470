"""Global searches along one curve. Each splits the cell that sets its bound until that is tight."""

import math

from ambigym._compile import kernel
from ambigym.planners.parametric.kernels.cells import budget_worth, cover, height, point, split
from ambigym.planners.parametric.kernels.curves import Work, expect


@kernel()
def cheapest(
    work: Work, slot: int, price: float, least: float, most: float, accuracy: float
) -> float:
    """A lower bound on `g + price * spent`, over budgets `spent` from `least` to `most`.

    The curve's point is left where that sum comes within `accuracy` of the bound.
    """
    curve = work.curves[slot]
    if curve.cells == 0:
        cover(work, slot)
    best = settled = math.inf
    if least <= curve.spent <= most:
        best = curve.value + price * curve.spent
    listed, seen = 0, 0
    while True:
        for index in range(seen, curve.cells):
            work.shortlist[listed] = index
            listed += 1
        bound, chosen, spent, kept, seen = math.inf, 0, least, 0, curve.cells
        for position in range(listed):
            index = work.shortlist[position]
            cell = work.cells[slot, index]
            if cell.t0 > most or cell.y2 + price * cell.t0 >= best:
                continue
            budget = cell.t0
            if cell.y1 + price * cell.t1 < cell.y0 + price * cell.t0:
                further = cell.y2 + price * cell.t2 < cell.y1 + price * cell.t1
                budget = cell.t2 if further else cell.t1
            budget = min(max(budget, least), most)
            total = height(cell, budget) + price * budget
            if total >= best - accuracy:
                settled = min(settled, total)
                continue
            work.shortlist[kept] = index
            kept += 1
            if total < bound:
                bound, chosen, spent = total, index, budget
        listed = kept
        if listed == 0:
            return min(settled, best)
        cell = work.cells[slot, chosen]
        mean, dispersion = point(curve, cell, spent)
        value = expect(curve, work.tables[slot], mean, dispersion)[0]
        if value + price * spent < best:
            best = value + price * spent
            curve.at_mean, curve.at_dispersion = mean, dispersion
            curve.spent, curve.value = spent, value
        worth = budget_worth(cell, price, spent, value)
        if best - bound <= accuracy or not split(work, slot, chosen, worth):
            return min(bound, settled, best)


@kernel()
def project(work: Work, slot: int, level: float, most: float, accuracy: float) -> float:
    """A lower bound on the budget that pushes `g` down to `level`; infinite if that is over `most`.

    This is the paper's projection problem (11). The curve's point is left where that budget brings
    `g` within `accuracy` of the level.
    """
    curve = work.curves[slot]
    if curve.cells == 0:
        cover(work, slot)
    while True:
        needed, chosen = math.inf, 0
        for index in range(curve.cells):
            cell = work.cells[slot, index]
            if cell.y2 > level:
                continue
            budget = cell.t0
            if cell.y1 > level:
                budget = cell.t1 + (cell.t2 - cell.t1) * (cell.y1 - level) / (cell.y1 - cell.y2)
            elif cell.y0 > level:
                budget += (cell.t1 - cell.t0) * (cell.y0 - level) / (cell.y0 - cell.y1)
            if budget < needed:
                needed, chosen = budget, index
        if needed > most:
            return math.inf
        cell, curve.spent = work.cells[slot, chosen], max(needed, 0.0)
        curve.at_mean, curve.at_dispersion = point(curve, cell, curve.spent)
        curve.value = expect(curve, work.tables[slot], curve.at_mean, curve.at_dispersion)[0]
        worth = budget_worth(cell, 0.0, curve.spent, curve.value)
        if curve.value - level <= accuracy or not split(work, slot, chosen, worth):
            return float(curve.spent)
