"""How a planner describes the Markov chain that a policy and a reply of nature make."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Floats, Ints

# Unsigned, so that numba adds no test for negative indices.
Positions: TypeAlias = NDArray[np.uint32]

_NEGLIGIBLE = 1e-20


class ChainTable(NamedTuple):
    """A chain in compressed sparse rows. A row may name a successor more than once.

    Attributes:
        starts: `[S + 1]`; the entries of state `s` lie from `starts[s]` to `starts[s + 1]`.
        successors: by entry.
        probabilities: by entry, not discounted.
        rewards: `[S]`, the mean reward of a step.
    """

    starts: Positions
    successors: Positions
    probabilities: Floats
    rewards: Floats

    @staticmethod
    def from_rows(
        state: Ints, successors: Ints, probabilities: Floats, rewards: Floats
    ) -> "ChainTable":
        """The table of rows that have one length, without their negligible entries.

        Args:
            state: `[n]`, the state of each row, in rising order. A state that mixes its actions
                has a row for each.
            successors: `[n, K]`.
            probabilities: `[n, K]`, each times the probability of its row's action.
            rewards: `[S]`.
        """
        kept = probabilities > _NEGLIGIBLE
        lengths = np.bincount(state, kept.sum(axis=1), len(rewards))
        starts = np.append(0, lengths.cumsum()).astype(np.uint32)
        return ChainTable(starts, successors[kept].astype(np.uint32), probabilities[kept], rewards)


@dataclass(frozen=True)
class Chain:
    """A Markov chain with rewards `r` and transitions `P`.

    Attributes:
        step: takes `v`, and returns `r + discount * P v` as a new array.
        discount: from 0 to 1.
        table: returns the transitions, if they fit in memory. It is called only for a chain that
            is small or mixes slowly.
        order: for a chain that is known to mix slowly, its states in an order in which most come
            after their likely successors. It needs a `table`.
    """

    step: Callable[[Floats], Floats]
    discount: float
    table: Callable[[], ChainTable] | None = None
    order: Positions | None = None
