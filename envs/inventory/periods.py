"""What plays a period of an `Inventory`: a true demand, or a table of next states."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError
from ambigym._types import Bools, Floats, Ints
from ambigym.ambiguity.parametric import Parametric
from ambigym.envs.base import NamedRows, Step
from ambigym.envs.newsvendor.truth import Drawn, Replayed, Truth, known
from ambigym.envs.transitions import TransitionSampler, by_step
from ambigym.models.demand import Demand
from ambigym.models.inventory import Inventory, play_period, stockroom_of
from ambigym.tabular.mdp import MDP

#: The counts that `info` has.
UNITS = ("demand", "order", "sold", "lost", "expired")


class Periods(ABC):
    """Plays from the state entry `"observation"`. It may add entries to the state."""

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        """What is settled at the start of `count` episodes."""
        return {}

    @abstractmethod
    def parameters(self, state: NamedRows, orders: Ints) -> Floats:
        """Those of this period's demand, `[copy, parameter]`."""

    @abstractmethod
    def play(self, state: NamedRows, orders: Ints, levels: Floats) -> Step:
        """One period, for orders that fit and a uniform level for each copy."""


class DemandByPhase(Periods):
    """Each phase has a `Truth`, which takes the number of a state in its phase for a stock.

    `demands` lists, for each phase, the distributions that its truth may use.
    """

    def __init__(
        self, model: Inventory, truths: Sequence[Truth], demands: Sequence[Sequence[Demand]]
    ) -> None:
        self._model, self._truths = model, truths
        self._by_state = any(each.shape for phase in demands for each in phase)
        self._widths = [max(map(_parameter_count, phase), default=1) for phase in demands]

    def parameters(self, state: NamedRows, orders: Ints) -> Floats:
        table = np.zeros((len(orders), max(self._widths)))
        for truth, rows, own in self._phases(state):
            found = truth.parameters(own, orders[rows])
            table[rows, : found.shape[1]] = found
        return table

    def play(self, state: NamedRows, orders: Ints, levels: Floats) -> Step:
        demands = np.empty(len(orders), np.int64)
        for truth, rows, own in self._phases(state):
            if len(orders) == 1:
                demands[0] = truth.demand(own, orders.item(), levels.item())
            else:
                demands[rows] = truth.demands(own, orders[rows], levels[rows])
        after, reward, units = play_period(self._model, state["observation"], orders, demands)
        return Step({"observation": after}, reward, info={"demand": demands, **units})

    def _phases(self, state: NamedRows) -> Iterator[tuple[Truth, Bools | slice, NamedRows]]:
        """Each truth that some copy is under, those copies, and their state as it reads it."""
        observations = state["observation"]
        stock = np.zeros(len(observations), np.int64)
        if self._by_state:
            stock = stockroom_of(self._model).number(observations[:, 1:])
        for phase, rows in by_step(self._truths, observations[:, 0]):
            own = {"time": state["time"][rows], "stock": stock[rows]}
            if "start" in state:
                own["start"] = state["start"][rows]
            if "parameters" in state:
                own["parameters"] = state["parameters"][rows, phase, : self._widths[phase]]
            yield self._truths[phase], rows, own


def _parameter_count(demand: Demand) -> int:
    return len(getattr(demand, "parameter_names", ("mean",)))


class KnownDemand(DemandByPhase):
    """The demand of `steps`, which has a model for each step; the last stays in force."""

    def __init__(self, model: Inventory, steps: Sequence[Inventory]) -> None:
        for step in steps:
            if stockroom_of(step) != stockroom_of(model) or step.phases != model.phases:
                raise InputError(
                    "the true demand is for another lead time, shelf life, issue, max_order, "
                    f"capacity or length of season than the model's, which has {model.phases} "
                    "phases: give the model that it was made for"
                )
        demands = list(zip(*(step.demands for step in steps), strict=True))
        super().__init__(model, [known(phase) for phase in demands], demands)


class DrawnDemand(DemandByPhase):
    """For each episode and each phase, a member of the set around that phase's demand."""

    def __init__(self, model: Inventory, ambiguity: Parametric) -> None:
        if isinstance(ambiguity, Parametric) and ambiguity.rectangular == "s":
            raise InputError('an Inventory takes a Parametric set with rectangular="sa", not "s"')
        if any(demand.shape for demand in model.demands):
            raise InputError("ambiguity needs one demand for each phase: give the estimated model")
        alone: Any = [_Estimate(demand) for demand in model.demands]
        truths = [Drawn(each, ambiguity) for each in alone]
        super().__init__(model, truths, [[demand] for demand in model.demands])

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        drawn = np.zeros((count, len(self._truths), max(self._widths)))
        for phase, truth in enumerate(self._truths):
            drawn[:, phase, : self._widths[phase]] = truth.start(rng, count, options)["parameters"]
        return {"parameters": drawn}


class _Estimate:
    """All that a draw from an `"sa"` set reads of a model."""

    def __init__(self, demand: Demand) -> None:
        self.demand = demand


class ReplayedDemand(DemandByPhase):
    """A history whose first entry is in the first phase. An episode starts in its own phase."""

    def __init__(self, model: Inventory, history: ArrayLike, horizon: int | None) -> None:
        replay = Replayed(history, horizon)
        self.horizon, self._latest = replay.horizon, np.size(history) - replay.horizon
        super().__init__(model, [replay], [[]])

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        """`options["phase"]` is the phase that the episodes start in."""
        if "start" in options:
            return self._truths[0].start(rng, count, options)
        starts = np.arange(options["phase"], self._latest + 1, self._model.phases)
        if not starts.size:
            raise InputError(
                f"the history has no {self.horizon} periods from phase {options['phase']} on: give "
                "a shorter horizon"
            )
        return {"start": rng.choice(starts, count)}


class NextStates(Periods):
    """A worst case over next states, which is an `MDP` for each step and tells of no demand."""

    def __init__(self, model: Inventory, steps: Sequence[MDP]) -> None:
        allowed = model.allowed
        for step in steps:
            if not np.array_equal(step.allowed, allowed):
                raise InputError(
                    f"nature, {step}, has other states or actions than the model: give the "
                    "Inventory that it was planned for"
                )
        self._model, self._observations = model, model.observations()
        self._samplers = [TransitionSampler(step) for step in steps]

    def parameters(self, state: NamedRows, orders: Ints) -> Floats:
        return np.zeros((len(orders), 0))

    def play(self, state: NamedRows, orders: Ints, levels: Floats) -> Step:
        pairs = self._model.states_of(state["observation"]) * self._model.actions + orders
        after, rewards = np.empty(len(pairs), np.int64), np.empty(len(pairs))
        for step, rows in by_step(self._samplers, state["time"]):
            sampler = self._samplers[step]
            entries = sampler.entries(pairs[rows], 1 - levels[rows])
            after[rows], rewards[rows] = sampler.outcomes(entries)
        info = {name: np.full(len(pairs), -1) for name in UNITS} | {"order": orders}
        return Step({"observation": self._observations[after]}, rewards, info=info)
