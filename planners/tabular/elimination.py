"""Gaussian elimination for a Markov chain's values, where its cost is known to be low.

Queues, cycles and corridors mix slowly, so iteration crawls on them. But their states can be put in
a line with few transitions across any cut, and elimination then fills in little.
"""

import numpy as np
from scipy.sparse import csr_array

from ambigym._types import Floats, Ints

_FEW_STATES = 200  # dense elimination is then faster than looking for an order
_MOST_DENSE_STATES = 600
_WORK_PER_ENTRY = 2000  # about what iteration would spend
_MOST_FILL = 20_000_000
_HUB = 10  # times the mean number of neighbours


def solve_if_cheap(system: "csr_array[np.float64]", rewards: Floats) -> Floats | None:
    """Solve `(I - discount * P) v = rewards`, or return None if that could take long."""
    states = len(rewards)
    order = _narrow_order(system) if states > _FEW_STATES else None
    if order is not None:
        from scipy.sparse.linalg import splu

        # The diagonal dominates, so no pivoting is needed, and the fill stays as counted.
        factors = splu(system[order][:, order].tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0)
        values = np.empty(states)
        values[order] = factors.solve(rewards[order])
        return values
    if states <= _MOST_DENSE_STATES:
        return np.asarray(np.linalg.solve(system.toarray(), rewards), dtype=np.float64)
    return None


def _narrow_order(system: "csr_array[np.float64]") -> Ints | None:
    """An order of the states in which elimination is cheap, if Cuthill and McKee's is one."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    links = system + system.T  # nothing cancels: off the diagonal no entry is positive
    neighbours = np.diff(links.indptr)
    # A state that many lead to, such as a restart, makes all the others look close: it goes last.
    is_hub = neighbours > _HUB * neighbours.mean()
    others = np.flatnonzero(~is_hub)
    rest = links[others][:, others] if is_hub.any() else links
    line = others[reverse_cuthill_mckee(rest, symmetric_mode=True)]
    order = np.append(line, np.flatnonzero(is_hub))
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    # A state is in the front from its first neighbour's turn until its own.
    firsts = np.minimum.reduceat(places[links.indices], links.indptr[:-1])
    fronts = np.cumsum(np.bincount(firsts, minlength=len(order)) - 1.0)
    cheap = fronts @ fronts <= _WORK_PER_ENTRY * system.nnz and fronts.sum() <= _MOST_FILL
    return order if cheap else None
