"""The pictures of `restock`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ambigym._types import Bools, Ints
from ambigym.reporting.plots import COLORS, Canvas
from ambigym.workflows.demand.changes import outliers
from ambigym.workflows.restocking.planning import ShopPlan
from ambigym.workflows.restocking.rivals import OURS

_FEWEST_SHOWN = 60  # periods of history


def draw_item(shop: ShopPlan, name: str, figure: Canvas) -> None:
    """An item's recent history, its forecast, and the orders that are expected."""
    demand, plan, ahead = shop.items[name].demand, shop.planned[name].plan, shop.setting.ahead
    past = np.arange(len(demand))[-max(3 * ahead, _FEWEST_SHOWN) :]
    axes = figure.subplots()
    before, after = (
        _time_axis(shop, past, axes),
        _time_axis(shop, past[-1] + 1 + np.arange(ahead), axes),
    )
    mean, low, high = plan.forecast
    axes.plot(before, demand[past], color="#444444", linewidth=1, label="sold")
    if plan.lost is not None and (out := ~np.isnan(plan.lost[past])).any():
        sold, wanted = demand[past][out], (demand + plan.lost)[past][out]
        axes.plot(before[out], sold, "^", color=COLORS[3], markersize=3, label="sold out")
        axes.vlines(before[out], sold, wanted, COLORS[3], linewidth=1, label="lost, estimated")
        demand = demand + np.nan_to_num(plan.lost)
    axes.fill_between(after, low, high, color=COLORS[0], alpha=0.2, linewidth=0, label="90% range")
    axes.plot(after, mean, color=COLORS[0], marker="." * (ahead == 1), label="forecast")
    ordered = plan.orders > 0
    axes.plot(after[ordered], plan.orders[ordered], ".", color=COLORS[1], label="mean order")
    wild = outliers(demand / shop.items[name].factors(shop.setting.timeline)[: len(demand)])
    usual = np.nanmax(np.where(wild[past], 0, demand[past]), initial=0)
    axes.set(ylabel="units", ylim=(0, 1.08 * max(usual, high.max(), plan.orders.max()) or 1))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def draw_backtest(
    shop: ShopPlan, dates: Bools, profits: Mapping[str, float], figure: Canvas
) -> None:
    """Each method's profit, and the promises at the given `dates` of rehearsal."""
    bars, lines = figure.subplots(1, 2, width_ratios=(2, 3))
    colors = [COLORS[0] if name == OURS else "#aaaaaa" for name in profits]
    bars.barh(list(profits), list(profits.values()), color=colors)
    bars.invert_yaxis()
    bars.set(xlabel="profit a period")
    known = dates & ~np.isnan(shop.total.came)
    when = _time_axis(shop, shop.setting.rehearsed[known], lines)
    for label, values, color in (
        ("came", shop.total.came[known], "#444444"),
        ("expected", shop.total.expected[known], COLORS[0]),
        ("promised", shop.total.promised[known], COLORS[1]),
    ):
        lines.plot(when, values, color=color, marker=".", markersize=3, linewidth=1, label=label)
    lines.set(ylabel=f"profit of all items over the next {shop.span}")
    lines.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))


def _time_axis(shop: ShopPlan, periods: Ints, axes: Any) -> Any:
    """Where `periods` lie on `axes`, whose ticks are set to suit."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if (dates := shop.setting.timeline.dates) is None:
        axes.set_xlabel("period")
        return periods + 1
    locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return dates[periods]
