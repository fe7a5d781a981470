"""What the compiled updates work on, and how a row is made ready for nature.

For one pair, `z = reward + discount * value[next state]` is what each outcome is worth. Nature only
needs the outcomes in order, their `gaps` above the worst of them, and their nominal `mass`. An
optimistic nature is a pessimistic one that sees `-z`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from ambigym._compile import kernel
from ambigym._types import Floats, Ints

# Unsigned, so that numba adds no test for negative indices.
Positions: TypeAlias = NDArray[np.uint32]
Function = TypeVar("Function", bound=Callable[..., Any])

_SHORT = 48

# These kernels allocate nothing. Without reference counts they compile and run faster, and threads
# do not contend for the counters of the arrays that they share.
_LEAN = {"_nrt": False}
entry_point = kernel(**_LEAN)
routine = kernel(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_LEAN)


class Rows(NamedTuple):
    """A model's transitions in compressed sparse rows; row `state * actions + action`."""

    starts: Positions
    successors: Positions
    probabilities: Floats
    rewards: Floats  # by entry, or empty if a pair's outcomes all earn its expected reward
    expected: Floats  # by row
    actions: int
    discount: float


class Nature(NamedTuple):
    """Nature's powers, and what it remembers from the last sweep to start the next."""

    radii: Floats  # by row
    shared: bool  # one budget for all of a state's actions
    sign: float  # 1 if nature minimises, -1 if it maximises
    thorough: bool  # with a budget for each action, answer those that are not played too
    order: Positions  # each row's entries, from worst to best
    tilts: Floats  # by row
    drops: Floats  # by state: how far below the best nominal action the value lay


class Desk(NamedTuple):
    """One thread's scratch space for one state. A slot holds a row that nature may change."""

    # By outcome; those of slot j lie from edges[j] to edges[j + 1].
    gaps: Floats
    mass: Floats
    reply: Floats
    entry: Positions
    # By slot.
    edges: Ints
    row: Ints
    floor: Floats  # the worst outcome
    mean: Floats  # the nominal mean of the gaps
    weight: Floats  # the probability of the action
    tilt: Floats
    reached: Floats
    cursor: Ints
    # How close the bounds should come.
    accuracy: float = 0.0


def new_desk(outcomes: int, actions: int) -> Desk:
    """Room for a state with so many outcomes, over all of its actions."""

    def spaces(count: int, length: int, kind: Any) -> NDArray[Any]:
        # The margins keep two threads' desks out of each other's cache lines.
        return np.zeros((count, length + 64), dtype=kind)[:, 32:-32]

    gaps, mass, reply = spaces(3, outcomes, np.float64)
    (entry,) = spaces(1, outcomes, np.uint32)
    edges, row, cursor = spaces(3, actions + 1, np.int64)
    floor, mean, weight, tilt, reached = spaces(5, actions, np.float64)
    return Desk(gaps, mass, reply, entry, edges, row, floor, mean, weight, tilt, reached, cursor)


class Ball(NamedTuple):
    """The base of a set with no data but its radii. A subclass carries the set's routines."""


def by_set(declaration: Function) -> Function:
    """Let kernels call the static method of this name on their first argument, a named tuple.

    The choice is made while compiling, so each set compiles only its own code, and the result can
    be cached, which it cannot when functions are passed as arguments.
    """

    def choose(*argument_types: Any) -> Any:
        method = getattr(argument_types[0].instance_class, declaration.__name__)
        return method.py_func

    overload(
        declaration,
        strict=False,
        jit_options={"error_model": "numpy", "forceinline": True, **_LEAN},
    )(choose)
    return declaration


@kernel(fastmath={"reassoc", "contract"}, forceinline=True, no_cpython_wrapper=True, **_LEAN)
def nominal_value(rows: Rows, row: int, values: Floats) -> float:
    """The value of a pair if nature does nothing."""
    total = 0.0
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        total += rows.probabilities[entry] * values[rows.successors[entry]]
    return float(rows.expected[row] + rows.discount * total)


@routine
def load(rows: Rows, nature: Nature, desk: Desk, slot: int, row: int, values: Floats) -> None:
    """Put `row` in `slot`, after the slots before it."""
    order = nature.order[rows.starts[row] : rows.starts[row + 1]]
    first = desk.edges[slot]
    last = first + len(order)
    gaps, mass, entries = desk.gaps[first:last], desk.mass[first:last], desk.entry[first:last]
    reply = desk.reply[first:last]
    previous, disorder = -np.inf, 0
    for place in range(len(order)):
        entry = order[place]
        reward = rows.rewards[entry] if len(rows.rewards) else rows.expected[row]
        worth = nature.sign * (reward + rows.discount * values[rows.successors[entry]])
        disorder += worth < previous
        gaps[place] = previous = worth
    if 4 * disorder > len(order) and len(order) <= _SHORT:
        _rank_sort(gaps, order, mass, entries)
    elif disorder:
        _shell_sort(gaps, order)
    floor, mean = gaps[0], 0.0
    for place in range(len(order)):
        entries[place] = order[place]
        gaps[place] -= floor
        mass[place] = reply[place] = rows.probabilities[order[place]]
        mean += mass[place] * gaps[place]
    desk.edges[slot + 1], desk.row[slot] = last, row
    desk.floor[slot], desk.mean[slot] = floor, mean
    desk.weight[slot], desk.tilt[slot] = 1.0, nature.tilts[row]


@routine
def _rank_sort(keys: Floats, order: Positions, spare_keys: Floats, spare_order: Positions) -> None:
    """Put each key at the count of those before it: no branch, so it suits a short shuffled row."""
    for place in range(len(keys)):
        spare_keys[place], spare_order[place] = keys[place], order[place]
    for place in range(len(keys)):
        key, rank = spare_keys[place], 0
        for other in range(len(keys)):
            rank += (spare_keys[other] < key) | ((spare_keys[other] == key) & (other < place))
        keys[rank], order[rank] = key, spare_order[place]


@routine
def _shell_sort(keys: Floats, order: Positions) -> None:
    """In place, and nearly linear on the last sweep's order, unlike NumPy's sorts."""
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
def resolution(desk: Desk, slots: int) -> float:
    """The width at which a search among these slots stops: at least a few roundings."""
    width = 1e-120  # the squares of smaller gaps would underflow
    for slot in range(slots):
        span = desk.gaps[desk.edges[slot + 1] - 1]
        rounding = 4e-15 * span + 1e-15 * abs(desk.floor[slot])
        width = max(width, rounding, min(desk.accuracy, 1e-4 * span))
    return width


@routine
def dilute(desk: Desk, slots: int, share: float) -> None:
    """Keep only `share` of the reply's move. Divergences are convex, so they shrink as much."""
    for place in range(desk.edges[slots]):
        desk.reply[place] = share * desk.reply[place] + (1 - share) * desk.mass[place]


@routine
def record(desk: Desk, slots: int, replies: Floats) -> None:
    """Copy the reply into `replies`, which is by entry."""
    for place in range(desk.edges[slots]):
        replies[desk.entry[place]] = desk.reply[place]
