"""Room for floating-point error, where it can be larger than the driver allows for.

The driver allows for a few roundings of the values. But a sum over outcomes errs in proportion to
its terms, which are far larger than the result when a rare outcome has a huge payoff, or when large
rewards cancel. The model that the bounds are true for has each row scaled to sum to exactly 1.
"""

import numpy as np

from ambigym.planners.tabular.layout import routine

_EPSILON = float(np.finfo(float).eps)


@routine
def sum_error(terms: int) -> float:
    """The error of a mean over so many outcomes, as a share of the mean size of its terms.

    Each term can round the sum, and has rounded the total that its row was scaled by. The rest is
    for the few operations on each term, and for a total that was left within 1e-15 of 1.
    """
    return _EPSILON * (2.0 * terms + 8)


@routine
def mixing_error(actions: int) -> float:
    """The same for a policy's mean over so many actions. One action is played with no error."""
    return _EPSILON * 2.0 * (actions - 1)
