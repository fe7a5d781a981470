"""Rolling through a history: fit on a window, act on what follows.

A promise is about an expectation. So it is *kept* when the policy's exact value, under the
frequencies of the demand that followed, reaches it. The profit on the actual path stands beside it.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ambigym._checks import InputError, integer
from ambigym._types import Ints
from ambigym.models.demand import Empirical
from ambigym.models.families import Poisson
from ambigym.models.newsvendor import Newsvendor
from ambigym.planners.plan import Plan
from ambigym.workflows.demand.fitting import FEWEST_SAMPLES, fit_demand
from ambigym.workflows.demand.ordering import Terms, orders

#: "robust" is the plan of `ambigym plan`; "hindsight" knows the frequencies that follow.
METHODS = ("nominal", "empirical", "robust-poisson", "robust", "hindsight")
MOST_WINDOWS = 1_000_000


@dataclass(frozen=True)
class Windowing:
    """Fit on `window` periods, act on the `ahead` that follow, and move on by `step`."""

    window: int
    ahead: int
    step: int

    @classmethod
    def fitting(cls, periods: int, window: int | None, ahead: int | None, step: int | None) -> Self:
        """Four weeks, then 90 days, where not given; less if the history is shorter."""
        if window is None:
            window = max(min(28, periods - (ahead or periods // 2)), FEWEST_SAMPLES)
        window = integer("--window", window, at_least=FEWEST_SAMPLES)
        if ahead is None:
            ahead = max(min(90, periods - window), FEWEST_SAMPLES)
        ahead = integer("--ahead", ahead, at_least=1)
        step = max(ahead // 6, 1) if step is None else integer("--step", step, at_least=1)
        return cls(window, ahead, step)


class Window(NamedTuple):
    """One item's demand before and from period `start`, which counts from 0."""

    name: str
    start: int
    past: Ints
    future: Ints


class WindowResult(NamedTuple):
    """One method in one window. `profit` is per period, and the values are discounted sums."""

    item: str
    start: int
    method: str
    order_up_to: int
    promised: float
    value: float
    kept: bool
    profit: float


def windows(histories: dict[str, Ints], windowing: Windowing) -> dict[str, list[Window]]:
    """Each item's windows."""
    window, ahead = windowing.window, windowing.ahead
    starts = {
        name: range(window, len(counts) - ahead + 1, windowing.step)
        for name, counts in histories.items()
    }
    if (total := sum(map(len, starts.values()))) > MOST_WINDOWS:
        raise InputError(f"{total:,} windows pass the limit of {MOST_WINDOWS:,}: raise --step")
    return {
        name: [
            Window(name, at, counts[at - window : at], counts[at : at + ahead])
            for at in starts[name]
        ]
        for name, counts in histories.items()
    }


def run_window(terms: Terms, window: Window) -> list[WindowResult]:
    """Each method's result, in the order of `METHODS`."""
    future = Empirical.fit(window.future)
    try:
        plans = (*_plans(terms, window.past), terms.plan(future))
    except InputError as error:
        raise InputError(f"{window.name!r}, before period {window.start + 1}: {error}") from None
    results = []
    for method, plan in zip(METHODS, plans, strict=True):
        order = orders(plan)
        profit = path_profit(terms.shop(future, len(order) - 1), order, window.future)
        where = window.name, window.start + 1, method
        results.append(WindowResult(*where, int(order[0]), *terms.judge(plan, future), profit))
    return results


def _plans(terms: Terms, past: Ints) -> tuple[Plan, Plan, Plan, Plan]:
    fit, doubt = fit_demand(past, terms.family, terms.trials), terms.doubt(len(past))
    robust = terms.plan(fit.demand, doubt)
    poisson = robust if fit.family == "poisson" else terms.plan(Poisson.fit(past), doubt)
    return terms.plan(fit.demand), terms.plan(Empirical.fit(past)), poisson, robust


def path_profit(shop: Newsvendor, order: Ints, demands: Ints) -> float:
    """Mean profit a period from empty stock, with what is left at the end valued at cost."""
    stock, total, by_stock = 0, 0.0, order.tolist()
    for demand in np.asarray(demands).tolist():
        stock, reward = shop.transition(stock, by_stock[stock], demand)
        total += reward
    return (total + shop.cost * stock) / len(demands)
