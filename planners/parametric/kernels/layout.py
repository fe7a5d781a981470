"""The records that the kernels work on, and the decorator that compiles them.

A *member* is one demand distribution in the set, given by its mean and dispersion. A *curve* is one
action's expected payoff `g` as a function of the member. A *cell* is a box of members.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._compile import kernel
from ambigym._types import Floats, Ints

# No kernel here allocates, so numba need not count references, which would take most of the time.
_kernel = partial(kernel, _nrt=False, no_cfunc_wrapper=True)
compiled = _kernel()
#: For a kernel that only kernels call. Python cannot, which saves compiling its way in.
inner = _kernel(no_cpython_wrapper=True)
#: For sums over counts. Their error bounds hold in any order, so they may use vector instructions.
vectorised = _kernel(fastmath={"reassoc", "contract"})
#: For an index that kernels pass on. A literal 0 would compile each callee a second time.
ZERO: Any = np.int64(0)


def _record(*floats: str, **others: Any) -> np.dtype[Any]:
    """A record whose fields are attributes in plain Python too, unless arrays have that name."""
    fields = [(name, float) for name in floats] + list(others.items())
    return np.dtype((np.record, fields))


#: One parameter's cost, as in `ambiguity.axes`. The whole budget reaches from `low` to `high`.
AXIS = _record("centre", "weight", "inner", "outer", "low", "high")

CURVE = _record(
    # The set, together with the two axes.
    "budget",
    "estimate_error",  # the relative error of the probabilities that rounding the estimate causes
    # The payoffs, together with the curve's table.
    "baseline",  # the payoff of the typical count, which the table is measured from
    "slope",  # the payoff of each count past the cutoff
    "fixed_rounding",  # the part of the room for rounding that is the same for every member
    "nominal",  # an upper bound on g at the estimate
    "spread",  # the range of the payoffs, once the slope is taken out of them
    "slight_bends",  # the sum of the convex bends that are no more than rounding
    # The member that the last search chose.
    "at_mean",
    "at_dispersion",
    "spent",  # the budget that is set aside for it
    "value",  # an upper bound on g there
    "rounding",  # the room for rounding in that bound
    cutoff=np.int64,
    typical=np.int64,  # the count nearest the estimated mean, or the cutoff if that is less
    roots=np.int64,  # the first cells, which cover the set between them
    cells=np.int64,  # how many cells are in use
    knots=np.int64,  # how many knots of the frontier are
    # The row `CONVEX_SLOPE` is 0 at the counts `flat_start:flat_stop`.
    flat_start=np.int64,
    flat_stop=np.int64,
    mean_axis=AXIS,
    dispersion_axis=AXIS,
)

#: The rows of a curve's table, each by count. `curvature` explains `BEND` and `CONVEX_SLOPE`.
PAYOFF, BEND, CONVEX_SLOPE, SCRATCH = range(4)

#: A lower bound on `g`, and the slope of its convex part in the mean, with that slope's error.
CORNER = _record("value", "slope", "slope_error")

CELL = _record(
    # The three points of the line that bounds `g` from below, by the budget spent.
    *("cost0", "cost1", "cost2", "value0", "value1", "value2"),
    # The box, from its side near the estimate (0) to its far side (1).
    *("mean0", "mean1", "dispersion0", "dispersion1"),
    # What the line gives away to curvature: in value and in cost, along each axis.
    *("mean_error", "dispersion_error", "mean_sag", "dispersion_sag"),
    "dispersion_bend",  # a bound on the second derivative of `g` along the dispersion
    "steepness",  # the change of `g` across the cell, for each unit of cost
    mean_first=np.int64,  # whether the line's first piece runs along the mean
    first_child=np.int64,
    children=np.int64,
    # The first digit is the side of the mean, and the second that of the dispersion.
    corner00=CORNER,
    corner10=CORNER,
    corner01=CORNER,
    corner11=CORNER,
)

KNOT = _record(
    *("spent", "at_mean", "at_dispersion"),  # a budget, and a member that it pays for
    *("value", "accuracy"),  # an upper bound on `g` there, and how far above the least it may be
    *("intercept", "price"),  # up to the next knot, `g >= intercept - price * budget`
)

#: One action of a state whose actions share a budget, and the member that nature picks for it.
PICK = _record(
    "offset",  # the action's value is its curve's plus this
    *("spent", "at_mean", "at_dispersion"),
    *("value", "rounding"),  # an upper bound on the action's value, and the room in it
    slot=np.int64,  # its curve, which other actions may share
)

ENTRY = _record(
    *("key0", "key1", "key2", "key3"),
    "error",  # a bound on the relative error of the probabilities, and of one sum over them
    "tail_error",  # a further, absolute error of the tails
    "next_mass",  # the probability of the count after the last
    "variance_ratio",  # variance over mean
    start=np.int64,  # the probabilities outside `start:stop` are negligible, and stored as 0
    stop=np.int64,
    used=np.int64,  # when the entry was last asked for
)


class Memo(NamedTuple):
    """Rows by count that depend on members alone, and so serve every curve and every sweep."""

    entries: NDArray[Any]
    rows: Floats  # [entry, 2, count]
    clock: Ints  # one number, which counts the look-ups


class Work(NamedTuple):
    """Scratch space, with one slot for each curve under search."""

    curves: NDArray[Any]  # [slot]
    tables: Floats  # [slot, row, count]
    cells: NDArray[Any]  # [slot, cell]
    knots: NDArray[Any]  # [slot, knot]
    queue: Ints  # the cells that the search under way has yet to look at, the most urgent last
    priorities: Floats  # their bounds, falling
    memo: Memo
