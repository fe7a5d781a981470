"""Sets in which nature may move to any state, solved on a sparse table.

Nature sends mass to the worst states first, so at given values only a few of the transitions that a
model lacks matter. The table lists those, and is listed anew when other states become the worst.
"""

from abc import abstractmethod

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.planners.operator import Operator


class RelistingOperator(Operator):
    """The operator of `policy`, or of the best policy if that is None."""

    def __init__(
        self, states: int, discount: float, *, optimistic: bool, policy: Floats | None
    ) -> None:
        self.states, self.discount = states, discount
        self._optimistic, self._given = optimistic, policy
        self._values = np.zeros(states)
        self._list_anew(policy)
        self.size = self._inner.size
        self.absolute_tolerance = self._inner.absolute_tolerance

    @abstractmethod
    def _listed(self, worst_first: Ints, policy: Floats | None) -> tuple[Operator, Ints]:
        """The operator for values that put the states in this order, and some counts.

        It stays exact while, for each of the counts, the same states are the worst so many.
        """

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        self._values = values
        if self._is_outdated() or self._policy is not self._given:
            self._list_anew(self._given)
        return self._noted(self._inner.improve(values, accuracy))

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        self._values = values
        if self._is_outdated():
            self._list_anew(self._inner.policy() if self._given is None else self._given)
        return self._noted(self._inner.reply(values, accuracy))

    def action_values(self, values: Floats, accuracy: float) -> Floats:
        self._values = values
        self._list_anew(self._given)
        return self._inner.action_values(values, accuracy)

    def evaluate_policy(self, values: Floats, accuracy: float) -> Floats:
        return self._inner.evaluate_policy(values, accuracy)

    def policy(self) -> Floats:
        return self._inner.policy()

    def _badness(self) -> Floats:
        """Lowest for the state that nature prefers."""
        return -self._values if self._optimistic else self._values

    def _is_outdated(self) -> bool:
        listed = self._badness()[self._order]
        best_before = np.maximum.accumulate(listed)[self._cuts - 1]
        worst_after = np.minimum.accumulate(listed[::-1])[::-1][self._cuts]
        return bool((best_before > worst_after).any())

    def _list_anew(self, policy: Floats | None) -> None:
        self._order: Ints = np.argsort(self._badness(), kind="stable")
        self._policy = policy
        self._inner, counts = self._listed(self._order, policy)
        self._cuts = np.setdiff1d(counts, [0, self.states])

    def _noted(self, bounds: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        self.rounding = self._inner.rounding
        return bounds
