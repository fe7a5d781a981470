"""Rows among the data that are not data: empty rows, repeated headers, totals and footnotes."""

import re
import warnings

import numpy as np

from ambigym._text import tidy
from ambigym._types import Bools
from ambigym.reading.cells import kind_of
from ambigym.reading.column import Column
from ambigym.reading.names import TOTAL
from ambigym.reading.origin import Origin

_FEWEST_TERMS = 8  # A last row that is the sum of fewer positive numbers may be so by chance.
# An item may be called "Total care" or "Max", so other words beside "total" must name a period.
_PERIOD = r"(?:day|daily|(?:week|month|quarter|year)(?:ly)?|[\d/.-]{7,10})"
_SUBTOTAL = re.compile(rf"\s*(?:{_PERIOD} (?:sub)?total|total (?:for )?{_PERIOD}):?\s*", re.I)
_AVERAGE = re.compile(r"average|avg\.?|mean|median|mittelwert|durchschnitt|moyenne", re.I)
_STATISTIC = re.compile(
    rf"{_AVERAGE.pattern}|m(?:in|ax)(?:imum)?|count|variance|st(?:d|andard)?\.? ?(?:dev\w*\.?)?",
    re.I,
)


def data_rows(origin: Origin, names: list[str], columns: list[Column]) -> Bools:
    """Which rows are data. Leaving out one that held anything new comes with a warning."""
    lines = columns[0].lines
    texts = [column for column in columns if column.values is None]
    keep = np.ones(len(lines), dtype=bool)

    def leave_out(rows: Bools, what: str) -> None:
        found = lines[rows & keep]
        if len(found):
            more = f" (and {len(found) - 1:,} more)" if len(found) > 1 else ""
            warnings.warn(f"{origin.at(found[0])}{more} is {what} and left out", stacklevel=3)
        keep[rows] = False

    if len(texts) == len(columns):
        keep &= ~_rows_equal_to(columns, [""] * len(columns))
        keep &= ~_rows_equal_to(columns, names)
        leave_out(_footnotes(columns, keep), "read as a note")
    for column in texts[:2]:
        totals = column.where(lambda text: TOTAL.fullmatch(text) or _SUBTOTAL.fullmatch(text))
        leave_out(totals, "read as a total")
    if columns[0].values is None:
        leave_out(_statistics(columns[0], keep), "read as a statistic of the rows above")
    leave_out(
        _unlabelled_total(columns, keep), "the sum of the rows above, so it is read as a total"
    )
    if len(columns) == 1 and not origin.in_memory:
        _warn_of_empty_lines(origin, columns[0])
    return keep


def _rows_equal_to(columns: list[Column], cells: list[str]) -> Bools:
    first = cells[0]
    rows = columns[0].where(lambda text: text.strip().lstrip("\ufeff") == first)
    for column, cell in zip(columns[1:], cells[1:], strict=True):
        rows[rows] = [tidy(text) == cell for text in column.cells[rows]]
    return rows


def _footnotes(columns: list[Column], keep: Bools) -> Bools:
    """The last rows, while they hold only words in their first cell."""
    notes = np.zeros_like(keep)
    for row in np.flatnonzero(keep)[::-1]:
        first, *rest = (column.cells[row].strip() for column in columns)
        is_note = first.startswith("# ") or (rest and " " in first and kind_of(first) == "text")
        if any(rest) or not is_note:
            break
        notes[row] = True
    return notes


def _statistics(labels: Column, keep: Bools) -> Bools:
    """The last rows, while they are labelled "Average", "Max" or the like, if one is an average."""
    found = np.zeros_like(keep)
    for row in np.flatnonzero(keep)[::-1]:
        if not _STATISTIC.fullmatch(labels.cells[row].strip(" :")):
            break
        found[row] = True
    has_average = any(_AVERAGE.search(label) for label in labels.cells[found])
    return found & (has_average and set(labels.cells[found]).isdisjoint(labels.cells[~found]))


def _unlabelled_total(columns: list[Column], keep: Bools) -> Bools:
    total = np.zeros_like(keep)
    terms = 0
    for column in columns:
        if column.kind == "number" and keep.any():
            values = column.parse(column.marks[0] or ".")[0][keep]
            if np.isnan(values[-1]):
                continue
            above = values[:-1][np.isfinite(values[:-1])]
            with np.errstate(over="ignore", invalid="ignore"):
                if not np.isclose(above.sum(), values[-1], rtol=1e-9, atol=0):
                    return total
            terms += max(0, int(np.count_nonzero(above > 0)) - 1) if values[-1] > 0 else 0
    total[np.flatnonzero(keep)[-1:]] = terms >= _FEWEST_TERMS
    return total


def _warn_of_empty_lines(origin: Origin, column: Column) -> None:
    """With one column, an empty line may be a missing value as well as spacing."""
    lines = column.lines if column.values is not None else column.lines[column.where(str.strip)]
    jumps = np.flatnonzero(np.diff(lines) > 1)
    if len(jumps):
        warnings.warn(
            f"{origin.at(lines[jumps[0]] + 1)} is empty and left out, like any other empty "
            "line: write 0 if that is meant",
            stacklevel=3,
        )
