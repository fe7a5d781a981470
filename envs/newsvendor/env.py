"""`ambigym/Newsvendor-v0`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError
from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric
from ambigym.envs.base import NamedRows, Step, checked_actions, started
from ambigym.envs.demand import DemandEnv
from ambigym.envs.discrete import (
    DiscreteVectorEnv,
    first_states,
    start_chances,
    state_or_random,
)
from ambigym.envs.picture import BLUE, GREEN, ORANGE, bar_chart
from ambigym.envs.settings import settable
from ambigym.envs.transitions import ToyTextTable
from ambigym.envs.truth import NextStates, Truth
from ambigym.models.demand import Demand
from ambigym.models.families import Poisson
from ambigym.models.newsvendor import Newsvendor
from ambigym.natures.replies import NatureFunction
from ambigym.tabular.mdp import MDP

_SHOP = Newsvendor(
    capacity=14, price=10, cost=5, holding=1, stockout=5, demand=Poisson(6.2), discount=0.9
)
_LARGEST_P = 150  # The table then has some three million tuples.


@settable
class NewsvendorEnv(DemandEnv):
    """A shop orders one product each period, before it sees the demand.

    ## Action space
    `Discrete(capacity + 1)`: the order. If the model has `order_past_capacity=False`, orders that
    would not fit are masked, and one placed anyway is cut to what fits.

    ## Observation space
    `Discrete(capacity + 1)`: the stock on hand.

    ## Rewards
    The period's profit, as `Newsvendor.transition` gives it.

    ## Start
    With `initial_stock`, or `reset(options={"stock": 3})`. A replay takes the option `"start"` too.

    ## End
    Truncated after `horizon` periods, and never terminated.

    ## Info
    `action_mask`; `demand`; and `true_parameters`, those of the distribution that this demand came
    from, or the mean of a table or a history. At a reset they are 0 and those for ordering nothing.

    Args:
        model: By default capacity 14, price 10, cost 5, holding 1, stockout 5, Poisson demand of
            rate 6.2 and discount 0.9. At most one of the next four replaces its demand.
        demand: Another distribution.
        ambiguity: A set, from which each reset draws the true parameters.
        nature: A plan's worst case, `plan.nature`. That of a divergence or interval set is an
            `MDP`, which gives the next stock and the reward; `info` then has the units sold.
            Or, with `ambiguity`, a function `nature(observation, action, step)` of batches, which
            returns the demand's parameters by name, and is kept inside the set.
        history: Demands to replay, from a random start if `horizon` is shorter.
        initial_stock: A number, or "random" for any level with equal chance.
        censored: Whether `info` hides the demand. It then has `sold`, and `sold_out`: the shelf was
            emptied, so demand was at least `sold`. A reward with a `lost_sale` cost, and
            `true_parameters`, still tell of demand.
        horizon: By default 100, or all of a `history` or a finite-horizon `nature`.
        render_mode: "rgb_array", "ansi" or None.

    Raises:
        InputError: If an argument does not fit the model, or two of them set the demand.

    Examples:
        >>> env = NewsvendorEnv()
        >>> env.demand = Poisson(1)
        >>> stock, info = env.reset(seed=0)
        >>> info["true_parameters"]
        array([1.])
    """

    _default_model = _SHOP
    _reset_options = ("stock",)
    model: Newsvendor
    censored = False  # for one that was pickled without it

    def __init__(
        self,
        model: Newsvendor | None = None,
        *,
        demand: Demand | None = None,
        ambiguity: Parametric | None = None,
        nature: Newsvendor
        | MDP
        | Sequence[Newsvendor]
        | Sequence[MDP]
        | NatureFunction
        | None = None,
        history: ArrayLike | None = None,
        initial_stock: int | Literal["random"] = 0,
        censored: bool = False,
        horizon: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            model,
            demand=demand,
            ambiguity=ambiguity,
            nature=nature,
            history=history,
            horizon=horizon,
            render_mode=render_mode,
            censored=censored,
        )
        self.initial_stock = state_or_random("initial_stock", initial_stock, self.model.states)
        self._masks = self.model.allowed.astype(np.int8)

    @property
    def P(self) -> ToyTextTable:
        """`P[stock][order]` lists (probability, next stock, mean reward, False).

        It is for the demand now in force; in a replay, for the history's frequencies.
        """
        if self.model.capacity > _LARGEST_P:
            raise InputError(
                f"P is built for a capacity of at most {_LARGEST_P}, not {self.model.capacity:,}: "
                "pass the model itself to solve"
            )
        return self._toy_text_table()

    def start_distribution(self, options: Mapping[str, Any] | None = None) -> Floats:
        """The chances of the first stock.

        Args:
            options: Those that would be given to `reset`.

        Returns:
            Probabilities, `[capacity + 1]`.
        """
        return start_chances(self._first_stock(options or {}), self.model.states)

    def _known(self, steps: Sequence[Newsvendor]) -> Truth:
        for shop in steps:
            if shop.capacity != self.model.capacity:
                raise InputError(
                    f"nature has capacity {shop.capacity}, but the model has {self.model.capacity}"
                )
        return super()._known(steps)

    def _first_stock(self, options: Mapping[str, Any]) -> int | Literal["random"]:
        return state_or_random("stock", options.get("stock", self.initial_stock), self.model.states)

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        return {
            "stock": first_states(rng, count, self._first_stock(options), self.model.states),
            "order": np.zeros(count, np.int64),
            "demand": np.zeros(count, np.int64),
            **self._truth.start(rng, count, options),
        }

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        model, stock = self.model, state["stock"]
        order = (
            action.copy()
            if model.order_past_capacity
            else np.minimum(action, model.capacity - stock)
        )
        state = self._after_nature(state, stock, order)
        shelf = np.minimum(stock + order, model.capacity)
        if isinstance(self._truth, NextStates):
            left, reward = self._truth.play(state["time"], stock, order, noise["level"])
            demand = shelf - left
        else:
            demand = self._truth.demands(state, stock, order, noise["level"])
            left, reward = model.transition(stock, order, demand)
        info = {"demand": demand, "true_parameters": self._true_parameters(state, order)}
        after = {"stock": left, "order": order, "demand": demand}
        return Step(after, reward, info=self._shown(info, shelf))

    def _true_parameters(self, state: NamedRows, order: Ints) -> Floats:
        """Where the truth has no demand, the mean of the units sold stands in."""
        stock = state["stock"]
        if not isinstance(self._truth, NextStates):
            return self._truth.parameters(state, stock, order)
        left = self._truth.mean_next_state(state["time"], stock, order)
        return np.asarray(np.minimum(stock + order, self.model.capacity) - left)[:, None]

    def _first_info(self, state: NamedRows) -> NamedRows:
        parameters = self._true_parameters(state, state["order"])
        return self._shown({"demand": state["demand"], "true_parameters": parameters})

    def _step_one(self, action: Any) -> tuple[int, float, bool, bool, dict[str, Any]]:
        # The same step on plain integers: arrays of one row would take ten times as long.
        model, truth, state = self.model, self._truth, started(self._state)
        if self.render_mode is not None or self._player or isinstance(truth, NextStates):
            return super()._step_one(action)
        if (
            not (isinstance(action, np.integer) or type(action) is int)
            or not 0 <= action <= model.capacity
        ):
            action = checked_actions(self.action_space, action, 1)[0]
        stock, time = state["stock"].item(), state["time"].item() + 1
        order = int(action if model.order_past_capacity else min(action, model.capacity - stock))
        parameters = truth.own_parameters(state, stock, order)
        demand = truth.demand(state, stock, order, self.np_random.random())
        left, reward = model.transition(stock, order, demand)
        state["stock"][0], state["order"][0], state["demand"][0] = left, order, demand
        state["time"][0] = time
        mask = self._masks[left].copy()
        info = {"demand": demand, "true_parameters": parameters, "action_mask": mask}
        info = self._shown(info, min(stock + order, model.capacity))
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
            return f"period {state['time']}  [{shelf}] {stock}/{capacity}{last}"
        bars = [("ordered", order, GREEN), ("demand", demand, ORANGE), ("stock", stock, BLUE)]
        return bar_chart(
            [(f"{name} {units}", max(units, 0) / capacity, colour) for name, units, colour in bars],
            f"a full bar is the capacity, {capacity}",
        )


class NewsvendorVectorEnv(DiscreteVectorEnv):
    """Many copies of `NewsvendorEnv`, stepped together.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: A `NewsvendorEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> NewsvendorVectorEnv(3, initial_stock=2).reset(seed=0)[0]
        array([2, 2, 2])
    """

    _single_class = NewsvendorEnv
