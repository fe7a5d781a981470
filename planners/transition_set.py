"""The Bellman operator of a user's `TransitionSet`, which is asked about one pair at a time."""

from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats
from ambigym.ambiguity.transition_set import TransitionSet
from ambigym.planners.chains.chain import Chain
from ambigym.planners.nominal import NominalOperator
from ambigym.planners.tabular.arrays import default_tolerance, transitions_of
from ambigym.planners.tabular.chain import played_chain
from ambigym.tabular.mdp import MDP, entry_rewards, with_transitions, without_zeros
from ambigym.tabular.rows import pair_name, read_only, row_sums, with_data

_EPSILON = float(np.finfo(float).eps)
_SOLVER_ERROR = 1e-6  # what an answer may be off by, in probability, before it is refused


class TransitionSetOperator(NominalOperator):
    """The operator of `policy`, or of the best policy if that is None.

    Every earlier answer is a member of the set. So it tests the next answer for its pair, and it
    is a ceiling on that pair's worst case, by which most actions need not be asked about.
    """

    def __init__(
        self, model: MDP, ambiguity: TransitionSet, policy: Floats | None, optimistic: bool
    ) -> None:
        model = without_zeros(model)
        super().__init__(model, None if policy is None else np.array(policy, order="C"))
        self._ambiguity, self._sign = ambiguity, -1.0 if optimistic else 1.0
        self._matrix = matrix = model.transitions
        self._rows, self._rewards = transitions_of(model), entry_rewards(model)
        self._lengths = np.diff(matrix.indptr).reshape(self._allowed.shape)
        self._replies, self._has_replied = matrix.data.copy(), np.zeros_like(self._allowed)
        self._look_at(np.zeros(self.states))
        self.size += matrix.nnz
        self.absolute_tolerance = default_tolerance(model)

    def pair_bounds(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        self._look_at(values)
        self._answer(self._allowed)
        return self._bounds()

    def chain(self) -> Chain:
        replied = self._rows._replace(probabilities=read_only(self._replies))
        return played_chain(replied, self._policy)

    def nature(self) -> MDP:
        self._answer(self._allowed)
        return with_transitions(self._model, with_data(self._matrix, self._replies.copy()))

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        self._look_at(values)
        # An earlier answer is no ceiling on a best case.
        self._answer(self._allowed & (~self._has_replied | (self._sign < 0)))
        while True:
            low, high = self._bounds()
            incumbent = np.where(self._allowed, low, -np.inf).argmax(axis=1)
            wanted = incumbent[:, None] == np.arange(low.shape[1])
            if not (wanted & self._is_stale).any():
                return self._choose(low, high)
            self._answer(wanted)

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        self._look_at(values)
        self._answer(self._policy > 0)
        return self._mix(*self._bounds())

    def _look_at(self, values: Floats) -> None:
        self._worth = self._rewards + self.discount * values[self._matrix.indices]
        self._is_stale = self._lengths > 1

    def _bounds(self) -> tuple[Floats, Floats]:
        """Each pair's value under its last answer, less and plus the rounding of that sum."""
        mean, size = (
            row_sums(self._matrix, self._replies * terms).reshape(self._allowed.shape)
            for terms in (self._worth, np.abs(self._worth))
        )
        room = 2 * _EPSILON * (self._lengths + 2) * size
        self.rounding = float(room.max())
        return mean - room, mean + room

    def _answer(self, pairs: Bools) -> None:
        """Bring nature's reply at `pairs` up to the present values."""
        starts = self._matrix.indptr
        for row in np.flatnonzero(pairs & self._is_stale).tolist():
            part = slice(starts[row], starts[row + 1])
            nominal, worth = self._matrix.data[part], self._sign * self._worth[part]
            # At first the best case is the rival, which shows up a sign that is the wrong way.
            known = self._has_replied.flat[row]
            rival = self._replies[part] if known else self._asked(row, nominal, -worth)
            reply = self._asked(row, nominal, worth)
            gaps = worth - worth.min()
            excess = (reply - rival) @ gaps
            if excess > _SOLVER_ERROR * (gaps.max() + np.abs(worth).max() * _SOLVER_ERROR):
                raise InputError(
                    f"{self._call(row, nominal, worth)} returned {_shown(reply)}, though its own "
                    f"earlier answer {_shown(rival)} has a lower mean. It must return the exact "
                    "minimiser, over a set that depends on nominal alone"
                )
            self._replies[part] = reply if excess <= 0 else rival
            self._has_replied.flat[row], self._is_stale.flat[row] = True, False

    def _asked(self, row: int, nominal: Floats, worth: Floats) -> Floats:
        answer = self._ambiguity.worst(nominal.copy(), worth.copy())
        try:
            chances = np.asarray(answer, np.float64)
        except (TypeError, ValueError):
            chances = np.empty(0)
        fits = chances.shape == nominal.shape and chances.min() >= -_SOLVER_ERROR
        if not (fits and abs(chances.sum() - 1) <= _SOLVER_ERROR):
            raise InputError(
                f"{self._call(row, nominal, worth)} returned {_shown(answer)}. It must return "
                f"{len(nominal)} probabilities that are at least 0 and sum to 1"
            )
        chances = np.maximum(chances, 0)
        return chances / float(chances.sum())

    def _call(self, row: int, nominal: Floats, worth: Floats) -> str:
        return (
            f"at {pair_name(row, self._model.actions)}, {type(self._ambiguity).__name__}.worst("
            f"nominal={_shown(nominal)}, values={_shown(worth)})"
        )


def _shown(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return f"{value!r:.200}"
    return np.array2string(value, precision=6, threshold=12, separator=", ", max_line_width=999)
