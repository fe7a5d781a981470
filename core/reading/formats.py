"""What a file cannot always say about itself, and how large it may be."""

import codecs
import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from ambigym._checks import InputError, choice, integer
from ambigym.reading.periods import PERIODS

MAX_BYTES = 500_000_000
MAX_CELLS = 50_000_000
MAX_COLUMNS = 50_000
MAX_LINE = 5_000_000  # characters
MAX_WORKBOOK_BYTES = 250_000_000  # unpacked: about five million cells

_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """How to read a table. Whatever is left as None is found from the file.

    Attributes:
        encoding: A codec's name, such as "cp1252".
        delimiter: One character, "tab" or "space".
        decimal: The decimal mark, "." or ",".
        sheet: The name or number (from 1) of a workbook's sheet.
        header: The line that holds the column names, from 1; 0 if there is none.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header: int | None = None

    @classmethod
    def from_keywords(cls, reading: Mapping[str, Any]) -> Self:
        """The format that a workflow's `**reading` gives. An unknown keyword is refused."""
        known = [field.name for field in fields(cls)]
        for name in reading:
            if name not in known:
                close = difflib.get_close_matches(name, known, n=1)
                hint = f" (did you mean {close[0]!r}?)" if close else ""
                raise InputError(
                    f"unknown keyword {name!r}{hint}: it is none of the function's own, and those "
                    f"for reading a table are {', '.join(known)}"
                )
        return cls(**reading)

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f"unknown encoding {self.encoding!r}: use a name such as utf-8 or cp1252"
                ) from None
        if self.delimiter is not None:
            delimiter = _NAMED_DELIMITERS.get(self.delimiter, self.delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
                raise InputError(
                    f"delimiter must be one ASCII character, 'tab' or 'space', not {delimiter!r}"
                )
            object.__setattr__(self, "delimiter", delimiter)
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))
        if self.header is not None:
            object.__setattr__(self, "header", integer("header", self.header, at_least=0))


@dataclass(frozen=True, kw_only=True)
class HistoryFormat(TableFormat):
    """How to read a table whose rows follow each other in time.

    Attributes:
        dates: How to read 01/02/2024: "day-first" or "month-first". "ignore" keeps the file's
            order of rows.
        item: In long format, the column that names the item, or several that do so together;
            "none" if the table is not long.
        quantity: In long format, the column that holds the numbers.
        sum_repeats: Add up the rows that share a date (and an item).
        period: Pool the rows of each "day", "week" (from Monday), "month", "quarter" or "year".
        count: Each row is one unit sold, so there is no column of quantities.
        date_column: The column that dates the rows, if several could.
        returns: What to do with negative demand: "net" takes it off the period's sales, "skip"
            leaves it out, and "refuse" stops. By default a sum is netted with a warning, and a
            period that is then negative is refused.
    """

    dates: str | None = None
    item: str | Sequence[str] | None = None
    quantity: str | None = None
    sum_repeats: bool = False
    period: str | None = None
    count: bool = False
    date_column: str | None = None
    returns: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dates is not None:
            choice("dates", self.dates, ("day-first", "month-first", "ignore"))
        if self.period is not None:
            choice("period", self.period, PERIODS)
            if self.dates == "ignore":
                raise InputError("--period needs the dates that --dates ignore drops: give one")
        if self.returns is not None:
            choice("returns", self.returns, ("net", "skip", "refuse"))
        if self.count and self.quantity is not None:
            raise InputError("--count counts the rows and --quantity adds up a column: give one")
        if len(self.item_columns) < 2:  # One column is the same setting, in a list or not.
            object.__setattr__(self, "item", next(iter(self.item_columns), None))

    @property
    def item_columns(self) -> tuple[str, ...]:
        """The columns that `item` names."""
        if self.item is None:
            return ()
        return tuple(map(str, self.item if isinstance(self.item, list | tuple) else [self.item]))


def check_size(source: str, rows: int, columns: int) -> None:
    """Refuse a table past the limits, before it is built."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}: split the file"
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{source} has {rows:,} rows of {columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells: split the file"
        )
