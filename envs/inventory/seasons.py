"""The true demand of an `Inventory`: a `Truth` for each phase of its season."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ambigym._types import Bools, Floats, Ints
from ambigym.envs.base import NamedRows
from ambigym.envs.transitions import by_step
from ambigym.envs.truth import Truth
from ambigym.models.demand import Demand
from ambigym.models.inventory import Inventory, stockroom_of
from ambigym.natures.replies import checked_reply


class Seasonal(Truth):
    """Reads observations, and shows each phase's truth the number of the state in that phase.

    `demands` lists, for each phase, the distributions that its truth may use.
    """

    def __init__(
        self, model: Inventory, truths: Sequence[Truth], demands: Sequence[Sequence[Demand]]
    ) -> None:
        self._model, self._truths = model, truths
        self._by_state = any(each.shape for phase in demands for each in phase)
        self._widths = [max(len(_names(each)) for each in phase) for phase in demands]

    def start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        settled = [truth.start(rng, count, options) for truth in self._truths]
        if not settled[0]:
            return {}
        drawn = np.zeros((count, len(settled), max(self._widths)))
        for phase, own in enumerate(settled):
            drawn[:, phase, : self._widths[phase]] = own["parameters"]
        return {"parameters": drawn}

    def demands(self, episode: NamedRows, states: Ints, actions: Ints, levels: Floats) -> Ints:
        demands = np.empty(len(actions), np.int64)
        for truth, rows, own, numbers in self._phases(episode, states):
            if len(actions) == 1:
                demands[0] = truth.demand(own, numbers.item(), actions.item(), levels.item())
            else:
                demands[rows] = truth.demands(own, numbers, actions[rows], levels[rows])
        return demands

    def parameters(self, episode: NamedRows, states: Ints, actions: Ints) -> Floats:
        table = np.zeros((len(actions), max(self._widths)))
        for truth, rows, own, numbers in self._phases(episode, states):
            found = truth.parameters(own, numbers, actions[rows])
            table[rows, : found.shape[1]] = found
        return table

    def chosen(self, states: Ints, actions: Ints, reply: Mapping[str, Any]) -> Floats:
        """A reply may name the parameters of any phase; each phase reads its own."""
        count, width = len(actions), max(self._widths)
        shapes = dict.fromkeys(chain(*map(_names, self._model.demands)), ())
        checked = checked_reply(reply, count, shapes, width)
        chosen = np.zeros((count, len(self._truths), width))
        for phase, rows in by_step(self._truths, states[:, 0]):
            names = _names(self._model.demands[phase])
            own = {name: checked[name][rows] for name in names if name in checked}
            if "move" in checked:
                own = {"move": checked["move"][rows, : len(names)]}
            found = self._truths[phase].chosen(states[rows, 0], actions[rows], own)
            chosen[rows, phase, : len(names)] = found
        return chosen

    def _phases(
        self, episode: NamedRows, observations: Ints
    ) -> Iterator[tuple[Truth, Bools | slice, NamedRows, Ints]]:
        """Each truth that some copy is under, those copies, and what it reads of them."""
        numbers = np.zeros(len(observations), np.int64)
        if self._by_state:
            numbers = stockroom_of(self._model).number(observations[:, 1:])
        for phase, rows in by_step(self._truths, observations[:, 0]):
            own = {"time": episode["time"][rows]}
            if "parameters" in episode:
                own["parameters"] = episode["parameters"][rows, phase, : self._widths[phase]]
            yield self._truths[phase], rows, own, numbers[rows]


def _names(demand: Demand) -> tuple[str, ...]:
    return getattr(demand, "parameter_names", ("mean",))
