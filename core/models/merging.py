"""From a list of outcomes to the sparse table of a model."""

import numpy as np

from ambigym._lazy import sparse
from ambigym._types import Floats, Ints

_LEAST_CHANCE = 1e-300  # of an outcome that is kept


def merged_outcomes(
    keys: Ints, chances: Floats, earnings: Floats, states: int, actions: int
) -> "tuple[sparse.csr_array, sparse.csr_array]":
    """Transitions and mean rewards `[states * actions, states]`, with one pattern.

    An outcome has the key `(state * actions + action) * states + next state`, a chance, and its
    reward times that chance. Outcomes with one key become one entry.
    """
    possible = chances > _LEAST_CHANCE
    keys, slot = np.unique(keys[possible], return_inverse=True)
    probability, income = (np.bincount(slot, part[possible]) for part in (chances, earnings))
    starts = np.searchsorted(keys // states, np.arange(states * actions + 1))
    pattern, shape = (keys % states, starts), (states * actions, states)
    return (
        sparse.csr_array((probability, *pattern), shape=shape),
        sparse.csr_array((income / probability, *pattern), shape=shape),
    )
