"""What an item sells for and costs, how it is supplied, and what is in stock."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

from ambigym._checks import integer, number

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

    def without_stock(self) -> Self:
        """The same terms with nothing on hand or on order."""
        held = self.on_hand or self.on_order
        return dataclasses.replace(self, on_hand=0.0, on_order=0.0) if held else self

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
        )


def checked_term(term: str, value: object, name: str) -> float:
    """`value`, if the field `term` of `ItemTerms` can have it. A refusal calls it `name`."""
    if term in ("lead_time", "review_period"):
        return integer(name, value, at_least=int(term == "review_period"), at_most=MOST_PERIODS)
    if term == "shelf_life":
        return integer(name, value, at_least=1, at_most=10**6)
    if term == "fill_rate":
        return number(name, value, above=0, below=1)
    return number(name, value, at_least=1e-9 if term == "pack_size" else 0, at_most=LARGEST)
