"""The synthetic MDP of the tabular benchmarks."""

import numpy as np
from scipy.sparse import csr_array

ACTIONS, SUCCESSORS, DISCOUNT, ERROR = 10, 20, 0.95, 1e-6


def random_arrays(states: int, seed: int = 0) -> tuple[csr_array, np.ndarray]:
    """Sparse transitions with distinct random successors, and uniform rewards `[S, A]`."""
    rng, pairs = np.random.default_rng(seed), states * ACTIONS
    successors = rng.integers(states - SUCCESSORS + 1, size=(pairs, SUCCESSORS), dtype=np.int32)
    successors.sort(axis=1)
    successors += np.arange(SUCCESSORS, dtype=np.int32)
    probabilities = rng.dirichlet(np.ones(SUCCESSORS), size=pairs)
    starts = np.arange(pairs + 1, dtype=np.int32) * SUCCESSORS
    parts = (probabilities.ravel(), successors.ravel(), starts)
    return csr_array(parts, shape=(pairs, states)), rng.random((states, ACTIONS))
