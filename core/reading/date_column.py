"""Which column dates the rows, where a table has several or spreads its dates over a few."""

import re
from dataclasses import replace

import numpy as np

from ambigym.reading.cells import TIME_OF_DAY, is_gap
from ambigym.reading.column import Column
from ambigym.reading.date_cells import digit_dates, numbered_starts, serial_moments
from ambigym.reading.dates import label_numbers
from ambigym.reading.names import DATE_NAMES, PERIOD_UNITS, name_key, words
from ambigym.reading.table import Table

# Demand arises when an order is placed, and not when it is paid for or sent.
_OF_THE_SALE = re.compile(r"\b(?:order|ordered|created|purchase|sales?|sold|transaction)\b|bestell")
_OF_SOMETHING_ELSE = re.compile(
    r"paid|pay|ship|deliver|due|fulfil|cancel|refund|updat|modif|expir|birth|export|print|liefer"
)
_OF_A_MOMENT = re.compile(r"\b(?:date|timestamp)\b|datum$|^created(?: at| on)?$")
_FEWEST_YEARS = 5  # Fewer numbers near 2000 may rise by one by chance.


def with_date_column(table: Table, given: str | None) -> Table:
    """`table`, knowing the column that dates its rows if it has one."""
    if given is not None:
        return replace(table, dated_by=table.find(given))
    if written := written_dates(table):
        return replace(table, dated_by=min(written, key=lambda name: _demerits(table, name)))
    if table.date_name is not None:
        return table
    return _with_joined_date(table) or replace(table, dated_by=_digit_column(table))


def written_dates(table: Table) -> list[str]:
    return [name for name, column in table.columns.items() if column.kind == "date"]


def period_column(table: Table) -> str | None:
    """The one column that is called week, month or the like."""
    periods = [name for name in table.names if name_key(name) in PERIOD_UNITS]
    return periods[0] if len(periods) == 1 else None


def with_clock(table: Table) -> Table:
    """`table` with the times of day joined to its dates, where they have a column of their own."""
    name = table.date_name
    clocks = [
        column
        for column in table.columns.values()
        if column.kind == "text" and column.where(lambda t: TIME_OF_DAY.fullmatch(t.strip())).all()
    ]
    if name is None:
        only = [own for own, column in table.columns.items() if column in clocks]
        return replace(table, dated_by=only[0]) if len(only) == 1 else table
    dates = table.columns[name]
    if len(clocks) != 1 or dates.kind != "date" or ":" in dates.cells[0]:
        return table
    joined = Column.of_text(dates.cells + " " + clocks[0].cells, dates.lines)
    return replace(table, columns=table.columns | {name: joined}, dated_by=name)


def _demerits(table: Table, name: str) -> tuple[bool, ...]:
    """What speaks against a column of dates, the weightiest first."""
    column, text = table.columns[name], words(name)
    return (
        bool(_OF_SOMETHING_ELSE.search(text)),
        len(column.distinct[0]) == 1,
        _has_gaps(column),
        not (name_key(name) in DATE_NAMES or _OF_THE_SALE.search(text)),
    )


def _has_gaps(column: Column) -> bool:
    return any(len(text) < 8 and is_gap(text) for text in column.distinct[0])


def _digit_column(table: Table) -> str | None:
    """A column of numbers such as 202401: the first column, or one that is called so."""
    for place, (name, column) in enumerate(table.columns.items()):
        unit = PERIOD_UNITS.get(name_key(name))
        is_moment = bool(_OF_A_MOMENT.search(words(name))) and "to date" not in words(name)
        called = unit is not None or is_moment
        if column.kind != "number" or not (called or (place == 0 and len(table.columns) > 1)):
            continue
        values = column.parse(".")[0]
        if (dated := digit_dates(values, weeks=unit == "week")) is None:
            if is_moment and serial_moments(values) is not None:
                return name
            continue
        steps = np.diff(np.unique(values))
        if dated[1] == "year":
            in_a_row = len(steps) + 1 >= _FEWEST_YEARS and np.all(np.abs(np.diff(values)) == 1)
            if name == period_column(table) or (in_a_row and not called):
                return name
        elif called or (len(steps) >= 2 and np.any(steps == 1)):
            return name
    return None


def _with_joined_date(table: Table) -> Table | None:
    """`table` with one column of dates made from those of year and month, week or quarter."""
    named = {PERIOD_UNITS.get(name_key(name)): name for name in table.names}
    period = next((unit for unit in ("week", "month", "quarter") if unit in named), None)
    if {"month", "day"} <= named.keys():
        period = "month"
    if period is None or "year" not in named:
        return None
    units = ["year", period, *(["day"] if period == "month" and "day" in named else [])]
    parts = [label_numbers(table.columns[named[unit]]) for unit in units]
    years, numbers, *days = (np.zeros(1) if part is None else part for part in parts)
    if numbered_starts(years, numbers, period) is None or (days and days[0].min() < 1):
        return None
    form = {"week": "{:.0f}-W{:02.0f}", "month": "{:.0f}-{:02.0f}", "quarter": "{:.0f}-Q{:.0f}"}
    texts = map((form[period] + "-{:02.0f}" * len(days)).format, years, numbers, *days)
    name = " + ".join(named[unit] for unit in units)
    joined = Column.of_text(np.array(list(texts), dtype=object), table.lines)
    return replace(table, columns=table.columns | {name: joined}, dated_by=name)
