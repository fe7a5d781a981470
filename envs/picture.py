"""Frames for `rgb_array` rendering, drawn in NumPy: no window and no plotting library."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._types import Floats

Colour: TypeAlias = tuple[int, int, int]

BLUE: Colour = (0, 114, 178)
ORANGE: Colour = (230, 159, 0)
GREEN: Colour = (0, 158, 115)
RED: Colour = (213, 94, 0)
GREY: Colour = (222, 222, 222)
BLACK: Colour = (40, 40, 40)

_WIDTH, _HEIGHT, _MARGIN = 320, 240, 12


class Picture:
    """A white frame, `pixels`, that shows the ranges `x` and `y`; what lies outside is cut off."""

    def __init__(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        self.pixels: NDArray[np.uint8] = np.full((_HEIGHT, _WIDTH, 3), 255, np.uint8)
        self._corner = np.array([x[0], y[1]])
        spans = np.array([x[1] - x[0] or 1, y[0] - y[1] or -1])
        self._scale = (np.array([_WIDTH, _HEIGHT]) - 2 * _MARGIN) / spans

    def box(self, x: tuple[float, float], y: tuple[float, float], colour: Colour) -> None:
        """Fill the rectangle that spans `x` and `y`."""
        corners = np.sort(self._place(x, y).round().clip(0, _WIDTH), axis=0).astype(int)
        (left, top), (right, bottom) = corners
        self.pixels[top:bottom, left:right] = colour

    def dots(self, x: ArrayLike, y: ArrayLike, colour: Colour, radius: int = 3) -> None:
        """Mark the points (x, y) with discs of `radius` pixels."""
        self._stamp(self._place(x, y), colour, radius)

    def line(self, x: ArrayLike, y: ArrayLike, colour: Colour, radius: int = 1) -> None:
        """Join the points (x, y) in order."""
        points = self._place(x, y)
        if len(points):
            along = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
            stops = np.linspace(0, along[-1], int(min(along[-1], 20_000)) + 2)
            path = np.column_stack([np.interp(stops, along, axis) for axis in points.T])
            self._stamp(path, colour, radius)

    def _place(self, x: ArrayLike, y: ArrayLike) -> Floats:
        points = np.column_stack([np.ravel(axis) for axis in np.broadcast_arrays(x, y)])
        placed: Floats = (points - self._corner) * self._scale + _MARGIN
        return placed[np.isfinite(placed).all(axis=1)].clip(-1e6, 1e6)

    def _stamp(self, centres: Floats, colour: Colour, radius: int) -> None:
        offsets = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1).T
        disc = offsets[(offsets**2).sum(axis=1) <= radius**2]
        column, row = (centres.round().astype(int)[:, None] + disc).reshape(-1, 2).T
        inside = (column >= 0) & (column < _WIDTH) & (row >= 0) & (row < _HEIGHT)
        self.pixels[row[inside], column[inside]] = colour
