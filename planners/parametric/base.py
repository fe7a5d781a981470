"""What all updates for a `Newsvendor` or `ParametricMDP` share, and the one with no ambiguity."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.models.demand import Demand
from ambigym.models.exogenous import ExogenousModel
from ambigym.models.truncation import EPSILON
from ambigym.planners.chains.chain import Chain, ChainTable
from ambigym.planners.nominal import NominalOperator, mixed_bounds
from ambigym.planners.parametric.expectation import Expectation

_MOST_CHAIN_ENTRIES = 2_000_000  # past this, a table costs more than it saves
_BLOCK = 2**16  # so many pairs are compared at a time


class Moves(NamedTuple):
    """What one step does from each of some pairs, under nature's reply.

    Attributes:
        reward: `[pair]`, the expected reward without the action's offset.
        ahead: maps values `[state]` to the expected next value `[pair]`.
        mass: `[member, count]`, probabilities with the whole tail at the last count.
        member: `[pair]`, each pair's row of `mass`.
    """

    reward: Floats
    ahead: Callable[[Floats], Floats]
    mass: Floats
    member: Ints


class ExogenousOperator(NominalOperator):
    """Builds the chain and nature's model from her reply, and adds the room that all sums need."""

    def __init__(self, model: ExogenousModel, policy: Floats | None) -> None:
        super().__init__(model, policy)
        self._outcomes = model.outcomes()
        self.size = 3 * self._allowed.size
        #: A policy that this operator found and that never mixes, as an action for each state. It
        #: stands in for `_policy`, which is large.
        self._chosen: Ints | None = None
        self._given_pairs = None if policy is None else np.nonzero(policy)

    @abstractmethod
    def _demand(self) -> Demand:
        """Nature's reply: one demand, or one for each pair."""

    @abstractmethod
    def _moves(self, state: Ints, action: Ints) -> Moves:
        """What these pairs do under nature's reply."""

    def _played(self) -> tuple[Ints, Ints, Floats]:
        """The states and actions that the policy plays, in order, and their probabilities."""
        if self._chosen is not None:
            return np.arange(self.states), self._chosen, np.ones(self.states)
        state, action = self._given_pairs or np.nonzero(self._policy)
        return state, action, self._policy[state, action]

    def _widened(
        self, low: Floats, high: Floats, values: Floats, room: float
    ) -> tuple[Floats, Floats]:
        """Bounds by state that also allow for the rounding of each payoff and of the last sums.

        `room` is the most that `low` and `high` already allow for rounding.
        """
        outcomes = self._outcomes
        terms = self.discount * float(np.abs(values).max()) + abs(outcomes.gain) * outcomes.width
        self.rounding = room + 2 * EPSILON * terms
        lower = low - 2 * EPSILON * (terms + np.abs(low))
        return lower, high + 2 * EPSILON * (terms + np.abs(high))

    def chain(self) -> Chain:
        state, action, share = self._played()
        moves, outcomes = self._moves(state, action), self._outcomes
        rewards = np.asarray(
            np.bincount(state, share * (moves.reward + outcomes.offset[action])), float
        )
        width = int(np.flatnonzero(moves.mass.max(axis=0) > EPSILON**2)[-1]) + 1

        def step(values: Floats) -> Floats:
            # Measured from their middle, the values do not feel that the probabilities are rounded.
            middle = float(values.min() + values.max()) / 2
            ahead = np.bincount(state, share * moves.ahead(values - middle)) + middle
            return np.asarray(rewards + self.discount * ahead)

        def table() -> ChainTable:
            successors = outcomes.by_count(outcomes.successor)[outcomes.row[state, action], :width]
            mass = moves.mass[:, :width] / moves.mass.sum(axis=1, keepdims=True)
            probabilities = share[:, None] * mass[moves.member]
            return ChainTable.from_rows(state, successors, probabilities, rewards)

        return Chain(
            step, self.discount, table if len(state) * width <= _MOST_CHAIN_ENTRIES else None
        )

    def policy(self) -> Floats:
        state, action, share = self._played()
        policy = np.zeros(self._allowed.shape)
        policy[state, action] = share
        return policy

    def nature(self) -> ExogenousModel:
        model: ExogenousModel = self._model.with_demand(self._demand())
        return model


class KnownDemandOperator(ExogenousOperator):
    """No ambiguity, and one demand for all pairs: plain NumPy, so nothing is compiled."""

    def __init__(self, model: ExogenousModel, policy: Floats | None) -> None:
        super().__init__(model, policy)
        rows = np.arange(len(self._outcomes.cutoff))
        self._expectation = Expectation(self._outcomes, model.demand, rows)
        self._rewards = self._expectation.value(np.zeros(self.states))[0]

    def _bounds(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Views `[state, action]` of the bounds without their offsets, and of the room in them."""
        value, room = self._expectation.value(self.discount * values)
        by_pair = self._outcomes.by_pair
        return by_pair(value - room), by_pair(value + room), by_pair(room)

    def pair_bounds(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        (low, high, _), offset = self._bounds(values), self._outcomes.offset
        return self._widened(low + offset, high + offset, values, 0)

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        (low, high, room), offset = self._bounds(values), self._outcomes.offset
        chosen, highest = np.empty(self.states, np.int64), np.empty(self.states)
        step = max(_BLOCK // len(offset), 1)
        for start in range(0, self.states, step):
            block = slice(start, start + step)
            offsets = np.where(self._allowed[block], offset, -np.inf)
            chosen[block] = (low[block] + offsets).argmax(axis=1)
            highest[block] = (high[block] + offsets).max(axis=1)
        self._chosen, played = chosen, (np.arange(self.states), chosen)
        return self._widened(low[played] + offset[chosen], highest, values, room[played].max())

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        state, action, share = self._played()
        low, high, room = (part[state, action] for part in self._bounds(values))
        offset = self._outcomes.offset[action]
        return self._widened(
            *mixed_bounds(state, share, low + offset, high + offset), values, room.max()
        )

    def _demand(self) -> Demand:
        demand: Demand = self._model.demand
        return demand

    def _moves(self, state: Ints, action: Ints) -> Moves:
        outcomes, mass = self._outcomes, self._expectation.mass
        row = outcomes.row[state, action]
        width = int(np.flatnonzero(mass > EPSILON**2)[-1]) + 1
        # Overlapping rows are cheaper to read in place than to pick out.
        overlap = len(outcomes.successor) < len(row) * width
        successors = None if overlap else outcomes.by_count(outcomes.successor)[row, :width]

        def ahead(values: Floats) -> Floats:
            if successors is not None:
                return np.asarray(values[successors] @ mass[:width])
            by_count = outcomes.by_count(values[outcomes.successor])[:, :width]
            return np.asarray(np.einsum("rx,x->r", by_count, mass[:width])[row])

        return Moves(self._rewards[row], ahead, mass[None], np.zeros_like(row))
