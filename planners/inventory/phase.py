"""The update of one phase of a season, for a demand that is trusted."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Floats, Ints
from ambigym.models.demand import Demand
from ambigym.models.truncation import EPSILON, Truncated, truncate
from ambigym.parallel.threads import run_blocks, split_blocks
from ambigym.planners.inventory import sums
from ambigym.planners.inventory.layout import Shelves

_MARKS = 256  # the places at which work may be divided


class Played(NamedTuple):
    """Pairs of a state and an order, in the order of the states."""

    states: Ints
    orders: Ints


class PairValues(NamedTuple):
    """Bounds on the values of some pairs, and their values under the demand that nature picked."""

    low: Floats
    high: Floats
    attained: Floats


class Curves(NamedTuple):
    """By curve, the worst value among some demands and which gave it. By shelf, its error."""

    values: Floats
    members: NDArray[np.int8]
    rooms: Floats


class Phase:
    """Values pairs against `ahead`, the discounted values of the next phase, padded for `sums`."""

    def __init__(self, shelves: Shelves, demand: Demand) -> None:
        self._shelves, self._demand = shelves, demand
        self._width = int(shelves.on_sale.max()) + 1
        self._states = np.arange(len(shelves.first_curve))
        self._mean_path = float(shelves.on_sale.mean()) + 1
        self._members: Sequence[Truncated] = []
        if not demand.shape:
            self._members = [truncate(demand, self._width)]
        #: The most room for rounding in the last bounds.
        self.rounding = 0.0

    def best(self, ahead: Floats, accuracy: float) -> tuple[Played, PairValues, Floats]:
        """The best order of each state, its value, and an upper bound on that of every order."""
        curves = self._curves(ahead)
        orders, best = np.empty(len(self._states), np.int64), np.empty(len(self._states))
        choose = partial(sums.best_orders, self._shelves, curves.values, orders, best)
        self._in_threads(choose, len(orders))
        values = self._widened(best, curves)
        return Played(self._states, orders), values, values.high

    def given(self, played: Played, ahead: Floats, accuracy: float) -> PairValues:
        """The values of the `played` pairs."""
        shelves, curves = self._shelves, self._curves(ahead)
        prices = shelves.cost * played.orders + shelves.order_cost * (played.orders > 0)
        values = curves.values[shelves.first_curve[played.states] + played.orders] - prices
        return self._widened(values, curves)

    def look_ahead(self, played: Played, ahead: Floats) -> Floats:
        """The expected `ahead` after each pair, under the demands of the last `best` or `given`."""
        expected, (mass, tail, *_) = np.empty(len(played.states)), self._members[0]
        step = partial(sums.look_ahead, self._shelves, *played, ahead, mass, tail, expected)
        self._in_threads(step, len(expected))
        return expected

    def nature(self, played: Played, ahead: Floats) -> Demand:
        """Nature's last reply."""
        return self._demand

    def _curves(self, ahead: Floats, sign: float = 1.0) -> Curves:
        shelves, count = self._shelves, len(self._shelves.on_sale)
        size = count * shelves.curves_a_shelf
        curves = Curves(np.zeros(size), np.zeros(size, np.int8), np.empty(count))
        for number, (mass, tail, excess, error) in enumerate(self._members):
            demand = mass, tail, excess, float(error)
            work = partial(sums.lower_curves, shelves, ahead, demand, number, sign, *curves)
            self._in_threads(work, count)
        relative = max(float(member.error) for member in self._members) + 8 * EPSILON
        dearest = shelves.cost * int(shelves.largest_order.max()) + shelves.order_cost
        curves.rooms[:] += relative * np.abs(ahead).max() + 4 * EPSILON * dearest
        return curves

    def _widened(self, values: Floats, curves: Curves) -> PairValues:
        self.rounding = room = float(curves.rooms.max())
        return PairValues(values - room, values + room, values)

    def _blocks(self, count: int) -> list[tuple[int, int]]:
        """A range of the `count` paths for each thread."""
        marks = np.linspace(0, min(count * self._mean_path, 2**31), _MARKS + 1).astype(np.uint32)
        return [(a * count // _MARKS, b * count // _MARKS) for a, b in split_blocks(marks)]

    def _in_threads(self, work: Callable[[int, int], None], count: int) -> None:
        run_blocks(work, self._blocks(count))
