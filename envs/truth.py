"""Where the true demand comes from: a distribution, an ambiguity set, a history or an MDP."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, integer
from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric, member_at, moves_to
from ambigym.envs.base import NamedRows
from ambigym.envs.discrete import horizon_within
from ambigym.envs.transitions import TransitionSampler, by_step
from ambigym.models.demand import MAX_TABLE, Demand, Empirical, whole_counts
from ambigym.models.families import Family
from ambigym.models.finite import Model
from ambigym.models.quantiles import QuantileCache, QuantileTable, quantiles
from ambigym.natures.replies import checked_reply
from ambigym.tabular.mdp import MDP

_LONGEST_TABLE = 100_000


class Truth(ABC):
    """Turns a uniform level for each copy into its demand.

    `episode` is the environment's state, of which a truth reads `"time"` and what its own `start`
    added. `states` are as the model's `transition` takes them.
    """

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        """What is settled at the start of `count` episodes."""
        return {}

    @abstractmethod
    def demands(self, episode: NamedRows, states: Ints, actions: Ints, levels: Floats) -> Ints:
        """This period's demand in each copy."""

    @abstractmethod
    def parameters(self, episode: NamedRows, states: Ints, actions: Ints) -> Floats:
        """The parameters of this period's demand, `[copy, parameter]`, in a new array."""

    def demand(self, episode: NamedRows, state: int, action: int, level: float) -> int:
        """`demands` for a single copy. A subclass may take a quicker route."""
        one = np.array([state]), np.array([action]), np.array([level])
        return int(self.demands(episode, *one)[0])

    def own_parameters(self, episode: NamedRows, state: int, action: int) -> Floats:
        """`parameters` for a single copy, `[parameter]`."""
        row: Floats = self.parameters(episode, np.array([state]), np.array([action]))[0]
        return row

    def chosen(self, states: Ints, actions: Ints, reply: Mapping[str, Any]) -> Floats:
        """The entry `"parameters"` of the episode for one step, if a nature plays."""
        raise NotImplementedError

    def distribution(self, episode: NamedRows | None) -> Demand:
        """What a single copy faces now, if that is one `Demand`; `episode` is None at first."""
        raise NotImplementedError


def _parameters(demand: Demand) -> Floats:
    """`[..., parameter]`. A table of frequencies is summed up by its mean."""
    return demand.parameters if isinstance(demand, Family) else np.asarray(demand.mean)[..., None]


class Tabulated(Truth):
    """One distribution throughout."""

    def __init__(self, demand: Demand) -> None:
        self._distribution, self._table = demand, QuantileTable(demand)

    def demands(self, episode: NamedRows, states: Ints, actions: Ints, levels: Floats) -> Ints:
        return self._table.many(levels)

    def demand(self, episode: NamedRows, state: int, action: int, level: float) -> int:
        return self._table.one(level)

    def distribution(self, episode: NamedRows | None) -> Demand:
        return self._distribution

    def parameters(self, episode: NamedRows, states: Ints, actions: Ints) -> Floats:
        rows = np.empty((len(actions), len(self._row)))
        rows[:] = self._row
        return rows

    def own_parameters(self, episode: NamedRows, state: int, action: int) -> Floats:
        return self._row.copy()

    @cached_property
    def _row(self) -> Floats:
        return _parameters(self._distribution)


class Scheduled(Truth):
    """A distribution for each step, state and action; the last step's stays in force."""

    def __init__(self, steps: Sequence[Demand]) -> None:
        self._steps, self._cache = steps, QuantileCache()

    def demands(self, episode: NamedRows, states: Ints, actions: Ints, levels: Floats) -> Ints:
        result = np.empty(len(levels), np.int64)
        for step, rows in by_step(self._steps, episode["time"]):
            demand = self._steps[step].at(states[rows], actions[rows])
            result[rows] = quantiles(demand, levels[rows])
        return result

    def demand(self, episode: NamedRows, state: int, action: int, level: float) -> int:
        step = min(episode["time"].item(), len(self._steps) - 1)
        return self._cache.one(
            (step, state, action), lambda: self._steps[step].at(state, action), level
        )

    def distribution(self, episode: NamedRows | None) -> Demand:
        return self._steps[0 if episode is None else min(episode["time"][0], len(self._steps) - 1)]

    def parameters(self, episode: NamedRows, states: Ints, actions: Ints) -> Floats:
        result = np.zeros((len(actions), self._most_parameters))
        for step, rows in by_step(self._steps, episode["time"]):
            table = self._tables[step]
            found = table[states[rows], actions[rows]] if table.ndim > 1 else table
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
    """A member of an ambiguity set around the demand of `model`, drawn anew for each episode."""

    def __init__(self, model: Any, ambiguity: Parametric) -> None:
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

    def demands(self, episode: NamedRows, states: Ints, actions: Ints, levels: Floats) -> Ints:
        drawn = self.parameters(episode, states, actions)
        return quantiles(self._family.with_parameters(drawn), levels)

    def parameters(self, episode: NamedRows, states: Ints, actions: Ints) -> Floats:
        drawn: Floats = episode["parameters"]
        return drawn.copy() if drawn.ndim == 2 else drawn[np.arange(len(actions)), states, actions]

    def demand(self, episode: NamedRows, state: int, action: int, level: float) -> int:
        drawn = episode["parameters"][0]
        drawn = drawn[state, action] if drawn.ndim > 1 else drawn
        return self._cache.one(drawn.tobytes(), lambda: self._family.with_parameters(drawn), level)

    def distribution(self, episode: NamedRows | None) -> Demand:
        if episode is None:
            return self._family
        return self._family.with_parameters(episode["parameters"][0])


class ChosenMember(Drawn):
    """The member of an "sa" set that a nature asks for at each step, or the nearest that way."""

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        first = np.zeros(count, np.int64)
        estimate = self._family.at(first, first).parameters
        return {"parameters": np.broadcast_to(estimate, (count, estimate.shape[-1])).copy()}

    def chosen(self, states: Ints, actions: Ints, reply: Mapping[str, Any]) -> Floats:
        family, names = self._family.at(states, actions), self._family.parameter_names
        checked = checked_reply(reply, len(actions), dict.fromkeys(names, ()), len(names))
        if "move" in checked:
            return member_at(self._ambiguity, family, checked["move"].clip(-1, 1)).parameters
        estimates = np.broadcast_to(family.parameters, (len(actions), len(names))).T
        wanted = [checked.get(name, own) for name, own in zip(names, estimates, strict=True)]
        moves = moves_to(self._ambiguity, family, np.column_stack(wanted))
        return member_at(self._ambiguity, family, moves).parameters


class Replayed(Truth):
    """`horizon` consecutive periods of a history, from a random or a given start.

    The history begins with a `season`, and a random start is in the phase `options["phase"]`.
    """

    _season = 1

    def __init__(self, history: ArrayLike, horizon: int | None, season: int) -> None:
        self._history, self._season = whole_counts("history", history), season
        if self._history.ndim != 1 or not self._history.size:
            raise InputError(
                f"history must be a list of demands, not an array of shape {self._history.shape}"
            )
        self.horizon = horizon_within(horizon, len(self._history), "history")

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        latest, phase = len(self._history) - self.horizon, options.get("phase", 0)
        if "start" in options:
            start = integer("start", options["start"], at_least=0, at_most=latest)
            return {"start": np.full(count, start)}
        if phase > latest:
            raise InputError(
                f"the history has no {self.horizon} periods from phase {phase} on: give a shorter "
                "horizon"
            )
        seasons = rng.integers((latest - phase) // self._season + 1, size=count)
        return {"start": phase + self._season * seasons}

    def demands(self, episode: NamedRows, states: Ints, actions: Ints, levels: Floats) -> Ints:
        demands: Ints = self._history.take(episode["start"] + episode["time"], mode="wrap")
        return demands

    def demand(self, episode: NamedRows, state: int, action: int, level: float) -> int:
        period = episode["start"].item() + episode["time"].item()
        return int(self._history[period % len(self._history)])

    def distribution(self, episode: NamedRows | None) -> Demand:
        return Empirical.fit(self._history)

    def parameters(self, episode: NamedRows, states: Ints, actions: Ints) -> Floats:
        return np.full((len(actions), 1), self._mean)

    @cached_property
    def _mean(self) -> float:
        return float(self._history.mean())


class NextStates:
    """A worst case over next states, which is an `MDP` for each step and tells of no demand."""

    def __init__(self, model: Model, steps: Sequence[MDP]) -> None:
        allowed = model.allowed
        for step in steps:
            if not np.array_equal(step.allowed, allowed):
                raise InputError(
                    f"nature, {step}, has other states or actions than the model: give the "
                    f"{type(model).__name__} that it was planned for"
                )
        self.samplers = [TransitionSampler(step) for step in steps]

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        """Nothing is settled at the start."""
        return {}

    def play(self, time: Ints, states: Ints, actions: Ints, levels: Floats) -> tuple[Ints, Floats]:
        """The next states and the rewards. A higher level gives a lower state, as demand does."""
        pairs = states * self.samplers[0].model.actions + actions
        after, rewards = np.empty(len(pairs), np.int64), np.empty(len(pairs))
        for step, rows in by_step(self.samplers, time):
            sampler = self.samplers[step]
            entries = sampler.entries(pairs[rows], 1 - levels[rows])
            after[rows], rewards[rows] = sampler.outcomes(entries)
        return after, rewards

    def mean_next_state(self, time: Ints, states: Ints, actions: Ints) -> Floats:
        """The mean number of each copy's next state."""
        means = np.empty(len(states))
        for step, rows in by_step(self.samplers, time):
            means[rows] = self._means[step][states[rows], actions[rows]]
        return means

    def distribution(self, episode: NamedRows | None) -> MDP:
        """What a single copy faces now; `episode` is None before the first reset."""
        time = 0 if episode is None else int(episode["time"].item())
        return self.samplers[min(time, len(self.samplers) - 1)].model

    @cached_property
    def _means(self) -> list[Floats]:
        tables = [sampler.model for sampler in self.samplers]
        return [(t.transitions @ np.arange(t.states)).reshape(t.allowed.shape) for t in tables]
