"""Where the true demand comes from: a known distribution, an ambiguity set or a history."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, integer
from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric
from ambigym.envs.base import NamedRows
from ambigym.envs.discrete import horizon_within
from ambigym.envs.newsvendor.quantiles import QuantileCache, QuantileTable, quantiles
from ambigym.models.demand import MAX_TABLE, Demand, Empirical, whole_counts
from ambigym.models.families import Family
from ambigym.models.newsvendor import Newsvendor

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


class Scheduled(Truth):
    """A distribution for each step, state and action; the last step's stays in force."""

    def __init__(self, steps: Sequence[Demand]) -> None:
        self._steps, self._cache = steps, QuantileCache()

    def demands(self, state: NamedRows, orders: Ints, levels: Floats) -> Ints:
        steps = np.minimum(state["time"], len(self._steps) - 1)
        result = np.empty(len(levels), np.int64)
        for step in np.unique(steps):
            rows = steps == step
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
        parameters = state["parameters"]
        if parameters.ndim > 2:
            parameters = parameters[np.arange(len(orders)), state["stock"], orders]
        return quantiles(self._family.with_parameters(parameters), levels)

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
