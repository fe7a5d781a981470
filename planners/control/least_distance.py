"""The shortest vector that meets linear inequalities.

Non-negative least squares finds it exactly, or shows that there is none (Lawson and Hanson,
"Solving Least Squares Problems").
"""

import numpy as np

from ambigym._types import Floats

_TOO_LONG = 1e6  # A solution this many times as long as the largest violation counts as none.
_TOLERANCE = 1e-9


def shortest(directions: Floats, room: Floats, slacks: Floats | None = None) -> Floats | None:
    """The shortest z with `directions` z ≤ `room`, or None.

    Each row has length 1, and z = 0 must violate at least one.

    With `slacks`, the first rows are soft: to exceed row i by `slacks[i]` counts as a length of 1.
    """
    from scipy.optimize import nnls

    room, size = room / (scale := -room.min()), directions.shape[1]
    slacks, is_used = room[:0] if slacks is None else slacks, room < 0
    while True:  # Few rows bind, so they are taken in as they turn out to be violated.
        (used,) = is_used.nonzero()
        soft = np.arange(np.searchsorted(used, len(slacks)))
        matrix = np.zeros((size + len(soft) + 1, len(used)))
        matrix[:size], matrix[-1] = directions[used].T, -room[used]
        matrix[size + soft, soft] = slacks[used[soft]]
        target = np.zeros(len(matrix))
        target[-1] = 1
        try:
            residual = matrix @ nnls(matrix, target, maxiter=10 * len(used) + 30)[0] - target
        except RuntimeError:
            return None
        if not -residual[-1] > _TOO_LONG**-2:
            return None
        found: Floats = residual[:size] / residual[-1]
        is_new = (directions @ found > room + _TOLERANCE) & ~is_used
        if not is_new.any():
            return np.asarray(found * scale)
        is_used |= is_new
