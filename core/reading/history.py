"""Tables over time: rows in date order, and a column for each item however the file has them."""

import warnings
from dataclasses import replace

import numpy as np

from ambigym._checks import InputError
from ambigym._files import Source
from ambigym._types import Ints
from ambigym.reading.column import Column
from ambigym.reading.dates import time_ranks
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.long_format import (
    dates_as_rows,
    first_repeat,
    item_column,
    period_column,
    sums_at,
    widen,
)
from ambigym.reading.reader import read_table
from ambigym.reading.table import Table


def read_history(source: Source, layout: HistoryFormat | None = None) -> Table:
    """Read a table with a row for each period, oldest first, and a column for each item.

    A file in long format (date, item, quantity), or with a column for each date, is turned into
    that. Where it has no row for an item on a date, the result has a gap.
    """
    layout = layout or HistoryFormat()
    table = read_table(source, layout)
    if layout.item is None and (long := dates_as_rows(table)) is not None:
        order = time_ranks(long, "date", layout.dates)
        return widen(long, "date", order, "item", replace(layout, quantity=None))
    date = None if layout.dates == "ignore" else table.date_name
    ranks = None if date is None else time_ranks(table, date, layout.dates)
    if (item := item_column(table, layout, ranks)) is not None:
        if date is None and (date := table.date_name or period_column(table)) is not None:
            ranks = time_ranks(table, date, layout.dates)
        return widen(table, date, ranks, item, layout)
    if date is None or ranks is None:
        if layout.sum_repeats:
            raise InputError(f"--sum-repeats needs a column of dates, and {table.source} has none")
        return table
    repeats = ranks.max() + 1 < len(table)
    if repeats and layout.sum_repeats:
        first = np.unique(ranks, return_index=True)[1]
        sums = {
            name: Column.of_numbers(sums_at(ranks, table.numbers(name, "nan")), table.lines[first])
            for name in table.measured_names()
        }
        return Table(table.origin, sums | {date: table.columns[date].take(first)})
    if repeats:
        warnings.warn(
            f"{table.where(first_repeat(ranks)[1])} repeats a date. Each row is read as a period "
            "of its own; give --sum-repeats to add up the rows of a date",
            stacklevel=2,
        )
    return _oldest_first(table, date, ranks)


def _oldest_first(table: Table, date: str, ranks: Ints) -> Table:
    steps = np.diff(ranks)
    if np.all(steps >= 0):
        return table
    warnings.warn(
        f"{table.source}: the rows are sorted by {date!r}, oldest first (--dates ignore keeps "
        "the file's order)",
        stacklevel=3,
    )
    backwards = np.all(steps <= 0)  # Then the rows within a date run backwards too.
    return table.take(np.arange(len(table))[::-1] if backwards else ranks.argsort(kind="stable"))
