"""The Bellman operator of a `Confidence` set: that of an interval MDP, listed anew as needed."""

from dataclasses import replace

import numpy as np

from ambigym._types import Bools, Floats, Ints
from ambigym.ambiguity.confidence import Confidence
from ambigym.ambiguity.evidence import LogEvidence
from ambigym.planners.operator import Operator
from ambigym.tabular.listing import Listing
from ambigym.tabular.mdp import MDP, from_listing
from ambigym.tabular.rows import Entries, row_numbers


class ConfidenceOperator(Operator):
    """The operator of `policy`, or of the best policy if that is None.

    Its values include the state that the log never reached, if the set has one. Its policy and
    nature's model do not.
    """

    def __init__(
        self, model: MDP, doubt: Confidence, *, optimistic: bool, policy: Floats | None
    ) -> None:
        every_action = optimistic or policy is not None
        self._evidence = LogEvidence(doubt, model, optimistic=optimistic, every_action=every_action)
        self._model, self._optimistic = model, optimistic
        self.states, self.discount = self._evidence.states, model.discount
        self._given = policy
        if policy is not None and self.states > model.states:
            self._given = np.vstack([policy, np.eye(1, model.actions)])
        # The intervals stay right while the same states are the worst so many, for each such count.
        self._cuts = np.setdiff1d(self._evidence.reach, [0, self.states])
        self._values = np.zeros(self.states)
        self._list_anew(self._given)
        self.size = self._inner.size
        self.absolute_tolerance = self._inner.absolute_tolerance

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        self._values = values
        if self._is_outdated() or self._policy is not self._given:
            self._list_anew(self._given)
        return self._noted(self._inner.improve(values, accuracy))

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        self._values = values
        if self._is_outdated():
            self._list_anew(self._inner.policy())
        return self._noted(self._inner.reply(values, accuracy))

    def action_values(self, values: Floats, accuracy: float) -> Floats:
        self._values = values
        self._list_anew(self._given)
        return self._inner.action_values(values, accuracy)

    def evaluate_policy(self, values: Floats, accuracy: float) -> Floats:
        return self._inner.evaluate_policy(values, accuracy)

    def policy(self) -> Floats:
        return self._inner.policy()[: self._model.states]

    def nature(self) -> MDP:
        """A step to the unreached state becomes one to the worst state, at the same value."""
        worst, model = self._inner.nature(), self._model
        matrix = worst.transitions
        entries = Entries(row_numbers(matrix), matrix.indices, matrix.data, worst.rewards.data)
        rows, successors, chances, rewards = entries.take(entries.rows < model.allowed.size)
        stand_in = int(self._badness()[: model.states].argmin())
        unreached = successors == model.states
        loss = self.discount * (self._values[-1] - self._values[stand_in])
        assert rewards is not None
        entries = Entries(
            rows, np.where(unreached, stand_in, successors), chances, rewards + unreached * loss
        )
        listing = Listing(entries, model.states, model.actions, initial=model.initial)
        return replace(
            from_listing(listing, self.discount),
            first_ids=model.first_ids,
            state_names=model.state_names,
            action_names=model.action_names,
        )

    def _badness(self) -> Floats:
        """Lowest for the state that nature prefers."""
        return -self._values if self._optimistic else self._values

    def _is_outdated(self) -> bool:
        listed = self._badness()[self._order]
        best_before = np.maximum.accumulate(listed)[self._cuts - 1]
        worst_after = np.minimum.accumulate(listed[::-1])[::-1][self._cuts]
        return bool((best_before > worst_after).any())

    def _list_anew(self, policy: Floats | None) -> None:
        from ambigym.planners.tabular.operators import tabular_operator

        self._order: Ints = np.argsort(self._badness(), kind="stable")
        self._policy = policy
        self._inner: Operator = tabular_operator(
            *self._evidence.intervals(self._order),
            method=None,
            optimistic=self._optimistic,
            policy=policy,
        )

    def _noted(self, bounds: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        self.rounding = self._inner.rounding
        return bounds


def covered_actions(model: MDP, doubt: Confidence) -> Bools:
    """`[S, A]`: the actions that a policy may play, whether or not the log tried them."""
    evidence = LogEvidence(doubt, model, optimistic=False, every_action=True)
    return evidence.available[: model.states]
