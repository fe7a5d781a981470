"""One item's plan for today, and the same planning at earlier dates to see how it fares."""

import math
from dataclasses import dataclass

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.agents.restock.forecast import Forecasts, Outlook
from ambigym.agents.restock.panel import PanelStatistics
from ambigym.agents.restock.projection import projected
from ambigym.agents.restock.promise import REMEMBERED, UNMODELLED_SPREAD, Rehearsals
from ambigym.agents.restock.record import SalesRecord
from ambigym.agents.restock.service import STRETCHES, FillTrials, stretched
from ambigym.agents.restock.shelf import Shelf
from ambigym.agents.restock.terms import ItemTerms
from ambigym.agents.restock.timeline import Timeline
from ambigym.agents.restock.tuning import best_levels, follow, reach_for

_PATHS_TODAY, _PATHS_REHEARSED = 512, 64


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What the items of a file share.

    Attributes:
        timeline: The periods.
        panel: The statistics pooled over the items.
        ahead: The periods that a plan covers.
        rehearsed: After how many periods each rehearsal plans, ascending; the last is today.
        replanned: The same for a backtest, whose plans follow each other without overlap.
    """

    timeline: Timeline
    panel: PanelStatistics
    ahead: int
    rehearsed: Ints
    replanned: Ints

    @property
    def today(self) -> int:
        """The periods of the history."""
        return int(self.rehearsed[-1])

    @property
    def trials(self) -> Ints:
        """The origins at which a target fill rate is tried, whose plans do not overlap."""
        return np.arange(self.today - self.ahead, self.rehearsed[0] - 1, -self.ahead)[::-1]


@dataclass(frozen=True, kw_only=True)
class Restocking:
    """One item's plan, in its own units.

    Attributes:
        levels: The reorder point, the level to order up to, and the cap [3, ahead].
        forecast: The mean demand, and its 5% and 95% quantiles [3, ahead].
        orders: The mean order [ahead]. The first is certain.
        fill_rate: The share of demand that is met, from when the first order can arrive.
        sell_out_rate: The share of those periods with demand in which the shelf is emptied.
        waste: The units that are expected to expire.
        stopped: Whether the item has stopped selling.
        rehearsals: The profit at each of the setting's dates of rehearsal.
        rehearsed_fill_rate: The fill rate that came in them.
        replanned_levels: The levels of the backtest's plans, end to end [3, period].
        demand: The sales, with a draw for each period that sold out [period].
        lost: The sales that each of those is estimated to have lost, and NaN in the others.
    """

    levels: Floats
    forecast: Floats
    orders: Floats
    fill_rate: float
    sell_out_rate: float
    waste: float
    stopped: bool
    rehearsals: Rehearsals
    rehearsed_fill_rate: float
    replanned_levels: Floats
    demand: Floats
    lost: Floats | None = None  # A pickled report may lack it.


def rehearsal_dates(periods: int, ahead: int, since: int) -> Ints:
    """The origins of the rehearsals that the promises from period `since` on draw on, and today."""
    stride = math.ceil(ahead / 4)
    earliest = max(since - ahead - REMEMBERED * stride, 0)
    return np.append(np.arange(periods - ahead, earliest, -stride)[::-1], periods)


def counting_step(demand: Floats) -> float:
    """The unit to count in: 1 for whole numbers, and else three digits of a usual sale."""
    sales = demand[demand > 0]
    if np.all(sales == np.rint(sales)):
        return 1.0
    return min(10.0 ** (math.floor(math.log10(np.median(sales))) - 2), 1.0)


def known_demand(demand: Floats) -> Floats:
    """`demand` to run stock against: an unknown period repeats the last known one."""
    latest = np.maximum.accumulate(np.where(np.isnan(demand), 0, np.arange(len(demand))))
    return np.nan_to_num(demand[latest])


def plan_restocking(
    setting: Setting, record: SalesRecord, terms: ItemTerms, stretch: Floats | None
) -> Restocking:
    """Plan for an item. With a target fill rate, `stretch` is that after each number of periods."""
    step, ahead, today = counting_step(record.sales), setting.ahead, setting.today
    terms = terms.in_steps(step)
    origins = np.union1d(setting.rehearsed, setting.replanned)
    reach = reach_for(terms, ahead)
    forecasts = Forecasts(record.in_steps(step), setting.panel, setting.timeline, origins, reach)
    empty, demand, came = terms.without_stock(), forecasts.demand, known_demand(forecasts.demand)

    rehearsed, replanned = set(setting.rehearsed.tolist()), set(setting.replanned.tolist())
    profits, sold, wanted = [], 0.0, 0.0
    shelf = Shelf(terms, came[min(replanned, default=today) :])
    for index, origin in enumerate(origins.tolist()):
        outlook = forecasts.outlook(index, _PATHS_TODAY if origin == today else _PATHS_REHEARSED)
        own = terms if origin == today else empty
        cautious = outlook if stretch is None else stretched(outlook, stretch[origin])
        levels = best_levels(own, cautious, ahead)
        if origin in replanned:
            shelf.add(projected(shelf.stock(), outlook, levels) if terms.lead_time else levels)
        if origin not in rehearsed:
            continue
        levels = projected(own, outlook, levels)
        # Beside the outlook's paths runs one on which nothing sells, and the one that came.
        actual = came[origin : origin + ahead] if origin < today else np.zeros(ahead)
        simulated = outlook.paths(np.arange(ahead))
        run = follow(own, levels, np.column_stack([simulated, np.zeros(ahead), actual]))
        known = origin < today and np.isnan(demand[origin : origin + ahead]).sum() <= ahead / 4
        profits.append((*_expectation(run.profit[:-1]), run.profit[-1] if known else np.nan))
        if known and outlook.means.any():
            sold, wanted = sold + run.sold_late[-1], wanted + actual[terms.lead_time :].sum()

    late, offered = simulated[terms.lead_time :], run.offered[terms.lead_time :, :-2]
    return Restocking(
        levels=levels * step,
        forecast=_forecast(outlook, ahead) * step,
        orders=np.append(run.orders[0, 0], run.orders[1:, :-2].mean(axis=1)) * step,
        fill_rate=_fill_rate(terms, levels, cautious),
        sell_out_rate=_share(int(np.sum((late > 0) & (late >= offered))), int(np.sum(late > 0))),
        waste=float(run.expired[:-2].mean()) * step,
        stopped=outlook.stopped,
        rehearsals=Rehearsals(*np.array(profits).T),
        rehearsed_fill_rate=_share(sold, wanted),
        replanned_levels=shelf.levels * step,
        demand=np.where(record.sold_out, demand * step, record.sales),
        lost=np.where(forecasts.sold_out, forecasts.lost * step, np.nan),
    )


def try_stretches(setting: Setting, record: SalesRecord, terms: ItemTerms) -> FillTrials:
    """How an item's target fill rate would have fared at each of the setting's `trials`."""
    assert terms.fill_rate is not None
    step, ahead, origins = counting_step(record.sales), setting.ahead, setting.trials
    target, lead, terms = terms.fill_rate, terms.lead_time, terms.without_stock().in_steps(step)
    reach = reach_for(terms, ahead)
    forecasts = Forecasts(record.in_steps(step), setting.panel, setting.timeline, origins, reach)
    came, found = (
        known_demand(forecasts.demand),
        FillTrials(np.zeros(len(origins)), np.zeros((len(origins), len(STRETCHES)))),
    )
    # An item's first forecasts say little of its later ones.
    for index in np.flatnonzero(origins >= np.argmax(came > 0) + ahead).tolist():
        outlook, actual = forecasts.outlook(index, _PATHS_REHEARSED), came[origins[index] :][:ahead]
        plans = [best_levels(terms, stretched(outlook, each), ahead) for each in STRETCHES]
        # Where the terms put the target out of reach, more stock would only pile up.
        if _fill_rate(terms, plans[0], outlook) > target - 0.02:
            sold = np.array([follow(terms, plan, actual[:, None]).sold_late[0] for plan in plans])
            found.allowed[index] = step * (1 - target) * actual[lead:].sum()
            found.unmet[index] = step * (actual[lead:].sum() - sold)
    return found


def plan_next(setting: Setting, record: SalesRecord, shelf: Shelf) -> tuple[Floats, float]:
    """The levels for `shelf` and the fill rate to expect, with no rehearsal. All is in steps."""
    terms, ahead, today = shelf.stock(), setting.ahead, np.array([len(record.sales)])
    reach = reach_for(terms, ahead)
    forecasts = Forecasts(record, setting.panel, setting.timeline, today, reach)
    outlook = forecasts.outlook(0, _PATHS_REHEARSED)
    levels = projected(terms, outlook, best_levels(terms, outlook, ahead))
    return levels, _fill_rate(terms, levels, outlook)


def _fill_rate(terms: ItemTerms, levels: Floats, outlook: Outlook) -> float:
    demand = outlook.paths(np.arange(levels.shape[1]))
    return _share(follow(terms, levels, demand).sold_late.sum(), demand[terms.lead_time :].sum())


def _expectation(profits: Floats) -> tuple[float, float, float]:
    """The mean, downward spread and least of `profits`, whose last is that of selling nothing."""
    mean = float(profits[:-1].mean())
    below = np.minimum(profits[:-1] - mean, 0)
    spread = math.sqrt(2 * (below @ below) / len(below))
    return mean, math.hypot(spread, UNMODELLED_SPREAD * mean), float(profits.min())


def _forecast(outlook: Outlook, ahead: int) -> Floats:
    low, high = np.quantile(outlook.quantiles[:ahead], [0.05, 0.95], axis=1, method="nearest")
    return np.array([outlook.means[:ahead], low, high])


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan
