"""`plan` and `backtest`: ordering policies for demand that does not change."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ambigym._files import Source
from ambigym.parallel.engine import map_cells
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.history import read_history
from ambigym.reporting.report import Report
from ambigym.workflows.demand.backtest import Windowing, run_window, windows
from ambigym.workflows.demand.backtest_report import backtest_report
from ambigym.workflows.demand.fitting import FEWEST_SAMPLES, demand_histories, long_enough
from ambigym.workflows.demand.ordering import Terms, plan_item
from ambigym.workflows.demand.ordering_report import ordering_report
from ambigym.workflows.recording import workflow


@workflow
def plan(
    source: Source,
    *,
    price: float,
    cost: float,
    holding: float,
    column: str | Sequence[str] | None = None,
    stockout: float = 0.0,
    backorder: float = 0.0,
    capacity: int | None = None,
    discount: float = 0.95,
    family: str = "auto",
    trials: int | None = None,
    alpha: float = 0.05,
    gaps: str = "refuse",
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> Report:
    """Turn a history of steady demand into an ordering policy with a guarantee: `ambigym plan`.

    Orders arrive at once and stock keeps. Each item's policy is best against the worst demand of
    its family that the history cannot rule out.

    Args:
        source: A row for each period and a column for each item, or a long table of date, item
            and quantity: a path, DataFrame, Series, mapping of columns, or array [period, item].
        price: What a unit sells for.
        cost: What a unit costs to order.
        holding: The cost of keeping a unit until the next period.
        column: The items to plan. None takes every column of numbers.
        stockout: A flat cost of ending a period with no stock.
        backorder: The cost of each unit of unmet demand.
        capacity: The most stock that fits. None is so much that it does not limit the orders.
        discount: The weight of the next period, below 1.
        family: "poisson", "negative-binomial", "binomial", or "auto" for a dispersion test.
        trials: The binomial's number of trials.
        alpha: The guarantee has confidence 1 − `alpha`.
        gaps: What to do with empty cells: "refuse", "skip" or "zero".
        jobs: The number of processes. None takes all cores if the work is long.
        scheduler: The address of a Dask scheduler, to use in place of local cores.
        **reading: How to read the table, named as the command's flags are: `item`, `dates`, ...

    Returns:
        A report whose `"items"` each have a `name`, an `order` for each stock level, and the
        expected discounted profit from empty stock as a `guarantee` and as a `nominal` value.

    Raises:
        InputError: If the table cannot be read, a term is out of range, or no item can be planned.

    Examples:
        >>> report = plan({"tea": [4, 7, 5, 6, 8, 5, 7, 6]}, price=10, cost=5, holding=1)
        >>> report["items"][0]["order"][:3]
        [6, 5, 4]
    """
    terms = Terms(
        price=price,
        cost=cost,
        holding=holding,
        stockout=stockout,
        backorder=backorder,
        capacity=capacity,
        discount=discount,
        family=family,
        trials=trials,
        alpha=alpha,
    )
    histories = demand_histories(read_history(source, HistoryFormat(**reading)), column, gaps)
    items = list(long_enough(histories, FEWEST_SAMPLES, "to tell how much demand varies").items())
    work = partial(plan_item, terms)
    plans = map_cells(work, items, jobs=jobs, scheduler=scheduler, label="Planning")
    return ordering_report(plans, terms)


@workflow
def backtest(
    source: Source,
    *,
    price: float,
    cost: float,
    holding: float,
    column: str | Sequence[str] | None = None,
    stockout: float = 0.0,
    backorder: float = 0.0,
    capacity: int | None = None,
    discount: float = 0.95,
    family: str = "auto",
    trials: int | None = None,
    alpha: float = 0.05,
    window: int | None = None,
    ahead: int | None = None,
    step: int | None = None,
    gaps: str = "refuse",
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> Report:
    """Roll `plan` through a history, beside four other methods: `ambigym backtest`.

    Args:
        source: The history, as for `plan`.
        price: What a unit sells for.
        cost: What a unit costs to order.
        holding: The cost of keeping a unit until the next period.
        column: The items to test. None takes every column of numbers.
        stockout: A flat cost of ending a period with no stock.
        backorder: The cost of each unit of unmet demand.
        capacity: The most stock that fits. None is so much that it does not limit the orders.
        discount: The weight of the next period, below 1.
        family: "poisson", "negative-binomial", "binomial", or "auto" for a dispersion test.
        trials: The binomial's number of trials.
        alpha: Each promise has confidence 1 − `alpha`.
        window: The periods that each plan is fitted on. None is 28, or fewer in a short history.
        ahead: The periods that it then acts on. None is 90, or fewer in a short history.
        step: The periods between windows. None is a sixth of `ahead`.
        gaps: What to do with empty cells: "refuse", "skip" or "zero".
        jobs: The number of processes. None takes all cores if the work is long.
        scheduler: The address of a Dask scheduler, to use in place of local cores.
        **reading: How to read the table, named as the command's flags are: `item`, `dates`, ...

    Returns:
        A report whose `"methods"` each have a `name`, the share of promises `kept` and the
        `profit` a period; `"items"` has the same by item.

    Raises:
        InputError: If the table cannot be read, a term is out of range, or no item is long enough.

    Examples:
        >>> report = backtest({"tea": [4, 7, 5, 6, 8] * 4}, price=10, cost=5, holding=1)
        >>> [method["name"] for method in report["methods"]]
        ['nominal', 'empirical', 'robust-poisson', 'robust', 'hindsight']
    """
    terms = Terms(
        price=price,
        cost=cost,
        holding=holding,
        stockout=stockout,
        backorder=backorder,
        capacity=capacity,
        discount=discount,
        family=family,
        trials=trials,
        alpha=alpha,
    )
    histories = demand_histories(read_history(source, HistoryFormat(**reading)), column, gaps)
    windowing = Windowing.fitting(max(map(len, histories.values())), window, ahead, step)
    work, cells = partial(run_window, terms), windows(histories, windowing)
    results = map_cells(work, cells, jobs=jobs, scheduler=scheduler, label="Backtesting")
    return backtest_report([row for rows in results for row in rows], windowing, alpha)
