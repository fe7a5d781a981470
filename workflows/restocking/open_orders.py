"""`--arriving`: the open orders of each item, by the period in which they go on sale."""

import dataclasses
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ambigym._checks import InputError
from ambigym._files import Source
from ambigym._types import Ints
from ambigym.agents.restock.terms import LARGEST
from ambigym.agents.restock.timeline import Timeline
from ambigym.reading.date_column import period_column
from ambigym.reading.dates import label_numbers, read_times
from ambigym.reading.names import (
    DATE_NAMES,
    ITEM_NAMES,
    PERIOD_UNITS,
    listing,
    meaning,
    name_key,
    words,
)
from ambigym.reading.origin import NoRowsError
from ambigym.reading.periods import DateArray
from ambigym.reading.reader import read_table
from ambigym.reading.table import Table
from ambigym.reading.timeline import History
from ambigym.workflows.restocking.item_table import item_rows
from ambigym.workflows.restocking.shop import Stocked

_ORDERS = ("day-first", "month-first")
_OF_A_TIME = DATE_NAMES | PERIOD_UNITS.keys()
_OF_ARRIVAL = re.compile(r"arriv|deliver|due|\beta\b|expect|liefer")


def with_open_orders(
    items: Mapping[str, Stocked],
    source: Source,
    history: History,
    timeline: Timeline,
    order: str | None,
) -> dict[str, Stocked]:
    """`items` with the orders of the table `source`. `order` is that of day and month."""
    due: dict[str, list[tuple[int, float]]] = {name: [] for name in items}
    try:
        table = read_table(source)
    except NoRowsError:  # Nothing is on order.
        pass
    else:
        when, quantity = _columns(table)
        units, periods = table.numbers(quantity), _periods(table, when, history, timeline, order)
        table.require(quantity, (units >= 0) & (units <= LARGEST), f"be from 0 to {LARGEST:.0e}")
        rows = _rows(table, [name for name in table.names if name not in (when, quantity)], history)
        for name in due.keys() & rows.keys():
            due[name] = [(int(periods[row]), float(units[row])) for row in rows[name]]
        if len(overdue := np.flatnonzero(periods < 0)):
            warnings.warn(
                f"{table.where(overdue[0])}: an order was due before the periods ahead (in "
                f"{len(overdue):,} of {len(table):,} rows), and is taken to come with today's. "
                "Give its new date, or remove it if it has come",
                stacklevel=2,
            )
        if len(late := np.flatnonzero(periods >= len(timeline.phase) - len(history))):
            warnings.warn(
                f"{table.where(late[0])}: an order is due only after all that is planned, so it "
                "meets none of the demand ahead. Check its date",
                stacklevel=2,
            )
    return {name: _with(item, due[name]) for name, item in items.items()}


def _with(item: Stocked, orders: list[tuple[int, float]]) -> Stocked:
    """The dated orders are a part of `on_order`, so one that is given twice counts once."""
    terms = item.terms
    periods = [terms.lead_time if period < 0 else period for period, _ in orders]
    arriving = np.bincount(np.array(periods, np.int64), [units for _, units in orders]).tolist()
    on_order = max(terms.on_order, float(sum(arriving)))
    terms = dataclasses.replace(
        terms, on_order=on_order, arriving=tuple(arriving), stock_known=True
    )
    return dataclasses.replace(item, terms=terms)


def _columns(table: Table) -> tuple[str, str]:
    """The columns of the date or period of arrival, and of the quantity."""
    times = [
        name
        for name, column in table.columns.items()
        if column.kind == "date" or _OF_A_TIME.intersection(words(name).split())
    ]
    times = [name for name in times if _OF_ARRIVAL.search(words(name))] or times
    quantities = [name for name in table.names if meaning(name) == "quantity"]
    if len(times) != 1 or len(quantities) != 1:
        raise InputError(
            f"--arriving: {table.source} must have a column for the item, one for the date of "
            "arrival (or 'period', from 1 for the next), and one called 'quantity'. Its columns "
            f"are: {listing(table.names)}"
        )
    return times[0], quantities[0]


def _rows(table: Table, columns: list[str], history: History) -> Mapping[str, list[int]]:
    """Each item's rows. A history of one item needs no column that names it."""
    names = history.items or history.measured_names()
    several = any(name_key(name) in ITEM_NAMES and len({*table.text(name)}) > 1 for name in columns)
    if len(names) == 1 and not (several or (columns and history.roles.items)):
        return {names[0]: list(range(len(table)))}
    if not columns:
        raise InputError(f"--arriving: {table.source} has no column that names the item: add one")
    keys, rows = item_rows(table, columns, history)
    table.require(keys[0], ~table.columns[keys[0]].where(lambda text: not text.strip()), "be given")
    return rows


def _periods(
    table: Table, column: str, history: History, timeline: Timeline, order: str | None
) -> Ints:
    """When each row arrives, from 0 for the next period. The end of the timeline is the latest."""
    today, dates = len(history), timeline.dates
    if table.columns[column].kind == "number" and read_times(table, column, None).local is None:
        numbers, label = table.integers(column), history.roles.date or period_column(history)
        labels = label_numbers(history.columns[label]) if label and dates is None else None
        if labels is not None and numbers.max() > labels[-1]:  # They carry on the history's.
            numbers = numbers - int(labels[-1])
        return np.minimum(numbers - 1, len(timeline.phase) - today)
    if dates is None:
        raise InputError(
            f"--arriving: {table.source} has dates, and {history.source} has no calendar: give a "
            "column 'period' in their place, from 1 for the next"
        )
    days = _days(table, column, order, dates[today])
    if timeline.period == "day":  # What comes on a closed day is on sale on the next open one.
        return np.where(days > dates[today - 1], np.searchsorted(dates, days), 0) - today
    return np.searchsorted(dates, days, "right") - 1 - today


def _days(table: Table, column: str, order: str | None, today: np.datetime64) -> DateArray:
    """The dates. One such as 01/07 is read in the way that is near `today`, if just one is."""
    readings = []
    for way in [order] if order in _ORDERS else _ORDERS:
        with suppress(InputError):
            if (local := read_times(table, column, way).local) is not None:
                readings.append(local.astype("datetime64[D]"))
    if not readings:
        raise InputError(
            f"--arriving: {column!r} of {table.source} must be a date in every row, such as "
            "2025-01-31. Remove an order whose date is not known, and count it in --on-order"
        )
    if np.array_equal(readings[0], readings[-1]):
        return readings[0]
    near = [days for days in readings if np.all((days > today - 60) & (days < today + 366))]
    if len(near) != 1:
        row = int(np.argmax(readings[0] != readings[1]))
        raise InputError(
            f"{table.where(row)}: {table.text(column)[row]!r} may have the day or the month first: "
            "give --dates day-first or --dates month-first"
        )
    return near[0]
