"""Telling demand from what only looks like it: wild values, closed days, and sales that stop.

Each period is judged by those before it, so a rehearsal learns nothing of its future.
"""

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Bools, Floats, Ints

#: The sales that must be known before one of them can be called wild, or a zero a closed day.
FEWEST_SALES = 5
# A sale counts as at most the first of these times the second largest of the recent ones. Past the
# second it is a slip, and counts as that sale.
_WILD, _SLIP = 4.0, 100.0

_RECENT_SALES = 40
_CLOSED_AFTER = 3  # A weekday is closed once it has sold nothing this many times running.
_LONGEST_WEEKEND = 3  # A longer run of zeros is a break, which says nothing of the weekdays.
_MOST_SURPRISES = 0.08  # Zeros that come unforeseen more often than this are demand.


@kernel()
def screen(
    demand: Floats, untried: Bools, phase: Ints, phases: int, silence: Floats
) -> tuple[Floats, Bools, Bools, Floats]:
    """Screen `demand` [period], in which NaN is unknown.

    A zero is an *off* period if the item otherwise sells regularly and well above zero. A closed
    weekday gets no stock, and so could never show that it has opened again. It therefore lapses
    after it was `untried` [period] twice, and twice as often for each further zero that it has had.

    Returns:
        The demand with wild values cut down; the off periods; which phases are known to be closed
        at the start of each period [period + 1, phase]; and the sum of `silence` over the run of
        off periods that lasts until then [period + 1].
    """
    periods = len(demand)
    tamed, off = demand.copy(), np.zeros(periods, np.bool_)
    closed, silent = np.zeros((periods + 1, phases), np.bool_), np.zeros(periods + 1)
    recent, sales = np.zeros(_RECENT_SALES), 0
    zeros_running, waited = np.zeros(phases, np.int64), np.zeros(phases, np.int64)
    run, surprises, seen, regular = 0, 0.0, 20.0, False
    for t in range(periods):
        silent[t + 1] = silent[t]
        if demand[t] > 0:
            if sales >= FEWEST_SALES:
                tamed[t] = tame(demand[t], _second_largest(recent))
            if run <= _LONGEST_WEEKEND:
                for earlier in range(t - run, t):
                    zeros_running[phase[earlier]] += demand[earlier] == 0
            recent[sales % _RECENT_SALES] = tamed[t]
            sales += 1
            zeros_running[phase[t]], run, silent[t + 1] = 0, 0, 0.0
            surprises, seen = 0.99 * surprises, 0.99 * seen + 1
            regular = surprises < _MOST_SURPRISES * seen and _well_above_zero(recent, sales)
        elif sales:
            run += 1
            if demand[t] == 0:
                off[t] = regular
                silent[t + 1] += regular * silence[t]
                surprises += run == 1 and (phases == 1 or zeros_running[phase[t]] == 0)
        waited[phase[t]] = waited[phase[t]] + untried[t] if np.isnan(demand[t]) else 0
        if regular and phases > 1:
            for each in range(phases):
                further = min(zeros_running[each] - _CLOSED_AFTER, 30)
                closed[t + 1, each] = further >= 0 and waited[each] < 2 << further
    return tamed, off, closed, silent


@kernel()
def tame(sale: float, second_largest: float) -> float:
    """What `sale` counts as, beside sales whose second largest is given."""
    return second_largest if sale > _SLIP * second_largest else min(sale, _WILD * second_largest)


@kernel()
def _second_largest(values: Floats) -> float:
    largest = second = 0.0
    for value in values:
        largest, second = max(largest, value), max(second, min(largest, value))
    return second


@kernel()
def _well_above_zero(recent: Floats, sales: int) -> bool:
    """Whether nine in ten of the recent sales are at least 3, and a fifth of their mean."""
    count, total, small = min(sales, len(recent)), 0.0, 0
    for index in range(count):
        total += recent[index]
    for index in range(count):
        small += recent[index] < max(3.0, 0.2 * total / count)
    return sales >= FEWEST_SALES and small <= 0.1 * count
