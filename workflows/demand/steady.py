"""`plan` and `backtest`: ordering policies for demand that does not change."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

from ambigym._aliases import also_named
from ambigym._checks import choice
from ambigym._files import Source
from ambigym._types import Ints
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.history import read_history
from ambigym.reading.table import Series
from ambigym.reporting.report import Report
from ambigym.workflows.demand.backtest import Windowing, run_window, windows
from ambigym.workflows.demand.backtest_report import backtest_report
from ambigym.workflows.demand.changes import outliers, warn_of_changes
from ambigym.workflows.demand.fitting import FEWEST_SAMPLES, SLIP, whole_counts
from ambigym.workflows.demand.ordering import Terms, plan_item
from ambigym.workflows.demand.ordering_report import ordering_report
from ambigym.workflows.items import LeftOut
from ambigym.workflows.recording import workflow


@also_named("backorder", "lost_sale")
@workflow
def plan(
    source: Source,
    *,
    price: float,
    cost: float,
    holding: float,
    column: str | Sequence[str] | None = None,
    stockout: float = 0.0,
    lost_sale: float = 0.0,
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
    its family that the history cannot rule out. For demand with a season or a drift, of which this
    warns, use `restock`.

    Args:
        source: A row for each period and a column for each item, or a long table of date, item
            and quantity: a path, DataFrame, Series, mapping of columns, or array [period, item].
        price: What a unit sells for.
        cost: What a unit costs to order.
        holding: The cost of keeping a unit until the next period.
        column: The items to plan. None takes every column of numbers.
        stockout: A flat cost of ending a period with no stock.
        lost_sale: The cost of each unit of unmet demand, which is lost. Also called `backorder`.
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
        lost_sale=lost_sale,
        capacity=capacity,
        discount=discount,
        family=family,
        trials=trials,
        alpha=alpha,
    )
    file = _SteadyFile(source, column, gaps, reading)
    histories = file.counts(FEWEST_SAMPLES, "to tell how much demand varies")
    named = {name: (name, counts) for name, counts in histories.items()}
    plans = file.left_out.map(
        partial(plan_item, terms), named, jobs=jobs, scheduler=scheduler, label="Planning"
    )
    return file.complete(ordering_report(list(plans.values()), terms, file.changes))


@also_named("backorder", "lost_sale")
@workflow
def backtest(
    source: Source,
    *,
    price: float,
    cost: float,
    holding: float,
    column: str | Sequence[str] | None = None,
    stockout: float = 0.0,
    lost_sale: float = 0.0,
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
        lost_sale: The cost of each unit of unmet demand, which is lost. Also called `backorder`.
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
        >>> report = backtest({"tea": [4, 7, 5, 6, 8, 5, 7, 6, 3, 6]}, price=10, cost=5, holding=1)
        >>> [method["name"] for method in report["methods"]]
        ['nominal', 'empirical', 'robust-poisson', 'robust', 'hindsight']
    """
    terms = Terms(
        price=price,
        cost=cost,
        holding=holding,
        stockout=stockout,
        lost_sale=lost_sale,
        capacity=capacity,
        discount=discount,
        family=family,
        trials=trials,
        alpha=alpha,
    )
    file = _SteadyFile(source, column, gaps, reading)
    longest = max(
        len(series.values) - outliers(series.values, SLIP).sum() for series in file.series.values()
    )
    windowing = Windowing.fitting(int(longest), window, ahead, step)
    histories = file.counts(
        windowing.window + windowing.ahead,
        f"to fit on {windowing.window} (--window) and act on {windowing.ahead} (--ahead)",
    )
    work, cells = partial(run_window, terms), windows(histories, windowing)
    done = file.left_out.map_parts(work, cells, jobs=jobs, scheduler=scheduler, label="Backtesting")
    results = [result for item in done.values() for methods in item for result in methods]
    return file.complete(backtest_report(results, windowing, alpha))


class _SteadyFile:
    """The items of a file, with what was left out of it and the signs that it is not steady."""

    def __init__(
        self, source: Source, column: str | Sequence[str] | None, gaps: str, reading: dict[str, Any]
    ) -> None:
        choice("gaps", gaps, ("refuse", "skip", "zero"))
        self.history = read_history(source, HistoryFormat.from_keywords(reading))
        self.left_out = LeftOut()
        names = {name: name for name in self.history.select(column)}
        self._read = self.history.summary_of(names)
        self.series: dict[str, Series] = self.left_out.each(
            lambda name: self.history.series(name, gaps), names
        )
        self.changes: dict[str, list[str]] = {}

    def counts(self, fewest: int, purpose: str) -> dict[str, Ints]:
        """The items that are long enough, in whole units. It warns of their changes."""
        counts = self.left_out.each(lambda s: whole_counts(s, fewest, purpose), self.series)
        self.changes = warn_of_changes(
            (self.series[name] for name in counts),
            f"One of over {SLIP} times the usual sales is left out.",
        )
        return counts

    def complete(self, report: Report) -> Report:
        """`report` with what was read and what was left out."""
        data = {**report.data, "left_out": self.left_out.report()}
        return dataclasses.replace(report, data=data, read=self._read)
