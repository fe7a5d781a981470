"""Which columns of a table name the item, and which hold the quantity."""

import re
import warnings

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats, Ints
from ambigym.reading.cells import TIME_OF_DAY, has_currency
from ambigym.reading.date_column import period_column
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.names import (
    CLOSE_NAMES,
    DESCRIPTION_NAMES,
    ITEM_NAMES,
    LABEL_NAMES,
    NUMBERING_NAMES,
    bare_key,
    listing,
    meaning,
    name_key,
    words,
)
from ambigym.reading.table import Table

_FEWEST_DATES = 5  # On fewer, the same numbers may come each time by chance.
_PLAIN_QUANTITIES = ("quantity", "qty", "demand", "units", "unitssold", "menge")
_MONEY_OR_UNITS = re.compile(r"\b(?:sales|amount|total|value|sum|summe|ventes|ventas)\b")
_COUNT_REMEDY = "give --count if each row is one unit sold, or --quantity with the column of units"


def pair_count(items: Ints, periods: Ints) -> int:
    """How many different (item, period) pairs the rows have."""
    pairs = np.sort(items * (periods.max() + 1) + periods)
    return int(np.count_nonzero(np.diff(pairs))) + 1


def given_items(table: Table, layout: HistoryFormat) -> list[str] | None:
    """The columns that --item names: none for `--item none`, and None if it was not given."""
    if not layout.item_columns:
        return None
    if layout.item_columns == ("none",) and not table.has("none"):
        return []
    return table.select(layout.item_columns)


def item_columns(
    table: Table, layout: HistoryFormat, periods: Ints | None, in_runs: bool
) -> list[str]:
    """The columns that name each row's item; none unless the table is long.

    `periods` numbers the rows' dates from 0, if they have any. With `in_runs`, numbers that come
    once on every date label the runs of a log, and are no item codes.
    """
    if (given := given_items(table, layout)) is not None:
        return given
    candidates = _called(table, ITEM_NAMES)
    suspects: list[str] = []
    dates_repeat = periods is not None and periods.max() + 1 < len(table)
    if not (dates_repeat or layout.quantity or layout.count):
        candidates = [name for name in candidates if _names_items(table, name)]
    candidates = _without_twins(table, candidates)
    if not candidates and periods is None and (period := period_column(table)):
        # Months and weeks come round again, so only a full grid of them and items is a sign.
        numbered = table.columns[period].distinct[1]
        candidates = [n for n, pairs in _varying_within(table, numbered) if pairs == len(table)]
    elif not candidates and periods is not None and dates_repeat:
        varying = [name for name, _ in _varying_within(table, periods)]
        candidates = [name for name in varying if name in _called(table, DESCRIPTION_NAMES)]
        candidates = candidates or _likely_items(table, varying, periods)
        if not (candidates or layout.sum_repeats or in_runs):
            suspects = _codes_within(table, periods)
    pooled = layout.sum_repeats or layout.period or (periods is not None and not dates_repeat)
    if suspects or len(candidates) > 1 or (layout.quantity and not (candidates or pooled)):
        raise InputError(
            f"{table.source} seems to be in long format: give --item with the column that names "
            f"the item (one of {listing(candidates or suspects or table.names)}), or --item none"
        )
    return candidates


def _called(table: Table, keys: set[str]) -> list[str]:
    return [n for n in table.names if name_key(n) in keys and table.columns[n].kind != "gap"]


def _names_items(table: Table, name: str) -> bool:
    """Whether a column called "item" is more than one item's demand, or a constant remark."""
    column, measured = table.columns[name], set(table.measured_names()) - {name}
    is_label = column.kind == "text" or any(meaning(other) == "quantity" for other in measured)
    return bool(measured) and is_label and (len(measured) == 1 or len(column.distinct[0]) > 1)


def _varying_within(table: Table, periods: Ints) -> list[tuple[str, int]]:
    """The columns of text that differ within a period, each with its (period, text) pairs."""
    counts = (
        (name, pair_count(column.distinct[1], periods))
        for name, column in table.columns.items()
        if column.kind == "text"
        and name_key(name) not in LABEL_NAMES
        and not TIME_OF_DAY.fullmatch(column.cells[0].strip())
    )
    return [(name, pairs) for name, pairs in counts if pairs > periods.max() + 1]


def _likely_items(table: Table, names: list[str], periods: Ints) -> list[str]:
    """Those of `names` that are not a detail of the sale, such as its number or means of payment.

    Such a column is still the item if it is alone in making each row of a period different.
    """
    likely = []
    for name in names:
        texts, codes = table.columns[name].distinct
        pairs = pair_count(codes, periods)
        comes_again = pairs > len(texts) or periods.max() == 0
        if comes_again and meaning(name) in (None, "place"):
            likely.append(name)
        elif comes_again and pairs == len(table) and len(names) == 1:
            likely += [] if name_key(name) in ("run", "episode", "batch", "trial") else [name]
    return likely


def _without_twins(table: Table, names: list[str]) -> list[str]:
    """One of several columns that tell the same items apart, as a code and a name do."""
    if len(names) < 2:
        return names
    blanks = {name: np.count_nonzero(~table.columns[name].where(str.strip)) for name in names}
    full = [name for name in names if blanks[name] == min(blanks.values())]
    codes = [table.columns[name].distinct[1] for name in full]
    if not all(np.array_equal(codes[0], other) for other in codes):
        return names
    return [min(full, key=lambda name: sum(map(str.isdigit, table.columns[name].cells[0])))]


def _codes_within(table: Table, periods: Ints) -> list[str]:
    """The columns of numbers that have the same few values on every date, as item codes do."""
    measured, dates = table.measured_names(), int(periods.max()) + 1
    if len(measured) < 2 or dates < _FEWEST_DATES:
        return []
    codes = {name: table.columns[name].distinct[1] for name in measured}
    return [
        name
        for name, own in codes.items()
        if (own.max() + 1) * dates == len(table) == pair_count(own, periods)
    ]


def value_column(table: Table, items: list[str]) -> str:
    """In a long table of returns or measurements, the column that holds them."""
    measured = [name for name in table.measured_names() if name not in items]
    for key in ("return", "returns", *CLOSE_NAMES, *_PLAIN_QUANTITIES):
        if found := [name for name in measured if name_key(name) == key]:
            return found[0]
    return _only(table, items, measured)


def quantity_column(table: Table, items: list[str], lists_sales: bool) -> str:
    """In a long table of demand, the column of units. `lists_sales`: it has a row a sale."""
    candidates = _units_among(table, [n for n in table.measured_names() if n not in items])
    plain = [name for name in candidates if name_key(name) in _PLAIN_QUANTITIES]
    called = [name for name in candidates if meaning(name) == "quantity"]
    name = _only(table, items, plain or called or candidates)
    _warn_if_money(table, name, lists_sales)
    return name


def demand_columns(table: Table, lists_sales: bool) -> list[str] | None:
    """In a table with a column for each item, the items, if some of its numbers are none.

    An item may be called anything, even "Tips". So a name counts against a column only in a list
    of sales, or beside a column that is called a quantity.
    """
    measured = table.measured_names()
    called = [name for name in measured if meaning(name) == "quantity"]
    if not (lists_sales or any(name_key(name) in _PLAIN_QUANTITIES for name in called)):
        if money := [name for name in measured if _is_money(table, name)]:
            warnings.warn(
                f"{table.source}: {listing(money)} may be money, and is read as units of demand. "
                "Give --column with the items, or --count if each row is one unit sold",
                stacklevel=2,
            )
        return None
    units = _units_among(table, measured)
    if called:
        units = [
            name for name in units if name in called or not _MONEY_OR_UNITS.search(words(name))
        ]
    elif len(units) == 1:
        _warn_if_money(table, units[0], lists_sales=False)
    if others := [name for name in measured if name not in units]:
        warnings.warn(
            f"{table.source}: left out {listing(others)} (money, stock or an identifier, by the "
            "name). To use such a column, give --quantity with it",
            stacklevel=2,
        )
    return units if others else None


def _only_rises(values: Floats) -> bool:
    """Whether a column runs one way down the table, as the numbers of receipts do."""
    steps = np.diff(values)
    one_way = np.all(steps >= 0) or np.all(steps <= 0)
    return bool(one_way and np.count_nonzero(steps) >= _FEWEST_DATES)


def _units_among(table: Table, names: list[str]) -> list[str]:
    """The columns that may hold units sold. A table without one is refused."""
    units = [
        name
        for name in names
        if meaning(name) in (None, "quantity", "detail")
        and bare_key(name) not in NUMBERING_NAMES | ITEM_NAMES
        and not _is_money(table, name)
    ]
    if not units:
        found = f" ({listing(names)}: money or an identifier, not units)" if names else ""
        raise InputError(f"{table.source} has no column of units sold{found}: {_COUNT_REMEDY}")
    return units


def _is_money(table: Table, name: str) -> bool:
    column = table.columns[name]
    in_cells = column.values is None and any(map(has_currency, column.cells[:20]))
    return in_cells or meaning(name) == "money"


def _warn_if_money(table: Table, name: str, lists_sales: bool) -> None:
    if meaning(name) == "quantity":
        return
    values = table.parsed(name)[0]
    has_cents = _MONEY_OR_UNITS.search(words(name)) and np.any(values % 1 > 0)
    if lists_sales or has_cents or _only_rises(values):
        warnings.warn(
            f"{table.source}: {name!r} is read as units sold. If it is money or a receipt's "
            f"number, {_COUNT_REMEDY}",
            stacklevel=3,
        )


def _only(table: Table, items: list[str], candidates: list[str]) -> str:
    if len(candidates) != 1:
        raise InputError(
            f"{table.source} seems to be in long format, with the item in {listing(items)}: give "
            f"--quantity with the column to use (one of {listing(candidates or table.names)}), "
            "--count if each row is one unit, or --item none"
        )
    return candidates[0]
