"""The backtest of one item: `restock` beside the rules that a shop would use without it.

All methods replan on the same dates from the same past, carry their stock on from one plan to the
next, and keep to the same packs and minimum order.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats, Ints
from ambigym.agents.restock.rehearsal import Restocking, Setting, counting_step, known_demand
from ambigym.agents.restock.shelf import Shelf
from ambigym.agents.restock.terms import ItemTerms

OURS = "restock"

# The windows of the recent quantiles. The second is also that of the safety-stock formula.
_WINDOWS = {"day": (28, 56, 112), "week": (8, 26, 52)}
_WINDOWS_OF_LONG_PERIODS = (6, 12, 24)
_SAME_PHASE_SEASONS = 8

#: From the past [period] and the coming periods that need a level, the stock to hold for each.
Rival = Callable[[Floats, Ints], Floats]


class Score(NamedTuple):
    """A method's totals over the backtest. Sales and demand count from the first delivery."""

    profit: float
    sold: float
    wanted: float
    waste: float
    reported_sold: float = 0.0  # what its plans' own fill rates would have sold of the next
    reported_wanted: float = 0.0

    @classmethod
    def of(cls, shelf: Shelf, step: float, *reported: float) -> "Score":
        """What came of the plans on `shelf`, which counts in units of `step`."""
        run, wanted = shelf.run(), shelf.demand[shelf.terms.lead_time :].sum()
        sold, waste = float(step * run.sold_late[0]), float(step * run.expired[0])
        return cls(float(run.profit[0]), sold, float(step * wanted), waste, *reported)


def backtest_item(setting: Setting, terms: ItemTerms, plan: Restocking) -> dict[str, Score]:
    """Each method's score, on the demand of the `plan` that `restock` made."""
    if setting.ahead % terms.review_period:
        raise InputError(
            f"--backtest replans every {setting.ahead} periods, which must be a multiple of the "
            f"review period, {terms.review_period}: change --ahead"
        )
    step = counting_step(plan.demand)
    terms, demand = terms.in_steps(step), known_demand(plan.demand) / step

    def score(levels: Floats) -> Score:
        shelf = Shelf(terms, demand[setting.replanned[0] :])
        shelf.add(levels)
        return Score.of(shelf, step)

    scores = {OURS: score(plan.replanned_levels / step)}
    for name, rival in rivals(setting, terms):
        plans = [rival_levels(rival, terms, demand[:at], setting.ahead) for at in setting.replanned]
        scores[name] = score(np.hstack(plans))
    return scores


def rivals(setting: Setting, terms: ItemTerms) -> Iterator[tuple[str, Rival]]:
    """Each other rule, with its name."""
    timeline = setting.timeline
    windows = _WINDOWS.get(timeline.period or "day", _WINDOWS_OF_LONG_PERIODS)
    covered = 1 if terms.shelf_life == 1 else terms.lead_time + terms.review_period
    service = _critical_ratio(terms)
    if timeline.phases > 1:
        name = "weekday" if timeline.phases == 7 else "season"
        yield f"same-{name} quantile", partial(_same_phase, timeline.phase, covered, service)
    for window in windows:
        yield f"quantile of the last {window}", partial(_recent, window, covered, service)
    yield "quantile of all", partial(_recent, setting.today, covered, service)
    yield "safety stock", partial(_safety_stock, windows[1], covered, service)
    yield "safety stock at 95%", partial(_safety_stock, windows[1], covered, 0.95)


def _critical_ratio(terms: ItemTerms) -> float:
    """The textbook chance of not running out: a lost sale's cost, over that and a spare unit's."""
    lost, spare = max(terms.price - terms.cost, 0), terms.cost
    if terms.shelf_life != 1:
        ageing = terms.cost / terms.shelf_life if terms.shelf_life else 0
        spare = (terms.holding + ageing) * terms.review_period
    ratio = lost / (lost + spare) if lost else 0
    return min(max(ratio, terms.fill_rate or 0, 1e-4), 1 - 1e-4)


def rival_levels(rival: Rival, terms: ItemTerms, past: Floats, ahead: int) -> Floats:
    """A rival's levels [3, ahead]. With an order cost it adds the economic order quantity."""
    one_period = terms.shelf_life == 1
    periods = len(past) + np.arange(ahead) + terms.lead_time * one_period
    level = np.rint(rival(past, periods)) * (np.arange(ahead) % terms.review_period == 0)
    unlimited = np.full(ahead, np.inf)
    if one_period:
        return np.array([unlimited, unlimited, level])
    mean = past[-_WINDOWS["day"][1] :].mean()
    economic = math.sqrt(2 * terms.order_cost * mean / max(terms.holding, 1e-300))
    lot = np.rint(min(economic, mean * (terms.shelf_life or 365)))
    return np.array([level - 1, level + lot, unlimited])


def _sums(past: Floats, covered: int) -> Floats:
    """The demand of `covered` periods from each one on, scaled up if the past is shorter."""
    if len(past) < covered:
        return np.array([covered * past.mean()])
    return np.convolve(past, np.ones(covered), "valid")


def _quantile(values: Floats, share: float) -> float:
    return float(np.sort(values)[math.ceil(share * len(values) - 1e-9) - 1])


def _same_phase(phase: Ints, covered: int, service: float, past: Floats, periods: Ints) -> Floats:
    sums, levels = _sums(past, covered), {}
    for wanted in set(phase[periods].tolist()):
        same = sums[phase[: len(sums)] == wanted][-_SAME_PHASE_SEASONS:]
        levels[wanted] = _quantile(same if len(same) else sums, service)
    return np.array([levels[each] for each in phase[periods].tolist()])


def _recent(window: int, covered: int, service: float, past: Floats, periods: Ints) -> Floats:
    return np.full(len(periods), _quantile(_sums(past, covered)[-window:], service))


def _safety_stock(window: int, covered: int, service: float, past: Floats, periods: Ints) -> Floats:
    recent = past[-window:]
    safety = NormalDist().inv_cdf(service) * recent.std() * math.sqrt(covered)
    return np.full(len(periods), max(recent.mean() * covered + safety, 0))
