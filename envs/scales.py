"""Round numbers for the limits that an environment works out from its model."""

import numpy as np
from numpy.typing import ArrayLike

from ambigym._types import Floats


def rounded_up(sizes: ArrayLike) -> Floats:
    """Each size raised to one significant digit, and 0 to 1.

    A small change in the model then mostly leaves the spaces as they are.
    """
    sizes = np.asarray(sizes, np.float64)
    sizes = np.where(sizes > 1e-30, sizes.clip(max=1e30), 1.0)
    unit = 10 ** np.floor(np.log10(sizes))
    raised = np.ceil(sizes / unit - 1e-9) * unit
    return np.reshape([float(f"{size:.0e}") for size in raised.flat], sizes.shape)
