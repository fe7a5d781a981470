"""The least and greatest value of a unimodal density whose masses between knots are limited.

Where a density rises, it is at least its mean over the cell before and at most its mean over the
cell after. Those means form a unimodal step function with the same masses, so their extremes are
linear programs, which differ only in the objective. They bound the density on the whole cell.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ambigym._highs import linear_program
from ambigym._types import Floats

_STEEPEST = 1e9


@dataclass(frozen=True)
class Evidence:
    """The mass between `knots[i]` and `knots[i + 1]` is from `low[i]` to `high[i]`."""

    knots: Floats
    low: Floats
    high: Floats
    ceiling: float


class _Staircases:
    """The step densities on `edges` that peak at `edges[peak]` and agree with the evidence.

    Variable j is the mass of a slab from the outer edge of cell j to the mode. So the shape needs
    no rows, the basis stays as small as the number of groups, and nothing depends on units.
    """

    def __init__(self, evidence: Evidence, edges: Floats, peak: int) -> None:
        self._peak, self._ceiling = peak, evidence.ceiling
        self._cells = np.arange(len(edges) - 1, dtype=np.int32)
        rising = self._cells < peak
        start = np.where(rising, edges[:-1], edges[peak])
        end = np.where(rising, edges[peak], edges[1:])
        knots = evidence.knots[:, None]
        overlap = (np.minimum(end, knots[1:]) - np.maximum(start, knots[:-1])).clip(0)
        self._heights = 1 / np.maximum(end - start, 1e-200)
        # Understating a sliver's height only admits more densities.
        load = np.minimum(self._heights / evidence.ceiling, _STEEPEST)
        zeros = np.zeros(len(start))
        self._matrix = np.vstack(
            [overlap * self._heights, load * rising, load * ~rising, zeros + 1]
        )
        self._low = np.append(evidence.low, [0, 0, 1])
        self._high = np.append(evidence.high, [1, 1, 1])
        self._model = linear_program(
            zeros, self._matrix, (self._low, self._high), (zeros, zeros + np.inf)
        )
        self._model.run()
        self.exist = self._model.getModelStatus().name != "kInfeasible"
        self._model.setOptionValue("simplex_strategy", 4)  # primal: a new cost keeps it feasible
        self._model.setOptionValue("dual_feasibility_tolerance", 1e-10)

    def _minimum(self, cost: Floats) -> float:
        self._model.changeColsCost(len(cost), self._cells, cost)
        self._model.run()
        # Weak duality holds for any multipliers, so the solver's tolerance cannot narrow the band.
        dual = np.array(self._model.getSolution().row_dual)
        shortfall = (cost - dual @ self._matrix).min()
        return float(dual @ np.where(dual > 0, self._low, self._high) + shortfall)

    def _side(self, inward: list[int]) -> tuple[Floats, Floats]:
        """Bounds on the cells `inward`, which run from one end of the support to the mode."""

        def extreme(place: int, sign: int) -> float:
            slabs, cost = inward[: place + 1], np.zeros(len(self._cells))
            unit = sign * self._heights[slabs[-1]]
            cost[slabs] = self._heights[slabs] / unit
            return float(min(max(unit * self._minimum(cost), 0), self._ceiling))

        if not inward:
            return np.zeros(0), np.zeros(0)
        least = _rising(lambda place: extreme(place, 1), len(inward) - 1, np.min)
        most = _rising(lambda place: extreme(place + 1, -1), len(inward) - 1, np.max)
        return np.append(0, least), np.append(most, self._ceiling)

    def bounds(self) -> tuple[Floats, Floats]:
        """The least and greatest value that the density can take anywhere in each cell."""
        cells = self._cells.tolist()
        left, right = self._side(cells[: self._peak]), self._side(cells[self._peak :][::-1])
        return np.append(left[0], right[0][::-1]), np.append(left[1], right[1][::-1])


def _rising(
    function: Callable[[int], float], count: int, safer: Callable[[Floats], float]
) -> Floats:
    """A non-decreasing `function` on `range(count)`, not called inside its flat stretches."""
    values = np.zeros(count)
    stretches = [(0, count - 1)] if count else []
    for end in {0, count - 1} if count else ():
        values[end] = function(end)
    while stretches:
        first, last = stretches.pop()
        if values[last] - values[first] <= 1e-12 * values[last]:
            values[first + 1 : last] = safer(values[[first, last]])
        elif last - first > 1:
            middle = (first + last) // 2
            values[middle] = function(middle)
            stretches += [(middle, last), (first, middle)]
    return values


def envelope(
    evidence: Evidence, edges: Floats, mode: tuple[float, float]
) -> tuple[Floats, Floats] | None:
    """Bounds on each cell for a mode anywhere in `mode`; None if no density fits the evidence.

    `edges` include the knots and both ends of `mode`. A density that peaks between two knots,
    flattened between them, peaks at one of the two and is unchanged elsewhere. So the knots stand
    for every mode, except between those two, where the density may reach the ceiling and is no
    lower than on one side of them.
    """
    peaks = np.searchsorted(edges, np.unique(np.append(evidence.knots, mode).clip(*mode))).tolist()
    families = ((peak, _Staircases(evidence, edges, peak)) for peak in peaks)
    found = {peak: family.bounds() for peak, family in families if family.exist}
    if not found:
        return None
    lower = np.min([bounds[0] for bounds in found.values()], axis=0)
    upper = np.max([bounds[1] for bounds in found.values()], axis=0)
    for first, last in pairwise(peaks):
        for peak in found.keys() & {first, last}:
            beside = np.pad(found[peak][0], 1)[[first, last + 1]].min()
            lower[first:last] = np.minimum(lower[first:last], beside)
            upper[first:last] = evidence.ceiling
    # The solver's tolerance can pass evidence that these bounds, being proven, show to be empty.
    widths = np.diff(edges)
    return (lower, upper) if lower @ widths - 1e-9 <= 1 <= upper @ widths + 1e-9 else None
