"""How units move through an `Inventory` in one period, and how its contents are numbered.

The *contents* are a row of counts: the stock from oldest to freshest, then the open orders from the
soonest to the latest. Rows are numbered in dictionary order, without those that pass the capacity.
So rows that differ only in their last count, which is where an order goes, are neighbours.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ambigym._types import Ints


class Period(NamedTuple):
    """The contents after a period, and how many units were sold, kept and thrown away in it."""

    contents: Ints
    sold: Ints
    kept: Ints
    expired: Ints


@dataclass(frozen=True)
class Stockroom:
    """An `Inventory` without its money and demand. Methods take any number of leading axes."""

    lead_time: int
    shelf_life: int | None
    issue: Literal["fifo", "lifo"]
    max_order: int
    capacity: int

    @property
    def ages(self) -> int:
        """How many counts are stock. Without a lead time the freshest units are yet to come."""
        return 1 if self.shelf_life is None else self.shelf_life - (self.lead_time == 0)

    @property
    def width(self) -> int:
        """The length of a row of contents."""
        return self.ages + max(self.lead_time - 1, 0)

    @property
    def limits(self) -> list[int]:
        """The most that each count can be."""
        limits = [min(self.max_order, self.capacity)] * self.width
        return [self.capacity, *limits[1:]] if self.shelf_life is None else limits

    @property
    def most_on_sale(self) -> int:
        """The most units that one period can sell."""
        if self.shelf_life is None:
            return self.capacity
        return min(self.capacity, self.shelf_life * self.max_order)

    @cached_property
    def size(self) -> int:
        """The number of different contents, found without listing them."""
        orders, step = self.width - (self.shelf_life is None), self.max_order + 1
        if self.shelf_life is not None and self.capacity >= orders * self.max_order:
            return int(step**orders)
        # Inclusion and exclusion, over how many of the counts pass `max_order`.
        return sum(
            (-1) ** over
            * math.comb(orders, over)
            * math.comb(self.capacity - over * step + self.width, self.width)
            for over in range(min(orders, self.capacity // step) + 1)
        )

    def largest_order(self, contents: Ints) -> Ints:
        """The largest order that fits beside `contents`."""
        largest: Ints = np.minimum(self.capacity - contents.sum(axis=-1), self.max_order)
        return largest

    def on_sale(self, contents: Ints, order: Ints) -> Ints:
        """The units that a period can sell, once an order that fits is placed."""
        units: Ints = contents[..., : self.ages].sum(axis=-1) + order * (self.lead_time == 0)
        return units

    def sell(self, stock: Ints, demand: Any) -> Ints:
        """What `demand` leaves of `stock`, by age."""
        turn = slice(None, None, 1 if self.issue == "fifo" else -1)
        queue = stock[..., turn]
        left = np.minimum(
            np.maximum(queue.cumsum(axis=-1) - np.asarray(demand)[..., None], 0), queue
        )
        return np.asarray(left[..., turn])

    def period(self, contents: Ints, order: Any, demand: Any) -> Period:
        """Place an order that fits, sell, throw away what expires, and receive what is due."""
        stock, orders = contents[..., : self.ages], contents[..., self.ages :]
        orders = np.concatenate([orders, np.asarray(order)[..., None]], axis=-1)
        if self.lead_time == 0:
            stock, orders = self._receive(stock, orders)
        left = self.sell(stock, demand)
        unsold = left.sum(axis=-1)
        sold, expired = stock.sum(axis=-1) - unsold, np.zeros_like(unsold)
        if self.shelf_life is not None:
            expired, left = left[..., 0], left[..., 1:]
        if self.lead_time > 0:
            left, orders = self._receive(left, orders)
        return Period(np.concatenate([left, orders], axis=-1), sold, unsold - expired, expired)

    def _receive(self, stock: Ints, orders: Ints) -> tuple[Ints, Ints]:
        due, later = orders[..., :1], orders[..., 1:]
        if self.shelf_life is None:
            return stock + due, later
        return np.concatenate([stock, due], axis=-1), later

    def number(self, contents: Ints) -> Ints:
        """The number of each row of `contents`."""
        numbers = np.zeros(contents.shape[:-1], np.int64)
        room = np.full(numbers.shape, self.capacity)
        for place, endings in enumerate(self._endings):
            numbers += endings[room]
            room -= contents[..., place]
            numbers -= endings[room]
        return numbers

    def contents(self, numbers: Ints) -> Ints:
        """The inverse of `number`."""
        contents = np.empty((*numbers.shape, self.width), np.int64)
        room = np.full(numbers.shape, self.capacity)
        for place, endings in enumerate(self._endings):
            mark = endings[room] - numbers
            after = endings.searchsorted(mark)
            contents[..., place] = room - after
            numbers, room = endings[after] - mark, after
        return contents

    @cached_property
    def _endings(self) -> list[Ints]:
        """`[place][room]`: the ways to fill the later places, summed over rooms up to `room`."""
        endings: list[Ints] = []
        ways = np.ones(self.capacity + 1, np.int64)
        for limit in reversed(self.limits):
            endings.insert(0, ways.cumsum())
            ways = endings[0].copy()
            ways[limit + 1 :] -= endings[0][: self.capacity - limit]
        return endings
