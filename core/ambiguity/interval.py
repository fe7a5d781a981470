"""A lower and an upper bound on every transition probability: an interval MDP."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from ambigym._checks import InputError, number
from ambigym._files import Source
from ambigym._lazy import sparse
from ambigym._types import Bools, Floats
from ambigym.reading.formats import TableFormat
from ambigym.tabular.arrays import as_rows, is_sparse_list, list_rows
from ambigym.tabular.mdp import MDP, from_listing, rewards_at, with_transitions
from ambigym.tabular.rows import (
    SUM_TOLERANCE,
    between,
    entries_at,
    pair_name,
    row_numbers,
    row_sums,
    with_data,
)


class Box(NamedTuple):
    """Bounds for each stored transition; if empty, `p ± (fraction * p + margin)`."""

    lower: Floats
    upper: Floats
    fraction: float = 0.0
    margin: float = 0.0


class Interval:
    """Each pair's distribution is any that lies between `lower` and `upper`: an interval MDP.

    The intervals replace the model's probabilities, and may reach next states that it does not.
    Such a transition earns what the model's rewards give for it, or else its pair's reward. Where
    rewards depend on the next state and none is given, it earns the model's lowest, with a warning.

    Args:
        lower: The least probability of each transition, shaped as for `MDP.from_arrays`: dense
            `[S, A, S]`, sparse `[S * A, S]`, or a list of sparse `[S, S]`.
        upper: The most, in the same shape.
        layout: `"SAS"` or `"ASS"`, as for `MDP.from_arrays`.

    Raises:
        InputError: If the shapes differ, or no distribution fits a pair's intervals.

    Examples:
        A machine earns 1 a step, and fails for good with a chance from 10% to 20%.

        >>> from ambigym.planners import solve
        >>> doubt = Interval([[[0.8, 0.1]], [[0, 1]]], [[[0.9, 0.2]], [[0, 1]]])
        >>> machine = doubt.centre(rewards=[[1], [0]], discount=0.5)
        >>> solve(machine, doubt).lower.round(3)[0].item()
        1.667
    """

    _layout: str | None = None

    def __init__(self, lower: Any, upper: Any, *, layout: str | None = None) -> None:
        self._lower = _bounds("lower", as_rows("lower", lower, layout))
        self._upper = _bounds("upper", as_rows("upper", upper, layout, warn=False))
        self._layout = "ASS" if is_sparse_list(lower) else layout
        if self._lower.shape != self._upper.shape:
            raise InputError(
                f"lower and upper must have one shape, not {self._lower.shape} and "
                f"{self._upper.shape} as [states * actions, states]"
            )
        room = self._upper - self._lower
        _require(room, room.data >= 0, "upper - lower must be at least 0")
        least, most = (row_sums(bound, bound.data) for bound in (self._lower, self._upper))
        _require_members(least, most, most > 0, self._upper.shape[1])

    @staticmethod
    def relative(fraction: float) -> Interval:
        """Return `[(1 − fraction) p, (1 + fraction) p]` around each nominal probability `p`."""
        return _Around(fraction=number("fraction", fraction, at_least=0), margin=0.0)

    @staticmethod
    def absolute(margin: float) -> Interval:
        """Return `[p − margin, p + margin]` around each nominal probability `p` above zero."""
        return _Around(fraction=0.0, margin=number("margin", margin, at_least=0))

    @staticmethod
    def contamination(share: float) -> Interval:
        """Huber's contamination: `(1 − share) p + share r` for any `r` over all the states.

        Args:
            share: The chance that nature picks the next state, from 0 to 1. It never does in a
                terminal state.

        Returns:
            The intervals `[(1 − share) p, (1 − share) p + share]`, which are never listed in full.
        """
        return Contamination(number("share", share, at_least=0, at_most=1))

    @staticmethod
    def from_csv(
        path: Source, discount: float, *, layout: TableFormat | None = None
    ) -> tuple[MDP, Interval]:
        """Read a table with the columns `lower` and `upper`, beside or in place of `probability`.

        Args:
            path: A file or a DataFrame, as for `MDP.from_csv`.
            discount: From 0 to 1.
            layout: How to read a file that is ambiguous.

        Returns:
            The model and its intervals, for `solve(*Interval.from_csv(path, discount))`.

        Raises:
            InputError: If the table has no such columns, or no distribution fits them.
        """
        from ambigym.tabular.files import list_table

        found = list_table(path, layout, None)
        if found.limits is None:
            raise InputError("the table has no columns lower and upper: read it with MDP.from_csv")
        return from_listing(found.listing, discount), Interval(*found.limits)

    def centre(self, rewards: Any, discount: float) -> MDP:
        """Build a model for intervals that have no nominal one.

        Args:
            rewards: `[S, A]`, `[S]`, or shaped like the intervals.
            discount: From 0 to 1.

        Returns:
            The model whose probabilities lie, in each row, the same share of the way from `lower`
            to `upper`.

        Raises:
            InputError: If `rewards` has another shape, or the intervals follow a nominal model.
        """
        if isinstance(self, RelativeInterval):
            raise InputError(f"{self!r} lies around a nominal model: give that to solve")
        reach = self._upper.copy()
        reach.eliminate_zeros()
        member = with_data(reach, between(reach, entries_at(self._lower, reach), reach.data))
        listing, by_pair = list_rows(member, rewards, self._layout, None, None)
        return from_listing(listing, discount, by_pair)

    def to_dict(self) -> dict[str, Any]:
        """Return the intervals as JSON values."""
        if isinstance(self, RelativeInterval):
            return asdict(self)
        content: dict[str, Any] = {"shape": list(self._upper.shape)}
        for name, bound in (("lower", self._lower), ("upper", self._upper)):
            content[name] = [part.tolist() for part in (bound.data, bound.indices, bound.indptr)]
        return content

    @staticmethod
    def from_dict(content: Mapping[str, Any]) -> Interval:
        """Return the intervals whose `to_dict` gave `content`, checked anew."""
        from scipy.sparse import csr_array

        try:
            if "share" in content:
                return Interval.contamination(content["share"])
            if "shape" not in content:
                margin = content["margin"]
                return (
                    Interval.absolute(margin) if margin else Interval.relative(content["fraction"])
                )
            shape = tuple(content["shape"])
            bounds = [csr_array(tuple(content[name]), shape=shape) for name in ("lower", "upper")]
            for bound in bounds:
                bound.check_format()
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the stored intervals are damaged: {error}") from None
        return Interval(*bounds)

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
        reach.sort_indices()
        lower, upper = entries_at(self._lower, reach), reach.data
        _require_members(row_sums(reach, lower), row_sums(reach, upper), available, model.states)
        # Bounds that miss 1 by a rounding are widened to fit.
        member = between(reach, lower, upper)
        box = Box(np.minimum(lower, member), np.maximum(upper, member))
        rewards = None if isinstance(model.rewards, np.ndarray) else rewards_at(model, reach)
        return with_transitions(model, with_data(reach, member), rewards), box

    def __repr__(self) -> str:
        return f"Interval(bounds on {self._upper.nnz} transitions)"


@dataclass(frozen=True, repr=False)
class RelativeInterval(Interval):
    """Intervals that follow the model that they are used with."""


@dataclass(frozen=True, repr=False)
class Contamination(RelativeInterval):
    """See `Interval.contamination`. It covers the next states that a model stores, zeros too."""

    share: float

    def _fit(self, model: MDP) -> tuple[MDP, Box]:
        nominal = model.transitions.data
        lower = (1 - self.share) * nominal
        return model, Box(lower, np.maximum(lower + self.share, nominal))

    def __repr__(self) -> str:
        return f"Interval.contamination({self.share})"


@dataclass(frozen=True, repr=False)
class _Around(RelativeInterval):
    """See `Interval.relative` and `Interval.absolute`."""

    fraction: float
    margin: float

    def _fit(self, model: MDP) -> tuple[MDP, Box]:
        return model, Box(np.empty(0), np.empty(0), self.fraction, self.margin)

    def __repr__(self) -> str:
        if self.margin:
            return f"Interval.absolute({self.margin})"
        return f"Interval.relative({self.fraction})"


@dataclass(frozen=True, eq=False, repr=False)
class FittedInterval(Interval):
    """Trusted bounds for each transition that a model stores, and that lies within them."""

    lower: Floats
    upper: Floats

    def _fit(self, model: MDP) -> tuple[MDP, Box]:
        return model, Box(self.lower, self.upper)


def fit_intervals(intervals: Interval, model: MDP) -> tuple[MDP, Box]:
    """One model within `intervals`, and the bounds on the transitions that it stores."""
    return intervals._fit(model)


def _bounds(name: str, rows: sparse.csr_array) -> sparse.csr_array:
    matrix = rows.copy()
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
    empty = rows & ((least > 1 + SUM_TOLERANCE) | (most < 1 - SUM_TOLERANCE))
    if empty.any():
        row = int(np.argmax(empty))
        raise InputError(
            f"{pair_name(row, len(rows) // states)}: no distribution fits the intervals; the lower "
            f"bounds sum to {least[row]:.10g} and the upper to {most[row]:.10g}, and 1 must lie "
            "between"
        )
