"""`restock`: today's orders, the levels for the periods ahead, and a calibrated promise."""

import dataclasses
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ambigym._checks import choice, number
from ambigym._files import Source
from ambigym.reading.companions import SalesTable
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.names import listing
from ambigym.reporting.report import Report
from ambigym.workflows.demand.changes import warn_of_outliers
from ambigym.workflows.items import LeftOut
from ambigym.workflows.recording import workflow
from ambigym.workflows.restocking.stock_outs import sold_out_periods, stock_record


@workflow
def restock(
    source: Source,
    *,
    price: float | None = None,
    cost: float | None = None,
    holding: float | None = None,
    lead_time: int = 0,
    review_period: int = 1,
    shelf_life: int | None = None,
    order_cost: float = 0.0,
    pack_size: float | None = None,
    min_order: float = 0.0,
    fill_rate: float | None = None,
    on_hand: float | None = None,
    on_order: float | None = None,
    items: Source | None = None,
    available: Source | None = None,
    in_stock: Source | None = None,
    arriving: Source | None = None,
    drivers: str | Sequence[str] | None = None,
    ahead: int | None = None,
    season: int | None = None,
    country: str | None = None,
    alpha: float = 0.05,
    backtest: bool = False,
    closed_loop: bool = False,
    column: str | Sequence[str] | None = None,
    gaps: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> Report:
    """Turn a sales history into today's order list, for demand that changes: `ambigym restock`.

    It learns each item's weekdays, level, yearly season and closed days, and tunes an ordering rule
    on that forecast. Its promise is of the profit that comes. It is calibrated by planning in the
    same way at earlier dates of the file, and is not proven. Times are in the file's periods.

    Args:
        source: A row for each period and a column for each item, or a long table of date, item
            and quantity: a path, DataFrame, Series, mapping of columns, or array [period, item].
        price: What a unit sells for. It is needed unless `items` gives it.
        cost: What a unit costs to order. It is needed unless `items` gives it.
        holding: The cost of keeping a unit until the next period. None is 25% of `cost` a year.
        lead_time: The periods from an order until it is on sale; 0 is at once.
        review_period: The periods from one chance to order to the next. The first is now.
        shelf_life: The periods that a unit is on sale. None if it keeps.
        order_cost: The cost of placing an order of any size.
        pack_size: Orders are multiples of this. None is single units, or fractions if sales are.
        min_order: The least that can be ordered.
        fill_rate: The least share of demand to meet, such as 0.98, even if that costs profit.
        on_hand: The stock on hand, which is taken to be fresh; below 0, what is owed. None is 0.
        on_order: The stock on order, taken to arrive evenly over the lead time. None is none.
        items: A table with a row for each item, and a column for any of the terms above. A term
            that it lacks, or an empty cell, takes the value given here.
        available: The units that were on offer in each period: the name of a column of `source`,
            or a table shaped like it. Where all were sold, demand was at least the sales.
        in_stock: In its place, whether stock was left at the end of each period: yes or no.
        arriving: A table of open orders: the item, the date or the period (from 1 for the next)
            from which it is on sale, and the quantity. They count as a part of `on_order`.
        drivers: Columns of `source` that move demand, such as a price or a promotion. Rows after
            the last sale, with no quantity, give their plan.
        ahead: The periods to plan and promise for. None is 28 days, 8 weeks or 6 months.
        season: The periods in a season; 1 is none. None takes it from the dates, or else the data.
        country: Whose public holidays to learn, as an ISO code such as "DE" or "DE-BW".
        alpha: The share of promises that may be broken.
        backtest: In place of an order list, roll through the history's second half beside the
            same-weekday quantile, recent quantiles and the safety-stock formula.
        closed_loop: A backtest in which each method learns only from the sales that its own
            orders allowed.
        column: The items to plan. None takes every column of numbers.
        gaps: What an empty cell is: "skip" (unknown), "zero" or "refuse". None is "zero" in a long
            table, where a gap is an item without a row, and else "skip".
        jobs: The number of processes. None takes all cores if the work is long.
        scheduler: The address of a Dask scheduler, to use in place of local cores.
        **reading: How to read the table, named as the command's flags are: `item`, `period`, ...

    Returns:
        A report whose `"items"` each have a `name`, `order_now`, the `expected` profit of the
        periods ahead and its `promise`, a `fill_rate`, and a `schedule` of levels. `"total"` has
        the whole shop's `expected` and `promise`, and `to_frame()` is the order list. A
        backtest has `"methods"`, each with its `profit`, and `"promise"`.

    Raises:
        InputError: If a table cannot be read, a term is out of range, or no item can be planned.
            One bad item among others is left out with a warning, and listed under `"left_out"`.

    Examples:
        >>> buns = [20, 22, 19, 21, 30, 61, 0] * 8
        >>> report = restock({"bun": buns}, price=3, cost=1, shelf_life=1, ahead=7)
        >>> *_, saturday, sunday = report["items"][0]["schedule"]
        >>> saturday["order_up_to"] > 55, sunday["order_up_to"]
        (True, 0)
    """
    # These load numba, which `import ambigym.workflows` must not.
    from ambigym.workflows.restocking import backtest_report, item_table, order_list, planning, shop
    from ambigym.workflows.restocking.closed_loop import close_the_loop
    from ambigym.workflows.restocking.driver_plan import driver_columns
    from ambigym.workflows.restocking.open_orders import with_open_orders

    backtest = backtest or closed_loop
    alpha = number("--alpha", alpha, at_least=0.001, at_most=0.5)
    record = stock_record(available, in_stock)
    flagged = [("--driver", name) for name in driver_columns(drivers)]
    layout = HistoryFormat.from_keywords(reading)
    sales = SalesTable(source, layout, [*record, *flagged], has_plan=bool(flagged))
    history = sales.history
    gaps = choice(
        "gaps", gaps or ("zero" if history.listed else "skip"), ("refuse", "skip", "zero")
    )
    defaults = {
        "price": price,
        "cost": cost,
        "holding": holding,
        "lead_time": lead_time,
        "review_period": review_period,
        "shelf_life": shelf_life,
        "order_cost": order_cost,
        "pack_size": pack_size,
        "min_order": min_order,
        "fill_rate": fill_rate,
        "on_hand": on_hand,
        "on_order": on_order,
    }
    table = item_table.ItemTable(items, history, defaults)

    left_out, names = LeftOut(), {name: name for name in history.select(column)}
    series = left_out.each(lambda name: history.series(name, gaps), names)
    ran_out = np.zeros((len(history), len(series)), dtype=bool)
    if record:
        ran_out = sold_out_periods(sales, *record[0], list(series))
    sold_out = dict(zip(series, ran_out.T, strict=True))
    stocked = left_out.each(
        lambda own: shop.Stocked.of(own, table.terms(own.name), sold_out[own.name]), series
    )
    if unlisted := [name for name in stocked if not table.lists(name)]:
        warnings.warn(
            f"--items has no row for {listing(unlisted, 5)}, so the flags apply", stacklevel=2
        )
    if owing := [name for name, item in stocked.items() if item.terms.on_hand < 0]:
        warnings.warn(
            f"the stock of {listing(owing, 5)} is below 0, so the order includes what is owed to "
            "customers. If that is a booking error, give the counted stock",
            stacklevel=2,
        )
    setting, stocked, driving = shop.file_setting(
        sales,
        stocked,
        columns=dict.fromkeys(str(sales.column_of(*given)) for given in flagged),
        ahead=ahead,
        season=season,
        country=country,
        backtest=backtest,
    )
    if arriving is not None:
        stocked = with_open_orders(stocked, arriving, history, setting.timeline, layout.dates)
    warn_of_outliers(
        (shop.unexplained(series[name], item, setting.timeline) for name, item in stocked.items()),
        "The forecast gives it little weight; correct it if it is a slip",
    )
    stocked = planning.with_stretches(setting, stocked, left_out, jobs=jobs, scheduler=scheduler)
    work = partial(planning.plan_item, setting)
    planned = left_out.map(work, stocked, jobs=jobs, scheduler=scheduler, label="Rehearsing")
    if closed_loop:
        planned = close_the_loop(setting, stocked, planned)
    shop_plan = planning.ShopPlan.calibrated(setting, stocked, planned, alpha)
    if backtest:
        report = backtest_report.backtest_report(shop_plan, driving)
    else:
        report = order_list.order_list(shop_plan, table, country, driving, knows_stock=bool(record))
    data = {**report.data, "left_out": left_out.report()}
    return dataclasses.replace(report, data=data, read=history.summary_of(names))
