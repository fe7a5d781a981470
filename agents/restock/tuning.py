"""From an outlook to ordering levels, and from levels to what they earn.

The rule orders up to a level that follows the forecast. With a lead time each order has a cap (Xin,
"Understanding the performance of capped base-stock policies in lost-sales inventory models"), and
with a cost for each order it waits for a reorder point. Its two free numbers are tuned on the
outlook's paths. Stock that keeps for one period needs no search: its order is a quantile.

Levels are an array [3, period]: the reorder point, the level to order up to, and the cap.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.agents.restock.forecast import Outlook
from ambigym.agents.restock.kernels import stock
from ambigym.agents.restock.kernels.stock import Needs, Supply
from ambigym.agents.restock.terms import ItemTerms

_TUNED_ON = 28  # periods of the forecast, which repeat where the tuning needs more
_LONGEST_TUNING = 730
_FEWEST_PATHS = 16
_TRIAL = 7  # periods


class StockRun(NamedTuple):
    """What came of following levels. The last two are [period, path], and the others [path]."""

    profit: Floats
    sold: Floats
    expired: Floats
    sold_late: Floats  # from when the first order can arrive
    orders: Floats
    offered: Floats  # the stock on the shelf


def reach_for(terms: ItemTerms, ahead: int) -> int:
    """How many periods must be forecast to set the levels of `ahead`."""
    return max(ahead, _TUNED_ON) + terms.lead_time + terms.review_period


def follow(terms: ItemTerms, levels: Floats, demand: Floats) -> StockRun:
    """Order by `levels` against `demand` [period, path], from the stock that `terms` gives.

    Stock on hand is fresh. The position that the levels are held against counts all open orders.
    """
    lead, periods = terms.lead_time, len(demand)
    arrived, late = np.zeros((1 + lead + periods, demand.shape[1])), np.zeros(periods)
    if terms.on_hand or terms.on_order:
        due = terms.due(lead + periods)
        arrived[: lead + 1] = terms.on_hand + np.append(0, due[:lead].cumsum())[:, None]
        late = due[lead:]
        outstanding = terms.on_order - np.append(0, due.cumsum())[lead:-1]
        levels = levels - np.outer([1, 1, 0], outstanding)
    levels, demand = np.ascontiguousarray(levels), np.ascontiguousarray(demand)
    offered = np.empty_like(demand)
    totals = stock.run_levels(_supply(terms), levels, demand, arrived, late, offered)
    profit, sold, expired, sold_late = totals
    orders = arrived[lead + 1 :] - arrived[lead:-1] - late[:, None]
    return StockRun(profit, sold, expired, sold_late, orders, offered)


def best_levels(terms: ItemTerms, outlook: Outlook, ahead: int) -> Floats:
    """The levels [3, ahead] that earn most, or the lowest above them that meet the fill rate."""
    levels = np.zeros((3, max(ahead, _TRIAL)))
    if outlook.quantiles[:, -1].any():
        tune = _one_period_levels if terms.shelf_life == 1 else _searched_levels
        levels = tune(terms, outlook, max(ahead, _TRIAL))
    if outlook.on_trial and not levels[1, :_TRIAL].any() and terms.price > terms.cost:
        is_cheap = packed_caps(terms, np.ones(1))[0] == 1 and not terms.order_cost
        levels[1:, : _TRIAL : terms.review_period] = outlook.stopped or is_cheap
    levels = levels[:, :ahead]
    levels[2] = np.where(levels[1] > 0, packed_caps(terms, levels[2]), 0.0)
    return levels


def packed_caps(terms: ItemTerms, caps: Floats) -> Floats:
    """`caps`, rounded up to whole packs and to the minimum order."""
    pack = terms.pack_size or 1.0
    return np.asarray(np.maximum(np.ceil(caps / pack - 1e-9) * pack, terms.min_order))


def _supply(terms: ItemTerms) -> Supply:
    money = terms.price, terms.cost, terms.holding, terms.order_cost
    timing = terms.lead_time, terms.review_period, terms.shelf_life or 0
    return Supply(*money, terms.pack_size or 1.0, terms.min_order, *timing)


def _one_period_levels(terms: ItemTerms, outlook: Outlook, ahead: int) -> Floats:
    lead, pack, paths = terms.lead_time, terms.pack_size or 1.0, outlook.quantiles.shape[1]
    demand = outlook.quantiles[lead:][: max(ahead, _TUNED_ON)]
    ordering = np.arange(len(demand)) % terms.review_period == 0

    def sales(orders: Floats) -> Floats:
        return np.asarray(np.minimum(demand, orders[..., None]).mean(axis=-1))

    def packed(wanted: Floats, rounding: Callable[[Floats], Floats] = np.ceil) -> Floats:
        orders = rounding(wanted / pack) * pack
        return np.where(ordering & (orders > 0), np.maximum(orders, terms.min_order), 0.0)

    critical = 1 - terms.cost / terms.price if terms.price > terms.cost else 0.0
    quantile = demand[:, min(int(critical * paths), paths - 1)]
    options = np.stack([np.zeros(len(demand)), packed(quantile, np.floor), packed(quantile)])
    profits = terms.price * sales(options) - terms.cost * options - terms.order_cost * (options > 0)
    orders = best = options[profits.argmax(axis=0), np.arange(len(demand))]
    if terms.fill_rate is not None:

        def raised(rank: float) -> Floats:
            return np.asarray(np.maximum(best, packed(demand[:, int(rank)])))

        def sold(rank: float) -> float:
            return float(sales(raised(rank))[:_TUNED_ON].sum())

        wanted = demand[:_TUNED_ON].mean(axis=1).sum()
        orders = raised(_least_to_fill(terms.fill_rate, wanted, sold, 0, paths - 1))
    up_to, caps = orders, np.full(len(orders), np.inf)
    if lead:
        # All that is held or on order will have expired, so the level leaves the order to the cap.
        largest = max(outlook.quantiles[:, -1].max() + pack, terms.min_order)
        room = np.ceil(lead * largest + max(terms.on_hand, 0) + terms.on_order)
        up_to, caps = np.where(orders > 0, orders + room, 0.0), orders
    return np.stack([np.maximum(up_to - 1, 0), up_to, caps])[:, :ahead]


def _searched_levels(terms: ItemTerms, outlook: Outlook, ahead: int) -> Floats:
    supply, lead = _supply(terms), terms.lead_time
    mean = max(float(outlook.means[:_TUNED_ON].mean()), 1e-3)
    lot, most_lot = _textbook_lot(terms, mean)
    horizon = _horizon(terms, mean, lot)
    repeating = np.arange(horizon + lead + terms.review_period) % _TUNED_ON
    paths = max(outlook.quantiles.shape[1] * 2 * _TUNED_ON // horizon, _FEWEST_PATHS)
    demand = outlook.paths(repeating[:horizon], paths)
    needs = _needs(terms, outlook.means[repeating], outlook.spreads[repeating], outlook.correlation)

    def step(spreads: Floats) -> float:
        """One standard deviation, or more if that would not change a whole order."""
        return max(1.0, max(supply.pack, supply.minimum / 2) / max(spreads.mean(), 1e-3))

    start, steps = np.array([1.0, np.inf, lot]), np.array([step(needs.until_next_spread), 0, 0])
    if terms.order_cost:
        steps[2] = max(lot / 2, 2.0)
    elif lead:
        start[1], steps[1] = 2.0, 1.0
    safety, cap, lot = stock.search(supply, needs, demand, start, steps, most_lot)

    def levels_of(needs: Needs, periods: int, safety: float) -> Floats:
        levels = np.zeros((3, periods))
        stock.set_levels(supply, needs, safety, cap, lot, levels)
        return levels

    if terms.fill_rate is not None:
        wanted, empty = demand[lead:].sum(), terms.without_stock()

        def sold(safety: float) -> float:
            return float(follow(empty, levels_of(needs, horizon, safety), demand).sold_late.sum())

        if sold(safety) < terms.fill_rate * wanted:
            cap = np.inf
            safety = _least_to_fill(terms.fill_rate, wanted, sold, max(safety, -4), 8 * steps[0])
    coming = _needs(terms, outlook.means, outlook.spreads, outlook.correlation)
    return levels_of(coming, ahead, safety)


def _textbook_lot(terms: ItemTerms, mean: float) -> tuple[float, float]:
    """What the economic order quantity adds to an order, and the most that could be of use."""
    most = mean * min(terms.shelf_life or 365, 365) + 1
    economic = math.sqrt(2 * terms.order_cost * mean / max(terms.holding, 1e-300))
    return max(min(economic, 0.7 * most) - mean * terms.review_period / 2, 0.0), most


def _horizon(terms: ItemTerms, mean: float, lot: float) -> int:
    """Enough periods for several deliveries, and for stock to expire if it might."""
    batch = max(lot, terms.min_order, terms.pack_size or 1.0)
    cycle = terms.lead_time + terms.review_period
    periods = max(_TUNED_ON, 4 * cycle, 6 * batch / mean if batch > 1 else 0)
    if terms.shelf_life and terms.shelf_life < 5 * (cycle + 5 + batch / mean):
        periods = max(periods, 6 * terms.shelf_life)
    return terms.lead_time + int(min(periods, max(_LONGEST_TUNING, 2 * cycle)))


def _needs(terms: ItemTerms, means: Floats, spreads: Floats, correlation: float) -> Needs:
    lead, count = terms.lead_time, len(means) - terms.lead_time - terms.review_period
    end = lead + min(terms.review_period, terms.shelf_life or terms.review_period)
    sums = np.zeros((3, len(means) + 1))
    np.cumsum([means, spreads, spreads**2], axis=1, out=sums[:, 1:])

    def between(first: int, last: int) -> tuple[Floats, Floats]:
        mean, spread, variance = sums[:, last : last + count] - sums[:, first : first + count]
        return mean, np.sqrt((1 - correlation) * variance + correlation * spread**2)

    return Needs(*between(0, end), *between(lead, end))


def _least_to_fill(
    share: float, wanted: float, sold: Callable[[float], float], low: float, high: float
) -> float:
    """The least value from `low` to `high` at which `share` of what is `wanted` is `sold`.

    If stock expires between deliveries, none may do. It is then that share of what can be sold.
    """
    most = sold(high)
    needed = share * (wanted if most >= share * wanted else most)
    if sold(low) >= needed:
        return low
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (low, middle) if sold(middle) >= needed else (middle, high)
    return high
