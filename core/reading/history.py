"""Tables over time: rows in date order, and a column for each item however the file has them."""

import warnings
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._files import Source
from ambigym._types import Ints
from ambigym.reading import roles
from ambigym.reading.across import across_ledger
from ambigym.reading.cells import is_period_heading
from ambigym.reading.column import Column
from ambigym.reading.date_column import period_column, with_clock, with_date_column, written_dates
from ambigym.reading.dates import Times, label_numbers, ranks_of, read_times
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.ledger import (
    Ledger,
    amounts,
    column_ledger,
    first_repeat,
    item_codes,
    named_rows,
    refuse_repeats,
    settle_returns,
    warn_of_pooled_kinds,
)
from ambigym.reading.periods import (
    absent_periods,
    counted,
    distinct_days,
    duration,
    period_numbers,
    usual_step,
    within_days,
)
from ambigym.reading.reader import read_table
from ambigym.reading.table import Table
from ambigym.reading.tally import calendar_dates, tally, warn_of_part_day, without_part_periods
from ambigym.reading.timeline import History, Roles

_FEWEST_TO_JUDGE = 4  # Fewer dates show no rhythm to depart from.


def read_history(source: Source | Table, layout: HistoryFormat | None = None) -> History:
    """Read demand, with a row for each period, oldest first, and a column for each item.

    A list of sales, a table in long format (date, item, quantity) and one with a column for each
    date are turned into that.
    """
    history = _Reader(source, layout or HistoryFormat(), is_demand=True).read()
    _warn_of_spacing(history)
    return history


def read_log(
    source: Source | Table, layout: HistoryFormat | None = None, *, in_runs: bool = False
) -> History:
    """Read measurements or returns over time. Rows are pooled only on request, by their mean.

    With `in_runs`, times that repeat are those of several runs, and the rows keep their order.
    """
    layout = layout or HistoryFormat()
    if layout.returns is not None:
        raise InputError("--returns is for returned goods in a history of demand: leave it out")
    return _Reader(source, layout, is_demand=False, in_runs=in_runs).read()


class _Reader:
    """The steps from a table to a `History`, and what they have found so far."""

    def __init__(
        self,
        source: Source | Table,
        layout: HistoryFormat,
        *,
        is_demand: bool,
        in_runs: bool = False,
    ) -> None:
        self.table = source if isinstance(source, Table) else read_table(source, layout)
        self.layout, self.is_demand = layout, is_demand
        self.period = layout.period  # A list of sales is added up by day without being asked.
        self.roles, self.in_runs = Roles(), in_runs

    @property
    def pools(self) -> bool:
        """Whether the rows of one period become one."""
        return bool(self.period or self.layout.sum_repeats or self.layout.count)

    def read(self) -> History:
        layout = self.layout
        if (ledger := across_ledger(self.table, layout)) is not None:
            self.roles = Roles(items=ledger.item_columns, across=True)
            return self._tallied(ledger, lists_sales=False)
        table = with_date_column(self.table, layout.date_column)
        self.table = table = table if self.is_demand else with_clock(table)
        times = None
        if (date := table.date_name) is not None:
            others = [name for name in written_dates(table) if name != date]
            self.roles = Roles(date, () if layout.date_column else others)
            if layout.dates != "ignore":
                times = self._times(date)
                self._notice_sales(times)
        items = roles.item_columns(table, layout, times and self._dates_of(times), self.in_runs)
        if times is None and (items or self.pools) and (date := date or period_column(table)):
            self.roles = replace(self.roles, date=date)
            times = self._times(date)
        if self.period:
            calendar_dates(table.source, times, self.period)
        if times is None and (layout.count or (layout.sum_repeats and not items)):
            flag = "--count" if layout.count else "--sum-repeats"
            raise InputError(
                f"{flag} needs a column of dates, and {table.source} has none: give --date-column"
            )
        if items:
            return self._from_rows(items, times)
        return self._from_columns(times)

    def _times(self, date: str) -> Times:
        return read_times(self.table, date, self.layout.dates)

    def _notice_sales(self, times: Times) -> None:
        """Uneven times within a day are sales, and not periods."""
        local = times.local
        if not self.is_demand or self.period or local is None or not within_days(local):
            return
        if self.layout.count or usual_step(local) is None:
            self.period = "day"
            warnings.warn(
                f"{self.table.source} has times of day, so it is read as a list of sales and added "
                "up by day. Give --period day, week or month to choose, or --dates ignore to make "
                "each time a period",
                stacklevel=2,
            )

    def _dates_of(self, times: Times) -> Ints:
        """Each row's date as a number from 0, without its time of day if that will be pooled."""
        if self.is_demand and self.period and times.local is not None:
            return ranks_of(period_numbers(times.local, "day"))
        return times.ranks

    def _lists_sales(self, items: Ints, times: Times) -> bool:
        """Whether a row is one sale, and not the demand of a whole period."""
        repeats = roles.pair_count(items, self._dates_of(times)) < len(items)
        stamped = self.period and times.local is not None and within_days(times.local)
        return self.is_demand and bool(self.layout.count or repeats or stamped)

    def _from_rows(self, columns: list[str], times: Times | None) -> History:
        """Long format: each row has one item."""
        import pandas as pd

        layout, rows = self.layout, named_rows(self.table, columns)
        table = self.table if len(rows) == len(self.table) else self.table.take(rows)
        if times is not None:
            times = times.take(rows)._replace(ranks=ranks_of(times.ranks[rows]))
        # In a list of sales, two spellings on one day are no sign of two items.
        names, items = item_codes(table, columns, None if self.pools else times and times.ranks)
        if times is None:  # Without dates, an item's rows are its periods.
            times = Times(np.array(pd.Series(items).groupby(items).cumcount(), dtype=np.int64))
        lists_sales = self._lists_sales(items, times)
        if layout.count or layout.quantity:
            quantity = layout.quantity and table.find(layout.quantity)
        elif self.is_demand:
            quantity = roles.quantity_column(table, columns, lists_sales and self.pools)
        else:
            quantity = roles.value_column(table, columns)
        ones = np.ones(len(table))
        values, faults = amounts(table, [quantity], names, items) if quantity else (ones, {})
        date = self.roles.date
        labels = (
            table.columns[date]
            if date
            else Column.of_numbers(np.add(times.ranks, 1, dtype=np.float64), table.lines)
        )
        self.roles = replace(self.roles, items=columns, quantity=quantity, counted=layout.count)
        rows = np.arange(len(table))
        ledger = Ledger(table, rows, times, labels, names, items, values, columns, faults)
        return self._tallied(ledger, lists_sales)

    def _from_columns(self, times: Times | None) -> History:
        """Each item has a column of its own."""
        layout, table, date = self.layout, self.table, self.roles.date
        one_item = np.zeros(len(table), dtype=np.int64)
        lists_sales = times is not None and self._lists_sales(one_item, times)
        if layout.quantity:
            table = replace(table, items=[table.find(layout.quantity)])
        elif self.is_demand and not layout.count and (table.measured_names() or lists_sales):
            table = replace(table, items=roles.demand_columns(table, lists_sales))
        if date is None or times is None or not self.pools:
            return self._oldest_first(table, times)
        self.roles = replace(self.roles, counted=layout.count)
        columns = None if layout.count else table.items or table.measured_names() or table.select()
        return self._tallied(column_ledger(table, date, times, columns), lists_sales)

    def _tallied(self, ledger: Ledger, lists_sales: bool) -> History:
        layout, returned = self.layout, np.zeros(len(ledger.rows), dtype=bool)
        if self.is_demand:
            ledger, returned = settle_returns(ledger, layout.returns, self.pools)
        if not (self.pools or returned.all()):
            refuse_repeats(ledger.take(~returned))
        mean = bool(self.period) and not (self.is_demand or layout.count or layout.sum_repeats)
        if self.period and not mean:
            ledger = without_part_periods(ledger, self.period)
        if lists_sales and self.period == "day":
            warn_of_part_day(ledger)
        if self.pools:
            self.roles = replace(self.roles, pooling="averaged" if mean else "added up")
            warn_of_pooled_kinds(ledger)
        table, times, known_sums, entries = tally(
            ledger,
            self.roles.date or ("date" if self.roles.across else "period"),
            self.period,
            fill=self.is_demand and layout.period is not None,
            absent=0.0 if layout.count or (lists_sales and self.period) else np.nan,
            mean=mean,
        )
        return self._history(
            table, times, known_sums=known_sums, faults=ledger.faults, entries=entries
        )

    def _oldest_first(self, table: Table, times: Times | None) -> History:
        history, date = self._history(table, times), self.roles.date
        if times is None or date is None:
            return history if self.layout.dates == "ignore" else _labels_forwards(history)
        repeats, steps = times.ranks.max() + 1 < len(table), np.diff(times.ranks)
        if self.in_runs and repeats:
            return history
        if not self.is_demand and times.local is None and (repeats or times.moments is not None):
            return history  # a log of several runs, or of clock times alone
        if repeats:
            warnings.warn(
                f"{table.where(first_repeat(times.ranks)[1])} repeats a date. Each row is read as "
                "a period of its own; give --period day or --sum-repeats to add up the rows of a "
                "date",
                stacklevel=2,
            )
        if np.all(steps >= 0):
            return history
        backwards = np.all(steps <= 0)  # Then the rows within a date run backwards too.
        if repeats and times.local is None and not backwards:
            return history  # labels that come round again
        order = np.arange(len(table))[::-1] if backwards else times.ranks.argsort(kind="stable")
        return _reordered(history, date, order)

    def _history(self, table: Table, times: Times | None, **more: Any) -> History:
        own = {field.name: getattr(table, field.name) for field in fields(Table)}
        rule = self.layout.returns
        return History(
            **own, times=times, roles=self.roles, is_demand=self.is_demand, returns=rule, **more
        )


def _labels_forwards(history: History) -> History:
    """Turn round a table without dates whose weeks or months are numbered downwards."""
    name = period_column(history) or next(iter(history.columns))
    column = history.columns[name]
    if name != period_column(history) and not column.where(is_period_heading).all():
        return history
    if (numbers := label_numbers(column)) is None:
        return history
    steps = np.diff(numbers)
    if np.sum(steps < 0) < max(2, 2 * int(np.sum(steps > 0))):
        return history
    return _reordered(history, name, np.arange(len(history))[::-1])


def _reordered(history: History, by: str, order: Ints) -> History:
    warnings.warn(
        f"{history.source}: the rows are sorted by {by!r}, oldest first (--dates ignore keeps "
        "the file's order)",
        stacklevel=2,
    )
    return history.take(order)


def _warn_of_spacing(history: History) -> None:
    """Say so if the rows are not the days, weeks or months in a row that a user would expect."""
    if history.times is None or history.times.local is None or len(history) < _FEWEST_TO_JUDGE:
        return
    local, period = history.times.local, history.period
    if within_days(local):
        step = duration(usual_step(local) or 0)
        message = f"a period is {step}. Give --period day, week or month to add them up"
    elif period is not None:
        if not len(absent := absent_periods(local, period)):
            return
        message = (
            f"{counted(len(absent), period)} without a row (the first is {absent[0]}) cannot count"
            f" as demand. If nothing was sold then, give --period {period} --gaps zero"
        )
    elif history.times.ranks.max() + 1 == len(history):
        days = distinct_days(local)
        message = (
            f"only {len(days):,} of the {np.ptp(period_numbers(days, 'day')) + 1:,} days have a "
            "row, and each row is read as a period. If nothing was sold on the others, give "
            "--period day --gaps zero (or --period week, or month)"
        )
    else:
        return
    warnings.warn(f"{history.source}: {message}", stacklevel=3)
