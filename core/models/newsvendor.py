"""The multi-period newsvendor.

Each period starts with `stock`. The order arrives at once, and what passes `capacity` is paid for
and lost. Demand is met from the shelf, and the rest of the shelf is the next period's stock:

    shelf  = min(stock + order, capacity)
    left   = max(shelf - demand, 0)
    reward = price (shelf - left) - cost order - holding left
             - stockout [left = 0] - lost_sale max(demand - shelf, 0)

In the symbols of "Robust Markov decision processes under parametric transition distributions"
(Black, Dokka, Kirkbride), these are C, c, w, h, and b′ (section 4.1, and appendix C).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ambigym._aliases import also_named
from ambigym._checks import choice, integer, number
from ambigym._types import Bools, Ints
from ambigym.models.demand import Demand
from ambigym.models.exogenous import ExogenousModel, Outcomes
from ambigym.models.registry import demand_from_dict

MAX_CAPACITY = 4_000
MAX_MONEY = 1e12


@also_named("backorder", "lost_sale")
@dataclass(frozen=True, kw_only=True)
class Newsvendor(ExogenousModel):
    """A shop that orders one product each period. States are stock levels, actions are orders.

    The order arrives at once, and unmet demand is lost. For a lead time or a shelf life, see
    `Inventory`.

    Args:
        capacity: The most stock, and the largest order; at most 4,000.
        price: Earned for each unit sold.
        cost: Paid for each unit ordered.
        holding: Paid for each unit left at the end of a period.
        stockout: Paid once if a period ends with an empty shelf, also when demand was met exactly.
        lost_sale: Paid for each unit of demand that is not met.
        backorder: Another name for `lost_sale`, and the one that `dataclasses.replace` and stored
            files use. Nothing is backlogged.
        demand: One distribution, or one for each pair, with parameters `[state, action]`.
        discount: What a reward one step later is worth, from 0 to 1. A discount of 1 needs a
            `horizon`, or `objective="average"`.
        order_past_capacity: Whether an order may pass the capacity. The rest is paid for and lost.

    Raises:
        InputError: If an amount is negative or past its limit, or `demand` has the wrong shape.

    Examples:
        >>> from ambigym import Poisson
        >>> shop = Newsvendor(capacity=14, price=10, cost=5, holding=1, demand=Poisson(6),
        ...                   discount=0.9)
        >>> shop.transition(stock=2, order=6, demand=5)
        (3, 17.0)
    """

    capacity: int
    price: float
    cost: float
    holding: float
    stockout: float = 0.0
    backorder: float = 0.0
    demand: Demand
    discount: float
    order_past_capacity: bool = True
    if TYPE_CHECKING:  # at run time, `also_named` adds it
        lost_sale: float = 0.0

    def __post_init__(self) -> None:
        checked = {
            "capacity": integer("capacity", self.capacity, at_least=1, at_most=MAX_CAPACITY),
            "discount": number("discount", self.discount, at_least=0, at_most=1),
            "order_past_capacity": bool(
                choice("order_past_capacity", self.order_past_capacity, (True, False))
            ),
        }
        for name in ("price", "cost", "holding", "stockout", "backorder"):
            checked[name] = number(name, getattr(self, name), at_least=0, at_most=MAX_MONEY)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_demand()

    @property
    def states(self) -> int:
        return self.capacity + 1

    @property
    def actions(self) -> int:
        return self.capacity + 1

    @property
    def allowed(self) -> Bools:
        levels = np.arange(self.states)
        return (levels <= self.capacity - levels[:, None]) | self.order_past_capacity

    def transition(self, stock: Any, order: Any, demand: Any) -> tuple[Any, Any]:
        """Play one period. The arguments are integers, or arrays of signed ones that broadcast.

        Args:
            stock: The units held at the start.
            order: The units ordered.
            demand: The units asked for.

        Returns:
            The next stock, and the reward.
        """
        # Operators alone, since NumPy's minimum would slow a single step several times over.
        overflow = stock + order - self.capacity
        shelf = stock + order - overflow * (overflow > 0)
        left = (shelf - demand) * (shelf > demand)
        sold = shelf - left
        reward = (
            self.price * sold
            - self.cost * order
            - self.holding * left
            - self.stockout * (left == 0)
            - self.backorder * (demand - sold)
        )
        return left, reward

    def outcomes(self) -> Outcomes:
        levels = np.arange(self.states)
        # Only the shelf matters to what follows, so there is one row for each of its levels. Each
        # count leaves one unit fewer, so the rows are windows on one list of what is left.
        left = np.maximum(np.arange(self.capacity, -self.states, -1), 0)
        return Outcomes(
            states=self.states,
            width=self.states,
            rows_per_state=1,
            stride=-1,
            offset=-self.cost * levels.astype(np.float64),
            cutoff=levels,
            successor=left,
            reward=-self.holding * left - self.stockout * (left == 0),
            gain=self.price,
            slope=-self.backorder,
        )

    def with_demand(self, demand: Demand) -> Self:
        return replace(self, demand=demand)

    def with_discount(self, discount: float) -> Self:
        return replace(self, discount=discount)

    def stand_ins(self) -> Ints:
        """Return the largest order that fits, for each stock."""
        return np.asarray(self.allowed.sum(axis=1) - 1)

    def to_dict(self) -> dict[str, Any]:
        content = {field.name: getattr(self, field.name) for field in fields(self)}
        return content | {"demand": self.demand.to_dict()}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`.

        Args:
            content: What `to_dict` returned.

        Returns:
            The model.
        """
        return cls(**{**content, "demand": demand_from_dict(content["demand"])})
