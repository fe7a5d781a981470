"""Compiled passes that load many curves: all of a sweep's, or one state's."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._compile import kernel
from ambigym._types import Bools, Floats, Ints
from ambigym.planners.parametric.kernels.curves import Payoffs, Work, expect, load
from ambigym.planners.parametric.kernels.reply import DISPERSION, MEAN, VALUE
from ambigym.planners.parametric.kernels.search import cheapest


class Pairs(NamedTuple):
    """For each `[state, action]`: its row of outcomes, its constant reward, and its set."""

    row: Ints
    offset: Floats
    allowed: Bools
    region: Ints
    regions: NDArray[Any]


@kernel()
def minimise_curves(
    work: Work,
    payoffs: Payoffs,
    rows: Ints,
    region: Ints,
    regions: NDArray[Any],
    accuracy: float,
    low: Floats,
    found: Floats,
) -> None:
    """Bound each curve's minimum over its own whole budget, by `low` and `found`."""
    slot: Any = np.int64(0)  # a literal 0 would compile each callee a second time
    for index in range(len(rows)):
        load(work, slot, regions[region[index]], payoffs, rows[index], 0.0)
        curve = work.curves[slot]
        low[index] = curve.nominal
        if curve.budget > 0:
            low[index] = cheapest(work, slot, 0.0, curve.budget, curve.budget, accuracy)
        found[MEAN, index], found[DISPERSION, index] = curve.at_mean, curve.at_dispersion
        found[VALUE, index] = curve.value


@kernel()
def load_state(work: Work, payoffs: Payoffs, pairs: Pairs, state: int, actions: Ints) -> int:
    """Load the state's allowed actions into the first slots, list them, and return their count."""
    count: Any = np.int64(0)
    for action in range(pairs.row.shape[1]):
        if pairs.allowed[state, action]:
            region, row = pairs.regions[pairs.region[state, action]], pairs.row[state, action]
            load(work, count, region, payoffs, row, pairs.offset[state, action])
            actions[count] = action
            count += 1
    return int(count)


@kernel()
def revalue(work: Work, replies: Floats) -> None:
    """Value earlier replies, `[reply, row of found, slot]`, on the loaded curves."""
    for index in range(len(replies)):
        for slot in range(replies.shape[2]):
            mean, dispersion = replies[index, MEAN, slot], replies[index, DISPERSION, slot]
            value = expect(work.curves[slot], work.tables[slot], mean, dispersion)[0]
            replies[index, VALUE, slot] = value
