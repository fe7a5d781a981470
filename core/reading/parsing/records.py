"""Rows of cells as a file holds them, and their turning into columns."""

import datetime
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ambigym._checks import InputError
from ambigym.reading.cells import quoted
from ambigym.reading.column import Column
from ambigym.reading.origin import Origin

HEAD = 100  # The delimiter and the header are found from this many rows.


class Record(NamedTuple):
    """A row that holds something. A quoted line break makes `last_line` later than `line`."""

    line: int
    last_line: int
    cells: list[str]


class RawTable(NamedTuple):
    """The columns of a table before rows such as totals are left out.

    Attributes:
        names: None if the table gives none.
        row_names: How many of the first columns only label the rows, as a DataFrame's index does.
    """

    origin: Origin
    names: list[str] | None
    columns: list[Column]
    decimal: str | None = None
    delimiter: str | None = None
    row_names: int = 0


def cell_text(value: object, mark: str) -> str:
    """A cell of a workbook or a DataFrame as a text file has it, with the decimal mark `mark`."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0").replace(".", mark)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def to_columns(source: str, records: Iterable[Record], width: int) -> list[Column]:
    """`width` columns. A longer row is refused, since its cells may have shifted."""
    cells: list[str] = []
    lines = []
    short = []
    for line, _, row in records:
        if len(row) != width:
            if extra := next((cell for cell in row[width:] if cell.strip()), None):
                raise InputError(
                    f"{source}, line {line}: {len(row)} cells where the table has {width} "
                    f"columns, so {quoted(extra)} belongs to none. Put quotes round cells that "
                    "hold the delimiter, or give --delimiter or --header"
                )
            if 1 < len(row) < width:
                short.append(line)
            row = (row + [""] * width)[:width]
        cells += row
        lines.append(line)
    if short:
        warnings.warn(
            f"{source}, line {short[0]}: fewer cells than the table has columns "
            f"({len(short):,} such lines); the last columns are read as empty there",
            stacklevel=2,
        )
    grid = np.array(cells, dtype=object).reshape(len(lines), width)
    numbers = np.array(lines, dtype=np.int64)
    return [Column.of_text(grid[:, index], numbers) for index in range(width)]
