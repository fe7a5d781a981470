"""`ambigym/Inventory-v0`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, integer
from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric
from ambigym.envs.base import NamedRows, Step
from ambigym.envs.demand import DemandEnv
from ambigym.envs.discrete import (
    DiscreteVectorEnv,
    start_chances,
)
from ambigym.envs.inventory.seasons import Seasonal
from ambigym.envs.picture import BLUE, GREEN, GREY, Picture
from ambigym.envs.settings import settable
from ambigym.envs.truth import NextStates, Truth, known
from ambigym.models.demand import Demand
from ambigym.models.families import Poisson
from ambigym.models.inventory import Inventory, checked_observations, play_period, stockroom_of
from ambigym.natures.replies import NatureFunction
from ambigym.tabular.mdp import MDP

_STORE = Inventory(
    price=10,
    cost=5,
    holding=1,
    waste=1,
    lead_time=2,
    shelf_life=3,
    max_order=8,
    demand=Poisson(4),
    discount=0.95,
)
_UNITS = ("demand", "order", "sold", "lost", "expired")  # the counts that `info` has
_MOST_LABELLED_BARS = 12


@settable
class InventoryEnv(DemandEnv):
    """A store orders one product, which arrives after a lead time and may expire.

    It lists no states, so it runs at any size.

    ## Action space
    `Discrete(max_order + 1)`: the order. Orders that do not fit the capacity are masked, and one
    placed anyway is cut to what fits.

    ## Observation space
    A `Box` of whole numbers: the phase of the season, the stock from oldest to freshest, and the
    open orders from the soonest to the latest.

    ## Rewards
    The period's profit, as `Inventory.transition` gives it.

    ## Start
    With nothing held or ordered, in the first phase, or `reset(options={"observation": [...]})`.
    A replay takes the option `"start"` too, the period of the history to begin at.

    ## End
    Truncated after `horizon` periods, and never terminated.

    ## Info
    `action_mask`; the period's `demand`, `order`, and units `sold`, `lost` and `expired`, which
    are 0 at a reset; and `true_parameters`, those of the distribution that the demand came from,
    or the mean of a table or a history.

    Args:
        model: By default price 10, cost 5, holding 1, waste 1, lead time 2, shelf life 3, orders up
            to 8, Poisson demand of rate 4 and discount 0.95. At most one of the next four replaces
            its demand.
        demand: Another distribution, or a list with one for each phase.
        ambiguity: A set, from which each reset draws the true parameters of every phase.
        nature: A plan's worst case, `plan.nature`. That of a divergence or interval set is an
            `MDP`, which gives the next state and the reward; `info` then has -1 for unknown counts.
            Or, with `ambiguity`, a function `nature(observation, action, step)` of batches, which
            returns the demand's parameters by name, and is kept inside the set.
        history: Demands to replay, the first of them in the first phase. If `horizon` is shorter,
            a random season of it is the first.
        censored: Whether `info` hides the demand. It then has `sold`, and `sold_out`: the shelf was
            emptied, so demand was at least `sold`. It has no `demand` and no `lost`. A reward
            with a `lost_sale` cost, and `true_parameters`, still tell of demand.
        horizon: By default 100, or all of a `history` or a finite-horizon `nature`.
        render_mode: "rgb_array", "ansi" or None.

    Raises:
        InputError: If an argument does not fit the model, or two of them set the demand.

    Examples:
        >>> env = InventoryEnv(history=[0, 0, 2])
        >>> _ = env.reset()
        >>> [env.step(order)[0].tolist() for order in (5, 3, 0)]
        [[0, 0, 0, 0, 5], [0, 0, 0, 5, 3], [0, 0, 3, 3, 0]]
    """

    _default_model = _STORE
    _reset_options = ("observation",)
    model: Inventory
    censored = False  # for one that was pickled without it

    def __init__(
        self,
        model: Inventory | None = None,
        *,
        demand: Demand | Sequence[Demand] | None = None,
        ambiguity: Parametric | None = None,
        nature: Inventory
        | MDP
        | Sequence[Inventory]
        | Sequence[MDP]
        | NatureFunction
        | None = None,
        history: ArrayLike | None = None,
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if vars(self).pop("_periods", None) is not None:  # earlier, the truth was stored so
            sources = {name: state[name] for name in self._exclusive}
            self._truth = self._true_demand(horizon=self.horizon, **sources)

    def start_distribution(self, options: Mapping[str, Any] | None = None) -> Floats:
        """The chances of the first state.

        Args:
            options: Those that would be given to `reset`.

        Returns:
            Probabilities, `[state]`.
        """
        first = self.model.states_of(self._first_observation(options or {}))
        return start_chances(int(first), self.model.states)

    def _first_observation(self, options: Mapping[str, Any]) -> Ints:
        empty = np.zeros(1 + stockroom_of(self.model).width, np.int64)
        empty[0] = integer("start", options.get("start", 0), at_least=0) % self.model.phases
        first = checked_observations(self.model, options.get("observation", empty))
        if first.ndim > 1:
            raise InputError(f"observation must be one row of numbers, not of shape {first.shape}")
        if "start" in options and first[0] != empty[0]:
            raise InputError(f"start={options['start']} is in phase {empty[0]}, not {first[0]}")
        return first

    def _observation_space(self) -> spaces.Space[Any]:
        # Gymnasium warns of an entry that has no room to vary, as a lone phase would.
        highest = [max(self.model.phases - 1, 1), *stockroom_of(self.model).limits]
        return spaces.Box(0, np.array(highest), dtype=np.int64)

    def _phases(self) -> int:
        return self.model.phases

    def _under(self, demand: Any) -> Inventory:
        by_phase = [demand] * self.model.phases if isinstance(demand, Demand) else demand
        return self.model.with_demand(by_phase)

    def _known(self, steps: Sequence[Inventory]) -> Truth:
        model = self.model
        for step in steps:
            if stockroom_of(step) != stockroom_of(model) or step.phases != model.phases:
                raise InputError(
                    "the true demand is for another lead time, shelf life, issue, max_order, "
                    f"capacity or length of season than the model's, which has {model.phases} "
                    "phases: give the model that it was made for"
                )
        demands = list(zip(*(step.demands for step in steps), strict=True))
        return Seasonal(model, [known(phase) for phase in demands], demands)

    def _drawn(self, ambiguity: Parametric) -> Truth:
        demands = self.model.demands
        if ambiguity.rectangular == "s":
            raise InputError('an Inventory takes a Parametric set with rectangular="sa", not "s"')
        if any(demand.shape for demand in demands):
            raise InputError("ambiguity needs one demand for each phase: give the estimated model")
        # A draw from an "sa" set reads nothing of a model but its demand.
        truths = [self._member_of(SimpleNamespace(demand=each), ambiguity) for each in demands]
        return Seasonal(self.model, truths, [[demand] for demand in demands])

    @cached_property
    def _listed_observations(self) -> Ints:
        return self.model.observations()

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        first = self._first_observation(options)
        return {
            "observation": np.tile(first, (count, 1)),
            **{name: np.zeros(count, np.int64) for name in _UNITS},
            **self._truth.start(rng, count, {**options, "phase": first[0]}),
        }

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        model, before = self.model, state["observation"]
        orders = np.minimum(action, model.largest_order(before))
        state = self._after_nature(state, before, orders)
        if isinstance(self._truth, NextStates):
            numbers = model.states_of(before)
            reached, reward = self._truth.play(state["time"], numbers, orders, noise["level"])
            after = self._listed_observations[reached]
            units = {name: np.full(len(orders), -1) for name in _UNITS} | {"order": orders}
        else:
            demands = self._truth.demands(state, before, orders, noise["level"])
            after, reward, units = play_period(model, before, orders, demands)
            units = {"demand": demands, **units}
        info = units | {"true_parameters": self._true_parameters(state, orders)}
        if self.censored:
            info = self._shown(info, stockroom_of(model).on_sale(before[:, 1:], orders))
        return Step({"observation": after, **units}, reward, info=info)

    def _true_parameters(self, state: NamedRows, orders: Ints) -> Floats:
        if isinstance(self._truth, NextStates):
            return np.zeros((len(orders), 0))
        return self._truth.parameters(state, state["observation"], orders)

    def _first_info(self, state: NamedRows) -> NamedRows:
        parameters = self._true_parameters(state, state["order"])
        return self._shown({name: state[name] for name in _UNITS} | {"true_parameters": parameters})

    def _observe(self, state: NamedRows) -> NDArray[Any]:
        return state["observation"]

    def _describe(self, state: NamedRows) -> NamedRows:
        largest = self.model.largest_order(state["observation"])
        return {"action_mask": (np.arange(self.model.actions) <= largest[:, None]).view(np.int8)}

    def _draw(self, state: Mapping[str, Any]) -> Any:
        room, (phase, *counts) = stockroom_of(self.model), state["observation"].tolist()
        last = f"ordered {state['order']}" if state["time"] else ""
        if state["time"] and state["demand"] >= 0:
            last += "".join(f", {name} {state[name]}" for name in ("sold", "lost", "expired"))
        season = f"phase {phase}  " if self.model.phases > 1 else ""
        if self.render_mode == "ansi":
            held = f"stock {counts[: room.ages]}  open orders {counts[room.ages :]}"
            return f"period {state['time']}  {season}{held}  {last}"
        top = max(room.limits, default=1)
        picture = Picture(x=(0, max(room.width, 1)), y=(-0.2 * top, top))
        for place, (count, limit) in enumerate(zip(counts, room.limits, strict=True)):
            colour = BLUE if place < room.ages else GREEN
            picture.box((place + 0.15, place + 0.85), (0, limit), GREY)
            picture.box((place + 0.15, place + 0.85), (0, count), colour)
            if room.width <= _MOST_LABELLED_BARS:
                picture.label(place + 0.5, -0.06 * top, str(count))
        if room.ages:
            name = "stock" if room.ages == 1 else "stock, old to fresh"
            picture.label(0.15, -0.17 * top, name, "lm")
        if room.width > room.ages:
            picture.label(room.width - 0.15, -0.17 * top, "on order", "rm")
        picture.footer(season + last)
        return picture


class InventoryVectorEnv(DiscreteVectorEnv):
    """Many copies of `InventoryEnv`, stepped together.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: An `InventoryEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> InventoryVectorEnv(3).reset(seed=0)[0].shape
        (3, 5)
    """

    _single_class = InventoryEnv
