"""Figures that go with a history of sales, such as the stock on offer or the price.

Each is a column of the sales' own table, or another table that is shaped like it.
"""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from ambigym._checks import InputError
from ambigym._files import Source
from ambigym._types import Bools, Floats, Ints
from ambigym.reading.cells import is_gap
from ambigym.reading.column import Column
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.history import read_history, read_log
from ambigym.reading.names import listing
from ambigym.reading.periods import period_numbers
from ambigym.reading.reader import read_table
from ambigym.reading.table import Table
from ambigym.reading.timeline import History

Pooling = Literal["min", "mean", "max"]

_ANSWERS = {
    **dict.fromkeys(
        ("yes", "y", "true", "t", "x", "ja", "wahr", "oui", "vrai", "sí", "si", "sì"), 1.0
    ),
    **dict.fromkeys(("no", "n", "false", "f", "nein", "falsch", "nee", "non", "faux"), 0.0),
    **{"in stock": 1.0, "out of stock": 0.0},
}


class SalesTable:
    """A history of sales, read without the columns that `companions` name.

    Args:
        source: The table.
        layout: How to read it.
        companions: Flags and their values, each the name of a column or else a table.
        has_plan: Whether rows after the last sale, with no quantity, plan the periods ahead.

    Attributes:
        history: The sales.
        with_plan: The same with the periods of the plan.
    """

    def __init__(
        self,
        source: Source,
        layout: HistoryFormat,
        companions: Iterable[tuple[str, Source]],
        *,
        has_plan: bool = False,
    ) -> None:
        self._table, self._layout = read_table(source, layout), layout
        taken = {self.column_of(flag, given) for flag, given in companions}
        rest = {name: own for name, own in self._table.columns.items() if name not in taken}
        if not rest:
            raise InputError(f"{self._table.source} has no other column, for the sales: add one")
        self._sales = whole = replace(self._table, columns=rest)
        if has_plan:
            planned = np.isin(whole.lines, _lines_of_plan(self._quietly(whole, pooled=False)))
            self._sales = whole.take(np.flatnonzero(~planned))
        self.history = self.with_plan = read_history(self._sales, layout)
        if len(self._sales) < len(whole):
            self.with_plan = self._quietly(whole, pooled=True)

    @cached_property
    def unpooled(self) -> History:
        """The history by the table's own dates, where `history` adds up several of them."""
        if self._layout.period in (None, "day"):
            return self.history
        return self._quietly(self._sales, pooled=False)

    def _quietly(self, table: Table, *, pooled: bool) -> History:
        """Another reading, whose warnings would repeat those of `history`."""
        layout = self._layout
        if not pooled and layout.period not in (None, "day"):
            layout = replace(layout, period=None, sum_repeats=True)
        with warnings.catch_warnings(action="ignore"):
            return read_history(table, layout)

    def column_of(self, flag: str, given: Source) -> str | None:
        """The column that `given` names, or None if it is a table."""
        if not isinstance(given, str | os.PathLike):
            return None
        name = os.fspath(given)
        if self._table.has(name) or flag == "--driver":  # Its plan is in rows of the sales.
            return self._table.find(name)
        if os.path.exists(name) or name == "-":
            return None
        raise InputError(
            f"{flag} {name!r} is neither a file nor a column of {self._table.source}: give a "
            f"table shaped like the sales, or one of {listing(self._table.names)}"
        )

    def figures(
        self, flag: str, given: str | History, history: History, names: list[str], pooling: Pooling
    ) -> Floats:
        """The figure [period, item] for the items `names` of `history`; NaN where there is none.

        `given` is a column, or what `read_like` returns. Yes is 1 and no is 0. `pooling` says what
        several rows of a column in one cell come to.
        """
        if isinstance(given, History):
            return _aligned(flag, given, history, names)
        import pandas as pd

        values = _answers_as_numbers(self._table, [given]).numbers(given, "nan")
        if (entries := history.entries) is None:  # A row is a period, of every item.
            shared = values[np.searchsorted(self._table.lines, history.lines)]
            return np.tile(shared[:, None], len(names))
        items = {name: index for index, name in enumerate(history.select())}
        cells = pd.Series(values[np.searchsorted(self._table.lines, entries.lines)])
        pooled = cells.groupby(entries.periods * len(items) + entries.items).agg(pooling)
        found = np.full((len(history), len(items)), np.nan)
        found.flat[pooled.index] = pooled
        return found[:, [items[name] for name in names]]

    def read_like(self, source: Source) -> History:
        """Another table, with those of the sales' options that can apply to it."""
        table, own = read_table(source), self._layout
        layout = HistoryFormat(
            dates=own.dates,
            item=[name for name in own.item_columns if name == "none" or table.has(name)],
            period="day" if own.period == "day" else None,
            date_column=own.date_column if table.has(own.date_column or "") else None,
        )
        answers = [name for name, column in table.columns.items() if _answers(column).mean() > 0.5]
        return read_log(_answers_as_numbers(table, answers), layout)


def _lines_of_plan(history: History) -> Ints:
    """The lines of the periods after the last one that has a quantity."""
    last = -1
    for name in history.items or history.measured_names():
        has_figure = ~np.isnan(history.parsed(name)[0]) & (history.columns[name].lines > 0)
        last = np.flatnonzero(has_figure).max(initial=last)
    if last < 0:
        return history.lines[:0]
    entries = history.entries
    return history.lines[last + 1 :] if entries is None else entries.lines[entries.periods > last]


def _aligned(flag: str, other: History, history: History, names: list[str]) -> Floats:
    """The numbers of `other` [period, item], for the periods of `history` and the items `names`."""
    if history.period and other.period not in (None, history.period):
        raise InputError(
            f"{flag}: {other.source} has a row for each {other.period}, and the sales have one for "
            f"each {history.period}. Give it a row for each {history.period} too"
        )
    rows, theirs = matching_rows(history, other), other.items or other.measured_names()
    columns = {name: other.find(name) for name in names if other.has(name)}
    columns = {name: own for name, own in columns.items() if other.columns[own].kind != "gap"}
    if len(theirs) == len(history.items or history.measured_names()) == 1:
        columns = {names[0]: theirs[0]}
    if not columns or rows.max() < 0:
        raise InputError(
            f"{flag}: {other.source} has {listing(theirs, 3) or 'no item'} in {len(other):,} "
            f"periods, and the sales have {listing(names, 3)} in {len(history):,}. Give both the "
            "same items, and the same dates or number of rows"
        )
    if lacking := [name for name in names if name not in columns]:
        warnings.warn(f"{flag}: {other.source} has nothing on {listing(lacking, 5)}", stacklevel=2)
    if lacking_periods := np.count_nonzero(rows < 0):
        warnings.warn(
            f"{flag}: {other.source} lacks {lacking_periods:,} of the {len(rows):,} periods, which "
            "count as not sold out",
            stacklevel=2,
        )
    found = np.full((len(history), len(names)), np.nan)
    for item, name in enumerate(names):
        if name in columns:
            found[rows >= 0, item] = other.numbers(columns[name], "nan")[rows[rows >= 0]]
    return found


def matching_rows(history: History, other: History) -> Ints:
    """For each row of `history`, the row of `other` whose period it lies in, or -1."""
    own, theirs = _keys(history, other.period), _keys(other, other.period)
    if own is None or theirs is None or len(set(theirs)) < len(theirs):
        return np.arange(len(history)) if len(history) == len(other) else np.full(len(history), -1)
    rows = {key: row for row, key in enumerate(theirs)}
    return np.array([rows.get(key, -1) for key in own])


def _keys(history: History, period: str | None) -> list[object] | None:
    if history.times is None or history.times.local is None:
        return None if history.labels is None else [*history.labels]
    local = history.times.local
    return list((local if period is None else period_numbers(local, period)).tolist())


def _answers(column: Column) -> Bools:
    """The rows that say yes or no, or nothing. A column of numbers has none."""
    if column.kind != "text":
        return np.zeros(len(column.lines), dtype=bool)
    return column.where(lambda text: text.strip().casefold() in _ANSWERS or is_gap(text))


def _answers_as_numbers(table: Table, names: Iterable[str]) -> Table:
    """`table` with 1 for yes and 0 for no, in those of the columns `names` that hold text."""
    columns = dict(table.columns)
    for name in names:
        if (column := columns[name]).kind == "text":
            table.require(name, _answers(column), "be yes or no, or else a number in every row")
            texts, codes = column.distinct
            values = np.array([_ANSWERS.get(text.strip().casefold(), np.nan) for text in texts])
            columns[name] = Column.of_numbers(values[codes], column.lines)
    return replace(table, columns=columns)
