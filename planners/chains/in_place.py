"""Gauss-Seidel sweeps: each state's new value is used at once by the states after it."""

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Floats
from ambigym.planners.chains.chain import ChainTable, Positions

_WINDOW = 4  # sweeps over which the contraction is measured


@kernel(_nrt=False)
def sweep_while_fast(
    table: ChainTable, order: Positions, discount: float, values: Floats, accuracy: float, most: int
) -> bool:
    """Sweep `values` in `order`, and say whether their residual's span came within `accuracy`.

    It gives up after `most` sweeps, or sooner if the contraction is far too slow for that many.
    """
    earlier = np.inf
    for sweep in range(most):
        largest = 0.0
        for state in order:
            onward = staying = 0.0
            for entry in range(table.starts[state], table.starts[state + np.uint32(1)]):
                successor, probability = table.successors[entry], table.probabilities[entry]
                if successor == state:
                    staying += probability
                else:
                    onward += probability * values[successor]
            value = (table.rewards[state] + discount * onward) / (1 - discount * staying)
            largest = max(largest, abs(value - values[state]))
            values[state] = value
        if 2 * largest <= accuracy:
            return True
        if sweep % _WINDOW == 0:
            # The contraction quickens once a wave of change has crossed the chain, so the rate
            # seen so far is given four times the sweeps.
            if largest * (largest / earlier) ** (4 * most / _WINDOW) > accuracy:
                return False
            earlier = largest
    return False
