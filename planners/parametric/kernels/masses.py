"""The probabilities and tails of one member, with a bound on their error, and their memory.

Curves that share a set ask for the same members again and again, since their cells have the same
corners. `models.truncation` does the same sums in NumPy, for planners that compile nothing.
"""

import math
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.models.truncation import EPSILON, SMALL_TAIL
from ambigym.planners.parametric.kernels.layout import Memo, compiled, inner

#: The two rows of a member's entry: `P(X = count)` and `P(X >= count)`.
MASS, TAIL = range(2)
#: A key may be stored in any of so many neighbouring entries.
WAYS = 4
_LEAST_MASS = 1e-200
# A probability that would underflow is carried multiplied by `exp(_LIFT)`, as often as it takes.
_LIFT, _LEAST_LOG = 128.0, -500.0


@inner
def look_up(memo: Memo, key0: float, key1: float, key2: float, key3: float) -> tuple[int, bool]:
    """The entry of this key, and whether it is filled. If not, it was the longest unused one."""
    first = np.float64(key0 + 0.7 * key2).view(np.int64) % 1_000_003
    second = np.float64(key1 + 0.7 * key3).view(np.int64) % 999_983
    oldest = start = WAYS * (int(first + 31 * second) & (len(memo.entries) // WAYS - 1))
    memo.clock[0] += 1
    for index in range(start, start + WAYS):
        entry = memo.entries[index]
        if entry.key0 == key0 and entry.key1 == key1 and entry.key2 == key2 and entry.key3 == key3:
            entry.used = memo.clock[0]
            return index, True
        if entry.used < memo.entries[oldest].used:
            oldest = index
    entry = memo.entries[oldest]
    entry.key0, entry.key1, entry.key2, entry.key3 = key0, key1, key2, key3
    entry.used = memo.clock[0]
    return oldest, False


@compiled
def masses(memo: Memo, mean: float, dispersion: float) -> int:
    """The entry that holds this member's rows. It stays valid until the next look-up."""
    index, filled = look_up(memo, mean, dispersion, -1.0, -1.0)
    if not filled:
        fill(memo.entries[index], memo.rows[index], mean, dispersion)
    return index


@inner
def _recurrence(mean: float, dispersion: float) -> tuple[float, float, float]:
    """The three numbers of `f(x + 1) = f(x) odds (intercept + growth x) / (x + 1)`."""
    if dispersion < 0:  # From the trials, since `1 + dispersion * mean` cancels where p is near 1.
        trials = float(round(-1 / dispersion))
        return mean / (trials - mean), trials, -1.0
    return mean / (1 + dispersion * mean), 1.0, dispersion


@compiled
def fill(entry: Any, rows: Floats, mean: float, dispersion: float) -> None:
    """Work out a member's rows. The last tail is found by subtraction; see `sum_the_tail`."""
    last = rows.shape[1] - 1
    if dispersion < 0 and mean >= round(-1 / dispersion):
        _fill_certain(entry, rows, round(-1 / dispersion))
        return
    odds, intercept, growth = _recurrence(mean, dispersion)
    if dispersion < 0:
        entry.variance_ratio, log_first = 1 / (1 + odds), -intercept * math.log1p(odds)
    else:
        scale = max(dispersion * mean, 1e-100)
        entry.variance_ratio, log_first = 1 + scale, -mean * (math.log1p(scale) / scale)

    count, lifts = 0, max(np.ceil((_LEAST_LOG - log_first) / _LIFT), 0.0)
    mass = math.exp(log_first + _LIFT * lifts)
    while lifts > 0 and count <= last:
        rows[MASS, count] = 0.0
        mass *= odds * (intercept + growth * count) / (count + 1)
        count += 1
        if mass > math.exp(_LEAST_LOG + _LIFT):
            mass, lifts = mass * math.exp(-_LIFT), lifts - 1

    entry.start, between = count, 0.0  # `between` is P(0 < X <= last)
    while count <= last and (mass > _LEAST_MASS or count < mean):
        rows[MASS, count] = mass
        between += mass if count else 0.0
        mass *= odds * (intercept + growth * count) / (count + 1)
        count += 1
    entry.stop, entry.next_mass = count, mass
    for count in range(entry.stop, last + 1):
        rows[MASS, count] = 0.0

    # No ratio passes e^65, so a yet smaller `f(0)` leaves nothing but zeros.
    entry.error = EPSILON * (4 * min(-log_first, 750.0 + 65 * last) + 5 * entry.stop + 8)
    any_demand = -math.expm1(log_first) if mass > _LEAST_MASS or entry.stop < mean else 0.0
    entry.tail_error = entry.error * any_demand
    _fill_tails(rows, max(any_demand - between, 0.0))


@inner
def _fill_tails(rows: Floats, past_the_last: float) -> None:
    tail = past_the_last
    for count in range(rows.shape[1] - 1, -1, -1):
        tail += rows[MASS, count]
        rows[TAIL, count] = tail


@compiled
def sum_the_tail(memo: Memo, index: int) -> None:
    """If a member's last tail is small, sum it from its terms, which leaves no `tail_error`."""
    entry, rows = memo.entries[index], memo.rows[index]
    if not entry.tail_error * SMALL_TAIL > entry.error * rows[TAIL, rows.shape[1] - 1]:
        return
    odds, intercept, growth = _recurrence(entry.key0, entry.key1)
    tail, mass, count = 0.0, entry.next_mass, entry.stop
    while mass > _LEAST_MASS:
        ratio = odds * (intercept + growth * count) / (count + 1)
        # The ratios move steadily toward `odds * growth`, so the rest is below a geometric series.
        if mass <= EPSILON * tail * (1 - max(ratio, odds * growth)):
            break
        tail, mass, count = tail + mass, mass * ratio, count + 1
    entry.error, entry.tail_error = entry.error + 5 * EPSILON * (count - entry.stop), 0.0
    _fill_tails(rows, tail)


@inner
def _fill_certain(entry: Any, rows: Floats, demand: int) -> None:
    for count in range(rows.shape[1]):
        rows[MASS, count], rows[TAIL, count] = count == demand, count <= demand
    entry.start, entry.stop = 0, rows.shape[1]
    entry.error = entry.tail_error = entry.variance_ratio = 0.0
