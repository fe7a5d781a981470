"""Long format (date, item, quantity): telling it from other tables, and widening it."""

import unicodedata
import warnings

import numpy as np

from ambigym._checks import InputError
from ambigym._text import tidy
from ambigym._types import Floats, Ints
from ambigym.reading.cells import TIME_OF_DAY, is_period_heading
from ambigym.reading.column import Column
from ambigym.reading.formats import HistoryFormat, check_size
from ambigym.reading.names import (
    ITEM_NAMES,
    LABEL_NAMES,
    PERIOD_NAMES,
    QUANTITY_NAMES,
    listing,
    name_key,
)
from ambigym.reading.table import Table

_FEWEST_DATES = 5  # On fewer, the same numbers may come each time by chance.


def item_column(table: Table, layout: HistoryFormat, ranks: Ints | None) -> str | None:
    """The column that names each row's item, if the table is long. `ranks` order its dates."""
    if layout.item is not None:
        declined = layout.item == "none" and not table.has("none")
        return None if declined else table.find(layout.item)
    candidates = [name for name in table.names if name_key(name) in ITEM_NAMES]
    suspects: list[str] = []
    dates_repeat = ranks is not None and ranks.max() + 1 < len(table)
    if not (dates_repeat or layout.quantity):
        candidates = [name for name in candidates if _names_items(table, name)]
    if not candidates and (period := period_column(table)) and ranks is None:
        # Months and weeks come round again, so only a full grid of them and items is a sign.
        periods = table.columns[period].distinct[1]
        candidates = [n for n, pairs in _varying_within(table, periods) if pairs == len(table)]
    elif not candidates and ranks is not None and dates_repeat:
        candidates = [name for name, _ in _varying_within(table, ranks)]
        if not (candidates or layout.sum_repeats):
            suspects = _codes_within(table, ranks)
    if suspects or len(candidates) > 1 or (layout.quantity and not candidates):
        raise InputError(
            f"{table.source} seems to be in long format: give --item with the column that names "
            f"the item (one of {listing(candidates or suspects or table.names)}), or --item none"
        )
    return candidates[0] if candidates else None


def period_column(table: Table) -> str | None:
    """The one column that is called week, month or the like."""
    periods = [name for name in table.names if name_key(name) in PERIOD_NAMES]
    return periods[0] if len(periods) == 1 else None


def _names_items(table: Table, name: str) -> bool:
    """Whether a column called "item" is more than one item's demand, or a constant remark."""
    column, measured = table.columns[name], set(table.measured_names()) - {name}
    is_label = column.kind == "text" or any(name_key(other) in QUANTITY_NAMES for other in measured)
    return bool(measured) and is_label and (len(measured) == 1 or len(column.distinct[0]) > 1)


def _varying_within(table: Table, periods: Ints) -> list[tuple[str, int]]:
    """The columns of text that differ within a period, each with its (period, text) pairs."""
    counts = (
        (name, _pairs(column.distinct[1], periods))
        for name, column in table.columns.items()
        if column.kind == "text"
        and name_key(name) not in LABEL_NAMES
        and not TIME_OF_DAY.fullmatch(column.cells[0].strip())
    )
    return [(name, pairs) for name, pairs in counts if pairs > periods.max() + 1]


def _codes_within(table: Table, ranks: Ints) -> list[str]:
    """The columns of numbers that have the same few values on every date, as item codes do."""
    measured, dates = table.measured_names(), int(ranks.max()) + 1
    if len(measured) < 2 or dates < _FEWEST_DATES:
        return []
    codes = {name: table.columns[name].distinct[1] for name in measured}
    return [
        name
        for name, own in codes.items()
        if (own.max() + 1) * dates == len(table) == _pairs(own, ranks)
    ]


def dates_as_rows(table: Table) -> Table | None:
    """The long form of a table that has a row for each item and a column for each date."""
    dates = [name for name in table.names if is_period_heading(name)]
    others = [name for name in table.names if name not in dates]
    if len(dates) < 2 or not others or table.date_name in others:
        return None
    item = next((name for name in others if name_key(name) in ITEM_NAMES), others[0])
    if table.columns[item].kind != "text" and name_key(item) not in ITEM_NAMES | {"id"}:
        return None
    rows = np.tile(np.arange(len(table)), len(dates))
    lines = table.lines[rows]
    columns = {
        "date": Column.of_text(np.repeat(np.array(dates, dtype=object), len(table)), lines),
        "item": table.columns[item].take(rows),
        "quantity": Column.of_numbers(table.matrix(dates, "nan").ravel("F"), lines),
    }
    return Table(table.origin, columns)


def _quantity_column(table: Table, item: str, given: str | None) -> str:
    if given is not None:
        return table.find(given)
    measured = [name for name in table.measured_names() if name != item]
    candidates = [name for name in measured if name_key(name) in QUANTITY_NAMES] or measured
    if len(candidates) != 1:
        raise InputError(
            f"{table.source} seems to be in long format, with the item in {item!r}: give "
            f"--quantity with the column to use (one of {listing(candidates or table.names)}), "
            "or --item none"
        )
    return candidates[0]


def widen(
    table: Table, date: str | None, ranks: Ints | None, item: str, layout: HistoryFormat
) -> Table:
    import pandas as pd

    values = table.numbers(_quantity_column(table, item, layout.quantity), "nan")
    names, items = _items(table, item, ranks)
    if ranks is None:  # Without dates, an item's rows are its periods.
        ranks = np.array(pd.Series(items).groupby(items).cumcount(), dtype=np.int64)
    periods = int(ranks.max()) + 1
    check_size(f"{table.source}, with a column for each item,", periods, len(names))
    places = items * periods + ranks
    rows_at = np.bincount(places, minlength=len(names) * periods)
    if rows_at.max() > 1 and not layout.sum_repeats:
        earlier, row = first_repeat(places)
        raise InputError(
            f"{table.where(row)}: {names[items[row]]!r} already has a row for this date, on "
            f"{table.origin.place(table.lines[earlier])}. Remove one, or give --sum-repeats to "
            f"add them up (or --item none, if {item!r} does not name items)"
        )
    sums = sums_at(places, values, len(rows_at))
    sums[rows_at == 0] = np.nan
    lines = np.zeros(len(rows_at), dtype=np.int64)
    lines[places] = table.lines
    first = np.unique(ranks, return_index=True)[1]
    label = date or "period"
    while label in names:
        label += " "
    columns = {
        label: table.columns[date].take(first)
        if date
        else Column.of_numbers(np.arange(1.0, periods + 1), table.lines[first])
    }
    for index, name in enumerate(names):
        part = slice(index * periods, (index + 1) * periods)
        columns[name] = Column.of_numbers(sums[part], lines[part])
    return Table(table.origin, columns, items=names)


def _items(table: Table, item: str, ranks: Ints | None) -> tuple[list[str], Ints]:
    """The items' names, and each row's item. "Tea" and "tea." are one, unless they share a date."""
    texts, codes = table.columns[item].distinct
    texts = [tidy(text) for text in texts]
    table.require(item, np.array([bool(text) for text in texts])[codes], "name an item")
    names, exact = _group(texts, texts, codes)
    keys = [unicodedata.normalize("NFKC", text).casefold().rstrip(".") for text in texts]
    merged_names, merged = _group(texts, keys, codes)
    if len(merged_names) == len(names) or (
        ranks is not None and _pairs(merged, ranks) < _pairs(exact, ranks)
    ):
        return names, exact
    respelled = sorted(set(names) - set(merged_names))
    warnings.warn(
        f"{table.source}: counted {listing(respelled)} with the item of the same name in another "
        "spelling",
        stacklevel=4,
    )
    return merged_names, merged


def _group(texts: list[str], keys: list[str], codes: Ints) -> tuple[list[str], Ints]:
    """Join the texts that have one key, under the spelling that most rows have."""
    groups = {key: index for index, key in enumerate(dict.fromkeys(keys))}
    rarest_first = np.argsort(-np.bincount(codes), kind="stable")[::-1]
    spelling = {keys[index]: texts[index] for index in rarest_first}
    return [spelling[key] for key in groups], np.array([groups[key] for key in keys])[codes]


def sums_at(places: Ints, values: Floats, length: int = 0) -> Floats:
    """The sum of the values at each place; a gap among them leaves a gap."""
    return np.asarray(np.bincount(places, values, length), dtype=np.float64)


def _pairs(items: Ints, ranks: Ints) -> int:
    return len(np.unique(items * (ranks.max() + 1) + ranks))


def first_repeat(keys: Ints) -> tuple[int, int]:
    """The first row whose key was seen before, after the row where that was."""
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    row = int(np.argmax(repeated))
    return int(np.argmax(keys == keys[row])), row
