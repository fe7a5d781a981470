"""A lower and an upper bound on every transition probability: an interval MDP."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, number
from ambigym._lazy import sparse
from ambigym._types import Bools, Floats
from ambigym.tabular.mdp import MDP, with_transitions
from ambigym.tabular.rows import as_rows, entries_at, pair_name, row_numbers, row_sums, with_data

_ROUNDING = 1e-9


class Box(NamedTuple):
    """Bounds for each stored transition; if empty, `p ± (fraction * p + margin)`."""

    lower: Floats
    upper: Floats
    fraction: float = 0.0
    margin: float = 0.0


class Interval:
    """Each pair's distribution is any that lies between `lower` and `upper`.

    Both are shaped like the transitions: dense `[S, A, S]` or sparse `[S * A, S]`. They replace
    the model's probabilities, and may reach next states that it does not if its rewards are
    `[S, A]`.
    """

    def __init__(
        self,
        lower: ArrayLike | sparse.sparray | sparse.spmatrix,
        upper: ArrayLike | sparse.sparray | sparse.spmatrix,
    ) -> None:
        self._lower, self._upper = _bounds("lower", lower), _bounds("upper", upper)
        if self._lower.shape != self._upper.shape:
            raise InputError(
                f"lower and upper must have one shape, not {np.shape(lower)} and {np.shape(upper)}"  # type: ignore[arg-type]
            )
        room = self._upper - self._lower
        _require(room, room.data >= 0, "upper - lower must be at least 0")
        least, most = (row_sums(bound, bound.data) for bound in (self._lower, self._upper))
        _require_members(least, most, most > 0, self._upper.shape[1])

    @staticmethod
    def relative(fraction: float) -> Interval:
        """`[(1 − fraction) p, (1 + fraction) p]` around each nominal probability `p`."""
        return _Around(fraction=number("fraction", fraction, at_least=0), margin=0.0)

    @staticmethod
    def absolute(margin: float) -> Interval:
        """`[p − margin, p + margin]` around each nominal probability `p` that is not zero."""
        return _Around(fraction=0.0, margin=number("margin", margin, at_least=0))

    def _fit(self, model: MDP) -> tuple[MDP, Box]:
        """One model within the intervals, and the bounds on the transitions that it stores."""
        if self._upper.shape != model.transitions.shape:
            raise InputError(
                f"the intervals have {self._upper.shape[0]} rows of {self._upper.shape[1]} states, "
                f"and the model {model.transitions.shape[0]} rows of {model.states}"
            )
        available = model.allowed.ravel()
        # A state without actions has its loops from the model, and needs no bounds.
        unbounded = np.repeat(model.terminal, model.actions) & (self._upper.sum(axis=1) == 0)
        loops = model.transitions
        reach = self._upper + with_data(loops, loops.data * unbounded[row_numbers(loops)])
        reach.data[~available[row_numbers(reach)]] = 0
        reach.eliminate_zeros()
        if not isinstance(model.rewards, np.ndarray):
            _require(
                reach,
                entries_at(model.transitions, reach) > 0,
                "the model has no such transition, hence no reward for it; "
                "give rewards of shape [S, A], or else upper must be 0",
            )
        pattern = reach if isinstance(model.rewards, np.ndarray) else model.transitions
        lower, upper = entries_at(self._lower, pattern), entries_at(reach, pattern)
        least, most = row_sums(pattern, lower), row_sums(pattern, upper)
        _require_members(least, most, available, model.states)
        share = np.divide(1 - least, most - least, out=np.zeros_like(least), where=most > least)
        member = lower + share.clip(0, 1)[row_numbers(pattern)] * (upper - lower)
        # Bounds that miss 1 by a rounding are widened to fit.
        member /= row_sums(pattern, member)[row_numbers(pattern)]
        box = Box(np.minimum(lower, member), np.maximum(upper, member))
        return with_transitions(model, with_data(pattern, member)), box

    def __repr__(self) -> str:
        return f"Interval(bounds on {self._upper.nnz} transitions)"


@dataclass(frozen=True, repr=False)
class _Around(Interval):
    """Intervals that follow the model that they are used with."""

    fraction: float
    margin: float

    def _fit(self, model: MDP) -> tuple[MDP, Box]:
        return model, Box(np.empty(0), np.empty(0), self.fraction, self.margin)

    def __repr__(self) -> str:
        if self.margin:
            return f"Interval.absolute({self.margin})"
        return f"Interval.relative({self.fraction})"


def fit_intervals(intervals: Interval, model: MDP) -> tuple[MDP, Box]:
    """One model within `intervals`, and the bounds on the transitions that it stores."""
    return intervals._fit(model)


def _bounds(name: str, value: ArrayLike | sparse.sparray | sparse.spmatrix) -> sparse.csr_array:
    matrix = as_rows(name, value).copy()
    matrix.sum_duplicates()
    valid = np.isfinite(matrix.data) & (matrix.data >= 0)
    _require(matrix, valid, f"{name} must be finite and at least 0")
    return matrix


def _require(matrix: sparse.csr_array, holds: Bools, rule: str) -> None:
    if not holds.all():
        entry = int(np.argmin(holds))
        pair = pair_name(int(row_numbers(matrix)[entry]), matrix.shape[0] // matrix.shape[1])
        raise InputError(
            f"{pair}, next state {matrix.indices[entry]}: {rule}, not {matrix.data[entry]:.10g}"
        )


def _require_members(least: Floats, most: Floats, rows: Bools, states: int) -> None:
    empty = rows & ((least > 1 + _ROUNDING) | (most < 1 - _ROUNDING))
    if empty.any():
        row = int(np.argmax(empty))
        raise InputError(
            f"{pair_name(row, len(rows) // states)}: no distribution fits the intervals; the lower "
            f"bounds sum to {least[row]:.10g} and the upper to {most[row]:.10g}, and 1 must lie "
            "between"
        )
