"""A proven lower bound on how far nature can push one curve with each budget.

The set is covered by cells, each on one side of the estimate along both axes. In a cell, the cost
and `g` each lie above a plane through the corners, lowered by a bound on their bending. So the
least `g` that a budget buys there lies above a falling, convex line of at most two pieces: from the
corner nearest the estimate down the steeper edge, then down the other.

Halving a cell both ways quarters its error. The halves become its children, so that a later search
finds its way down to the few small cells that matter. `g` need not be monotone or convex.
"""

import math
from typing import Any

from ambigym.models.truncation import EPSILON
from ambigym.planners.parametric.kernels.costs import affordable, cost, cost_sag
from ambigym.planners.parametric.kernels.curvature import (
    convex_slope,
    dispersion_bend,
    measure_bends,
)
from ambigym.planners.parametric.kernels.curves import expect
from ambigym.planners.parametric.kernels.layout import PAYOFF, Work, compiled, inner
from ambigym.planners.parametric.kernels.masses import masses

_NARROW = 0.1
_ROOM_FOR_A_SEARCH = 8192  # cells


@inner
def _measure(work: Work, slot: int, corner: Any, mean: float, dispersion: float) -> None:
    curve, table = work.curves[slot], work.tables[slot]
    index = masses(work.memo, mean, dispersion)
    value, error = expect(curve, table[PAYOFF], work.memo, index)
    corner.value = value - error
    corner.slope, corner.slope_error = convex_slope(curve, table, work.memo, index)


@inner
def _copy(source: Any, target: Any) -> None:
    target.value, target.slope, target.slope_error = source.value, source.slope, source.slope_error


@inner
def _slope_change(near: Any, far: Any) -> float:
    return float(abs(far.slope - near.slope) + near.slope_error + far.slope_error)


@inner
def draw_line(work: Work, slot: int, cell: Any) -> None:
    """Set the cell's line, and what it gives away, from its box and corners."""
    curve, mean0, mean1 = work.curves[slot], cell.mean0, cell.mean1
    near_cost = cost(curve.mean_axis, mean0)
    mean_rise = max(cost(curve.mean_axis, mean1) - near_cost, 0.0)
    cell.mean_sag = cost_sag(curve.mean_axis, mean0, mean1, mean_rise)
    near_change = _slope_change(cell.corner00, cell.corner10)
    far_change = _slope_change(cell.corner01, cell.corner11)
    cell.mean_error = abs(mean1 - mean0) * max(near_change, far_change) / 4

    dispersion_rise = cell.dispersion_sag = cell.dispersion_error = 0.0
    near, far, axis = cell.dispersion0, cell.dispersion1, curve.dispersion_axis
    if near != far:
        near_dispersion_cost = cost(axis, near)
        near_cost += near_dispersion_cost
        dispersion_rise = max(cost(axis, far) - near_dispersion_cost, 0.0)
        cell.dispersion_sag = cost_sag(axis, near, far, dispersion_rise)
        if cell.dispersion_bend == math.inf:
            means = min(mean0, mean1), max(mean0, mean1)
            box = means, (min(near, far), max(near, far))
            cell.dispersion_bend = dispersion_bend(curve, work.tables[slot], work.memo, *box)
        cell.dispersion_error = cell.dispersion_bend * (far - near) ** 2 / 8

    # Interpolating the corners gives a plane plus `twist s t`, for s and t from 0 to 1. A negative
    # twist is shared out between the two slopes, since `s t <= (s + t) / 2`.
    g00, g10 = cell.corner00.value, cell.corner10.value
    g01, g11 = cell.corner01.value, cell.corner11.value
    half_twist = min((g11 - g01) - (g10 - g00), 0.0) / 2
    mean_drop = min(g10 - g00 + half_twist, 0.0)
    dispersion_drop = min(g01 - g00 + half_twist, 0.0)
    cell.steepness = (abs(g10 - g00) + abs(g01 - g00)) / max(mean_rise + dispersion_rise, 1e-200)
    rounding = 8 * EPSILON * max(abs(g00), abs(g10), abs(g01), abs(g11))

    cell.mean_first = dispersion_drop == 0 or (
        mean_drop < 0 and mean_drop * dispersion_rise <= dispersion_drop * mean_rise
    )
    mean_rise *= mean_drop < 0  # nature pays for no move that does not lower `g`
    dispersion_rise *= dispersion_drop < 0
    cell.cost0 = near_cost - cell.mean_sag - cell.dispersion_sag
    cell.value0 = g00 - cell.mean_error - cell.dispersion_error - rounding
    cell.cost1 = cell.cost0 + (mean_rise if cell.mean_first else dispersion_rise)
    cell.value1 = cell.value0 + (mean_drop if cell.mean_first else dispersion_drop)
    cell.cost2 = cell.cost1 + (dispersion_rise if cell.mean_first else mean_rise)
    cell.value2 = cell.value1 + (dispersion_drop if cell.mean_first else mean_drop)
    cell.children = 0


@inner
def _measure_far_mean(work: Work, slot: int, cell: Any) -> None:
    _measure(work, slot, cell.corner10, cell.mean1, cell.dispersion0)
    if cell.dispersion1 == cell.dispersion0:
        _copy(cell.corner10, cell.corner11)
    else:
        _measure(work, slot, cell.corner11, cell.mean1, cell.dispersion1)


@compiled
def cover(work: Work, slot: int) -> None:
    """Give a curve its first cells, one for each quadrant that is not empty, unless it has some.

    If earlier searches have left too little room for another, start afresh.
    """
    curve, room = work.curves[slot], work.cells.shape[1]
    if 0 < curve.cells <= max(room // 2, room - _ROOM_FOR_A_SEARCH):
        return
    curve.cells = 0
    means, dispersions = curve.mean_axis, curve.dispersion_axis
    measure_bends(curve, work.tables[slot])
    for quadrant in range(2 if dispersions.high == dispersions.low else 4):
        mean = means.high if quadrant % 2 else means.low
        dispersion = dispersions.high if quadrant // 2 else dispersions.low
        if dispersion == dispersions.centre and dispersions.high != dispersions.low:
            continue
        cell = work.cells[slot, curve.cells]
        curve.cells += 1
        cell.mean0, cell.mean1 = means.centre, mean
        cell.dispersion0, cell.dispersion1 = dispersions.centre, dispersion
        cell.dispersion_bend = math.inf
        _measure(work, slot, cell.corner00, cell.mean0, cell.dispersion0)
        _measure(work, slot, cell.corner01, cell.mean0, cell.dispersion1)
        _measure_far_mean(work, slot, cell)
        draw_line(work, slot, cell)
    curve.roots = curve.cells


@inner
def budget_worth(cell: Any, price: float, spent: float, value: float) -> float:
    """What a unit of sag in the cost takes off the bound, given that `spent` bought `value`."""
    sag = cell.mean_sag + cell.dispersion_sag
    if cell.cost2 + sag <= spent:
        return 0.0  # the whole line is paid for anyway
    # A flat cell may be worth reaching, though the budget falls short of its nearest corner.
    return float(max(price, cell.steepness, (value - cell.corner00.value) / max(sag, 1e-200)))


@inner
def _mean_gives_away_more(cell: Any, worth: float) -> bool:
    along_mean = cell.mean_error + worth * cell.mean_sag
    along_dispersion = worth * cell.dispersion_sag
    if max(cell.mean0, cell.mean1) > 4 * min(cell.mean0, cell.mean1):
        # The bound along the dispersion is loose because the means span so large a ratio.
        return bool(along_mean + cell.dispersion_error >= along_dispersion)
    return bool(along_mean >= along_dispersion + cell.dispersion_error)


@inner
def _is_narrow(cell: Any) -> bool:
    """Whether the mean, and the variance over the mean, change little across the cell."""
    mean, variance_ratio = cell.mean0, 1 + cell.dispersion0 * cell.mean0
    along_dispersion = abs(cell.dispersion1 - cell.dispersion0) * mean < _NARROW * variance_ratio
    return bool(along_dispersion and abs(cell.mean1 - mean) < _NARROW * mean)


@inner
def split(work: Work, slot: int, index: int, worth: float) -> bool:
    """Halve a cell along the axis that gives away more, where a unit of budget counts as `worth`.

    False if there is no room, or if the cell is as small as floats allow.
    """
    curve, cells = work.curves[slot], work.cells[slot]
    cell, first = cells[index], curve.cells
    along_mean = _mean_gives_away_more(cell, worth)
    start, end = (cell.mean0, cell.mean1) if along_mean else (cell.dispersion0, cell.dispersion1)
    middle = (start + end) / 2
    if first + 2 > len(cells) or middle in (start, end):
        return False
    cells[first] = cells[first + 1] = cell
    near, far = cells[first], cells[first + 1]
    if not _is_narrow(cell):  # Otherwise its bound on the bend is nearly as good as their own.
        near.dispersion_bend = far.dispersion_bend = math.inf
    if along_mean:
        near.mean1 = far.mean0 = middle
        _measure_far_mean(work, slot, near)
        _copy(near.corner10, far.corner00)
        _copy(near.corner11, far.corner01)
    else:
        near.dispersion1 = far.dispersion0 = middle
        _measure(work, slot, near.corner01, near.mean0, middle)
        _measure(work, slot, near.corner11, near.mean1, middle)
        _copy(near.corner01, far.corner00)
        _copy(near.corner11, far.corner10)
    nearest = cost(curve.mean_axis, far.mean0) + cost(curve.dispersion_axis, far.dispersion0)
    cell.first_child, cell.children = first, 2 if nearest <= curve.budget else 1
    curve.cells += cell.children
    for child in range(first, curve.cells):
        draw_line(work, slot, cells[child])
    return True


@inner
def _progress(cell: Any, budget: float) -> tuple[float, float]:
    """How much of each piece of the line `budget` pays for, from 0 to 1."""
    if budget < cell.cost1:
        return (budget - cell.cost0) / (cell.cost1 - cell.cost0), 0.0
    if budget < cell.cost2:
        return 1.0, (budget - cell.cost1) / (cell.cost2 - cell.cost1)
    return 1.0, 1.0


@compiled
def height(cell: Any, budget: float) -> float:
    """The line's value at `budget`, which is at least `cell.cost0`."""
    first, second = _progress(cell, budget)
    drop = first * (cell.value1 - cell.value0) + second * (cell.value2 - cell.value1)
    return float(cell.value0 + drop)


@compiled
def budget_to_reach(cell: Any, level: float) -> float:
    """The least budget at which the line is down to `level`; infinite if it never is."""
    if cell.value2 > level:
        return math.inf
    if cell.value1 > level:
        share = (cell.value1 - level) / (cell.value1 - cell.value2)
        return float(cell.cost1 + share * (cell.cost2 - cell.cost1))
    if cell.value0 > level:
        share = (cell.value0 - level) / (cell.value0 - cell.value1)
        return float(cell.cost0 + share * (cell.cost1 - cell.cost0))
    return float(cell.cost0)


@inner
def member_on_line(curve: Any, cell: Any, budget: float) -> tuple[float, float]:
    """The mean and dispersion on the line at `budget`, pulled in until `budget` truly pays."""
    first, second = _progress(cell, budget)
    first, second = first * (cell.value1 < cell.value0), second * (cell.value2 < cell.value1)
    along_mean, along_dispersion = (first, second) if cell.mean_first else (second, first)
    mean = cell.mean0 + along_mean * (cell.mean1 - cell.mean0)
    dispersion = cell.dispersion0 + along_dispersion * (cell.dispersion1 - cell.dispersion0)
    return affordable(curve, mean, dispersion, budget)
