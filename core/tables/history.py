"""Tables over time: rows in date order, and a column for each item however the file has them."""

import unicodedata
import warnings

import numpy as np

from ambigym._checks import InputError
from ambigym._files import PathLike
from ambigym._types import Floats, Ints
from ambigym.tables.cells import TIME_OF_DAY, tidy
from ambigym.tables.column import Column
from ambigym.tables.dates import time_ranks
from ambigym.tables.formats import HistoryFormat, check_size
from ambigym.tables.names import ITEM_NAMES, PERIOD_NAMES, QUANTITY_NAMES, listing, name_key
from ambigym.tables.reader import read_table
from ambigym.tables.table import Table


def read_history(path: PathLike, layout: HistoryFormat | None = None) -> Table:
    """Read a table with a row for each period, oldest first, and a column for each item.

    A file in long format (date, item, quantity) is turned into that. Where it has no row for an
    item on a date, the result has a gap.
    """
    layout = layout or HistoryFormat()
    table = read_table(path, layout)
    date = None if layout.dates == "ignore" else table.date_name
    ranks = None if date is None else time_ranks(table, date, layout.dates)
    repeats = ranks is not None and ranks.max() + 1 < len(table)
    item = _item_column(table, layout, repeats)
    if item is not None:
        periods = [name for name in table.names if name_key(name) in PERIOD_NAMES and name != item]
        if date is None and layout.dates != "ignore" and len(periods) == 1:
            date, ranks = periods[0], time_ranks(table, periods[0], None)
        return _widen(table, date, ranks, item, layout)
    if date is None or ranks is None:
        if layout.sum_repeats:
            raise InputError(f"--sum-repeats needs a column of dates, and {table.source} has none")
        return table
    if repeats and layout.sum_repeats:
        first = np.unique(ranks, return_index=True)[1]
        sums = {
            name: Column.of_numbers(_sums(ranks, table.numbers(name, "nan")), table.lines[first])
            for name in table.measured_names()
        }
        return Table(table.source, sums | {date: table.columns[date].take(first)})
    if repeats:
        warnings.warn(
            f"{table.where(_first_repeat(ranks)[1])} repeats a date. Each row is read as a period "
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


def _item_column(table: Table, layout: HistoryFormat, dates_repeat: bool) -> str | None:
    """The column that names each row's item, if the table is in long format."""
    if layout.item is not None:
        declined = layout.item == "none" and not table.has("none")
        return None if declined else table.find(layout.item)
    candidates = [name for name in table.names if name_key(name) in ITEM_NAMES]
    if not (dates_repeat or layout.quantity):  # A column of numbers may be one item's demand.
        numbered = any(name_key(name) in PERIOD_NAMES | QUANTITY_NAMES for name in table.names)
        candidates = [
            name
            for name in candidates
            if len(measured := set(table.measured_names()) - {name}) > 0
            and (table.columns[name].kind == "text" or (numbered and _has_quantity(measured)))
            and (len(measured) == 1 or len(table.columns[name].distinct[0]) > 1)
        ]
    elif not candidates:
        candidates = [
            name
            for name, column in table.columns.items()
            if column.kind == "text"
            and name != table.date_name
            and len(column.distinct[0]) > 1
            and not TIME_OF_DAY.fullmatch(column.cells[0].strip())
        ]
    if len(candidates) > 1 or (layout.quantity and not candidates):
        raise InputError(
            f"{table.source} seems to be in long format: give --item with the column that names "
            f"the item (one of {listing(candidates or table.names)}), or --item none"
        )
    return candidates[0] if candidates else None


def _has_quantity(names: set[str]) -> bool:
    return any(name_key(name) in QUANTITY_NAMES for name in names)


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


def _widen(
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
        earlier, row = _first_repeat(places)
        raise InputError(
            f"{table.where(row)}: {names[items[row]]!r} already has a row for this date, on line "
            f"{table.lines[earlier]}. Remove one, or give --sum-repeats to add them up"
        )
    sums = _sums(places, values, len(rows_at))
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
    return Table(table.source, columns, items=names)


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


def _sums(places: Ints, values: Floats, length: int = 0) -> Floats:
    """The sum of the values at each place; a gap among them leaves a gap."""
    return np.asarray(np.bincount(places, values, length), dtype=np.float64)


def _pairs(items: Ints, ranks: Ints) -> int:
    return len(np.unique(items * (ranks.max() + 1) + ranks))


def _first_repeat(keys: Ints) -> tuple[int, int]:
    """The first row whose key was seen before, after the row where that was."""
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    row = int(np.argmax(repeated))
    return int(np.argmax(keys == keys[row])), row
