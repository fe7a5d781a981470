"""Lost-sales inventory with a lead time, a shelf life, a cost for each order and a season.

One period:

1. Order at most `max_order`, so that stock, open orders and this order fit in `capacity`. Pay
   `cost` a unit, and `order_cost` if the order is not 0. With `lead_time=0` it arrives now.
2. Sell from stock at `price`. Demand that is not met is lost, at `lost_sale` a unit.
3. Units that have had `shelf_life` periods on sale expire, at `waste` a unit. The others pay
   `holding`.
4. The order that is due arrives: one placed in period t is on sale from t + `lead_time`.

This holds the models of "Old and new methods for lost-sales inventory systems" (Zipkin) and "Reward
shaping to improve the performance of deep reinforcement learning in perishable inventory
management" (De Moor, Gijsbrechts, Boute).
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ambigym._aliases import also_named
from ambigym._checks import InputError, NotExactError, choice, integer, number, require
from ambigym._lazy import sparse
from ambigym._types import Bools, Floats, Ints
from ambigym.models.demand import MAX_COUNT, Demand, whole_counts
from ambigym.models.finite import Model
from ambigym.models.merging import merged_outcomes
from ambigym.models.newsvendor import MAX_MONEY
from ambigym.models.registry import demand_from_dict
from ambigym.models.stockroom import Stockroom
from ambigym.models.truncation import truncate

MAX_PERIODS = 365
# These limit what lists the states. The environment does not.
MAX_STATES = 5_000_000
MAX_PAIRS = 60_000_000
MAX_ON_SALE = 10_000
MAX_TABULATED = 20_000_000

_MONEY = ("price", "cost", "holding", "backorder", "order_cost", "waste")


@also_named("backorder", "lost_sale")
@dataclass(frozen=True, kw_only=True)
class Inventory(Model):
    """A store that orders one product each period. Actions are orders, from 0 to `max_order`.

    A state is seen as an *observation*: the phase of the season, the stock from oldest to
    freshest, and the open orders from the soonest to the latest. State 0 has nothing held or
    ordered, in the first phase.

    Args:
        price: What a unit sells for.
        cost: What a unit costs to order.
        holding: The cost of keeping a unit until the next period.
        lost_sale: The cost of each unit of demand that is not met.
        backorder: Another name for `lost_sale`, and the one that `dataclasses.replace` and stored
            files use. Nothing is backlogged.
        order_cost: The cost of placing an order of any size.
        waste: The cost of each unit that expires.
        lead_time: The periods from an order until it is on sale.
        shelf_life: The periods that a unit is on sale, or None if it keeps.
        issue: "fifo" sells the oldest units first, and "lifo" the freshest.
        max_order: The largest order.
        capacity: The most that stock and open orders may add up to. With a shelf life, None is
            no limit. Without one it is `(lead_time + phases + 1) * max_order`, as the states must
            be finite, and `solve` warns if its policy reaches that.
        demand: The distribution of a period's demand, or a list with one for each phase of a
            season. Parameters are numbers, or arrays `[state of the phase, action]`.
        discount: The weight of the next period, from 0 to 1.

    Raises:
        InputError: If an argument is out of range. No size is refused here.

    Examples:
        >>> from ambigym import Poisson
        >>> store = Inventory(price=10, cost=5, holding=1, lead_time=2, shelf_life=2,
        ...                   max_order=6, demand=Poisson(3), discount=0.95)
        >>> store.states
        343
        >>> store.transition([0, 2, 4, 5], order=1, demand=3)
        (array([0, 3, 5, 1]), np.float64(22.0))
    """

    price: float
    cost: float
    holding: float
    backorder: float = 0.0
    order_cost: float = 0.0
    waste: float = 0.0
    lead_time: int = 0
    shelf_life: int | None = None
    issue: Literal["fifo", "lifo"] = "fifo"
    max_order: int
    capacity: int | None = None
    demand: Demand | Sequence[Demand]
    discount: float
    if TYPE_CHECKING:  # at run time, `also_named` adds it
        lost_sale: float = 0.0

    _shows_numbers = False

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "lead_time": integer("lead_time", self.lead_time, at_least=0, at_most=MAX_PERIODS),
            "max_order": integer("max_order", self.max_order, at_least=1, at_most=MAX_COUNT),
            "discount": number("discount", self.discount, at_least=0, at_most=1),
            "demand": tuple(self.demand) if isinstance(self.demand, list) else self.demand,
        }
        for name, most in (("shelf_life", MAX_PERIODS), ("capacity", MAX_COUNT)):
            if getattr(self, name) is not None:
                checked[name] = integer(name, getattr(self, name), at_least=1, at_most=most)
        for name in _MONEY:
            checked[name] = number(name, getattr(self, name), at_least=0, at_most=MAX_MONEY)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        choice("issue", self.issue, ("fifo", "lifo"))
        self._check_demands()

    @property
    def demands(self) -> tuple[Demand, ...]:
        """The demand of each phase."""
        return tuple(self.demand) if isinstance(self.demand, tuple) else (self.demand,)  # type: ignore[return-value]

    @property
    def phases(self) -> int:
        """The length of the season; 1 if there is none."""
        return len(self.demands)

    @property
    def states(self) -> int:
        """The number of states."""
        return self.phases * stockroom_of(self).size

    @property
    def actions(self) -> int:
        """The number of actions."""
        return self.max_order + 1

    @property
    def allowed(self) -> Bools:
        """Which orders fit in each state, `[state, action]`."""
        return np.arange(self.actions) <= self.largest_order(self.observations())[:, None]

    def observations(self) -> Ints:
        """Return what the environment shows in each state, `[state, entry]`."""
        check_listable(self)
        room = stockroom_of(self)
        table = np.empty((self.phases, room.size, 1 + room.width), np.int64)
        table[..., 0] = np.arange(self.phases)[:, None]
        table[..., 1:] = room.contents(np.arange(room.size))
        return table.reshape(self.states, -1)

    def states_of(self, observations: ArrayLike) -> Ints:
        """Return the state of each of the `observations`, `[..., entry]`."""
        check_listable(self)
        rows, room = checked_observations(self, observations), stockroom_of(self)
        return rows[..., 0] * room.size + room.number(rows[..., 1:])

    def largest_order(self, observations: ArrayLike) -> Ints:
        """Return the largest order that fits, for each of the `observations`, `[..., entry]`."""
        return stockroom_of(self).largest_order(np.asarray(observations)[..., 1:])

    def transition(
        self, observation: ArrayLike, order: ArrayLike, demand: ArrayLike
    ) -> tuple[Ints, Floats]:
        """Play one period.

        Args:
            observation: The state as it is observed, `[..., entry]`.
            order: The order, `[...]`. One that does not fit is cut to the largest that does.
            demand: The period's demand, `[...]`.

        Returns:
            The next observation, and the reward.
        """
        rows = checked_observations(self, observation)
        orders, demands = whole_counts("order", order), whole_counts("demand", demand)
        shape = np.broadcast_shapes(rows.shape[:-1], orders.shape, demands.shape)
        rows = np.broadcast_to(rows, (*shape, rows.shape[-1]))
        return play_period(self, rows, orders, demands)[:2]

    def with_demand(self, demand: Demand | Sequence[Demand]) -> Self:
        """Return the same store under another `demand`."""
        return replace(self, demand=demand)

    def with_discount(self, discount: float) -> Self:
        return replace(self, discount=discount)

    def stand_ins(self) -> Ints:
        """Return the largest order that fits, for each state."""
        return self.largest_order(self.observations())

    def tabulate(self) -> "tuple[sparse.csr_array, sparse.csr_array, Bools]":
        """Return transitions and rewards, sparse `[S * A, S]`, and the allowed actions `[S, A]`.

        Where several demands lead to one next state, its reward is their mean under this model's
        distribution, so the expected reward of every pair is kept.
        """
        room = stockroom_of(self)
        counts = np.arange(room.most_on_sale + 1)
        if self.states * self.actions * len(counts) > MAX_TABULATED:
            raise InputError(
                f"as a table, {_count(self.states)} states, {self.actions:,} actions and "
                f"{len(counts):,} demands pass the limit of {MAX_TABULATED:,} entries: use a "
                "Parametric set, which needs no table"
            )
        allowed, rows = self.allowed, self.observations()
        parts = []
        for phase, demand in enumerate(self.demands):
            cut = truncate(demand, len(counts))
            # The last count sells everything, and stands for all the larger ones.
            mass = np.broadcast_to(cut.lumped, (room.size, self.actions, len(counts)))
            unmet = np.broadcast_to(cut.excess[..., -1], (room.size, self.actions))
            first = phase * room.size
            state, order = np.nonzero(allowed[first : first + room.size])
            for count in counts:
                chance = mass[state, order, count]
                after, reward, _ = play_period(self, rows[first + state], order, count)
                earned = chance * reward
                if count == counts[-1]:
                    earned -= self.backorder * unmet[state, order]
                pair = (first + state) * self.actions + order
                parts.append((pair * self.states + self.states_of(after), chance, earned))
        keys, chances, earnings = map(np.concatenate, zip(*parts, strict=True))
        return *merged_outcomes(keys, chances, earnings, self.states, self.actions), allowed

    def to_dict(self) -> dict[str, Any]:
        """Return the model as plain data, ready for JSON."""
        content = {field.name: getattr(self, field.name) for field in fields(self)}
        demands = [demand.to_dict() for demand in self.demands]
        return content | {"demand": demands if isinstance(self.demand, tuple) else demands[0]}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """Return the model that `to_dict` gave `content` for."""
        stored = content["demand"]
        season = isinstance(stored, list)
        demand = list(map(demand_from_dict, stored)) if season else demand_from_dict(stored)
        return cls(**{**content, "demand": demand})

    def _check_size(self) -> None:
        check_listable(self)

    def _warn_of_limits(self, policy: Floats) -> None:
        if self.capacity is not None or self.shelf_life is not None:
            return
        capacity = stockroom_of(self).capacity
        room = capacity - self.observations()[:, 1:].sum(axis=1)
        (fillable,) = np.nonzero((room > 0) & (room <= self.max_order))
        if policy[..., fillable, room[fillable]].any():
            warnings.warn(
                f"the policy orders up to the default capacity of {capacity:,}, and may earn more "
                "with room for more: give a capacity",
                stacklevel=4,
            )

    def _check_demands(self) -> None:
        if not self.demands or not all(isinstance(each, Demand) for each in self.demands):
            raise InputError(
                "demand must be a distribution such as Poisson(3), or a list with one for each "
                f"phase of a season, not {self.demand!r}"
            )
        for demand in self.demands:
            if demand.shape and demand.shape != (stockroom_of(self).size, self.actions):
                raise InputError(
                    f"demand has parameters of shape {demand.shape}: give one number, and for a "
                    "season a list of distributions, such as [Poisson(1), Poisson(5)]"
                )


# Equal stockrooms are one object, which keeps its numbering.
_stockroom = lru_cache(maxsize=8)(Stockroom)


def stockroom_of(model: Inventory) -> Stockroom:
    """How the units of `model` move, with the capacity that is in force."""
    capacity = model.capacity or (model.lead_time + model.phases + 1) * model.max_order
    if model.shelf_life is not None:
        reachable = (model.shelf_life + model.lead_time) * model.max_order
        capacity = min(model.capacity or reachable, reachable)
    return _stockroom(model.lead_time, model.shelf_life, model.issue, model.max_order, capacity)


def play_period(
    model: Inventory, observations: Ints, orders: Ints, demands: Any
) -> tuple[Ints, Floats, dict[str, Ints]]:
    """`Inventory.transition` without its checks, and with what happened to the units."""
    room, contents = stockroom_of(model), observations[..., 1:]
    orders = np.minimum(orders, room.largest_order(contents))
    period = room.period(contents, orders, demands)
    lost = demands - period.sold
    reward = (
        model.price * period.sold
        - model.cost * orders
        - model.order_cost * (orders > 0)
        - model.backorder * lost
        - model.waste * period.expired
        - model.holding * period.kept
    )
    phase = (observations[..., :1] + 1) % model.phases
    units = {"order": orders, "sold": period.sold, "lost": lost, "expired": period.expired}
    return np.concatenate([phase, period.contents], axis=-1), reward, units


def checked_observations(model: Inventory, observations: ArrayLike) -> Ints:
    """Return `observations` as integers, refusing any that is no state of `model`."""
    room, rows = stockroom_of(model), np.asarray(observations)
    if rows.dtype.kind not in "iuf" or rows.shape[-1:] != (1 + room.width,):
        raise InputError(
            f"an observation of this Inventory is {1 + room.width} numbers (the phase, "
            f"{room.ages} of stock and {room.width - room.ages} of open orders), not an array of "
            f"shape {rows.shape}"
        )
    limits = [model.phases - 1, *room.limits]
    valid = (rows >= 0) & (rows <= limits) & (rows == np.floor(rows))
    require("observation", rows, valid, f"be a whole number from 0 to its limit in {limits}")
    rows = rows.astype(np.int64, copy=False)
    held = rows[..., 1:].sum(axis=-1)
    require("stock and open orders", held, held <= room.capacity, f"be at most {room.capacity:,}")
    return rows


def is_listable(model: Inventory) -> bool:
    """Whether the states of `model` are few enough to go through."""
    few = model.states <= MAX_STATES and model.states * model.actions <= MAX_PAIRS
    return few and stockroom_of(model).most_on_sale <= MAX_ON_SALE


def check_listable(model: Inventory) -> None:
    """Refuse a model that is not `is_listable`, before any memory is taken."""
    if not is_listable(model):
        on_sale = stockroom_of(model).most_on_sale
        raise NotExactError(
            f"this Inventory has {_count(model.states)} states, {model.actions:,} actions and up "
            f"to {on_sale:,} units on sale; the limits are {MAX_STATES:,} states, {MAX_PAIRS:,} "
            f"pairs of state and action, and {MAX_ON_SALE:,} units",
            "lower max_order, capacity, lead_time or shelf_life, or count in larger units. "
            "ambigym/Inventory-v0 runs at any size",
        )


def _count(states: int) -> str:
    return f"{states:,}" if states < 10**18 else f"{Decimal(states):.2e}"
