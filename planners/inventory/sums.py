"""Compiled sums along the paths of `Shelves`, for a demand whose probabilities are at hand.

`ahead` is the discounted value of each state of the next phase. Every kernel works on the range
from `first` to `last`, and threads with different ranges share no output.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ambigym._compile import kernel
from ambigym._types import Floats, Ints
from ambigym.models.truncation import EPSILON, NEGLIGIBLE
from ambigym.planners.inventory.layout import Shelves

#: `ahead` has so many spare entries at its end, as curves are summed four at a time.
PADDING = 3


@kernel(inline="always")
def order_price(shelves: Shelves, order: int) -> float:
    """What an order of so many units costs."""
    return shelves.cost * order + shelves.order_cost * (order > 0)


@kernel(inline="always")
def shelf_and_shift(shelves: Shelves, state: int, order: int) -> tuple[Any, Any]:
    """The shelf of a pair, and what its order adds to the number of the next state."""
    if shelves.curves_a_shelf == 1:
        return np.uint32(shelves.first_curve[state] + order), np.uint32(0)
    return np.uint32(state), np.uint32(order)


@kernel(fastmath={"contract"})
def lower_curves(
    shelves: Shelves,
    ahead: Floats,
    demand: tuple[Floats, Floats, Floats, float],
    member: int,
    sign: float,
    values: Floats,
    members: NDArray[np.int8],
    rooms: Floats,
    first: int,
    last: int,
) -> None:
    """Value the curves of some shelves under `demand`, and keep the worst so far in `values`.

    `demand` is a `Truncated`, and `member` its number, which `members` records; number 0 starts
    afresh. With a `sign` of -1 the best is kept. `rooms` bounds, by shelf, the error that comes
    from the money; that from `ahead` is the caller's.
    """
    mass, tail, excess, error = demand
    chances, states = np.empty(len(mass)), np.empty(len(mass), np.uint64)
    for shelf in range(first, last):
        stock, at = shelves.on_sale[shelf], np.uint32(shelf)
        sales, costs = 0.0, shelves.backorder * excess[stock]
        for sold in range(stock + 1):
            chance = mass[sold] if sold < stock else tail[sold]
            sales += chance * sold
            costs += chance * shelves.closing_cost[at]
            chances[sold], states[sold], at = chance, shelves.next_state[at], shelves.one_less[at]
        sales *= shelves.price
        largest = shelves.price * stock + shelves.closing_cost[shelf] + shelves.backorder
        room = (error + 8 * EPSILON) * (sales + costs) + NEGLIGIBLE * len(mass) * largest
        rooms[shelf] = max(room, rooms[shelf]) if member else room

        curves = 1 if shelves.curves_a_shelf == 1 else shelves.largest_order[shelf] + 1
        for shift in range(0, curves, PADDING + 1):
            sums = _four_sums(chances, states, stock + 1, ahead, np.uint64(shift))
            for step in range(min(PADDING + 1, curves - shift)):
                curve = np.uint64(shelf * shelves.curves_a_shelf + shift + step)
                value = sales - costs + sums[step]
                if member == 0 or sign * value < sign * values[curve]:
                    values[curve], members[curve] = value, member


@kernel(inline="always")
def _four_sums(
    chances: Floats, states: NDArray[np.uint64], count: int, ahead: Floats, shift: Any
) -> tuple[float, float, float, float]:
    """The expected `ahead` at four shifts in a row. Four sums at once keep the processor busy."""
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    a = b = c = d = 0.0
    for index in range(count):
        chance, state = chances[index], states[index] + shift
        a += chance * ahead[state]
        b += chance * ahead[state + one]
        c += chance * ahead[state + two]
        d += chance * ahead[state + three]
    return a, b, c, d


@kernel()
def best_orders(
    shelves: Shelves, values: Floats, orders: Ints, best: Floats, first: int, last: int
) -> None:
    """For some states, the order that is best by the curves' `values`, and what it is worth."""
    for state in range(first, last):
        curve = shelves.first_curve[state]
        order, most = 0, values[curve]
        for other in range(1, shelves.largest_order[state] + 1):
            value = values[curve + other] - order_price(shelves, other)
            if value > most:
                order, most = other, value
        orders[state], best[state] = order, most


@kernel(inline="always")
def expected_ahead(
    shelves: Shelves, state: int, order: int, ahead: Floats, mass: Floats, tail: Floats
) -> float:
    """The expected `ahead` after one pair."""
    at, shift = shelf_and_shift(shelves, state, order)
    stock, total = shelves.on_sale[at], 0.0
    for sold in range(stock):
        total += mass[sold] * ahead[shelves.next_state[at] + shift]
        at = shelves.one_less[at]
    return float(total + tail[stock] * ahead[shelves.next_state[at] + shift])


@kernel(fastmath={"contract"})
def look_ahead(
    shelves: Shelves,
    states: Ints,
    orders: Ints,
    ahead: Floats,
    mass: Floats,
    tail: Floats,
    expected: Floats,
    first: int,
    last: int,
) -> None:
    """`expected_ahead` for some of the pairs of `states` and `orders`, four at a time.

    A path stays at its empty shelf once it is there, so all four can go as far as the longest.
    """
    on_sale, one_less, next_state = shelves.on_sale, shelves.one_less, shelves.next_state
    rest = last - (last - first) % 4
    for pair in range(first, rest, 4):
        a, shift_a = shelf_and_shift(shelves, states[pair], orders[pair])
        b, shift_b = shelf_and_shift(shelves, states[pair + 1], orders[pair + 1])
        c, shift_c = shelf_and_shift(shelves, states[pair + 2], orders[pair + 2])
        d, shift_d = shelf_and_shift(shelves, states[pair + 3], orders[pair + 3])
        stock = np.uint64(max(on_sale[a], on_sale[b], on_sale[c], on_sale[d]))
        sum_a = sum_b = sum_c = sum_d = 0.0
        for sold in range(stock + np.uint64(1)):
            chance = mass[sold] if sold < stock else tail[sold]
            sum_a += chance * ahead[next_state[a] + shift_a]
            sum_b += chance * ahead[next_state[b] + shift_b]
            sum_c += chance * ahead[next_state[c] + shift_c]
            sum_d += chance * ahead[next_state[d] + shift_d]
            a, b, c, d = one_less[a], one_less[b], one_less[c], one_less[d]
        expected[pair], expected[pair + 1] = sum_a, sum_b
        expected[pair + 2], expected[pair + 3] = sum_c, sum_d
    for pair in range(rest, last):
        expected[pair] = expected_ahead(shelves, states[pair], orders[pair], ahead, mass, tail)
