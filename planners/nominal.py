"""The one Bellman operator that trusts its model. The robust operators extend it."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.planners.chains.chain import Chain
from ambigym.planners.chains.solver import chain_values
from ambigym.planners.operator import Operator

_EPSILON = float(np.finfo(float).eps)


class NominalOperator(Operator):
    """Holds a policy, picks or mixes its actions, and finds its values.

    A kind of model supplies `pair_bounds` and `chain`. If it can find the best action without
    valuing every pair, it overrides `_best`, `_given` and `action_values` in place of the first.

    Args:
        model: anything with `allowed` (`[S, A]`) and `discount`.
        policy: the probabilities `[S, A]` to keep to, or None to find the best.
    """

    def __init__(self, model: Any, policy: Floats | None) -> None:
        self._model, self._allowed = model, model.allowed
        self.states, self.discount = len(self._allowed), model.discount
        self.size = self._allowed.size
        self._is_given = policy is not None
        self._policy = np.zeros(self._allowed.shape) if policy is None else policy

    def pair_bounds(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Bounds `[S, A]` on each pair's reward plus its discounted next value."""
        raise NotImplementedError

    @abstractmethod
    def chain(self) -> Chain:
        """The Markov chain of the current policy."""

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self.reply(values, accuracy) if self._is_given else self._best(values, accuracy)

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._given(values, accuracy)

    def evaluate_policy(self, values: Floats, accuracy: float) -> Floats:
        return chain_values(self.chain(), values, accuracy)

    def action_values(self, values: Floats, accuracy: float) -> Floats:
        low, high = self.pair_bounds(values, accuracy)
        return np.where(self._allowed, (low + high) / 2, -np.inf)

    def policy(self) -> Floats:
        return self._policy.copy()

    def nature(self) -> Any:
        return self._model

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._choose(*self.pair_bounds(values, accuracy))

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._mix(*self.pair_bounds(values, accuracy))

    def _choose(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Play the action with the best lower bound, given bounds `[S, A]` on the pairs."""
        played = np.arange(self.states), np.where(self._allowed, low, -np.inf).argmax(axis=1)
        self._policy = np.zeros(self._allowed.shape)
        self._policy[played] = 1
        return low[played], high.max(axis=1, where=self._allowed, initial=-np.inf)

    def _mix(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Bounds on the policy's mean over its actions, given bounds `[S, A]` on the pairs."""
        played = np.nonzero(self._policy)
        return mixed_bounds(played[0], self._policy[played], low[played], high[played])


def mixed_bounds(state: Ints, share: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Bounds by state, from the state, the probability and the bounds of each pair played."""
    # Large values of several actions may cancel, and their roundings do not.
    others = np.bincount(state)[state] - 1
    room = 2 * _EPSILON * others * np.maximum(np.abs(low), np.abs(high))
    lower, upper = (np.bincount(state, share * bound) for bound in (low - room, high + room))
    return lower.astype(np.float64, copy=False), upper.astype(np.float64, copy=False)
