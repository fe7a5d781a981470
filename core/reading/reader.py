"""The one way from a user's file to a `Table`."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np

from ambigym._checks import InputError
from ambigym._files import Source
from ambigym.reading.column import Column
from ambigym.reading.formats import TableFormat, check_size
from ambigym.reading.parsing.asides import data_rows
from ambigym.reading.parsing.delimited import DelimitedText
from ambigym.reading.parsing.header import Header, find_header
from ambigym.reading.parsing.records import HEAD, Record, to_columns
from ambigym.reading.parsing.sources import decode, read_bytes
from ambigym.reading.parsing.workbook import is_workbook, read_sheet
from ambigym.reading.table import Table


def read_table(
    path: Source, layout: TableFormat | None = None, *, expected: Sequence[str] = ()
) -> Table:
    """Read a CSV, TSV or .xlsx file, or standard input if `path` is "-".

    Args:
        layout: Settles what the file leaves ambiguous.
        expected: The names for a file that has no header and exactly this many columns.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not a {type(path).__name__}")
    layout = layout or TableFormat()
    source, content = read_bytes(path)
    skipped = max(0, (layout.header or 0) - 1)
    decimal, delimiter = layout.decimal, None
    if is_workbook(content):
        decimal = decimal or "."
        records = read_sheet(source, content, layout.sheet, decimal)
        header = _header(source, [r for r in records if r.line > skipped][:HEAD], layout)
        columns = to_columns(
            source, (r for r in records if r.line > header.last_line), header.width
        )
    else:
        if layout.sheet is not None:
            raise InputError(
                f"{source} is not an .xlsx workbook, so it has no sheets: drop --sheet"
            )
        text = DelimitedText(source, decode(source, content, layout.encoding), layout)
        del content
        delimiter = text.delimiter
        header = _header(source, list(islice(text.records(skipped), HEAD)), layout)
        columns = text.columns(header.last_line, header.width)

    names = header.names or [""] * header.width
    keep = data_rows(source, names, columns)
    if not keep.any():
        raise InputError(f"{source} has a header and no rows of data below it")
    if not keep.all():
        rows = np.flatnonzero(keep)
        columns = [column.take(rows) for column in columns]
    named = _name_columns(names, columns)
    if not named:
        raise InputError(f"{source} holds no values")
    if header.names is None:
        if len(named) == len(expected):
            named = dict(zip(expected, named.values(), strict=True))
        elif layout.header is None:
            line = columns[0].lines[0]
            warnings.warn(
                f"{source} seems to have no header, so line {line} is read as data. If it holds "
                f"the column names, give --header {line}",
                stacklevel=2,
            )
    return Table(source, named, decimal=decimal, delimiter=delimiter)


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
