"""MDPs whose only randomness is one count a step, such as demand or arrivals.

Next state and reward are known functions of (state, action, count), and only the distribution of
the count is in doubt: section 3.5 of "Robust Markov decision processes under parametric transition
distributions" (Black, Dokka, Kirkbride).
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ambigym._checks import InputError
from ambigym._lazy import sparse
from ambigym._types import Bools, Floats, Ints
from ambigym.models.demand import MAX_TABLE, Demand
from ambigym.models.finite import Model
from ambigym.models.merging import merged_outcomes
from ambigym.models.truncation import truncate


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """What each count leads to, stored so that a newsvendor takes memory in step with its capacity.

    Pairs that differ only by a constant reward share a *row*, and rows are windows on one flat list
    of *entries*, which may overlap. With `r` the pair's row and `j = min(x, cutoff[r])`, count `x`
    reads the entry `e = start[r] + j`. It leads to `successor[e]`, and earns

        offset[action] + reward[e] + gain * j + slope * (x - j).

    A row's entries past its cutoff repeat the one there. `offset` and `reward` never have opposite
    signs, so their sum cannot cancel.

    Attributes:
        states: the number of states.
        width: the length of a row.
        rows_per_state: a pair's row is `state * rows_per_state + action`, or the last if less.
        stride: how far each row starts after the one before. If negative, row 0 is the last window.
        offset: `[action]`, a reward that no count changes.
        cutoff: `[row]`, the count past which the next state stays the same.
        successor: `[entry]`, the next state.
        reward: `[entry]`.
        gain: the reward of each count up to the cutoff.
        slope: the reward of each count past it.
    """

    states: int
    width: int
    rows_per_state: int
    stride: int
    offset: Floats
    cutoff: Ints
    successor: Ints
    reward: Floats
    gain: float = 0.0
    slope: float = 0.0

    @property
    def start(self) -> Ints:
        """Each row's first entry."""
        return np.arange(len(self.reward) - self.width + 1)[:: self.stride].copy()

    @property
    def row(self) -> Ints:
        """Each pair's row, as a view `[state, action]`."""
        return self.by_pair(np.arange(len(self.cutoff)))

    def by_count(self, by_entry: NDArray[Any]) -> NDArray[Any]:
        """A view `[row, count]` of an array `[entry]`."""
        return sliding_window_view(by_entry, self.width)[:: self.stride]

    def by_pair(self, by_row: NDArray[Any]) -> NDArray[Any]:
        """A view `[state, action]` of an array `[row]`."""
        actions = len(self.offset)
        missing = (self.states - 1) * self.rows_per_state + actions - len(by_row)
        padded = np.append(by_row, np.full(missing, by_row[-1]))
        return sliding_window_view(padded, actions)[:: self.rows_per_state]


class ExogenousModel(Model):
    """The common ground of `Newsvendor` and `ParametricMDP`."""

    demand: Demand

    @abstractmethod
    def outcomes(self) -> Outcomes:
        """The next state and reward of every count, as the planners read them."""

    @abstractmethod
    def with_demand(self, demand: Demand) -> Self:
        """The same model under another distribution.

        Args:
            demand: One distribution, or one for each pair.

        Returns:
            A new model; this one is not changed.
        """

    def tabulate(self) -> tuple[sparse.csr_array, sparse.csr_array, Bools]:
        """The model as a table of next states.

        Where several counts lead to one next state, its reward is their mean under this model's
        distribution, so the expected reward of every pair is kept. Every probability has a small
        relative error, however rare its next state.

        Returns:
            The transitions and the rewards, both sparse `[states * actions, states]` with one
            pattern, and the allowed actions `[state, action]`.

        Raises:
            InputError: states times actions times counts pass 50 million.
        """
        outcomes, allowed = self.outcomes(), self.allowed
        if self.states * self.actions * outcomes.width > MAX_TABLE:
            raise InputError(
                f"as a table, {self.states:,} states, {self.actions:,} actions and "
                f"{outcomes.width:,} outcomes pass the limit of {MAX_TABLE:,} entries: use a "
                "Parametric set, which needs no table"
            )
        demand, counts = truncate(self.demand, outcomes.width), np.arange(outcomes.width)
        mass = demand.lumped * allowed[..., None]
        up_to_cutoff = np.minimum(counts, outcomes.cutoff[:, None])
        rewards = outcomes.by_count(outcomes.reward) + outcomes.gain * up_to_cutoff
        rewards += outcomes.slope * (counts - up_to_cutoff)
        earned = mass * (rewards[outcomes.row] + outcomes.offset[:, None])
        earned[..., -1] += outcomes.slope * demand.excess[..., -1]
        pairs = np.arange(allowed.size).reshape(*allowed.shape, 1)
        successor = outcomes.by_count(outcomes.successor)[outcomes.row]
        keys = pairs * self.states + successor
        return *merged_outcomes(keys, mass, earned, self.states, self.actions), allowed

    def _check_demand(self) -> None:
        if not isinstance(self.demand, Demand):
            raise InputError(
                "demand must be a Binomial, Poisson, NegativeBinomial or Empirical, "
                f"not {self.demand!r}"
            )
        if self.demand.shape not in ((), (self.states, self.actions)):
            raise InputError(
                f"demand has parameters of shape {self.demand.shape}: give one number, or one "
                f"a (state, action) pair, shape {(self.states, self.actions)}"
            )
