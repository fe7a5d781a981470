"""A proven lower bound on how far nature can push one curve with each budget.

The parameters are covered by cells, each on one side of the estimate along both axes. In a cell
the cost and `g` lie above planes through its corners, lowered by bounds on their bending. So the
least `g` that a budget buys there lies above a falling, convex line of at most two pieces: from the
corner nearest the estimate down the steeper edge, then down the other. Splitting a cell in half
quarters its error. `g` need not be monotone or convex.
"""

import math
from typing import Any

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Floats
from ambigym.planners.parametric.kernels.curves import Work, cost, cost_sag, dispersion_bend, expect

# In the names of corners, 0 is near the estimate and 1 is far, mean first.
_CORNERS = ("00", "10", "01", "11")
CELL = np.dtype(
    [(name, float) for name in ("t0", "t1", "t2", "y0", "y1", "y2")]  # the line: budget, value
    + [(name, float) for name in ("mean0", "mean1", "dispersion0", "dispersion1")]
    + [(f"g{corner}", float) for corner in _CORNERS]
    + [(f"derivative{corner}", float) for corner in _CORNERS]
    # How much more of the error lies along the mean: in value, and in budget. Then the whole sag.
    + [(name, float) for name in ("value_lean", "budget_lean", "sag", "steepness")]
    + [("mean_first", np.int64)]
)


@kernel()
def _draw_line(curve: Any, table: Floats, cell: Any) -> None:
    """Set the cell's line, and where its error lies, from its corners."""
    near_mean = cost(curve.mean_axis, cell.mean0)
    mean_rise = max(cost(curve.mean_axis, cell.mean1) - near_mean, 0.0)
    mean_sag = cost_sag(curve.mean_axis, cell.mean0, cell.mean1, mean_rise)
    turn = max(
        abs(cell.derivative10 - cell.derivative00), abs(cell.derivative11 - cell.derivative01)
    )
    mean_error = abs(cell.mean1 - cell.mean0) * turn / 4
    near_other = other_rise = other_sag = other_error = 0.0
    near, far = cell.dispersion0, cell.dispersion1
    if near != far:
        near_other = cost(curve.dispersion_axis, near)
        other_rise = max(cost(curve.dispersion_axis, far) - near_other, 0.0)
        other_sag = cost_sag(curve.dispersion_axis, near, far, other_rise)
        means = min(cell.mean0, cell.mean1), max(cell.mean0, cell.mean1)
        bend = dispersion_bend(curve, table, means, (min(near, far), max(near, far)))
        other_error = bend * (far - near) ** 2 / 8
    # The plane must pass below the twisted surface through the four corners.
    twist = min((cell.g11 - cell.g01) - (cell.g10 - cell.g00), 0.0) / 2
    mean_drop = min(cell.g10 - cell.g00 + twist, 0.0)
    other_drop = min(cell.g01 - cell.g00 + twist, 0.0)
    change = abs(cell.g10 - cell.g00) + abs(cell.g01 - cell.g00)
    cell.steepness = change / max(mean_rise + other_rise, 1e-200)
    # The bound along the dispersion is loosest where the mean spans a large ratio.
    wide = max(cell.mean0, cell.mean1) > 4 * min(cell.mean0, cell.mean1)
    cell.value_lean = mean_error + (other_error if wide else -other_error)
    cell.budget_lean, cell.sag = mean_sag - other_sag, mean_sag + other_sag
    cell.mean_first = other_drop == 0 or (
        mean_drop < 0 and mean_drop * other_rise <= other_drop * mean_rise
    )
    mean_rise *= mean_drop < 0
    other_rise *= other_drop < 0
    cell.t0 = near_mean + near_other - mean_sag - other_sag
    cell.y0 = cell.g00 - mean_error - other_error
    cell.t1 = cell.t0 + (mean_rise if cell.mean_first else other_rise)
    cell.y1 = cell.y0 + (mean_drop if cell.mean_first else other_drop)
    cell.t2 = cell.t1 + (other_rise if cell.mean_first else mean_rise)
    cell.y2 = cell.y1 + (other_drop if cell.mean_first else mean_drop)


@kernel()
def _far_mean_corners(curve: Any, table: Floats, cell: Any) -> None:
    cell.g10, cell.derivative10 = expect(curve, table, cell.mean1, cell.dispersion0)
    cell.g11, cell.derivative11 = cell.g10, cell.derivative10
    if cell.dispersion1 != cell.dispersion0:
        cell.g11, cell.derivative11 = expect(curve, table, cell.mean1, cell.dispersion1)


@kernel()
def cover(work: Work, slot: int) -> None:
    """Give a freshly loaded curve its first cells: one for each quadrant that is not empty."""
    curve, table = work.curves[slot], work.tables[slot]
    means, dispersions = curve.mean_axis, curve.dispersion_axis
    for quadrant in range(4):
        mean = means.high if quadrant % 2 else means.low
        dispersion = dispersions.high if quadrant // 2 else dispersions.low
        if quadrant // 2 and dispersions.high == dispersions.low:
            break
        if dispersion == dispersions.centre and dispersions.high != dispersions.low:
            continue
        cell = work.cells[slot, curve.cells]
        curve.cells += 1
        cell.mean0, cell.mean1 = means.centre, mean
        cell.dispersion0, cell.dispersion1 = dispersions.centre, dispersion
        cell.g00, cell.derivative00 = expect(curve, table, cell.mean0, cell.dispersion0)
        cell.g01, cell.derivative01 = expect(curve, table, cell.mean0, cell.dispersion1)
        _far_mean_corners(curve, table, cell)
        _draw_line(curve, table, cell)


@kernel()
def budget_worth(cell: Any, price: float, spent: float, value: float) -> float:
    """What a unit of error in the cost takes off the bound, given that `spent` bought `value`."""
    if cell.t2 + cell.sag <= spent:
        return 0.0  # the whole line is paid for anyway
    # A flat cell may be worth reaching, though the budget falls short of its nearest corner.
    return float(max(price, cell.steepness, (value - cell.g00) / max(cell.sag, 1e-200)))


@kernel()
def split(work: Work, slot: int, index: int, worth: float) -> bool:
    """Halve a cell along the axis with more error, where a unit of budget counts as `worth`.

    False if there is no room, or it is as small as floats allow.
    """
    curve, table, near = work.curves[slot], work.tables[slot], work.cells[slot, index]
    along_mean = near.value_lean + worth * near.budget_lean >= 0
    start, end = (near.mean0, near.mean1) if along_mean else (near.dispersion0, near.dispersion1)
    middle = (start + end) / 2
    if curve.cells == work.cells.shape[1] or middle in (start, end):
        return False
    work.cells[slot, curve.cells] = near
    far = work.cells[slot, curve.cells]
    if along_mean:
        near.mean1 = far.mean0 = middle
        _far_mean_corners(curve, table, near)
        far.g00, far.derivative00 = near.g10, near.derivative10
        far.g01, far.derivative01 = near.g11, near.derivative11
    else:
        near.dispersion1 = far.dispersion0 = middle
        near.g01, near.derivative01 = expect(curve, table, near.mean0, middle)
        near.g11, near.derivative11 = expect(curve, table, near.mean1, middle)
        far.g00, far.derivative00 = near.g01, near.derivative01
        far.g10, far.derivative10 = near.g11, near.derivative11
    _draw_line(curve, table, near)
    nearest = cost(curve.mean_axis, far.mean0) + cost(curve.dispersion_axis, far.dispersion0)
    if nearest <= curve.budget:
        _draw_line(curve, table, far)
        curve.cells += 1
    return True


@kernel()
def _progress(cell: Any, budget: float) -> tuple[float, float]:
    """How much of each piece of the line `budget` pays for, from 0 to 1."""
    if budget < cell.t1:
        return (budget - cell.t0) / (cell.t1 - cell.t0), 0.0
    if budget < cell.t2:
        return 1.0, (budget - cell.t1) / (cell.t2 - cell.t1)
    return 1.0, 1.0


@kernel()
def height(cell: Any, budget: float) -> float:
    """The line's value at `budget`, which is at least `cell.t0`."""
    first, second = _progress(cell, budget)
    return float(cell.y0 + first * (cell.y1 - cell.y0) + second * (cell.y2 - cell.y1))


@kernel()
def point(curve: Any, cell: Any, budget: float) -> tuple[float, float]:
    """The mean and dispersion on the line at `budget`, pulled in until `budget` truly pays."""
    first, second = _progress(cell, budget)
    first, second = first * (cell.y1 < cell.y0), second * (cell.y2 < cell.y1)
    along_mean, along_other = (first, second) if cell.mean_first else (second, first)
    mean = cell.mean0 + along_mean * (cell.mean1 - cell.mean0)
    dispersion = cell.dispersion0 + along_other * (cell.dispersion1 - cell.dispersion0)
    means, dispersions = curve.mean_axis, curve.dispersion_axis
    power = 0.5  # exact for a quadratic cost; flatter ones need more
    while True:
        needed = cost(means, mean) + cost(dispersions, dispersion)
        if needed <= budget or needed <= 0:
            return mean, dispersion
        share = math.pow(budget / needed * (1 - 1e-14), power)
        mean = means.centre + share * (mean - means.centre)
        dispersion = dispersions.centre + share * (dispersion - dispersions.centre)
        power *= 2
