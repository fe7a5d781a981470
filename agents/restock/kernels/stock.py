"""Running ordering levels on many paths of demand at once, and searching for the best levels.

A period is that of `Inventory`, selling the oldest stock first. Then no ages need to be kept:
stock is all that has arrived less all that has left, and whatever arrived a shelf life ago has
left. So a step costs the same at any volume, lead time and shelf life.
"""

from typing import NamedTuple

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Floats

# The rows of what `run_levels` returns: totals over the periods.
PROFIT, SOLD, EXPIRED, SOLD_LATE = range(4)

_UNCAPPED = 5.0  # A cap this many standard deviations above the mean is no cap.
_WORTH_A_CAP = 0.002  # A cap slows the recovery from a surprise, so it must add this share.
_FINEST_STEP = 0.1


class Supply(NamedTuple):
    """An item's terms, as the kernels take them."""

    price: float
    cost: float
    holding: float
    order_cost: float
    pack: float
    minimum: float
    lead_time: int
    review: int
    shelf_life: int  # 0 if the item keeps


class Needs(NamedTuple):
    """The demand that each period's order is for, each [period]."""

    until_next: Floats  # its mean, from now until the next order arrives
    until_next_spread: Floats
    after_arrival: Floats  # its mean, from this order's arrival until the next one's
    after_arrival_spread: Floats


@kernel(fastmath={"contract", "nsz", "arcp"})
def run_levels(
    supply: Supply, levels: Floats, demand: Floats, arrived: Floats, late: Floats, offered: Floats
) -> Floats:
    """Totals [PROFIT, SOLD, EXPIRED or SOLD_LATE; path]. Late sales are those after the lead time.

    Stock is valued at cost, so profit is the margin on sales less waste, holding and order costs.

    Args:
        supply: The terms.
        levels: The reorder point, the level to order up to, and the cap [3, period].
        demand: [period, path].
        arrived: All that has arrived by each period [1 + lead time + period, path]. Row 0 is
            what is there before the first order. It and the rows of the lead time are given;
            the rest is filled in. Below 0 it is owed, and what arrives first goes to that.
        late: The open orders that arrive with the order of each period, in as many as it has.
            They are no part of the position before then.
        offered: Receives the stock on the shelf [period, path], in as many periods as it has.
    """
    periods, paths = demand.shape
    totals, left = np.zeros((4, paths)), np.zeros(paths)
    profit, sold, expired = totals[PROFIT], totals[SOLD], totals[EXPIRED]
    lead, pack, minimum = supply.lead_time, supply.pack, supply.minimum
    for t in range(periods):
        if t == lead:
            for path in range(paths):
                totals[SOLD_LATE, path] = sold[path]
        reorder_point, up_to, cap = levels[0, t], levels[1, t], levels[2, t]
        joining = late[t] if t < len(late) else 0.0
        for path in range(paths):
            position = arrived[t + lead, path] - left[path]
            packs = np.ceil(min(up_to - position, cap) / pack - 1e-9)
            wanted = (position <= reorder_point + 1e-9) & (packs > 0)
            order = max(packs * pack, minimum) if wanted else 0.0
            arrived[t + lead + 1, path] = arrived[t + lead, path] + order + joining
            profit[path] -= supply.order_cost if wanted else 0.0
        for path in range(paths * (t < len(offered))):
            offered[t, path] = max(arrived[t + 1, path] - left[path], 0.0)
        expiring = 0 < supply.shelf_life <= t + 1
        oldest = t + 2 - supply.shelf_life if expiring else 0
        for path in range(paths):
            sale = min(demand[t, path], max(arrived[t + 1, path] - left[path], 0.0))
            waste = max(arrived[oldest, path] - left[path] - sale, 0.0) if expiring else 0.0
            left[path] += sale + waste
            sold[path] += sale
            expired[path] += waste
            profit[path] -= supply.holding * max(arrived[t + 1, path] - left[path], 0.0)
    for path in range(paths):
        profit[path] += (supply.price - supply.cost) * sold[path] - supply.cost * expired[path]
        totals[SOLD_LATE, path] = sold[path] - totals[SOLD_LATE, path] if periods > lead else 0.0
    return totals


@kernel()
def set_levels(
    supply: Supply, needs: Needs, safety: float, cap: float, lot: float, levels: Floats
) -> None:
    """Fill `levels` [3, period] with a rule's. `safety` and `cap` count standard deviations."""
    for t in range(levels.shape[1]):
        level = np.rint(needs.until_next[t] + safety * needs.until_next_spread[t])
        most = np.inf
        if cap < _UNCAPPED:
            most = np.rint(needs.after_arrival[t] + cap * needs.after_arrival_spread[t])
        if t % supply.review or level < 1 or most < 1:
            levels[0, t], levels[1, t], levels[2, t] = 0.0, 0.0, 0.0
        else:
            levels[0, t], levels[1, t], levels[2, t] = level - 1, level + np.rint(lot), most


@kernel()
def search(
    supply: Supply, needs: Needs, demand: Floats, start: Floats, steps: Floats, most_lot: float
) -> Floats:
    """The (safety, cap, lot) that earn most on `demand` [period, path], from empty stock.

    It is a pattern search from `start`, which moves the safety and one of the other two: the one
    whose entry of `steps` is not 0. They can stand in for each other, so it also moves them apart.
    """
    levels = np.zeros((3, len(demand)))
    arrived = np.zeros((1 + supply.lead_time + len(demand), demand.shape[1]))
    best, trial, most = start.copy(), start.copy(), -np.inf
    moves = ((1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0), (1.0, -1.0), (-1.0, 1.0))
    count = 6 if steps[1] or steps[2] else 2
    size, move, failures = 1.0, 0, 0
    for attempt in range(200):
        profit = _profit(supply, needs, trial, demand, levels, arrived)
        if attempt == 0 or profit > most + 1e-9 * abs(most):
            most, failures = profit, 0
            best[0], best[1], best[2] = trial[0], trial[1], trial[2]
        else:
            move, failures = (move + 1) % count, failures + 1
            if failures == count:
                size, failures = size / 2, 0
                if size < _FINEST_STEP:
                    break
        first, second = moves[move]
        trial[0] = best[0] + size * first * steps[0]
        trial[1] = best[1] + size * second * steps[1]
        trial[2] = min(max(best[2] + size * second * steps[2], 0.0), most_lot)
    trial[0], trial[1], trial[2] = best[0], np.inf, best[2]
    if _profit(supply, needs, trial, demand, levels, arrived) > (1 - _WORTH_A_CAP) * most:
        best[1] = np.inf
    if most <= 0:
        best[0] = -np.inf  # Ordering nothing earns 0.
    return best


@kernel()
def _profit(
    supply: Supply, needs: Needs, rule: Floats, demand: Floats, levels: Floats, arrived: Floats
) -> float:
    set_levels(supply, needs, rule[0], rule[1], rule[2], levels)
    total = 0.0
    for profit in run_levels(supply, levels, demand, arrived, rule[:0], demand[:0])[PROFIT]:
        total += profit
    return total
