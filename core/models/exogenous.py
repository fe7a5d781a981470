"""MDPs whose only randomness is one count a step, such as demand or arrivals.

Next state and reward are known functions of (state, action, count), and only the distribution of
the count is in doubt: section 3.5 of "Robust Markov decision processes under parametric transition
distributions" (Black, Dokka, Kirkbride).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats, Ints
from ambigym.models.demand import MAX_TABLE, Demand

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Outcomes:
    """What each count leads to. Pairs that differ only by a constant reward share a row.

    With `r = row[s, a]` and `j = min(x, cutoff[r])`, count `x` leads to `successor[r, j]` and
    earns `offset[s, a] + reward[r, j] + slope * x`. Columns past a row's cutoff repeat it.
    """

    row: Ints
    offset: Floats
    cutoff: Ints
    successor: Ints
    reward: Floats
    slope: float


class ExogenousModel(ABC):
    """The common ground of `Newsvendor` and `ParametricMDP`."""

    demand: Demand
    discount: float

    @property
    @abstractmethod
    def allowed(self) -> Bools:
        """Which actions each state offers, `[state, action]`."""

    @property
    @abstractmethod
    def states(self) -> int:
        """The number of states."""

    @property
    @abstractmethod
    def actions(self) -> int:
        """The number of actions."""

    @abstractmethod
    def outcomes(self) -> Outcomes:
        """The next state and reward of every count, as the planners read them."""

    @abstractmethod
    def with_demand(self, demand: Demand) -> Self:
        """The same model under another distribution."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The model as plain data, ready for JSON."""

    def tabulate(self) -> tuple[csr_array, csr_array, Bools]:
        """Transitions and rewards, sparse `[S * A, S]` with one pattern, and the allowed actions.

        Where several counts lead to one next state, its reward is their mean under this model's
        distribution, so the expected reward of every pair is kept.
        """
        from scipy.sparse import csr_array

        if self.states * self.actions * self._width() > MAX_TABLE:
            raise InputError(
                f"as a table, {self.states:,} states, {self.actions:,} actions and "
                f"{self._width():,} outcomes pass the limit of {MAX_TABLE:,} entries: use a "
                "Parametric set, which needs no table"
            )
        outcomes, allowed = self.outcomes(), self.allowed
        last = outcomes.successor.shape[1] - 1
        counts = np.arange(max(self.demand.support, last + 1))
        mass = self.demand.pmf(counts)
        # The tail is summed: one minus the rest would turn rounding into a possible next state.
        mass, moment = (
            np.concatenate([part[..., :last], part[..., last:].sum(-1, keepdims=True)], axis=-1)
            for part in (mass, mass * counts)
        )
        mass = mass * allowed[..., None]
        rewards = outcomes.reward[outcomes.row] + outcomes.offset[..., None]
        earned = mass * rewards + outcomes.slope * moment
        pairs = np.arange(allowed.size).reshape(*allowed.shape, 1)
        keys = (pairs * self.states + outcomes.successor[outcomes.row])[mass > 1e-300]
        keys, slot = np.unique(keys, return_inverse=True)
        probability, income = (np.bincount(slot, part[mass > 1e-300]) for part in (mass, earned))
        starts = np.searchsorted(keys // self.states, np.arange(allowed.size + 1))
        pattern, shape = (keys % self.states, starts), (allowed.size, self.states)
        return (
            csr_array((probability, *pattern), shape=shape),
            csr_array((income / probability, *pattern), shape=shape),
            allowed,
        )

    @abstractmethod
    def _width(self) -> int:
        """The number of columns that `outcomes` would have."""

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
