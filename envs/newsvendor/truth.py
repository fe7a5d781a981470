"""Where the true demand comes from: a distribution, an ambiguity set, a history or an MDP."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, integer
from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric
from ambigym.envs.base import NamedRows
from ambigym.envs.discrete import horizon_within
from ambigym.envs.newsvendor.quantiles import QuantileCache, QuantileTable, quantiles
from ambigym.envs.transitions import TransitionSampler, by_step
from ambigym.models.demand import MAX_TABLE, Demand, Empirical, whole_counts
from ambigym.models.families import Family
from ambigym.models.newsvendor import Newsvendor
from ambigym.tabular.mdp import MDP

_LONGEST_TABLE = 100_000


class Truth(ABC):
    """Turns a uniform level for each copy into its demand. It may add entries to the state."""

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        """What is settled at the start of `count` episodes."""
        return {}

    @abstractmethod
    def demands(self, state: NamedRows, orders: Ints, levels: Floats) -> Ints:
        """This period's demand in each copy."""

    @abstractmethod
    def demand(self, state: NamedRows, order: int, level: float) -> int:
        """`demands` for a single copy, by a quicker route."""

    @abstractmethod
    def distribution(self, state: NamedRows | None) -> Demand:
        """What a single copy faces now; `state` is None before the first reset."""

    @abstractmethod
    def parameters(self, state: NamedRows, orders: Ints) -> Floats:
        """The parameters of this period's demand, `[copy, parameter]`, in a new array."""

    def own_parameters(self, state: NamedRows, order: int) -> Floats:
        """`parameters` for a single copy, `[parameter]`."""
        row: Floats = self.parameters(state, np.array([order]))[0]
        return row


def _parameters(demand: Demand) -> Floats:
    """`[..., parameter]`. A table of frequencies is summed up by its mean."""
    return demand.parameters if isinstance(demand, Family) else np.asarray(demand.mean)[..., None]


class Tabulated(Truth):
    """One distribution throughout."""

    def __init__(self, demand: Demand) -> None:
        self._distribution, self._table = demand, QuantileTable(demand)

    def demands(self, state: NamedRows, orders: Ints, levels: Floats) -> Ints:
        return self._table.many(levels)

    def demand(self, state: NamedRows, order: int, level: float) -> int:
        return self._table.one(level)

    def distribution(self, state: NamedRows | None) -> Demand:
        return self._distribution

    def parameters(self, state: NamedRows, orders: Ints) -> Floats:
        rows = np.empty((len(orders), len(self._row)))
        rows[:] = self._row
        return rows

    def own_parameters(self, state: NamedRows, order: int) -> Floats:
        return self._row.copy()

    @cached_property
    def _row(self) -> Floats:
        return _parameters(self._distribution)


class Scheduled(Truth):
    """A distribution for each step, state and action; the last step's stays in force."""

    def __init__(self, steps: Sequence[Demand]) -> None:
        self._steps, self._cache = steps, QuantileCache()

    def demands(self, state: NamedRows, orders: Ints, levels: Floats) -> Ints:
        result = np.empty(len(levels), np.int64)
        for step, rows in by_step(self._steps, state["time"]):
            demand = self._steps[step].at(state["stock"][rows], orders[rows])
            result[rows] = quantiles(demand, levels[rows])
        return result

    def demand(self, state: NamedRows, order: int, level: float) -> int:
        step, stock = min(state["time"].item(), len(self._steps) - 1), state["stock"].item()
        return self._cache.one(
            (step, stock, order), lambda: self._steps[step].at(stock, order), level
        )

    def distribution(self, state: NamedRows | None) -> Demand:
        return self._steps[0 if state is None else min(state["time"][0], len(self._steps) - 1)]

    def parameters(self, state: NamedRows, orders: Ints) -> Floats:
        result = np.zeros((len(orders), self._most_parameters))
        for step, rows in by_step(self._steps, state["time"]):
            table = self._tables[step]
            found = table[state["stock"][rows], orders[rows]] if table.ndim > 1 else table
            result[rows, : table.shape[-1]] = found
        return result

    @cached_property
    def _tables(self) -> list[Floats]:
        return [_parameters(step) for step in self._steps]

    @cached_property
    def _most_parameters(self) -> int:
        return max(int(table.shape[-1]) for table in self._tables)


def known(steps: Sequence[Demand]) -> Truth:
    """The quickest sampler for these distributions, one for each step."""
    first = steps[0]
    fits = not isinstance(first, Family) or first.support <= _LONGEST_TABLE
    return Tabulated(first) if len(steps) == 1 and not first.shape and fits else Scheduled(steps)


class Drawn(Truth):
    """A member of an ambiguity set, drawn anew for each episode."""

    def __init__(self, model: Newsvendor, ambiguity: Parametric) -> None:
        if not isinstance(ambiguity, Parametric):
            raise InputError(
                f"ambiguity must be a Parametric set, not {ambiguity!r}: only that holds demand "
                "distributions. Run the worst case of another set in ambigym/TabularMDP-v0"
            )
        self._model, self._ambiguity, self._cache = model, ambiguity, QuantileCache()
        self._family = cast("Family", model.demand)
        # A trial draw refuses a model that the set does not fit, and tells the size of a member.
        self._size = ambiguity.draw(model, np.random.default_rng(0)).parameters.size

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        if count * self._size > MAX_TABLE:
            raise InputError(
                f"{count:,} copies with {self._size:,} demand parameters each pass the limit of "
                f"{MAX_TABLE:,}: use fewer copies or episodes, or a smaller capacity"
            )
        return {"parameters": self._ambiguity.draw(self._model, rng, count).parameters}

    def demands(self, state: NamedRows, orders: Ints, levels: Floats) -> Ints:
        return quantiles(self._family.with_parameters(self.parameters(state, orders)), levels)

    def parameters(self, state: NamedRows, orders: Ints) -> Floats:
        drawn: Floats = state["parameters"]
        if drawn.ndim == 2:
            return drawn.copy()
        return drawn[np.arange(len(orders)), state["stock"], orders]

    def demand(self, state: NamedRows, order: int, level: float) -> int:
        drawn = state["parameters"][0]
        drawn = drawn[state["stock"].item(), order] if drawn.ndim > 1 else drawn
        return self._cache.one(drawn.tobytes(), lambda: self._family.with_parameters(drawn), level)

    def distribution(self, state: NamedRows | None) -> Demand:
        if state is None:
            return self._family
        return self._family.with_parameters(state["parameters"][0])


class Replayed(Truth):
    """`horizon` consecutive periods of a history, from a random or a given start."""

    def __init__(self, history: ArrayLike, horizon: int | None) -> None:
        self._history = whole_counts("history", history)
        if self._history.ndim != 1 or not self._history.size:
            raise InputError(
                f"history must be a list of demands, not an array of shape {self._history.shape}"
            )
        self.horizon = horizon_within(horizon, len(self._history), "history")

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        latest = len(self._history) - self.horizon
        if "start" in options:
            start = integer("start", options["start"], at_least=0, at_most=latest)
            return {"start": np.full(count, start)}
        return {"start": rng.integers(latest + 1, size=count)}

    def demands(self, state: NamedRows, orders: Ints, levels: Floats) -> Ints:
        demands: Ints = self._history.take(state["start"] + state["time"], mode="wrap")
        return demands

    def demand(self, state: NamedRows, order: int, level: float) -> int:
        return int(
            self._history[(state["start"].item() + state["time"].item()) % len(self._history)]
        )

    def distribution(self, state: NamedRows | None) -> Demand:
        return Empirical.fit(self._history)

    def parameters(self, state: NamedRows, orders: Ints) -> Floats:
        return np.full((len(orders), 1), self._mean)

    @cached_property
    def _mean(self) -> float:
        return float(self._history.mean())


class NextStocks:
    """A worst case over next stocks, which is an `MDP` for each step, and has no demand.

    The units sold stand in for the demand, and their mean for its parameters.
    """

    def __init__(self, model: Newsvendor, steps: Sequence[MDP]) -> None:
        allowed = model.allowed
        for step in steps:
            if not np.array_equal(step.allowed, allowed):
                raise InputError(
                    f"nature, {step}, has other states or actions than the model of capacity "
                    f"{model.capacity}: give the model that it was planned for"
                )
        self._capacity = model.capacity
        self.samplers = [TransitionSampler(step) for step in steps]
        self._mean_left = [step.transitions @ np.arange(step.states) for step in steps]

    def play(self, state: NamedRows, orders: Ints, levels: Floats) -> tuple[Ints, Ints, Floats]:
        """The units sold, the next stock and the reward. A higher level sells more."""
        pairs, shelf = self._pairs(state, orders)
        left, rewards = np.empty(len(pairs), np.int64), np.empty(len(pairs))
        for step, rows in by_step(self.samplers, state["time"]):
            sampler = self.samplers[step]
            entries = sampler.entries(pairs[rows], 1 - levels[rows])
            left[rows], rewards[rows] = sampler.outcomes(entries)
        return shelf - left, left, rewards

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        """Nothing is settled at the start."""
        return {}

    def parameters(self, state: NamedRows, orders: Ints) -> Floats:
        """The mean of the units sold, `[copy, 1]`."""
        pairs, shelf = self._pairs(state, orders)
        sold = shelf.astype(np.float64)
        for step, rows in by_step(self.samplers, state["time"]):
            sold[rows] -= self._mean_left[step][pairs[rows]]
        return sold[:, None]

    def _pairs(self, state: NamedRows, orders: Ints) -> tuple[Ints, Ints]:
        stock = state["stock"]
        return stock * (self._capacity + 1) + orders, np.minimum(stock + orders, self._capacity)
