"""Room for floating-point error, so that a bound stays a bound."""

import sys


def rounded_up(value: float, *, size: float, terms: int) -> float:
    """`value` raised past the rounding error of a sum of `terms` products.

    Such a sum is off by at most `terms` ε times `size`, the sum of the terms' absolute values.
    The 16 allows for the few operations that made each term.
    """
    return float(value + (terms + 16) * sys.float_info.epsilon * size)
