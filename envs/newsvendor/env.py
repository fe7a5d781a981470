"""`ambigym/Newsvendor-v0`."""

from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError
from ambigym.ambiguity.parametric import Parametric
from ambigym.envs.base import NamedRows, Step, checked_actions, started
from ambigym.envs.discrete import (
    DiscreteEnv,
    DiscreteVectorEnv,
    ToyTextTable,
    horizon_within,
    state_or_random,
)
from ambigym.envs.newsvendor.truth import Drawn, Replayed, Truth, known
from ambigym.envs.picture import BLACK, BLUE, GREEN, GREY, ORANGE, Picture
from ambigym.models.demand import Demand
from ambigym.models.families import Poisson
from ambigym.models.newsvendor import Newsvendor

_SHOP = Newsvendor(
    capacity=14, price=10, cost=5, holding=1, stockout=5, demand=Poisson(6.2), discount=0.9
)
_HORIZON = 100
_LARGEST_P = 150  # The table then has some three million tuples.


class NewsvendorEnv(DiscreteEnv):
    """A shop orders one product each period, before it sees the demand.

    ## Action space
    `Discrete(capacity + 1)`: the order. If the model has `order_past_capacity=False`, orders that
    would not fit are masked, and one placed anyway is cut to what fits.

    ## Observation space
    `Discrete(capacity + 1)`: the stock on hand. `info` has `"action_mask"` and, after a step,
    `"demand"`.

    ## Rewards
    The period's profit, as `Newsvendor.transition` gives it.

    ## Start
    With `initial_stock`, or `reset(options={"stock": 3})`. A replay takes the option `"start"` too.

    ## End
    Truncated after `horizon` periods, and never terminated.

    ## Arguments
    - `model`: a `Newsvendor`. By default capacity 14, price 10, cost 5, holding 1, stockout 5,
      Poisson demand of rate 6.2 and discount 0.9.
    - At most one of these, to replace the model's own demand:
      `ambiguity`, a `Parametric` set to draw from at each reset;
      `nature`, a plan's worst case, `plan.nature`;
      `history`, a list of demands to replay, from a random start if `horizon` is shorter.
    - `initial_stock`: a number, or `"random"` for any level with equal chance.
    - `horizon`: by default 100, or all of a `history` or a finite-horizon `nature`.
    """

    def __init__(
        self,
        model: Newsvendor | None = None,
        *,
        ambiguity: Parametric | None = None,
        nature: Newsvendor | Sequence[Newsvendor] | None = None,
        history: ArrayLike | None = None,
        initial_stock: int | Literal["random"] = 0,
        horizon: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        sources = {"ambiguity": ambiguity, "nature": nature, "history": history}
        given = [name for name, source in sources.items() if source is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each set the true demand: give only one")
        if not isinstance(model, Newsvendor | None):
            raise InputError(f"model must be a Newsvendor, not a {type(model).__name__}")
        adversaries = [] if nature is None else _adversaries(nature, model)
        self.model = model = model or (adversaries or [_SHOP])[0]
        self._reset_options = ("stock",) if history is None else ("stock", "start")
        self._truth: Truth
        if history is not None:
            self._truth = Replayed(history, horizon)
            horizon = self._truth.horizon
        elif ambiguity is not None:
            self._truth = Drawn(model, ambiguity)
        else:
            self._truth = known([each.demand for each in adversaries or [model]])
        if isinstance(nature, Sequence):
            horizon = horizon_within(horizon, len(nature), "nature")
        super().__init__(
            spaces.Discrete(model.states),
            spaces.Discrete(model.actions),
            horizon=_HORIZON if horizon is None else horizon,
            render_mode=render_mode,
        )
        self.discount = model.discount
        self.initial_stock = state_or_random("initial_stock", initial_stock, model.states)
        self._masks = model.allowed.astype(np.int8)
        self._table: tuple[Demand, ToyTextTable] | None = None

    @property
    def P(self) -> ToyTextTable:
        """`P[stock][order]` lists (probability, next stock, mean reward, False).

        It is for the demand now in force; in a replay, for the history's frequencies.
        """
        demand = self._truth.distribution(self._state)
        if self._table is None or not (self._table[0] is demand or self._table[0] == demand):
            self._table = demand, _toy_text_table(self.model.with_demand(demand))
        return self._table[1]

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        wanted = options.get("stock", self.initial_stock)
        stock = state_or_random("stock", wanted, self.model.states)
        at_random = stock == "random"
        return {
            "stock": rng.integers(self.model.states, size=count)
            if at_random
            else np.full(count, stock),
            "order": np.zeros(count, np.int64),
            "demand": np.zeros(count, np.int64),
            **self._truth.start(rng, count, options),
        }

    def _noise(self, rng: np.random.Generator, count: int) -> NamedRows:
        return {"level": rng.random(count)}

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        model, stock = self.model, state["stock"]
        order = (
            action.copy()
            if model.order_past_capacity
            else np.minimum(action, model.capacity - stock)
        )
        demand = self._truth.demands(state, order, noise["level"])
        left, reward = model.transition(stock, order, demand)
        return Step(
            {"stock": left, "order": order, "demand": demand}, reward, info={"demand": demand}
        )

    def _step_one(self, action: Any) -> tuple[int, float, bool, bool, dict[str, Any]]:
        # The same step on plain integers: arrays of one row would take ten times as long.
        model, state = self.model, started(self._state)
        if (
            not (isinstance(action, np.integer) or type(action) is int)
            or not 0 <= action <= model.capacity
        ):
            action = checked_actions(self.action_space, action, 1)[0]
        stock, time = state["stock"].item(), state["time"].item() + 1
        order = int(action if model.order_past_capacity else min(action, model.capacity - stock))
        demand = self._truth.demand(state, order, self.np_random.random())
        left, reward = model.transition(stock, order, demand)
        state["stock"][0], state["order"][0], state["demand"][0] = left, order, demand
        state["time"][0] = time
        info = {"demand": demand, "action_mask": self._masks[left].copy()}
        return left, reward, False, time >= self.horizon, info

    def _observe(self, state: NamedRows) -> NDArray[Any]:
        return state["stock"]

    def _describe(self, state: NamedRows) -> NamedRows:
        return {"action_mask": self._masks.take(state["stock"], axis=0)}

    def _draw(self, state: Mapping[str, Any]) -> Any:
        capacity = self.model.capacity
        order, demand, stock = state["order"], state["demand"], state["stock"]
        if self.render_mode == "ansi":
            width = min(capacity, 40)
            shelf = ("#" * int(np.ceil(width * stock / capacity))).ljust(width, ".")
            last = f"  ordered {order}, demand {demand}" if state["time"] else ""
            return f"period {state['time']}  [{shelf}] {stock}/{capacity}{last}\n"
        # Bars from the left: the last order, the last demand, and the stock. The line is capacity.
        picture = Picture(x=(0, 3), y=(-0.08 * capacity, 1.25 * capacity))
        for place, (height, colour) in enumerate([(order, GREEN), (demand, ORANGE), (stock, BLUE)]):
            picture.box((place + 0.15, place + 0.85), (0, capacity), GREY)
            picture.box((place + 0.15, place + 0.85), (0, height), colour)
        picture.line([0, 3], capacity, BLACK, radius=0)
        progress = 3 * min(state["time"] / self.horizon, 1)
        picture.box((0, progress), (-0.08 * capacity, -0.05 * capacity), BLACK)
        return picture.pixels


class NewsvendorVectorEnv(DiscreteVectorEnv):
    """Many copies of `NewsvendorEnv`, with its arguments."""

    _single_class = NewsvendorEnv


def _adversaries(nature: object, model: Newsvendor | None) -> list[Newsvendor]:
    steps: list[Any] = list(nature) if isinstance(nature, Sequence) else [nature]
    if not steps:
        raise InputError("nature is empty: plan for a horizon of at least 1")
    for step in steps:
        if not isinstance(step, Newsvendor):
            raise InputError(
                f"nature must be the Newsvendor in plan.nature, not a {type(step).__name__}. A "
                "worst case over next states is an MDP: run it in ambigym/TabularMDP-v0"
            )
        if step.capacity != (capacity := (model or steps[0]).capacity):
            raise InputError(f"nature has capacity {step.capacity}, but the model has {capacity}")
    return steps


def _toy_text_table(model: Newsvendor) -> ToyTextTable:
    if model.capacity > _LARGEST_P:
        raise InputError(
            f"P is built for a capacity of at most {_LARGEST_P}, not {model.capacity:,}: "
            "pass the model itself to solve"
        )
    transitions, rewards, allowed = model.tabulate()
    chances, stocks = transitions.data.tolist(), transitions.indices.tolist()
    outcomes = list(zip(chances, stocks, rewards.data.tolist(), repeat(False), strict=False))
    table: ToyTextTable = {stock: {} for stock in range(model.states)}
    for stock, order in np.ndindex(allowed.shape):
        row = stock * model.actions + (order if allowed[stock, order] else model.capacity - stock)
        table[stock][order] = outcomes[transitions.indptr[row] : transitions.indptr[row + 1]]
    return table
