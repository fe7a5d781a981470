"""A regular grid over a system's states, and multilinear interpolation on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ambigym._checks import InputError, integer
from ambigym._types import Floats
from ambigym.models.continuous import StateBounds

MAX_DIMENSIONS, MAX_NODES, MAX_TRANSITIONS = 4, 2_000_000, 100_000_000
# A default grid keeps within these. A reply to one action is found often, so it gets fewer.
_USUAL_NODES, _USUAL_POINTS, _FEWEST_POINTS = 50_000, 181, 5
_PLAN_TRANSITIONS, _REPLY_TRANSITIONS = 15_000_000, 3_000_000


@dataclass(frozen=True, eq=False)
class RegularGrid:
    """`shape[i]` evenly spaced nodes along coordinate i, numbered with the last running fastest."""

    bounds: StateBounds
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def nodes(self) -> Floats:
        """`[node, d]`. An angle's high end is its low end again, and has no node."""
        axes = [
            np.linspace(low, high, count, endpoint=axis not in self.bounds.angles)
            for axis, (low, high, count) in enumerate(self._axes())
        ]
        return np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1)).T

    def corners(self, states: Floats) -> tuple[NDArray[np.uint32], Floats]:
        """The nodes around each state, and their weights, both `[2^d, row]`.

        A state beyond the bounds counts as the nearest one within them.
        """
        nodes, weights = np.zeros((1, len(states)), np.uint32), np.ones((1, len(states)))
        for axis, (low, high, count) in enumerate(self._axes()):
            share = (states[:, axis] - low) / (high - low)
            is_angle = axis in self.bounds.angles
            cells = count if is_angle else count - 1
            place = cells * (share - np.floor(share) if is_angle else share.clip(0, 1))
            below = np.minimum(place.astype(np.uint32), cells - 1)
            above, past = below + 1, place - below
            above[above == count] = 0
            nodes = np.vstack([nodes * count + below, nodes * count + above])
            weights = np.vstack([weights * (1 - past), weights * past])
        return nodes, weights

    def interpolate(self, table: NDArray[np.floating], states: Floats) -> Floats:
        """`[row, column]` at these states, from `table`, `[node, column]`."""
        nodes, weights = self.corners(states)
        return np.asarray(np.einsum("cr,crk->rk", weights, table[nodes]))

    def peaks(self, values: Floats) -> Floats:
        """`[row, d]`: where each row of `values`, `[row, node]`, is greatest.

        Along each coordinate, that is the top of the parabola through the best node and its two
        neighbours. It lies within half a cell of that node.
        """
        rows, best, peaks = np.arange(len(values)), values.argmax(axis=1), []
        for axis, (low, high, count) in enumerate(self._axes()):
            stride = math.prod(self.shape[axis + 1 :])
            place = best // stride % count
            step = stride * ((place > 0) & (place < count - 1))
            below, above = (values[rows, best] - values[rows, best + x] for x in (-step, step))
            shift = 0.5 * (below - above) / np.maximum(below + above, 1e-300)
            peaks.append(np.interp(place + shift, (0, count - 1), (low, high)))
        return np.column_stack(peaks)

    def _axes(self) -> list[tuple[float, float, int]]:
        return list(zip(self.bounds.low, self.bounds.high, self.shape, strict=True))


def grid_for(
    bounds: StateBounds, points: int | Sequence[int] | None, choices: Sequence[int]
) -> RegularGrid:
    """A grid of so many `points`, or a default one, if it is within the limits.

    `choices` are the numbers of actions, of nature's moves and of the noise's outcomes.
    """
    size = len(bounds.low)
    if size > MAX_DIMENSIONS:
        raise InputError(
            f"a grid takes up to {MAX_DIMENSIONS} coordinates, and the state has {size}: train an "
            "agent instead, and attack that"
        )
    each = math.prod(choices) * 2**size
    if points is None:
        usual = _PLAN_TRANSITIONS if choices[0] > 1 else _REPLY_TRANSITIONS
        fitting = int(min(_USUAL_NODES, usual / each) ** (1 / size))
        odd = (min(max(fitting, _FEWEST_POINTS), _USUAL_POINTS) - 1) | 1
        points = [odd + (axis in bounds.angles) for axis in range(size)]  # The middle is a node.
    if np.shape(points) not in ((), (size,)):
        raise InputError(f"points must be one number, or {size} for the state's, not {points!r}")
    counts = np.broadcast_to(points, size).tolist()
    grid = RegularGrid(bounds, tuple(integer("points", count, at_least=2) for count in counts))
    if grid.size > MAX_NODES or grid.size * each > MAX_TRANSITIONS:
        raise InputError(
            f"a grid of {grid.size:,} nodes has {grid.size * each:,} transitions here, with "
            f"{choices[0]:,} actions and {choices[1]:,} moves of nature. The limits are "
            f"{MAX_NODES:,} and {MAX_TRANSITIONS:,}: give fewer points, action_points or parameters"
        )
    return grid
