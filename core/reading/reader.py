"""The one way from a user's file or DataFrame to a `Table`."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._files import Source
from ambigym.reading.column import Column
from ambigym.reading.formats import TableFormat, check_size
from ambigym.reading.origin import NoRowsError, Origin
from ambigym.reading.parsing.asides import data_rows
from ambigym.reading.parsing.delimited import DelimitedText
from ambigym.reading.parsing.header import Header, find_header, with_row_names
from ambigym.reading.parsing.memory import from_memory
from ambigym.reading.parsing.records import HEAD, RawTable, Record, to_columns
from ambigym.reading.parsing.sections import first_table
from ambigym.reading.parsing.sources import decode_table, read_bytes
from ambigym.reading.parsing.workbook import is_workbook, read_sheet
from ambigym.reading.table import Table


def read_table(
    source: Source, layout: TableFormat | None = None, *, expected: Sequence[str] = ()
) -> Table:
    """Read a table.

    Args:
        source: The path of a CSV, TSV or .xlsx file, "-" for standard input, a DataFrame or
            Series with its index, a mapping of columns, or an array [rows] or [rows, columns].
        layout: Settles what the table leaves ambiguous.
        expected: The names for a table that has none and exactly this many columns.
    """
    layout = layout or TableFormat()
    is_file = isinstance(source, str | os.PathLike)
    grid = _from_file(source, layout) if is_file else _from_memory(source, layout)
    origin, columns = grid.origin, grid.columns
    names = grid.names or [""] * len(columns)
    keep = data_rows(origin, names, columns)
    if not keep.any():
        raise NoRowsError(f"{origin.name} has a header and no rows of data below it")
    if not keep.all():
        rows = np.flatnonzero(keep)
        columns = [column.take(rows) for column in columns]
    named = _name_columns(names, columns)
    if not named:
        raise InputError(f"{origin.name} holds no values")
    if grid.names is None:
        if len(named) == len(expected):
            named = dict(zip(expected, named.values(), strict=True))
        elif layout.header is None and is_file:
            line = columns[0].lines[0]
            warnings.warn(
                f"{origin.name} seems to have no header, so line {line} is read as data. If it "
                f"holds the column names, give --header {line}",
                stacklevel=2,
            )
    row_names = [name for name, column in named.items() if column in columns[: grid.row_names]]
    return Table(origin, named, grid.decimal, grid.delimiter, row_names=row_names)


def _from_memory(source: Any, layout: TableFormat) -> RawTable:
    for option in ("encoding", "delimiter", "sheet", "header"):
        if getattr(layout, option) is not None:
            raise InputError(f"{option} is for a file, and this table is in memory: leave it out")
    return from_memory(source, layout.decimal)


def _from_file(path: Any, layout: TableFormat) -> RawTable:
    source, content = read_bytes(path)
    skipped = max(0, (layout.header or 0) - 1)
    if is_workbook(content):
        decimal = layout.decimal or "."
        records = read_sheet(source, content, layout.sheet, decimal)
        header = _header(source, [r for r in records if r.line > skipped][:HEAD], layout)
        below = first_table(source, (r for r in records if r.line > header.last_line), header)
        columns = to_columns(source, below, header.width)
        return RawTable(Origin(source), header.names, columns, decimal)
    if layout.sheet is not None:
        raise InputError(f"{source} is not an .xlsx workbook, so it has no sheets: drop --sheet")
    text = DelimitedText(source, decode_table(source, content, layout.encoding), layout)
    del content
    head = list(islice(text.records(skipped), HEAD))
    header = _header(source, head, layout)
    header = with_row_names(
        header, [r for r in head if r.line > header.last_line], text.bare_commas
    )
    columns = text.columns(header)
    return RawTable(
        Origin(source), header.names, columns, layout.decimal, text.delimiter, header.row_names
    )


def _header(source: str, head: list[Record], layout: TableFormat) -> Header:
    if not head:
        where = f" from line {layout.header} on" if layout.header else ""
        raise InputError(f"{source} is empty{where}")
    check_size(source, 1, max(len(record.cells) for record in head))
    return find_header(source, head, layout.header)


def _name_columns(names: list[str], columns: list[Column]) -> dict[str, Column]:
    """A different name for each column. One with neither a name nor a value is dropped."""
    counts = Counter(names)
    named: dict[str, Column] = {}
    for place, (name, column) in enumerate(zip(names, columns, strict=True), 1):
        if name or column.kind != "gap":
            label = name or f"column {place}"
            while label in named or counts[label] > (label == name):
                label += f" (column {place})"
            named[label] = column
    return named
