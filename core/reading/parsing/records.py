"""Rows of cells as a file holds them, and their turning into columns."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ambigym._checks import InputError
from ambigym.reading.cells import quoted
from ambigym.reading.column import Column

HEAD = 100  # The delimiter and the header are found from this many rows.


class Record(NamedTuple):
    """A row that holds something. A quoted line break makes `last_line` later than `line`."""

    line: int
    last_line: int
    cells: list[str]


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
