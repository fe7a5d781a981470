"""What the other columns of a list of sales say of a row: that it was undone, or is no sale."""

import re

import numpy as np

from ambigym._types import Bools
from ambigym.reading.column import Column
from ambigym.reading.names import words
from ambigym.reading.table import Table

_STATUS = re.compile(r"\b(?:status|state|type|typ|art)\b|(?:beleg|bewegungs|buchungs)art")
_UNDOING = r"refund(?:ed)?|return(?:ed)?|void(?:ed)?|cancell?(?:ed|ation)?|storn\w+"
_UNDONE = re.compile(
    rf"\s*(?:wc-|sales )?(?:{_UNDOING}|failed|credit (?:note|memo)|gutschrift|retoure)\s*", re.I
)
_FLAG = re.compile(rf"(?:is )?(?:{_UNDOING})")
_YES = re.compile(r"\s*(?:true|yes|y|x|ja|wahr)\s*", re.I)
_SALE = re.compile(r"\s*(?:sales?|sold|invoice|verkauf)\b", re.I)
_MOVEMENT = re.compile(
    r"\b(?:purchase|transfer|adj(?:ust)?ments?|adjmt|waste|scrap|write.?off|goods receipt"
    r"|stock ?take|einkauf|wareneingang|umlagerung|inventur)\b",
    re.I,
)


def undone_rows(table: Table, names: list[str]) -> Bools:
    """The rows that the columns `names` mark as cancelled, refunded or void."""
    marked = np.zeros(len(table), dtype=bool)
    for name in names:
        column = table.columns[name]
        if _STATUS.search(words(name)):
            marked |= _for_whole_orders(table, column, column.where(_UNDONE.fullmatch))
        elif _FLAG.fullmatch(words(name)):
            marked |= column.where(_YES.fullmatch)
    return marked


def _for_whole_orders(table: Table, status: Column, marked: Bools) -> Bools:
    """A web shop may number its orders in the first column, and give each one's status once."""
    if not marked.any():
        return marked
    begins = np.diff(table.columns[table.names[0]].distinct[1], prepend=-1) != 0
    if not np.array_equal(begins, status.where(str.strip)):
        return marked
    return np.asarray(marked[begins][np.cumsum(begins) - 1])


def other_movements(table: Table, names: list[str]) -> Bools:
    """In a ledger of stock that also has sales, the rows of purchases, transfers or waste."""
    marked = np.zeros(len(table), dtype=bool)
    for name in names:
        column = table.columns[name]
        if _STATUS.search(words(name)) and column.where(_SALE.match).any():
            marked |= column.where(_MOVEMENT.search)
    return marked
