"""Policy evaluation by Gauss-Seidel sweeps: each state's new value is used at once by later states.

Soon one slow mode is most of the error. Every few sweeps, Aitken extrapolation removes it.
"""

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Floats
from ambigym.planners.chains.chain import ChainTable, Positions

_WINDOW = 8  # sweeps, after which the contraction is measured and the values are extrapolated


def gauss_seidel_values(
    table: ChainTable, order: Positions, discount: float, values: Floats, accuracy: float, most: int
) -> bool:
    """Sweep `values` in `order`, and say whether their residual's span came within `accuracy`.

    It gives up after `most` sweeps, or sooner if the contraction is far too slow for that many.
    """
    changes, earlier_changes = np.empty((2, len(values)))
    return _iterate(table, order, discount, values, accuracy, most, changes, earlier_changes)


@kernel(_nrt=False)
def _iterate(
    table: ChainTable,
    order: Positions,
    discount: float,
    values: Floats,
    accuracy: float,
    most: int,
    changes: Floats,
    earlier_changes: Floats,
) -> bool:
    earlier = np.inf
    for sweep in range(most):
        changes, earlier_changes = earlier_changes, changes
        largest = _sweep(table, order, discount, values, changes)
        if 2 * largest <= accuracy:
            return True
        if sweep % _WINDOW == 0:
            # The contraction quickens once a wave of change has crossed the chain, so the rate
            # seen so far is given four times the sweeps.
            if largest * (largest / earlier) ** (4 * most / _WINDOW) > accuracy:
                return False
            earlier = largest
            if sweep:
                _extrapolate(values, changes, earlier_changes, discount / (1 - discount))
    return False


@kernel(_nrt=False, fastmath={"contract"}, no_cpython_wrapper=True)
def _sweep(
    table: ChainTable, order: Positions, discount: float, values: Floats, changes: Floats
) -> float:
    """Fill `changes`, and return the largest in size."""
    largest = 0.0
    for state in order:
        onward = self_loop = 0.0
        for entry in range(table.starts[state], table.starts[state + np.uint32(1)]):
            successor, probability = table.successors[entry], table.probabilities[entry]
            if successor == state:
                self_loop += probability
            else:
                onward += probability * values[successor]
        # Unlike a division, the reciprocal need not wait for the last state's value.
        value = (table.rewards[state] + discount * onward) * (1 / (1 - discount * self_loop))
        changes[state] = value - values[state]
        largest, values[state] = max(largest, abs(changes[state])), value
    return largest


@kernel(_nrt=False, fastmath={"reassoc", "contract"}, no_cpython_wrapper=True)
def _extrapolate(values: Floats, changes: Floats, earlier_changes: Floats, longest: float) -> None:
    """Aitken's extrapolation: add the changes to come, as if they shrank as the last two did."""
    overlap = size = 0.0
    for state in range(len(values)):
        shrinkage = earlier_changes[state] - changes[state]
        overlap += changes[state] * shrinkage
        size += shrinkage * shrinkage
    if overlap > 0:
        length = min(overlap / size, longest)
        for state in range(len(values)):
            values[state] += length * changes[state]
