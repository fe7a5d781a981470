"""What an item sells for and costs, how it is supplied, and what is in stock."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ambigym._checks import integer, number
from ambigym._types import Floats

MOST_PERIODS = 366
LARGEST = 1e15


@dataclass(frozen=True, kw_only=True)
class ItemTerms:
    """One item's terms. `restock` describes them, under the same names; see `checked_term`."""

    price: float
    cost: float
    holding: float
    lead_time: int = 0
    review_period: int = 1
    shelf_life: int | None = None
    order_cost: float = 0.0
    pack_size: float | None = None
    min_order: float = 0.0
    fill_rate: float | None = None
    on_hand: float = 0.0
    on_order: float = 0.0
    arriving: tuple[float, ...] = ()  # the part of `on_order` that is due in each period from now
    stock_known: bool = False  # whether any of the last three was given

    def due(self, periods: int) -> Floats:
        """What arrives in each of the next `periods`. What has no date comes over the lead time."""
        due, lead = (
            np.zeros(max(periods, len(self.arriving), self.lead_time, 1)),
            max(self.lead_time, 1),
        )
        due[: len(self.arriving)] = self.arriving
        due[:lead] += (self.on_order - sum(self.arriving)) / lead
        return due[:periods]

    def without_stock(self) -> Self:
        """The same terms with nothing on hand or on order."""
        return dataclasses.replace(self, on_hand=0.0, on_order=0.0, arriving=(), stock_known=False)

    def in_steps(self, step: float) -> Self:
        """The same terms with `step` as the unit, and a minimum order of whole packs."""
        pack = 1.0 if self.pack_size is None else self.pack_size / step
        return dataclasses.replace(
            self,
            price=self.price * step,
            cost=self.cost * step,
            holding=self.holding * step,
            pack_size=pack,
            min_order=math.ceil(self.min_order / step / pack - 1e-9) * pack,
            on_hand=self.on_hand / step,
            on_order=self.on_order / step,
            arriving=tuple(units / step for units in self.arriving),
        )


def checked_term(term: str, value: object, name: str) -> float:
    """`value`, if the field `term` of `ItemTerms` can have it. A refusal calls it `name`."""
    if term in ("lead_time", "review_period"):
        return integer(name, value, at_least=int(term == "review_period"), at_most=MOST_PERIODS)
    if term == "shelf_life":
        return integer(name, value, at_least=1, at_most=10**6)
    if term == "fill_rate":
        return number(name, value, above=0, below=1)
    least = {"pack_size": 1e-9, "on_hand": -LARGEST}.get(term, 0)
    return number(name, value, at_least=least, at_most=LARGEST)
