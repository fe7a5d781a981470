"""Branch and bound for the truth under which a policy earns least, or has the most regret."""

import heapq
import math
from collections.abc import Iterable
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.planners.static.demand_space import DemandSpace
from ambigym.planners.static.interpolation import Interpolation
from ambigym.planners.static.values import TruthPoint, Values
from ambigym.reporting.progress import progress_bar

# Limits on the truths that are solved, and on the values of their states: for time, and for memory.
_USUAL_TRUTHS, _USUAL_VALUES = 1000, 10_000_000
_FEWEST_TRUTHS, _MOST_TRUTHS, _MOST_VALUES = 20, 40_000, 100_000_000
_STRIPS = 512  # that cover a round set; several such sets share them


class Shortfall(NamedTuple):
    """How far the value of a policy is below the `informed` optimum, or without one below 0."""

    own: Values
    informed: Values | None = None

    def least(self, point: TruthPoint) -> float:
        return (self.informed(point).low if self.informed else 0) - self.own(point).high

    def most(self, point: TruthPoint) -> float:
        return (self.informed(point).high if self.informed else 0) - self.own(point).low


class Extreme(NamedTuple):
    """The loss at `point` is at least `low`, and none in the set is above `high`."""

    point: TruthPoint
    low: float
    high: float


class _Piece(NamedTuple):
    """A box of parameters. A heap gives first the one whose loss may be the greatest."""

    minus_bound: float
    low: TruthPoint
    high: TruthPoint
    split: int
    expected: float  # the greatest interpolated loss
    likeliest: TruthPoint  # and where that is


def worst_among(loss: Shortfall, points: Iterable[TruthPoint]) -> Extreme:
    """The greatest loss in a set that holds only these `points`."""
    point = max(points := list(points), key=loss.least)
    return Extreme(point, loss.least(point), max(map(loss.most, points)))


def climb(demands: DemandSpace, loss: Shortfall, point: TruthPoint) -> TruthPoint:
    """Move one parameter at a time to an end of its range, while that adds to the loss."""
    for _ in range(2 * len(point)):
        moved = [
            demands.nearest_member((*point[:axis], ends[axis], *point[axis + 1 :]))
            for axis in range(len(point))
            for ends in (demands.low, demands.high)
        ]
        if (best := max([point, *moved], key=loss.least)) == point:
            break
        point = best
    return point


class BranchAndBound:
    """Splits the piece of `demands` with the highest bound, until no bound passes a known loss.

    Attributes:
        is_feasible: Whether the bounds are likely to meet within the limit on its work.
    """

    def __init__(self, demands: DemandSpace, horizon: int | None) -> None:
        self._demands, self._horizon = demands, horizon
        sizes = np.array([len(family.parameter_names) for family in demands.families])
        self._is_round, rounds = np.repeat(sizes > 1, sizes), int(np.sum(sizes > 1))
        self._strips = math.ceil(_STRIPS ** (1 / max(rounds, 1)))
        values = demands.model.states * (horizon or 1)
        usual = max(_USUAL_VALUES // values, _USUAL_TRUTHS)
        self._most_truths = max(min(usual, _MOST_TRUTHS, _MOST_VALUES // values), _FEWEST_TRUTHS)
        # Each parameter about triples the work, and so does each round edge.
        self.is_feasible = 10 * 3 ** (int(sizes.sum()) + rounds) <= self._most_truths

    def maximise(self, loss: Shortfall, known: Extreme, tolerance: float) -> Extreme:
        """Narrow what is `known` to within `tolerance`, or as far as the limit on work allows."""
        best, ceiling, tried = known.point, known.high, set[TruthPoint]()
        boxes, heap = [(self._demands.low, self._demands.high)], list[_Piece]()
        label = "Truths solved, at most" if len(best) > 1 else None
        with progress_bar(label, self._most_truths) as advance:
            while ceiling > loss.least(best) + tolerance:
                if max(len(tried), len(heap)) >= self._most_truths:
                    break
                for low, high in boxes:
                    if (piece := self._bounded(loss, low, high)) is None:
                        continue
                    heapq.heappush(heap, piece)
                    advance(len(new := set(_corners(low, high)) - tried))
                    tried |= new
                    if piece.expected > loss.least(best) + tolerance / 4:
                        member = self._demands.nearest_member(piece.likeliest)
                        best = max(best, member, key=loss.least)
                piece = heapq.heappop(heap)
                ceiling, boxes = min(ceiling, -piece.minus_bound), _halves(piece)
        return Extreme(best, loss.least(best), max(ceiling, loss.least(best)))

    @cached_property
    def _interpolation(self) -> Interpolation:
        """It reads the whole model, which is not needed if all agents are simulated."""
        return Interpolation(self._demands, self._horizon)

    def _bounded(self, loss: Shortfall, low: TruthPoint, high: TruthPoint) -> _Piece | None:
        """The box with its bound, unless it lies outside the set."""
        columns, corners = self._demands.columns, _corners(low, high)
        covers = [
            self._demands.cover(phase, low[own], high[own], self._strips)
            for phase, own in enumerate(columns)
        ]
        if not all(map(len, covers)):
            return None
        # A multilinear function is greatest at a corner of one of the covering boxes.
        interpolated = at_corners = np.reshape([*map(loss.most, corners)], [2] * len(low))
        for own, cover in zip(columns, covers, strict=True):
            weights, axes = _weights(low[own], high[own], cover), range(cover.shape[1])
            interpolated = np.tensordot(interpolated, weights, (axes, axes))
        parts = [[*map(values, corners)] for values in loss if values is not None]
        by_part = [self._interpolation.errors(low, high, part) for part in parts]
        errors = np.sum(by_part, axis=0)
        # Along a lone parameter the error is 0 at the ends, and cannot reach its greatest before
        # the cuts. So a loss that is steep enough is proven greatest at an end.
        rooms = [
            errors[own].sum() * np.array([0, 1, 1, 0] if cover.shape[1] == 1 else [1])
            for own, cover in zip(columns, covers, strict=True)
        ]
        bound, at = _greatest(interpolated + sum(np.ix_(*rooms)), covers)
        # Where regret is 0 throughout, splitting would never end. But an action's advantage is
        # within three errors of its interpolant, so a wider margin proves the policy optimal.
        may_be_optimal = loss.informed and max(map(loss.least, corners)) <= 0
        if may_be_optimal and all(loss.own.margin(x) > 3 * by_part[0].sum() for x in corners):
            bound = 0.0
        # Split where the bound is loosest. Strips add to that, as they reach past the set.
        rises = np.array([np.abs(np.diff(at_corners, axis=axis)).max() for axis in range(len(low))])
        is_inner = np.greater(at, low) & np.less(at, high)
        slack = np.where(self._is_round, errors + rises / self._strips, errors * is_inner)
        split = int(np.argmax(slack if slack.any() else errors))
        return _Piece(-bound, low, high, split, *_greatest(interpolated, covers))


def _corners(low: TruthPoint, high: TruthPoint) -> list[TruthPoint]:
    return list(product(*zip(low, high, strict=True)))


def _greatest(table: Floats, covers: list[Floats]) -> tuple[float, TruthPoint]:
    """The greatest entry of `table`, which has an axis for each cover, and its point."""
    places = np.unravel_index(table.argmax(), table.shape)
    point = np.hstack([cover[place] for cover, place in zip(covers, places, strict=True)])
    return float(table[places]), tuple(point.tolist())


def _weights(low: TruthPoint, high: TruthPoint, points: Floats) -> Floats:
    """What each corner counts for at each point: `[2, point]`, or `[2, 2, point]`."""
    widths = np.subtract(high, low)
    shares = ((points - low) / np.where(widths > 0, widths, 1)).T
    first, *second = np.stack([1 - shares, shares], axis=1)
    return np.asarray(first[:, None] * second[0] if second else first)


def _halves(piece: _Piece) -> list[tuple[TruthPoint, TruthPoint]]:
    low, high, axis = piece.low, piece.high, piece.split
    middle = (low[axis] + high[axis]) / 2
    return [
        (low, (*high[:axis], middle, *high[axis + 1 :])),
        ((*low[:axis], middle, *low[axis + 1 :]), high),
    ]
