"""The Bellman operator of an `Inventory`: each phase of the season looks ahead to the next."""

from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.ambiguity.parametric import Parametric
from ambigym.models.inventory import Inventory, check_listable
from ambigym.models.truncation import EPSILON
from ambigym.planners.chains.chain import Chain
from ambigym.planners.chains.solver import chain_values
from ambigym.planners.inventory.layout import lay_out
from ambigym.planners.inventory.phase import Phase, Played
from ambigym.planners.inventory.sums import PADDING
from ambigym.planners.operator import Operator

MAX_OWN_DEMANDS = 4_000_000
# The first policies are soon replaced, so their residual is brought down only to this share.
_ROUGH_POLICIES, _ROUGH_SHARE = 4, 0.25


class InventoryOperator(Operator):
    """The update of `policy` (`[S, A]`), or of the best policy if that is None.

    Arrays over the states are handled as `[phase, state of the phase]`. The policy is held as the
    pairs that it plays, since a table of all pairs may be a large part of the memory.
    """

    def __init__(
        self,
        model: Inventory,
        ambiguity: Parametric | None,
        policy: Floats | None,
        optimistic: bool,
    ) -> None:
        check_listable(model)
        self._model, self._is_given = model, policy is not None
        self.states, self.discount = model.states, model.discount
        self.size = model.states * model.actions * (1 if ambiguity is None else 3)
        if ambiguity is not None:
            two = any(np.size(getattr(each, "parameters", 0)) > 1 for each in model.demands)
            self.relative_tolerance = 5e-6 if two else 1e-6
        self._phases = _phases(model, ambiguity, optimistic)
        self._trusted = ambiguity is None
        self._rough_left = 0 if self._is_given else _ROUGH_POLICIES
        self._played: list[Played] = []
        self._shares: list[Floats] | None = None  # of each pair, if some state plays several
        if policy is not None:
            tables = policy.reshape(model.phases, -1, model.actions)
            self._played = [Played(*map(np.ascontiguousarray, np.nonzero(each))) for each in tables]
            if sum(len(played.states) for played in self._played) > self.states:
                self._shares = [each[each > 0] for each in tables]
        # The values of the last update, and what the played pairs were worth against them.
        self._values = self._attained = np.zeros((model.phases, self.states // model.phases))

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._update(values, accuracy, choosing=not self._is_given)

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._update(values, accuracy, choosing=False)

    def _update(self, values: Floats, accuracy: float, choosing: bool) -> tuple[Floats, Floats]:
        self._values = values.reshape(self._values.shape).copy()
        low, high, attained = np.empty((3, *self._values.shape))
        if choosing:
            self._played = []
        for number, phase in enumerate(self._phases):
            ahead, level = self._ahead_of(number)
            if choosing:
                played, pairs, high[number] = phase.best(ahead, accuracy)
                low[number], attained[number] = pairs.low, pairs.attained
                self._played.append(played)
            else:
                pairs = phase.given(self._played[number], ahead, accuracy)
                room: Any = 0.0
                if self._shares is not None:  # The orders' values may cancel, their roundings not.
                    room = 2 * EPSILON * self._model.actions * np.abs(pairs.attained)
                low[number] = self._by_state(number, pairs.low - room)
                high[number] = self._by_state(number, pairs.high + room)
                attained[number] = self._by_state(number, pairs.attained)
            for bound in (low, high, attained):
                bound[number] += level
        self._attained = attained
        self.rounding = max(phase.rounding for phase in self._phases)
        return low.ravel(), high.ravel()

    def evaluate_policy(self, values: Floats, accuracy: float) -> Floats:
        """Solve for the change from the last update's values, with its residual as the reward.

        A season makes the chain periodic, and so slow to settle. Its first phase alone, a whole
        season at a step, is not.
        """
        residual, count = self._attained - self._values, len(self._phases)
        changes = np.empty_like(residual)
        if self._rough_left:
            self._rough_left -= 1
            accuracy = max(accuracy, _ROUGH_SHARE * float(np.ptp(residual)))

        def season(change: Floats, gain: float = 0.0) -> Floats:
            for number in reversed(range(count)):
                expected = self._phases[number].look_ahead(self._played[number], change)
                change = self.discount * self._by_state(number, expected) + residual[number]
                change -= gain
                changes[number] = change
            return change

        guess = values[: residual.shape[1]] - self._values[0]
        first = chain_values(Chain(season, self.discount**count), guess, accuracy)
        if count > 1:
            growth = season(first) - first
            if self.discount == 1:
                season(first, float(growth.min() + growth.max()) / (2 * count))
        changes[0] = first
        return (self._values + changes).ravel()

    def policy(self) -> Floats:
        table = np.zeros((*self._values.shape, self._model.actions))
        for number, played in enumerate(self._played):
            table[number][played] = 1 if self._shares is None else self._shares[number]
        return table.reshape(self.states, -1)

    def nature(self) -> Inventory:
        if self._trusted:
            return self._model
        demands = [
            phase.nature(played, self._ahead_of(number)[0])
            for number, (phase, played) in enumerate(zip(self._phases, self._played, strict=True))
        ]
        return self._model.with_demand(demands if len(demands) > 1 else demands[0])

    def action_values(self, values: Floats, accuracy: float) -> Floats:
        self._values, allowed = values.reshape(self._values.shape), self._model.allowed
        table = np.full((*self._values.shape, self._model.actions), -np.inf)
        pairs = Played(*map(np.ascontiguousarray, np.nonzero(allowed[: table.shape[1]])))
        for number, phase in enumerate(self._phases):
            ahead, level = self._ahead_of(number)
            table[number][pairs] = phase.given(pairs, ahead, accuracy).attained + level
        return table.reshape(allowed.shape)

    def _ahead_of(self, number: int) -> tuple[Floats, float]:
        """The next phase's discounted values less their level, which would only add rounding."""
        values = self._values[(number + 1) % len(self._phases)]
        level = float(values.min() + values.max()) / 2
        return np.pad(self.discount * (values - level), (0, PADDING)), self.discount * level

    def _by_state(self, number: int, by_pair: Floats) -> Floats:
        if self._shares is None:
            return by_pair
        mixed = np.bincount(self._played[number].states, self._shares[number] * by_pair)
        return mixed.astype(np.float64, copy=False)


def _phases(model: Inventory, ambiguity: Parametric | None, optimistic: bool) -> list[Phase]:
    by_pair = any(demand.shape for demand in model.demands)
    if ambiguity is not None and ambiguity.rectangular == "s":
        raise InputError(
            'an Inventory takes a Parametric set with rectangular="sa", which is the set for a '
            'demand history, not "s"'
        )
    if by_pair and ambiguity is not None:
        raise InputError(
            "a Parametric set needs an Inventory with one demand for each phase, not one for each "
            "pair as in plan.nature: give the estimated model"
        )
    if by_pair and model.states * model.actions > MAX_OWN_DEMANDS:
        raise InputError(
            f"a demand for each of {model.states * model.actions:,} pairs passes the limit of "
            f"{MAX_OWN_DEMANDS:,}: give the estimated model and its set, or simulate this one"
        )
    shelves = lay_out(model)
    if ambiguity is None and not by_pair:
        return [Phase(shelves, demand) for demand in model.demands]
    from ambigym.planners.inventory.searched_phase import SearchedPhase

    works: dict[tuple[int, int], Any] = {}
    return [
        SearchedPhase(shelves, demand, ambiguity, optimistic, model.actions, works)
        if ambiguity is not None or demand.shape
        else Phase(shelves, demand)
        for demand in model.demands
    ]
