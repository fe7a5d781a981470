"""A band made finite: steps that enclose it, or weighted points that approximate it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import finite_array
from ambigym._types import Floats


@dataclass(frozen=True, eq=False)
class StepFunction:
    """`heights[i]` from `edges[i]` to `edges[i + 1]`, and 0 outside."""

    edges: Floats
    heights: Floats

    def __call__(self, points: ArrayLike) -> Floats:
        points = finite_array("points", points)
        cell = np.searchsorted(self.edges[1:-1], points, side="right")
        inside = (points >= self.edges[0]) & (points <= self.edges[-1])
        return np.where(inside, self.heights[cell], 0.0)

    @property
    def masses(self) -> Floats:
        """The integral over each cell."""
        return self.heights * np.diff(self.edges)


@dataclass(frozen=True, eq=False)
class Nodes:
    """Point i carries at least the mass `lower[i]`, and at most `room[i]` more."""

    points: Floats
    lower: Floats
    room: Floats

    @property
    def spare(self) -> float:
        """The mass that nature places."""
        return max(1 - float(self.lower.sum()), 0.0)


@dataclass(frozen=True, eq=False)
class Cells:
    """All through cell i the density is from `lower[i]` to `upper[i]`."""

    edges: Floats
    lower: Floats
    upper: Floats

    def split(self, points: ArrayLike) -> "Cells":
        """The same band with an edge at each of `points`."""
        edges = np.union1d(self.edges, np.clip(points, self.edges[0], self.edges[-1]))
        cell = np.searchsorted(self.edges, edges[:-1], side="right") - 1
        return Cells(edges, self.lower[cell], self.upper[cell])

    def draw(self, rng: np.random.Generator, count: int) -> Nodes:
        """`count` points from the upper bound's shape, with importance weights."""
        cumulative = np.append(0, np.cumsum(self.upper * np.diff(self.edges)))
        places = (rng.permutation(count) + rng.random(count)) / count * cumulative[-1]
        cell = np.searchsorted(cumulative[:-1], places, side="right") - 1
        fixed = self.lower[cell] / self.upper[cell]
        weight = cumulative[-1] / count
        points = np.interp(places, cumulative, self.edges)
        return Nodes(points, weight * fixed, weight * (1 - fixed))
