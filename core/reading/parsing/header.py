"""Finding the column names among titles, export details and units at the top of a file."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ambigym._checks import InputError
from ambigym._text import tidy
from ambigym.reading.cells import is_gap, is_number, kind_of
from ambigym.reading.names import DATE_NAMES, ITEM_NAMES, name_key
from ambigym.reading.parsing.records import Record

_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=:$€£¥%#°]+|°.|[a-zµ]{1,3}/[a-z]{1,4}[²³\d]?|[kmcµ]?[gmlsvwan]|kwh|nm|h|min|sec|rad"
    r"|deg|lbs?|oz|pcs?\.?|pieces|units?|each|ea|count|usd|eur|gbp|chf",
    re.I,
)
_RULE = re.compile(r" *(?:[-=:]{3,} *)?")
_COLUMNS_JUDGED = 60


class Header(NamedTuple):
    """The names (None if the file gives none), the line before the data, and the width."""

    names: list[str] | None
    last_line: int
    width: int
    row_names: bool = False  # The first column has no name, and only labels the rows.


class _Row(NamedTuple):
    """How a row compares with the columns below it."""

    record: Record
    words: int  # cells of text in columns of numbers or dates
    values: int  # numbers and dates in such columns
    filled: int
    complete: bool  # has a cell over every column; the first may be an unnamed index


def find_header(source: str, head: list[Record], line: int | None) -> Header:
    """The header of a file whose first rows are `head`; `line` is where the user says it is."""
    if line == 0:
        return Header(None, 0, max(len(record.cells) for record in head))
    if line is not None:
        if head[0].line != line:
            raise InputError(f"--header is {line}, and line {line} of {source} is empty")
        return _named(source, head[0], head[1:])
    rows = _compare(head)
    if _names_items_across(head[0]):
        return _named(source, head[0], head[1:])
    widest = max(row.filled for row in rows)
    if not any(row.values for row in rows):
        chosen = next(row for row in rows if row.filled == widest)
        return _named(source, chosen.record, [])
    start = next(
        (
            i
            for i, row in enumerate(rows)
            if row.values and not row.words and 2 * row.filled > widest
        ),
        len(rows),
    )
    if stacked := _stacked(head[:start], head[start:]):
        return stacked
    above = _choose(rows[:start])
    if above is None:
        first = next(i for i, row in enumerate(rows) if row.values or not row.words)
        return Header(None, head[first].line - 1, max(len(record.cells) for record in head[first:]))
    index = rows.index(above)
    if any(row.complete or row.values for row in rows[:index] if not _is_comment(row.record)):
        _warn(source, above.record, "is read as the header, and the lines above it are left out")
    elif any(map(is_number, above.record.cells)):
        _warn(source, above.record, "is read as the header, though it holds numbers")
    return _named(source, above.record, head[index + 1 :])


def with_row_names(header: Header, below: list[Record], commas: bool) -> Header:
    """Give the first column no name if the header is one cell short, as R writes it.

    With `commas` between bare cells, the extra cell may also be a decimal comma's doing.
    """
    rows = [[cell.strip() for cell in record.cells] for record in below]
    if header.names is None or any(len(row) != header.width + 1 or not row[-1] for row in rows):
        return header
    if len({row[0] for row in rows}) < max(len(rows), 2):
        return header
    whole = [
        all(re.fullmatch(r"-?[\d.]+", cell) for cell in cells) for cells in zip(*rows, strict=True)
    ]
    digits = [all(cell.isdigit() for cell in cells) for cells in zip(*rows, strict=True)]
    if commas and any(left and right for left, right in zip(whole, digits[1:], strict=False)):
        return header
    if not digits[0] and name_key(header.names[0]) in DATE_NAMES | ITEM_NAMES:
        return header
    return Header(["", *header.names], header.last_line, header.width + 1, row_names=True)


def _names_items_across(record: Record) -> bool:
    """Whether a first row is "item, 1, 2, 3": a header, though numbers stand above numbers."""
    first, *rest = record.cells
    return name_key(first) in ITEM_NAMES | {"name"} and sum(c.strip().isdigit() for c in rest) > 2


def _stacked(above: list[Record], data: list[Record]) -> Header | None:
    """A header of two rows that name the columns together, such as field and ticker.

    A further row may name only the first column, as pandas writes the name of an index.
    """
    if len(above) < 2 or not data:
        return None
    last_line, index = above[-1].last_line, None
    first, *rest = (tidy(cell) for cell in above[-1].cells)
    if len(above) > 2 and rest and not any(rest) and kind_of(data[0].cells[0]) != "text":
        above, index = above[:-1], first
    upper, lower = ([tidy(cell) for cell in record.cells] for record in above[-2:])
    if not len(upper) == len(lower) == len(data[0].cells) or not all(lower[1:]):
        return None
    names = lower[1:]
    if index is None and (_is_units(above[-1]) or any(map(is_number, names))):
        return None
    if len(set(names)) < len(names) or (index is not None and len(set(upper[1:])) > 1):
        groups = upper[1:]
        for place in range(1, len(groups)):  # A merged cell is written only once.
            groups[place] = groups[place] or groups[place - 1]
        names = [f"{group} {name}".strip() for group, name in zip(groups, names, strict=True)]
    elif index is None:
        return None
    if len(set(names)) < len(names):
        return None
    return Header([index or lower[0] or upper[0], *names], last_line, len(lower))


def _compare(head: list[Record]) -> list[_Row]:
    kinds = [[kind_of(cell) for cell in record.cells[:_COLUMNS_JUDGED]] for record in head]
    below = [Counter[str]() for _ in range(max(map(len, kinds)))]
    for row in kinds[len(kinds) // 2 :]:
        for counts, kind in zip(below, row, strict=False):
            counts[kind] += 1
    used = [i for i, counts in enumerate(below) if counts.total() > counts["gap"]]
    valued = [i for i in used if below[i]["number"] + below[i]["date"] >= below[i]["text"]]
    dated = {i for i in valued if below[i]["date"] >= below[i]["number"]}
    rows = []
    for record, row in zip(head, kinds, strict=True):
        filled = {i for i, cell in enumerate(record.cells[:_COLUMNS_JUDGED]) if cell.strip()}
        # A name such as "7up" and a date above numbers both count as words here.
        values = {
            i
            for i in valued
            if i in filled and ((row[i] == "date" and i in dated) or is_number(record.cells[i]))
        }
        words = [i for i in valued if i in filled - values and row[i] != "gap"]
        complete = filled.issuperset(used[1:] or used)
        rows.append(_Row(record, len(words), len(values), len(filled), complete))
    return rows


def _choose(rows: list[_Row]) -> _Row | None:
    """The header among the rows above the first row of data."""
    worded = [row for row in rows if row.words]
    complete = [row for row in worded if row.complete]
    if not complete:
        partial = [row for row in worded if row.filled > 1 or len(row.record.cells) == 1]
        return max(partial, key=lambda row: row.filled, default=None)
    # A second row of words may be a bad first row of data, so passing over the first needs a sign.
    for row, following in pairwise(complete):
        names = [cell for cell in row.record.cells if cell.strip()]
        is_title = (
            _is_comment(row.record)
            or following.record.line > row.record.last_line + 1
            or len(set(names)) < len(names)
            or row.values > 0
            or following.filled > row.filled
            or any(name_key(cell) in DATE_NAMES for cell in following.record.cells)
        )
        if following.values or not is_title or _is_units(following.record):
            return row
    return complete[-1]


def _named(source: str, record: Record, below: Sequence[Record]) -> Header:
    names = [tidy(cell) for cell in record.cells]
    names[0] = names[0].removeprefix("# ")  # as numpy.savetxt writes a header
    if names[0] == "#" and below and len(below[0].cells) == len(names) - 1:
        del names[0]
    last_line = record.last_line
    if below and _is_units(below[0]):
        if not all(
            _RULE.fullmatch(cell) for cell in below[0].cells
        ):  # A rule under the names says nothing.
            warnings.warn(
                f"{source}, line {below[0].line} is read as units and left out", stacklevel=2
            )
        last_line = below[0].last_line
    return Header(names, last_line, len(names))


def _is_comment(record: Record) -> bool:
    return record.cells[0].startswith("#")


def _is_units(record: Record) -> bool:
    stated = [cell.strip() for cell in record.cells if cell.strip()]
    if len(record.cells) == 1 and is_gap(stated[0]):
        return False
    return all(_UNIT.fullmatch(cell) and not is_number(cell) for cell in stated)


def _warn(source: str, record: Record, what: str) -> None:
    warnings.warn(
        f"{source}, line {record.line} {what}. If that is wrong, give --header LINE (0 for none)",
        stacklevel=2,
    )
