"""The Bellman operator of a `Confidence` set: that of an interval MDP, listed anew as needed."""

from dataclasses import replace
from typing import Any

import numpy as np

from ambigym._types import Bools, Floats, Ints
from ambigym.ambiguity.confidence import Confidence
from ambigym.ambiguity.evidence import LogEvidence
from ambigym.planners.operator import Operator
from ambigym.planners.relisting import RelistingOperator
from ambigym.tabular.listing import Listing
from ambigym.tabular.mdp import MDP, from_listing
from ambigym.tabular.rows import Entries, row_numbers


class ConfidenceOperator(RelistingOperator):
    """The operator of `policy`, or of the best policy if that is None.

    Its values include the state that the log never reached, if the set has one. Its policy and
    nature's model do not.
    """

    def __init__(
        self, model: MDP, doubt: Confidence, *, optimistic: bool, policy: Floats | None
    ) -> None:
        every_action = optimistic or policy is not None
        self._evidence = LogEvidence(doubt, model, optimistic=optimistic, every_action=every_action)
        self._model = model
        if policy is not None and self._evidence.states > model.states:
            policy = np.vstack([policy, np.eye(1, model.actions)])
        states = self._evidence.states
        super().__init__(states, model.discount, optimistic=optimistic, policy=policy)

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

    def _listed(self, worst_first: Ints, policy: Floats | None) -> tuple[Operator, Ints]:
        from ambigym.planners.tabular.operators import tabular_operator

        table, intervals = self._evidence.intervals(worst_first)
        operator = tabular_operator(
            table, intervals, method=None, optimistic=self._optimistic, policy=policy
        )
        return operator, self._evidence.reach


def covered_actions(model: Any, doubt: Confidence) -> Bools:
    """`[S, A]`: the actions that a policy may play, whether or not the log tried them."""
    evidence = LogEvidence(doubt, model, optimistic=False, every_action=True)
    return evidence.available[: model.states]
