"""The workspace for the inner problem: nature's choice of probabilities in one state.

For one pair, `z = reward + discount * value[next state]` is what each outcome is worth. Nature only
needs the outcomes in order, their `gaps` above the worst of them, and their nominal `mass`. An
optimistic nature is a pessimistic one that sees `-z`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Floats, Ints
from ambigym.planners.chains.chain import Positions
from ambigym.planners.tabular.layout import Adversary, Transitions, outcome_worth, routine

_SHORT = 48  # outcomes, up to which a mixed row is sorted by counting


class Workspace(NamedTuple):
    """One thread's scratch space. Each slot holds the row of one action of the state at hand."""

    # By outcome; those of slot j lie from edges[j] to edges[j + 1].
    gaps: Floats
    mass: Floats
    reply: Floats  # nature's probabilities
    entry: Positions  # where the model stores the outcome
    # By slot.
    edges: Ints
    row: Ints
    floor: Floats  # the worth of the worst outcome
    mean: Floats  # the nominal mean of the gaps
    weight: Floats  # the probability of the action
    multiplier: Floats  # Lagrange's, on the mean gap: the budget that one unit less would cost
    reached: Floats  # the mean gap under the reply
    cursor: Ints  # the best outcome that has not yet lost its mass
    # How close the bounds should come.
    accuracy: float = 0.0


def new_workspace(outcomes: int, actions: int) -> Workspace:
    """Room for a state with so many outcomes, over all of its actions."""

    def spaces(count: int, length: int, kind: Any) -> NDArray[Any]:
        # The margins keep two threads' workspaces out of each other's cache lines.
        return np.zeros((count, length + 64), dtype=kind)[:, 32:-32]

    gaps, mass, reply = spaces(3, outcomes, np.float64)
    (entry,) = spaces(1, outcomes, np.uint32)
    edges, row, cursor = spaces(3, actions + 1, np.int64)
    floor, mean, weight, multiplier, reached = spaces(5, actions, np.float64)
    return Workspace(
        gaps, mass, reply, entry, edges, row, floor, mean, weight, multiplier, reached, cursor
    )


@routine
def load(
    rows: Transitions, nature: Adversary, work: Workspace, slot: int, row: int, values: Floats
) -> None:
    """Put `row` in `slot`, after the slots before it, with its outcomes from worst to best."""
    order = nature.order[rows.starts[row] : rows.starts[row + 1]]
    first = work.edges[slot]
    last = first + len(order)
    gaps, mass, entries = work.gaps[first:last], work.mass[first:last], work.entry[first:last]
    reply = work.reply[first:last]
    previous, descents = -np.inf, 0
    for place in range(len(order)):
        worth = nature.sign * outcome_worth(rows, row, order[place], values)
        descents += worth < previous
        gaps[place] = previous = worth
    if 4 * descents > len(order) and len(order) <= _SHORT:
        _rank_sort(gaps, order, mass, entries)
    elif descents:
        _shell_sort(gaps, order)
    floor, mean = gaps[0], 0.0
    for place in range(len(order)):
        entries[place] = order[place]
        gaps[place] -= floor
        mass[place] = reply[place] = rows.probabilities[order[place]]
        mean += mass[place] * gaps[place]
    work.edges[slot + 1], work.row[slot] = last, row
    work.floor[slot], work.mean[slot] = floor, mean
    work.weight[slot], work.multiplier[slot] = 1.0, nature.multipliers[row]


@routine
def _rank_sort(keys: Floats, order: Positions, spare_keys: Floats, spare_order: Positions) -> None:
    """Place each key by counting the smaller ones. With no branch, it suits a short, mixed row."""
    for place in range(len(keys)):
        spare_keys[place], spare_order[place] = keys[place], order[place]
    for place in range(len(keys)):
        key, rank = spare_keys[place], 0
        for other in range(len(keys)):
            rank += (spare_keys[other] < key) | ((spare_keys[other] == key) & (other < place))
        keys[rank], order[rank] = key, spare_order[place]


@routine
def _shell_sort(keys: Floats, order: Positions) -> None:
    """Sort in place. Unlike NumPy's sorts, it is nearly linear on a row that is nearly in order."""
    stride = 1
    while 12 * stride < len(keys) - 24:
        stride = 3 * stride + 1
    while stride:
        for start in range(stride, len(keys)):
            key, entry, place = keys[start], order[start], start
            while place >= stride and keys[place - stride] > key:
                keys[place], order[place] = keys[place - stride], order[place - stride]
                place -= stride
            keys[place], order[place] = key, entry
        stride //= 3


@routine
def resolution(work: Workspace, slots: int) -> float:
    """How close a search's bounds must come: the accuracy asked for, if rounding allows it."""
    width = 1e-120  # the squares of smaller gaps would underflow
    for slot in range(slots):
        span = work.gaps[work.edges[slot + 1] - 1]
        rounding = 4e-15 * span + 1e-15 * abs(work.floor[slot])
        # However little is asked for, the search must be close enough to choose actions by.
        width = max(width, rounding, min(work.accuracy, 1e-4 * span))
    return width


@routine
def shrink_to_nominal(work: Workspace, slots: int, share: float) -> None:
    """Keep only `share` of the reply's move. Its divergence, being convex, shrinks as much."""
    for place in range(work.edges[slots]):
        work.reply[place] = share * work.reply[place] + (1 - share) * work.mass[place]


@routine
def record(work: Workspace, slots: int, replies: Floats) -> None:
    """Copy the reply into `replies`, which is by entry."""
    for place in range(work.edges[slots]):
        replies[work.entry[place]] = work.reply[place]
