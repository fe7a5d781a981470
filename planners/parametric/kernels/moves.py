"""What the played pairs do under nature's reply. It steers the iteration and proves nothing."""

from typing import Any

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.planners.parametric.kernels.curves import offer, weighted_sums
from ambigym.planners.parametric.kernels.layout import ZERO, Work, compiled
from ambigym.planners.parametric.kernels.masses import MASS, TAIL, masses
from ambigym.planners.parametric.kernels.sweeps import Payoffs, load_row

_LEAST_MASS = 1e-30


@compiled
def describe_moves(
    work: Work,
    payoffs: Payoffs,
    region: Any,
    rows: Ints,
    member: Ints,
    moments: Floats,
    mass: Floats,
    windows: Ints,
    reward: Floats,
) -> None:
    """Fill in `reward[pair]`, `mass[member, count]` and `windows[member]`, the counts that matter.

    `moments[member]` is a mean and a dispersion. `payoffs` must look ahead to values of 0.
    """
    slot, last = ZERO, mass.shape[1] - 1
    for pair in range(len(rows)):
        own = member[pair]
        mean, dispersion = moments[own, 0], moments[own, 1]
        if pair == 0 or own != member[pair - 1]:
            entry = work.memo.rows[masses(work.memo, mean, dispersion)]
            start, stop = last, 0
            for count in range(last + 1):
                mass[own, count] = entry[TAIL if count == last else MASS, count]
                if mass[own, count] > _LEAST_MASS:
                    start, stop = min(start, count), count + 1
            windows[own, 0], windows[own, 1] = start, stop
        elif rows[pair] == rows[pair - 1]:
            reward[pair] = reward[pair - 1]
            continue
        load_row(work, slot, region, payoffs, rows[pair])
        value = offer(work, slot, mean, dispersion, 0.0, np.inf)
        reward[pair] = payoffs.sign * (value - work.curves[slot].rounding)


@compiled
def look_ahead(
    by_entry: Floats, starts: Ints, member: Ints, mass: Floats, windows: Ints, ahead: Floats
) -> None:
    """Fill in `ahead[pair]`, the mean of the entries from `starts[pair]` on under its member."""
    for pair in range(len(starts)):
        own, first = member[pair], starts[pair]
        if pair > 0 and own == member[pair - 1] and first == starts[pair - 1]:
            ahead[pair] = ahead[pair - 1]
        else:
            start, stop = windows[own, 0], windows[own, 1]
            ahead[pair] = weighted_sums(
                mass[own, start:stop], by_entry[first + start : first + stop]
            )[0]
