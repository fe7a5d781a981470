"""Each item's terms: its row of the `--items` table, and else the flags."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._files import Source
from ambigym._types import Floats
from ambigym.agents.restock.terms import ItemTerms, checked_term
from ambigym.agents.restock.timeline import PERIODS_A_YEAR
from ambigym.reading.names import ITEM_NAMES, listing, name_key
from ambigym.reading.reader import read_table
from ambigym.reading.table import Table
from ambigym.reading.timeline import History

#: Where no holding cost is given, keeping a unit for a year costs this share of its cost.
YEARLY_HOLDING = 0.25

# Other headings of a term's column.
_ALSO_CALLED = {
    "price": ("unit price", "selling price"),
    "cost": ("unit cost",),
    "holding": ("holding cost",),
    "lead_time": ("lead",),
    "review_period": ("review",),
    "shelf_life": (),
    "order_cost": (),
    "pack_size": ("pack", "case size", "case pack", "pack qty"),
    "min_order": ("minimum order", "minimum", "moq", "min order qty", "minimum order quantity"),
    "fill_rate": ("target fill rate",),
    "on_hand": ("stock on hand", "stock", "in stock", "qty on hand", "quantity on hand"),
    "on_order": ("stock on order", "ordered", "qty on order", "quantity on order"),
}


def flag(term: str) -> str:
    """The flag that sets a term."""
    return "--" + term.replace("_", "-")


class ItemTable:
    """The terms of the items of `history`.

    Args:
        source: A table with a row for each item and a column for each term, if there is one.
        history: The demand, whose columns the items are.
        defaults: The terms that were given for all items, by name; None where not given.
    """

    def __init__(
        self,
        source: Source | None,
        history: History,
        defaults: Mapping[str, Any],
    ) -> None:
        self._defaults = {
            term: checked_term(term, value, flag(term))
            for term, value in defaults.items()
            if value is not None
        }
        self._periods_a_year = PERIODS_A_YEAR[history.period or "day"]
        self._table = None if source is None else read_table(source)
        self._rows: dict[str, list[int]] = {}
        self._columns: dict[str, str] = {}
        self._numbers: dict[str, Floats] = {}
        if self._table is not None:
            self._index(self._table, history)
        for term in ("price", "cost"):
            if term not in self._defaults and term not in self._columns:
                raise InputError(f"give {flag(term)}, or --items with a column {term!r}")

    def gives(self, term: str) -> bool:
        """Whether a flag or a column has set `term`."""
        return term in self._defaults or term in self._columns

    def lists(self, name: str) -> bool:
        """Whether the item has a row, or there is no table that it could be missing from."""
        return self._table is None or name in self._rows

    def terms(self, name: str) -> ItemTerms:
        """The item's terms. An empty cell takes the flag's value."""
        given: dict[str, Any] = self._defaults | self._own(name)
        for term in ("price", "cost"):
            if term not in given:
                raise InputError(
                    f"{name!r} has no {term}: give it in --items, or give {flag(term)}"
                )
        given.setdefault("holding", YEARLY_HOLDING * given["cost"] / self._periods_a_year)
        return ItemTerms(**given, stock_known="on_hand" in given or "on_order" in given)

    def _index(self, table: Table, history: History) -> None:
        self._columns = {
            term: table.find(term, *others)
            for term, others in _ALSO_CALLED.items()
            if any(map(table.has, (term, *others)))
        }
        rest = [name for name in table.names if name not in self._columns.values()]
        if not (rest and self._columns):
            raise InputError(
                f"{table.source} must have a column that names the item, and some of "
                f"{', '.join(_ALSO_CALLED)}. Its columns are: {listing(table.names)}"
            )
        for term, column in self._columns.items():
            _check_unit(table, term, column, history.period or "day")
            with suppress(InputError):  # Then each cell is read alone, and costs only its item.
                self._numbers[term] = table.numbers(column, "nan")
        keys, self._rows = item_rows(table, rest, history)
        if unused := [name for name in rest if name not in keys]:
            warnings.warn(
                f"{table.source}: did not use {listing(unused)}. The terms are called "
                f"{', '.join(_ALSO_CALLED)}",
                stacklevel=2,
            )

    def _own(self, name: str) -> dict[str, float]:
        if self._table is None or name not in self._rows:
            return {}
        table, (row, *repeats) = self._table, self._rows[name]
        if repeats:
            raise InputError(f"{table.where(repeats[0])}: {name!r} has a row already. Remove one")
        own = {}
        for term, column in self._columns.items():
            if term in self._numbers:
                value = self._numbers[term][row]
            else:
                (value,) = table.take(np.array([row])).numbers(column, "nan")
            if not math.isnan(value):
                own[term] = checked_term(term, value, f"{table.where(row)}: {column!r} of {name!r}")
        return own


def item_rows(
    table: Table, columns: list[str], history: History
) -> tuple[list[str], dict[str, list[int]]]:
    """Those of `columns` that name the items of `history`, and each item's rows of `table`."""
    keys, names = _item_names(table, columns, history)
    found, rows = list(map(_finder(history), names)), defaultdict(list)
    for row, name in enumerate(found):
        if name is not None:
            rows[name].append(row)
    if unknown := [name for name, own in zip(names, found, strict=True) if name and not own]:
        warnings.warn(
            f"{table.source}: {history.source} has no sales of {listing(unknown, 5)}, so there is "
            "no order for them",
            stacklevel=2,
        )
    return keys, dict(rows)


def _check_unit(table: Table, term: str, column: str, period: str) -> None:
    """Refuse a heading such as "lead time (weeks)" where the history counts days."""
    if term in ("holding", "lead_time", "review_period", "shelf_life"):
        unit = re.search(
            r"[(\[].*?(hour|day|daily|week|wk|month|quarter|year|annu|%)", column.lower()
        )
        if unit and unit[1].replace("daily", "day").replace("wk", "week") != period:
            wanted = f"money a {period}" if term == "holding" else f"{period}s"
            raise InputError(
                f"{table.source}: the column {column!r} must be in {wanted}, since the history "
                f"counts {period}s. Convert it and its heading, or change --period"
            )


def _finder(history: History) -> Callable[[str], str | None]:
    """Finds an item's name in `history`, also where a spreadsheet has dropped its leading zeros."""
    by_number = defaultdict(list)
    for name in filter(str.isdigit, history.names):
        by_number[name.lstrip("0")].append(name)

    def find(name: str) -> str | None:
        if history.has(name):
            return history.find(name)
        same = by_number.get(name.lstrip("0"), []) if name else []
        return same[0] if len(same) == 1 else None

    return find


def _item_names(table: Table, columns: list[str], history: History) -> tuple[list[str], list[str]]:
    """The columns that name the items best, and the names. Several are joined as "S1 / mug"."""
    find = _finder(history)
    by_heading = sorted(columns, key=lambda name: name_key(name) not in ITEM_NAMES)
    choices = [[name] for name in by_heading] + [columns[:2], columns[1::-1], columns[:3]]
    named = [
        (keys, [" / ".join(cells) for cells in zip(*map(table.text, keys), strict=True)])
        for keys in choices
    ]
    return max(named, key=lambda choice: sum(map(bool, map(find, set(choice[1][:50])))))
