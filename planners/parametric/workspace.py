"""Lays out a set, and scratch space, for the kernels that search it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Floats
from ambigym.ambiguity.parametric import Parametric, set_axes, set_budget
from ambigym.models.families import Binomial, Family
from ambigym.models.truncation import EPSILON
from ambigym.planners.parametric.kernels.layout import CELL, CURVE, ENTRY, KNOT, SCRATCH, Memo, Work
from ambigym.planners.parametric.kernels.masses import WAYS

# By the number of parameters. A search that fills them returns wider bounds, still true.
# A few slots, which all states then search, get four times as many.
_MOST_CELLS = {1: 2048, 2: 16384}
_MOST_KNOTS = 1024
_MOST_MEMO_ENTRIES = 1024
_MOST_MEMO_NUMBERS = 2**23


def new_work(family: Family, width: int, slots: int = 1) -> Work:
    """Scratch space for one thread, for `slots` curves whose cutoffs are below `width`."""
    entries = _MOST_MEMO_ENTRIES
    while entries > WAYS and entries * 2 * width > _MOST_MEMO_NUMBERS:
        entries //= 2
    # More cells and a frontier do not pay on a curve that is quick to search and serves one state.
    brief = bool(family.shape) and len(family.parameter_names) == 1
    cells = _MOST_CELLS[len(family.parameter_names)] * (4 if 1 < slots <= 32 and not brief else 1)
    knots = 2 if brief else _MOST_KNOTS
    return Work(
        curves=np.zeros(slots, CURVE),
        tables=np.empty((slots, SCRATCH + 1, width + 1)),
        cells=np.empty((slots, cells), CELL),
        knots=np.empty((slots, knots), KNOT),
        queue=np.empty(cells, np.int64),
        priorities=np.empty(cells),
        memo=Memo(np.zeros(entries, ENTRY), np.empty((entries, 2, width)), np.zeros(1, np.int64)),
    )


def set_regions(
    family: Family, ambiguity: Parametric | None, budget: Floats | None = None
) -> NDArray[Any]:
    """The set around each estimate in `family`, as a flat array of records for `load`.

    `budget` broadcasts against the estimates, and is by default that of one estimate alone. With no
    `ambiguity`, each set holds only its estimate.
    """
    if budget is None:
        budget = np.zeros(()) if ambiguity is None else set_budget(ambiguity, family)
    regions = np.zeros(np.broadcast_shapes(np.shape(budget), family.shape), CURVE)
    regions["budget"] = budget
    regions["mean_axis"]["centre"] = family.mean
    regions["dispersion_axis"]["centre"] = family.dispersion
    if ambiguity is not None:
        axes = set_axes(ambiguity, family)
        for name, axis in zip(("mean_axis", "dispersion_axis"), axes, strict=True):
            fields = regions[name]
            fields["weight"], fields["inner"], fields["outer"] = axis.weight, axis.inner, axis.outer
            fields["low"], fields["high"] = axis.ends(budget)
    elif isinstance(family, Binomial):
        # The kernels know p through the rounded mean, which blurs 1 - p where that is small.
        regions["estimate_error"] = (
            EPSILON * family.mean / np.where(family.p < 1, 1 - family.p, np.inf)
        )
    return regions.ravel()
