"""Tables whose periods run across: a row for each item, or a calendar with a row for each year."""

import re
import warnings

import numpy as np

from ambigym.reading.cells import is_period_heading, is_weekday, month_number
from ambigym.reading.column import Column
from ambigym.reading.date_cells import digit_dates
from ambigym.reading.dates import Times, label_numbers, read_times
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.ledger import Ledger, amounts, item_codes, named_rows
from ambigym.reading.names import ITEM_NAMES, LABEL_NAMES, PERIOD_UNITS, listing, meaning, name_key
from ambigym.reading.roles import given_items
from ambigym.reading.table import Table

_QUANTITY_WORD = re.compile(r"^(?:sales|sold|qty|quantity|demand|units|menge|absatz)[ _:.-]+", re.I)
_QUARTER = re.compile(r"(?:\d{2,4}[-_/ ]?)?q[- ]?[1-4](?:[-_/, ]+\d{2,4})?", re.I)


def across_ledger(table: Table, layout: HistoryFormat) -> Ledger | None:
    """The entries of a table with a column for each period, or None if it is not one."""
    if layout.quantity or layout.count or layout.date_column:
        return None
    given = given_items(table, layout)
    headings = _period_headings(table, bool(given))
    others = [name for name in table.names if name not in headings]
    if len(headings) < 2 or not others or given == []:
        return None
    columns = given or [name for name in others if name_key(name) in ITEM_NAMES][:1]
    if not columns:
        key = name_key(others[0])
        if key in PERIOD_UNITS or others[0] == table.date_name:
            return _calendar_ledger(table, others[0], headings)
        is_name = table.columns[others[0]].kind == "text" and key not in LABEL_NAMES
        if table.date_name in others or not (is_name or key == "id" or meaning(others[0])):
            return None
        columns = others[:1]
    elif table.date_name in others and not given and len(headings) < len(others):
        return None
    _warn_of_columns_between(table, headings)
    headings = _without_quarters(table, headings)
    table = table.take(named_rows(table, columns))
    names, items = item_codes(table, columns, np.zeros(len(table), dtype=np.int64))
    dates = Column.of_text(
        np.array([_period_of(name) for name in headings], dtype=object),
        np.zeros(len(headings), dtype=np.int64),
    )
    times = read_times(Table(table.origin, {"heading": dates}), "heading", layout.dates)
    if times.ranks.max() + 1 < len(headings) and times.moments is None:  # labels of several kinds
        times = Times(np.arange(len(headings)))
    periods, rows = np.divmod(np.arange(len(headings) * len(table)), len(table))
    values, faults = amounts(table, headings, names, items[rows])
    times, labels = times.take(periods), dates.take(periods)
    return Ledger(table, rows, times, labels, names, items[rows], values, columns, faults)


def _period_of(heading: str) -> str:
    """The period in a heading such as "Sales W1"."""
    return _QUANTITY_WORD.sub("", heading)


def _without_quarters(table: Table, headings: list[str]) -> list[str]:
    """Among shorter periods, a quarter is their subtotal."""
    quarters = [name for name in headings if _QUARTER.fullmatch(_period_of(name))]
    if not 0 < 2 * len(quarters) < len(headings):
        return headings
    warnings.warn(f"{table.source}: left out {listing(quarters)} as subtotals", stacklevel=2)
    return [name for name in headings if name not in quarters]


def _warn_of_columns_between(table: Table, headings: list[str]) -> None:
    between = table.names[table.names.index(headings[0]) : table.names.index(headings[-1])]
    if others := sorted(set(between) - set(headings)):
        warnings.warn(
            f"{table.source}: left out {listing(others)}, whose headings name no period",
            stacklevel=2,
        )


def _period_headings(table: Table, items_known: bool) -> list[str]:
    """The names that are periods. Bare numbers may be item codes, so they need a further sign."""
    if len(headings := [name for name in table.names if is_period_heading(_period_of(name))]) > 1:
        return headings
    numbers = [name for name in table.names if name.isascii() and name.isdigit()]
    values = np.array(numbers, dtype=np.float64)
    if len(numbers) < 3 or table.date_name is not None:
        return []
    in_a_row = np.mean(np.abs(np.diff(values)) == 1) > 0.5
    has_items = items_known or any(name_key(name) in ITEM_NAMES | {"name"} for name in table.names)
    is_dates = digit_dates(values) is not None and (in_a_row or values.min() > 10_000)
    return numbers if is_dates or (in_a_row and has_items) else []


def _calendar_ledger(table: Table, label: str, headings: list[str]) -> Ledger | None:
    """One item's history that reads like a page: years by months, or weeks by weekdays."""
    months = [month_number(name) for name in headings]
    if None in months and not all(map(is_weekday, headings)):
        return None
    rows, places = np.divmod(np.arange(len(table) * len(headings)), len(headings))
    years = label_numbers(table.columns[label]) if None not in months else None
    if years is not None and digit_dates(years) is not None:
        texts = [f"{year:.0f}-{month:02}" for year in years for month in months]
        times = Times.at(np.array(texts, dtype="datetime64[M]"), "month")
    else:
        texts = [f"{row} {name}" for row in table.text(label) for name in headings]
        order = read_times(table, label, None).ranks.argsort(kind="stable").argsort()
        times = Times(order[rows] * len(headings) + places)
    labels = Column.of_text(np.array(texts, dtype=object), table.lines[rows])
    values = table.matrix(headings, "nan").ravel()
    return Ledger(table, rows, times, labels, ["demand"], np.zeros_like(rows), values)
