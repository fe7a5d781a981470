"""Compiled searches for nature's reply along the paths of `Shelves`.

`regions` holds one set for all pairs, or one for each `[state, order]`. With a `sign` of -1 nature
maximises, which is a search for the least of the negated payoffs.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Floats, Ints
from ambigym.models.truncation import EPSILON
from ambigym.planners.inventory.layout import Shelves
from ambigym.planners.inventory.sums import expected_ahead, order_price, shelf_and_shift
from ambigym.planners.parametric.kernels.curves import load
from ambigym.planners.parametric.kernels.layout import Work, compiled
from ambigym.planners.parametric.kernels.masses import MASS, TAIL, masses
from ambigym.planners.parametric.kernels.search import minimise


class Search(NamedTuple):
    """What one thread's searches share. `payoffs` and `by_order` are scratch space."""

    work: Work
    payoffs: Floats
    by_order: Floats
    regions: NDArray[Any]
    sign: float
    accuracy: float


class Replies(NamedTuple):
    """By pair: the member that nature picks, and bounds on the value of the pair."""

    mean: Floats
    dispersion: Floats
    low: Floats
    high: Floats


@compiled
def _bound_pair(
    search: Search, shelves: Shelves, ahead: Floats, state: int, order: int, enough: float
) -> tuple[float, float]:
    """Bounds on a pair's value. They may stay wide if a member brings it down to `enough`."""
    at, shift = shelf_and_shift(shelves, state, order)
    stock, sign, size = shelves.on_sale[at], search.sign, 0.0
    for sold in range(stock + 1):
        sales, closing = shelves.price * sold, shelves.closing_cost[at]
        later = ahead[shelves.next_state[at] + shift]
        search.payoffs[sold] = sign * (sales - closing + later)
        size, at = max(size, sales + closing + abs(later)), shelves.one_less[at]
    region = state * len(search.by_order) + order if len(search.regions) > 1 else 0
    slot: Any = np.int64(0)  # a literal 0 would compile each callee a second time
    payoffs, price = search.payoffs[: stock + 1], order_price(shelves, order)
    load(search.work, slot, search.regions[region], payoffs, -sign * shelves.backorder)
    least = minimise(search.work, slot, search.accuracy, enough + price)
    most = search.work.curves[slot].value
    low, high = (least, most) if sign > 0 else (-most, -least)
    room = 2 * EPSILON * (size + price)
    return low - price - room, high - price + room


@compiled
def _record(search: Search, replies: Replies, pair: int, low: float, high: float) -> None:
    curve = search.work.curves[0]
    replies.mean[pair], replies.dispersion[pair] = curve.at_mean, curve.at_dispersion
    replies.low[pair], replies.high[pair] = low, high


@compiled
def search_orders(
    search: Search,
    shelves: Shelves,
    ahead: Floats,
    ceilings: Floats,
    orders: Ints,
    replies: Replies,
    best: Floats,
    first: int,
    last: int,
) -> None:
    """For some states, the order with the best lower bound, and an upper bound on all orders.

    `ceilings` bounds each curve from above, or is empty. Orders are searched from the highest
    ceiling down, until no ceiling is above the best lower bound.
    """
    ceiling = search.by_order
    for state in range(first, last):
        count, curve = shelves.largest_order[state] + 1, shelves.first_curve[state]
        for order in range(count):
            ceiling[order] = math.inf
            if len(ceilings):
                ceiling[order] = ceilings[curve + order] - order_price(shelves, order)
        floor = top = -math.inf
        while True:
            order = 0
            for other in range(1, count):
                if ceiling[other] > ceiling[order]:
                    order = other
            if not ceiling[order] > floor + search.accuracy:
                break
            enough = floor if search.sign > 0 else -math.inf
            low, high = _bound_pair(search, shelves, ahead, state, order, enough)
            top, ceiling[order] = max(top, high), -math.inf
            if low > floor:
                floor, orders[state] = low, order
                _record(search, replies, state, low, high)
        best[state] = max(top, ceiling[order])


@compiled
def search_pairs(
    search: Search,
    shelves: Shelves,
    ahead: Floats,
    states: Ints,
    orders: Ints,
    replies: Replies,
    first: int,
    last: int,
) -> None:
    """Nature's reply to some of the pairs of `states` and `orders`."""
    for pair in range(first, last):
        low, high = _bound_pair(search, shelves, ahead, states[pair], orders[pair], -math.inf)
        _record(search, replies, pair, low, high)


@compiled
def look_ahead_by_pair(
    work: Work,
    shelves: Shelves,
    states: Ints,
    orders: Ints,
    ahead: Floats,
    replies: Replies,
    expected: Floats,
    first: int,
    last: int,
) -> None:
    """`expected_ahead` for some pairs, each under its own member."""
    mean, dispersion, entry = math.nan, math.nan, 0
    for pair in range(first, last):
        if replies.mean[pair] != mean or replies.dispersion[pair] != dispersion:
            mean, dispersion = replies.mean[pair], replies.dispersion[pair]
            entry = masses(work.memo, mean, dispersion)
        mass, tail = work.memo.rows[entry, MASS], work.memo.rows[entry, TAIL]
        expected[pair] = expected_ahead(shelves, states[pair], orders[pair], ahead, mass, tail)
