"""A table as a list of entries, each an amount of one item at one time."""

import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ambigym._checks import InputError
from ambigym._text import tidy
from ambigym._types import Bools, Floats, Ints
from ambigym.reading.column import Column
from ambigym.reading.dates import Times, ranks_of
from ambigym.reading.names import ITEM_NAMES, LABEL_NAMES, listing, meaning, name_key, words
from ambigym.reading.roles import pair_count
from ambigym.reading.statuses import other_movements, undone_rows
from ambigym.reading.table import Table

_JOINER = " / "
_VARIANT = re.compile(r"\b(?:variant|size|colou?r|größe|farbe)\b")
_UNIT = re.compile(r"u ?o ?m|unit(?: of measure)?(?: code)?|me|(?:mengen)?einheit")
_ROUNDED_CODE = re.compile(r"\d[.,]\d+E\+\d\d")


@dataclass(frozen=True, eq=False)
class Ledger:
    """Entries [n], and the table that they are from.

    Attributes:
        rows: Each entry's row of `table`.
        labels: Its date as the table has it.
        items: Its item, as a place in `names`.
        values: Its amount, or NaN for an empty cell.
        item_columns: The columns that name the items; none if each item has its own column.
        faults: By item, why its first cell that is no number is none.
    """

    table: Table
    rows: Ints
    times: Times
    labels: Column
    names: list[str]
    items: Ints
    values: Floats
    item_columns: Sequence[str] = ()
    faults: Mapping[str, str] = field(default_factory=dict)

    @property
    def lines(self) -> Ints:
        return self.table.lines[self.rows]

    def take(self, keep: Bools) -> "Ledger":
        """The entries where `keep` holds, without the items that then have none."""
        if keep.all():
            return self
        entries = np.flatnonzero(keep)
        times, (kept, items) = self.times.take(entries), np.unique(self.items[entries], False, True)
        return replace(
            self,
            rows=self.rows[entries],
            times=times._replace(ranks=ranks_of(times.ranks)),
            labels=self.labels.take(entries),
            names=[self.names[item] for item in kept],
            items=items,
            values=self.values[entries],
        )


def amounts(
    table: Table, columns: Sequence[str], names: Sequence[str], items: Ints
) -> tuple[Floats, dict[str, str]]:
    """The cells of `columns`, column after column, and by item the fault of its first bad one.

    `items` gives each cell's item. So a cell that is no number spoils only its own item.
    """
    values, wrong = map(np.concatenate, zip(*map(table.parsed, columns), strict=True))
    cells = np.flatnonzero(wrong)
    faults = {}
    for cell in cells[np.unique(items[cells], return_index=True)[1]].tolist():
        column, row = divmod(cell, len(table))
        faults[names[items[cell]]] = table.cell_fault(columns[column], row)
    return values, faults


def column_ledger(table: Table, date: str, times: Times, columns: list[str] | None) -> Ledger:
    """The entries of a table with a column for each item; with None, a 1 for each row."""
    names = columns or ["count"]
    items, rows = np.divmod(np.arange(len(names) * len(table)), len(table))
    values, faults = amounts(table, names, names, items) if columns else (np.ones(len(table)), {})
    labels = table.columns[date].take(rows)
    return Ledger(table, rows, times.take(rows), labels, names, items, values, faults=faults)


def named_rows(table: Table, columns: list[str]) -> Ints:
    """The rows that name an item. The others, such as a tip or postage, get a warning."""
    chief = [name for name in columns if name_key(name) in ITEM_NAMES][:1] or columns
    named = np.any([table.columns[name].where(tidy) for name in chief], axis=0)
    blank = np.count_nonzero(~named)
    if 2 * blank > len(table):
        table.require(chief[0], named, "name an item on most rows (or give another --item)")
    if blank:
        warnings.warn(
            f"{table.where(int(np.argmin(named)))}: {listing(chief)} is empty (in {blank:,} of "
            f"{len(table):,} rows), and such a row is left out",
            stacklevel=2,
        )
    return np.flatnonzero(named)


def item_codes(table: Table, columns: list[str], periods: Ints | None) -> tuple[list[str], Ints]:
    """The items' names, and each row's item. "Tea" and "tea." are one, unless they share a date."""
    texts, codes = _joined_texts(table, columns)
    if rounded := list(filter(_ROUNDED_CODE.search, texts)):
        warnings.warn(
            f"{table.source}: a spreadsheet has rounded codes such as {rounded[0]!r}, so several "
            "items may count as one. Export them as text, or give --item with another column",
            stacklevel=4,
        )
    names, exact = _group(texts, texts, codes)
    keys = [unicodedata.normalize("NFKC", text).casefold().rstrip(".") for text in texts]
    merged_names, merged = _group(texts, keys, codes)
    if len(merged_names) == len(names) or (
        periods is not None and pair_count(merged, periods) < pair_count(exact, periods)
    ):
        return names, exact
    respelled = sorted(set(names) - set(merged_names))
    warnings.warn(
        f"{table.source}: counted {listing(respelled)} with the item of the same name in another "
        "spelling",
        stacklevel=4,
    )
    return merged_names, merged


def _joined_texts(table: Table, columns: list[str]) -> tuple[list[str], Ints]:
    """The different names that the cells of `columns` make together, and which each row has."""
    import pandas as pd

    texts, codes = [""], np.zeros(len(table), dtype=np.int64)
    for name in columns:
        parts, own = table.columns[name].distinct
        codes, pairs = pd.factorize(codes * len(parts) + own)
        texts = [
            _JOINER.join(filter(None, (texts[pair // len(parts)], tidy(parts[pair % len(parts)]))))
            for pair in pairs.tolist()
        ]
    return texts, codes


def _group(texts: list[str], keys: list[str], codes: Ints) -> tuple[list[str], Ints]:
    """Join the texts that have one key, under the spelling that most rows have."""
    groups = {key: index for index, key in enumerate(dict.fromkeys(keys))}
    rarest_first = np.argsort(-np.bincount(codes), kind="stable")[::-1]
    spelling = {keys[index]: texts[index] for index in rarest_first}
    return [spelling[key] for key in groups], np.array([groups[key] for key in keys])[codes]


def first_repeat(keys: Ints) -> tuple[int, int]:
    """The first row whose key was seen before, after the row where that was."""
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    row = int(np.argmax(repeated))
    return int(np.argmax(keys == keys[row])), row


def refuse_repeats(ledger: Ledger) -> None:
    """Refuse two entries of one item at one time, and say what would tell them apart."""
    places = ledger.items * (ledger.times.ranks.max() + 1) + ledger.times.ranks
    if pair_count(ledger.items, ledger.times.ranks) == len(places):
        return
    table, (earlier, later) = ledger.table, first_repeat(places)
    parting = (
        name
        for name in table.names
        if name not in ledger.item_columns
        and name_key(name) not in LABEL_NAMES
        and meaning(name) in (None, "place")
        and (meaning(name) or table.columns[name].kind == "text")
        and pair_count(table.columns[name].distinct[1][ledger.rows], places) == len(places)
    )
    other = min(parting, key=lambda name: meaning(name) != "place", default=None)
    apart = f"{_item_flags([other, *ledger.item_columns])} to keep them apart, " if other else ""
    raise InputError(
        f"{table.origin.at(ledger.lines[later])}: {ledger.names[ledger.items[later]]!r} already "
        f"has a row for this date, on {table.origin.place(ledger.lines[earlier])}. Give {apart}"
        "--period day or --sum-repeats to add them up, or --item none if "
        f"{listing(ledger.item_columns)} does not name items"
    )


def warn_of_pooled_kinds(ledger: Ledger) -> None:
    """Say so if an item's sums run over several stores, variants or units of measure."""
    table = ledger.table
    for name in table.names:
        parts = meaning(name) == "place" or _UNIT.fullmatch(words(name))
        is_variant = _VARIANT.search(words(name)) and table.columns[name].kind == "text"
        if (parts or is_variant) and name not in (*ledger.item_columns, *ledger.names):
            codes = table.columns[name].distinct[1][ledger.rows]
            if pair_count(codes, ledger.items) > len(ledger.names):
                warnings.warn(
                    f"{table.source}: the rows of every {name!r} are added up. Give "
                    f"{_item_flags([name, *ledger.item_columns])} to keep them apart",
                    stacklevel=2,
                )


def _item_flags(columns: Sequence[str]) -> str:
    return " ".join(f"--item {name if name.isidentifier() else repr(name)}" for name in columns)


def settle_returns(ledger: Ledger, rule: str | None, summed: bool) -> tuple[Ledger, Bools]:
    """The entries after `rule` is applied to returned goods, and which of them were returns."""
    table, origin, negative = ledger.table, ledger.table.origin, ledger.values < 0
    details = [name for name in table.names if name not in ledger.item_columns]
    undone = undone_rows(table, details)[ledger.rows] & (ledger.values > 0)
    returned = negative | undone

    def first(entries: Bools, what: str) -> str:
        count = np.count_nonzero(entries)
        more = f" (and {count - 1:,} more)" if count > 1 else ""
        return f"{origin.at(ledger.lines[entries].min())}{more} {what}"

    if (moved := other_movements(table, details)[ledger.rows]).any():
        what = "is a purchase, a transfer or the like, and counts as demand. Keep only the rows"
        warnings.warn(first(moved, f"{what} of sales, with quantities above 0"), stacklevel=2)
    if rule == "refuse" and returned.any():
        raise InputError(
            first(returned, "is a return or a cancelled sale: give --returns skip to leave such ")
            + "rows out, or --returns net to take negative ones off that period's sales"
        )
    if rule == "skip" and returned.any():
        if returned.all():
            raise InputError(first(returned, "is a return, and no sale is left: check the signs"))
        warnings.warn(first(returned, "is a return or cancelled, and left out"), stacklevel=2)
        ranks = ledger.times.ranks
        with_sales = np.isin(ranks, ranks[~returned])
        settled = replace(ledger, values=np.where(returned, 0.0, ledger.values))
        return settled.take(with_sales), returned[with_sales]
    if undone.any():
        what = "is marked as cancelled or refunded, and counts as a sale. Give --returns skip to"
        warnings.warn(first(undone, f"{what} leave such rows out"), stacklevel=2)
    if rule is None and summed and negative.any():
        what = "is negative, and is taken off its period's sales as a return (--returns net). Give"
        warnings.warn(
            first(negative, f"{what} --returns skip to leave such rows out"), stacklevel=2
        )
    return ledger, negative & (rule is not None)
