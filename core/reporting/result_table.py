"""A table of results, as text for people and as CSV for spreadsheets."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ambigym._text import tidy

if TYPE_CHECKING:
    import pandas as pd

TERMINAL_ROWS = 60

_GAP = 2
_NARROWEST_TEXT = 16


@dataclass(frozen=True)
class ResultTable:
    """Rows of text, numbers, truth values and None. `formats` has a format spec by column."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    formats: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_records(
        cls,
        title: str,
        records: Iterable[Mapping[str, Any]],
        formats: Mapping[str, str] | None = None,
    ) -> "ResultTable":
        """A row for each mapping, and a column for each key that any of them has."""
        records = list(records)
        columns = list(dict.fromkeys(key for record in records for key in record))
        rows = [[record.get(key) for key in columns] for record in records]
        return cls(title, columns, rows, formats or {})

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([list(row) for row in self.rows], columns=list(self.columns))

    def to_csv(self) -> str:
        """Every row, with numbers in full and text that no spreadsheet takes for a formula."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_csv_cell, self.columns))
        writer.writerows(map(_csv_cell, row) for row in self.rows)
        content = text.getvalue()
        # Without the byte-order mark, Excel reads UTF-8 as the local code page.
        return content if content.isascii() else "\ufeff" + content

    def shown(self, most: int) -> tuple[list[list[str]], list[bool], str]:
        """The first rows as text, which columns hold numbers, and a line on the rows left out."""
        rows = self.rows[:most]
        specs = [self.formats.get(column) for column in self.columns]
        texts = [[_shown(*pair) for pair in zip(row, specs, strict=True)] for row in rows]
        numeric = [any(_is_number(row[i]) for row in rows) for i in range(len(self.columns))]
        hidden = len(self.rows) - len(rows)
        rest = f"... and {hidden:,} more rows: see --output or --json" if hidden else ""
        return texts, numeric, rest

    def to_text(self, width: int | None = None) -> str:
        """Aligned columns. To fit `width`, headings and text wrap; no number is ever cut."""
        from rich.cells import cell_len

        texts, numeric, rest = self.shown(TERMINAL_ROWS)
        headings = [tidy(str(column)) for column in self.columns]
        cells = [max((cell_len(row[i]) for row in texts), default=0) for i in range(len(headings))]
        widths = [
            max(cell, cell_len(heading), 1) for cell, heading in zip(cells, headings, strict=True)
        ]
        if width is not None:
            least = [
                max(
                    cell if number else min(cell, _NARROWEST_TEXT),
                    1,
                    *map(cell_len, heading.split()),
                )
                for cell, number, heading in zip(cells, numeric, headings, strict=True)
            ]
            widths = _shrink(widths, least, width - _GAP * (len(widths) - 1))
        lines = [tidy(self.title)] if self.title else []
        lines += _lay_out([headings, ["-" * size for size in widths], *texts], widths, numeric)
        return "\n".join([*lines, rest] if rest else lines)

    def __str__(self) -> str:
        return self.to_text()


def _shrink(widths: list[int], least: list[int], room: int) -> list[int]:
    # Left to choose the widths of a narrow table, rich would cut numbers or drop columns.
    widths = list(widths)
    for _ in range(sum(widths) - max(room, sum(least))):
        widths[max(range(len(widths)), key=lambda i: widths[i] - least[i])] -= 1
    return widths


def _lay_out(rows: list[list[str]], widths: list[int], numeric: list[bool]) -> list[str]:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, show_header=False, padding=(0, _GAP, 0, 0))
    for size, right in zip(widths, numeric, strict=True):
        table.add_column(width=size, justify="right" if right else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))  # A `Text` is read for neither markup nor emoji codes.
    console = Console(file=io.StringIO(), force_jupyter=False)
    room = console.options.update_width(sum(widths) + _GAP * len(widths))
    lines = console.render_lines(table, room, pad=False)
    return ["".join(segment.text for segment in line).rstrip() for line in lines]


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _shown(value: Any, spec: str | None) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not _is_number(value):
        return tidy(str(value))
    if math.isnan(value):
        return "undefined"
    if spec is None:
        whole = isinstance(value, Integral)
        spec = "d" if whole else ",.0f" if 1e4 <= abs(value) < 1e15 else ",.5g"
    text = format(value, spec)
    return text.lstrip("-") if not text.strip("-0.%") else text  # no "-0.00"


def _csv_cell(value: Any) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, Real):
        return value
    text = tidy(str(value))
    return "'" + text if text.startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠")) else text
