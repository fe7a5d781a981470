"""An `Inventory` as the kernels read it: a few numbers for each state, and none for each demand.

A *shelf* is the contents as demand meets them. That is the state if there is a lead time, and the
state with the order added if there is none. Selling a unit turns a shelf into another, so the
outcomes of all demands lie along one path, `shelf, one_less[shelf], ...`, that ends with no stock.

A *curve* is what follows from a state and an order, before the order is paid for. With a lead
time each shelf has a curve for each order, and the order only shifts the number of the next state.
Without one each shelf is a curve, shared by all the pairs that lead to it.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Floats
from ambigym.models.inventory import Inventory, stockroom_of
from ambigym.models.stockroom import Stockroom

Numbers: TypeAlias = NDArray[np.uint32]

_CHUNK = 1 << 15  # rows of contents at a time, to stay in the cache


class Shelves(NamedTuple):
    """The paths and the money of one phase. Order `a` in state `s` has curve `first_curve[s] + a`.

    Curve `c` belongs to shelf `c // curves_a_shelf`, and shifts the next state by the remainder.
    """

    # By state.
    first_curve: Numbers
    largest_order: Numbers
    # By shelf. The last two are for a period that ends with this shelf unsold.
    on_sale: Numbers
    one_less: Numbers
    next_state: Numbers
    closing_cost: Floats

    curves_a_shelf: int
    price: float
    cost: float
    order_cost: float
    backorder: float


def lay_out(model: Inventory) -> Shelves:
    """The layout of `model`, which all its phases share."""
    room = stockroom_of(model)
    first_curve, largest_order = _orders(room)
    on_sale, one_less, next_state, kept, expired = _paths(room)
    return Shelves(
        first_curve=first_curve,
        largest_order=largest_order,
        on_sale=on_sale,
        one_less=one_less,
        next_state=next_state,
        closing_cost=model.holding * kept + model.waste * expired,
        curves_a_shelf=model.actions if model.lead_time else 1,
        price=model.price,
        cost=model.cost,
        order_cost=model.order_cost,
        backorder=model.backorder,
    )


def _shelves(room: Stockroom) -> Stockroom:
    """An order that arrives now makes the contents that a lead time of 1 has."""
    return room if room.lead_time else replace(room, lead_time=1)


def _chunks(size: int) -> list[slice]:
    return [slice(start, min(start + _CHUNK, size)) for start in range(0, size, _CHUNK)]


# The last stockroom is remembered, since a search values many policies of one model.
@lru_cache(maxsize=1)
def _orders(room: Stockroom) -> Numbers:
    """By state: its first curve, and its largest order."""
    table, shelves = np.empty((2, room.size), np.uint32), _shelves(room)
    for chunk in _chunks(room.size):
        states = np.arange(chunk.start, chunk.stop)
        contents = room.contents(states)
        if room.lead_time:
            first_curve = states * (room.max_order + 1)
        else:
            first_curve = shelves.number(
                np.pad(contents, ((0, 0), (0, shelves.width - room.width)))
            )
        table[:, chunk] = first_curve, room.largest_order(contents)
    return table


@lru_cache(maxsize=1)
def _paths(room: Stockroom) -> Numbers:
    """By shelf: its stock, the shelf with a unit sold, and the next state, kept and expired."""
    shelves = _shelves(room)
    table = np.empty((5, shelves.size), np.uint32)
    for chunk in _chunks(shelves.size):
        contents = shelves.contents(np.arange(chunk.start, chunk.stop))
        unsold = shelves.period(contents, np.zeros(len(contents), np.int64), 0)
        stock = contents[:, : shelves.ages]
        on_sale = stock.sum(axis=1)
        stock[:] = shelves.sell(stock, 1)
        next_state = room.number(unsold.contents[:, : room.width])
        table[:, chunk] = on_sale, shelves.number(contents), next_state, unsold.kept, unsold.expired
    return table
