"""What all updates for a `Newsvendor` or `ParametricMDP` share."""

from abc import abstractmethod

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.models.demand import Demand
from ambigym.models.exogenous import ExogenousModel, Outcomes
from ambigym.planners.operator import Operator

_MOST_DENSE_STATES = 4_001
_MOST_SWEEPS = 1_000


def lumped_pmf(demand: Demand, outcomes: Outcomes) -> Floats:
    """The probability of each column of `outcomes`; the last takes the whole tail."""
    mass = demand.pmf(np.arange(outcomes.successor.shape[1]))
    mass[..., -1] = 1 - mass[..., :-1].sum(axis=-1)
    return mass


class ExogenousOperator(Operator):
    """Holds the policy, and values it under nature's reply."""

    def __init__(self, model: ExogenousModel, policy: Floats | None) -> None:
        self._model, self._outcomes, self._allowed = model, model.outcomes(), model.allowed
        self.states, self.discount = model.states, model.discount
        self.size = 3 * self._allowed.size
        self._fixed = policy is not None
        self._policy = np.zeros(self._allowed.shape) if policy is None else policy

    @abstractmethod
    def _demand_at(self, state: Ints, action: Ints) -> Demand:
        """Nature's reply at these pairs, which broadcast against each other."""

    def _payoff_table(self, values: Floats) -> Floats:
        """Reward plus discounted next value, `[row, count]`."""
        return self._outcomes.reward + self.discount * values[self._outcomes.successor]

    def _choose(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Play the action with the best bound, given bounds on each pair's value."""
        low, high = np.where(self._allowed, low, -np.inf), np.where(self._allowed, high, -np.inf)
        self._policy = np.zeros(low.shape)
        self._policy[np.arange(self.states), low.argmax(axis=1)] = 1
        return low.max(axis=1), high.max(axis=1)

    def _average(self, by_pair: Floats) -> Floats:
        averaged: Floats = np.einsum("sa,sa->s", self._policy, by_pair)
        return averaged

    def follow(self, values: Floats, accuracy: float) -> Floats:
        outcomes = self._outcomes
        state, action = np.nonzero(self._policy)
        demand, row = self._demand_at(state, action), outcomes.row[state, action]
        share, mass = self._policy[state, action], lumped_pmf(demand, outcomes)
        earned = (mass * outcomes.reward[row]).sum(axis=1) + outcomes.offset[state, action]
        reward = np.bincount(state, share * (earned + outcomes.slope * demand.mean))
        weight, successor = self.discount * share[:, None] * mass, outcomes.successor[row]
        if self.states <= _MOST_DENSE_STATES:
            entry = state[:, None] * self.states + successor
            chain = np.bincount(entry.ravel(), weight.ravel(), self.states**2)
            system = np.eye(self.states) - chain.reshape(self.states, self.states)
            return np.linalg.solve(system, reward).astype(np.float64, copy=False)
        for _ in range(_MOST_SWEEPS):
            change = reward + np.bincount(state, (weight * values[successor]).sum(axis=1)) - values
            values = values + change
            if np.ptp(change) <= accuracy:
                break
        return values

    def policy(self) -> Floats:
        return self._policy.copy()

    def nature(self) -> ExogenousModel:
        state, action = np.arange(self.states)[:, None], np.arange(self._model.actions)
        return self._model.with_demand(self._demand_at(state, action))


class NominalOperator(ExogenousOperator):
    """No ambiguity, and one demand for all pairs: plain NumPy, so nothing is compiled."""

    def __init__(self, model: ExogenousModel, policy: Floats | None) -> None:
        super().__init__(model, policy)
        self._mass = lumped_pmf(model.demand, self._outcomes)

    def _pair_values(self, values: Floats) -> Floats:
        outcomes = self._outcomes
        by_row = self._payoff_table(values) @ self._mass + outcomes.slope * self._model.demand.mean
        return by_row[outcomes.row] + outcomes.offset

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        if self._fixed:
            return self.reply(values, accuracy)
        exact = self._pair_values(values)
        return self._choose(exact, exact)

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        exact = self._average(self._pair_values(values))
        return exact, exact

    def _demand_at(self, state: Ints, action: Ints) -> Demand:
        return self._model.demand
