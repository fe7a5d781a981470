"""A table that was read from a file, whose errors name the file's own lines and values."""

import difflib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ambigym._checks import InputError, choice
from ambigym._text import tidy
from ambigym._types import Bools, Floats, Ints
from ambigym.reading.cells import is_number, quoted, to_number
from ambigym.reading.column import Column
from ambigym.reading.names import DATE_NAMES, NUMBERING_NAMES, TOTAL, bare_key, listing, name_key
from ambigym.reading.origin import Origin
from ambigym.reading.periods import counted

_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of equal length. Names are matched whatever their case and spacing."""

    origin: Origin
    columns: dict[str, Column] = field(repr=False)
    decimal: str | None = None
    delimiter: str | None = None
    items: list[str] | None = None  # The columns of measurements, where that is known.
    row_names: Sequence[str] = ()  # Columns that are known to label the rows.
    dated_by: str | None = None  # The column of dates, where it has been chosen.

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def source(self) -> str:
        """What messages call the table."""
        return self.origin.name

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    @property
    def lines(self) -> Ints:
        """The line of the file that each row came from."""
        return next(iter(self.columns.values())).lines

    @cached_property
    def date_name(self) -> str | None:
        """The chosen column of dates, or the first, or else one that is called a date."""
        written = (name for name, column in self.columns.items() if column.kind == "date")
        called = (name for name in self.columns if name_key(name) in DATE_NAMES)
        return self.dated_by or next(written, None) or next(called, None)

    @property
    def labels(self) -> list[str] | None:
        """Each row's date as the file has it, or None if it has no dates."""
        return None if self.date_name is None else self.text(self.date_name)

    @property
    def summary(self) -> dict[str, Any]:
        """What was read, as a sentence under "text" and as the facts in it."""
        text = f"Read {counted(len(self), 'row')} with the columns {listing(self.names, 12)}."
        return {"text": text, "rows": len(self), "columns": self.names}

    def take(self, rows: Ints) -> Self:
        """The given rows, in the given order."""
        return replace(self, columns={name: c.take(rows) for name, c in self.columns.items()})

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def find(self, name: str, *aliases: str) -> str:
        """The file's own name for the column that is called `name`, or one of `aliases`."""
        for wanted in (name, *aliases):
            matches = self._matches(wanted)
            if len(matches) > 1:
                raise InputError(
                    f"{self.source} has several columns like {wanted!r}: {listing(matches)}. "
                    "Give the exact name"
                )
            if matches:
                return matches[0]
        close = difflib.get_close_matches(name, self.names, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise InputError(
            f"{self.source} has no column {name!r}{hint}. Its columns are: {listing(self.names)}"
        )

    def _matches(self, name: str) -> list[str]:
        if name in self.columns:
            return [name]
        key = name_key(name)
        return (
            [own for own in self.columns if name_key(own) == key]
            or [own for own in self.columns if bare_key(own) == key]
            or [own for own in self.columns if own == f"column {name}"]
        )

    def select(self, names: str | Sequence[str] | None = None) -> list[str]:
        """The named columns ("a,b" names two), or else every column of measured numbers."""
        if names:
            entries = [names] if isinstance(names, str) else names
            wanted = [n for e in entries for n in ([e] if self.has(e) else e.split(","))]
            return list(dict.fromkeys(self.find(name.strip()) for name in wanted))
        if self.items is not None:
            return list(self.items)
        chosen = self.measured_names()
        if not chosen:
            name = next((n for n in reversed(self.names) if n != self.date_name), self.names[0])
            cell = self.columns[name].cells[0].strip()
            raise InputError(
                f"{self.source} has no column of numbers: {self.origin.place(self.lines[0])} has "
                f"{quoted(cell) if cell else 'nothing'} in column {name!r}. Its columns are: "
                f"{listing(self.names)}. If that is wrong, give --delimiter or --header"
            )
        taken = {*chosen, *self.row_names, self.date_name}
        doubtful = [
            name
            for name, column in self.columns.items()
            if name not in taken and (column.kinds["number"] or column.kind == "gap")
        ]
        if doubtful:
            warnings.warn(
                f"{self.source}: left out {listing(doubtful)} (empty, mostly text, a total, or "
                "numbering the rows). To use such a column, name it",
                stacklevel=2,
            )
        return chosen

    def measured_names(self) -> list[str]:
        """The columns of numbers, without those that date, number or add up the rows."""
        numeric = [name for name, column in self.columns.items() if column.kind == "number"]
        measured = [name for name in numeric if not self._labels_rows(name)] or numeric[-1:]
        return [name for name in measured if not self._adds_up(name, measured)]

    def _adds_up(self, name: str, measured: list[str]) -> bool:
        """Whether the column is called a total, and is the sum of the other measured ones."""
        if not TOTAL.fullmatch(name):
            return False
        parts = [other for other in measured if not TOTAL.fullmatch(other)]
        if len(parts) < 2:
            return False
        columns = [self.columns[each] for each in (name, *parts)]
        total, *terms = (np.nan_to_num(c.parse(c.marks[0] or ".")[0]) for c in columns)
        with np.errstate(over="ignore", invalid="ignore"):
            return bool(np.allclose(sum(terms), total, rtol=1e-9, atol=0))

    def _labels_rows(self, name: str) -> bool:
        if name in (*self.row_names, self.dated_by) or bare_key(name) in NUMBERING_NAMES:
            return True
        if name != next(iter(self.columns)) or len(self) < (3 if name == "column 1" else 10):
            return False
        values = self.columns[name].parse(".")[0]
        return bool(
            values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(self)))
        )

    def where(self, row: int, name: str | None = None) -> str:
        """A row's place, for a message: "sales.csv, line 12"."""
        line = (self.lines if name is None else self.columns[self.find(name)].lines)[row]
        if line:
            return self.origin.at(line)
        first, column = next(iter(self.columns.items()))
        return f"{self.source}, {first} {tidy(column.cells[row])}"

    def require(self, name: str, holds: Bools, rule: str) -> None:
        """Refuse the first row where `holds` is false; `rule` follows "must"."""
        if not np.all(holds):
            name, row = self.find(name), int(np.argmin(holds))
            cell = quoted(self.columns[name].cells[row].strip())
            raise InputError(f"{self.where(row, name)}: {name!r} must {rule}, not {cell}")

    def text(self, name: str) -> list[str]:
        texts, codes = self.columns[self.find(name)].distinct
        tidied = [tidy(text) for text in texts]
        return [tidied[code] for code in codes.tolist()]

    def numbers(self, name: str, gaps: str = "refuse") -> Floats:
        """A column's finite numbers. Gaps are refused, or become NaN if `gaps` is "nan"."""
        choice("gaps", gaps, ("refuse", "nan"))
        name = self.find(name)
        values, wrong = self.parsed(name)
        if wrong.any():
            raise InputError(self.cell_fault(name, int(np.argmax(wrong))))
        if gaps == "refuse":
            self._refuse_gaps(name, np.isnan(values), "Fill it in, or remove the row")
        return values

    def parsed(self, name: str) -> tuple[Floats, Bools]:
        """A column's numbers, with NaN elsewhere, and the rows that are not a number nor a gap."""
        values, wrong = self.columns[name].parse(self._decimal_mark(name))
        return np.where(wrong, np.nan, values), wrong

    def integers(self, name: str) -> Ints:
        values = self.numbers(name)
        self.require(name, values == np.rint(values), "be a whole number")
        self.require(name, np.abs(values) < 2.0**53, "be smaller than 2^53")
        return values.astype(np.int64)

    def matrix(self, names: Sequence[str], gaps: str = "refuse") -> Floats:
        """The numbers of several columns, as [row, column]."""
        columns = [self.numbers(name, gaps) for name in names]
        return np.column_stack(columns) if columns else np.empty((len(self), 0))

    def series(self, name: str, gaps: str = "refuse") -> "Series":
        """One item's history. `gaps` is "refuse", "skip" or "zero".

        Unless gaps are zeros, the history runs from the first value to the last.
        """
        choice("gaps", gaps, ("refuse", "skip", "zero"))
        name = self.find(name)
        values = self.numbers(name, "nan")
        missing = np.isnan(values)
        rows = np.flatnonzero(~missing)
        if not len(rows):
            raise InputError(f"{self.source}: column {name!r} has no values")
        if gaps == "refuse":
            inside = np.zeros_like(missing)
            inside[rows[0] : rows[-1]] = missing[rows[0] : rows[-1]]
            remedy = "Fill it in, or give --gaps zero (none was wanted) or --gaps skip (not known)"
            self._refuse_gaps(name, inside, remedy)
        if missing.any():
            warnings.warn(
                f"{self.where(int(np.argmax(missing)), name)}: {name!r} has no value (in "
                f"{missing.sum():,} of {len(self):,} rows), which is "
                + ("read as 0" if gaps == "zero" else "left out"),
                stacklevel=2,
            )
        if gaps == "zero":
            values[missing], rows = 0.0, np.arange(len(self))
        return Series(name, values[rows], rows, self)

    def _refuse_gaps(self, name: str, missing: Bools, remedy: str) -> None:
        if missing.any():
            row = int(np.argmax(missing))
            cell = self.columns[name].cells[row].strip()
            found = f" ({quoted(cell)})" if cell else " (the cell is empty)"
            if not self.columns[name].lines[row]:
                found = " (there is no row for it)"
            raise InputError(f"{self.where(row, name)}: {name!r} has no value{found}. {remedy}")

    def cell_fault(self, name: str, row: int) -> str:
        """Where a cell is, why it is no number, and what to do."""
        cell, mark = self.columns[name].cells[row].strip(), self._decimal_mark(name)
        problem = "is not a finite number. Correct the cell, without units or words"
        if to_number(cell, mark) is None and is_number(cell):
            problem = (
                f"is not a number with a decimal {_MARK_NAMES[mark]}, as the others are read. "
                "Use one mark throughout, or give --decimal"
            )
        elif row < 5 and not self.origin.in_memory and not any(map(str.isdigit, cell)):
            problem += f"; if this line names the columns, give --header {self.lines[row]}"
        return f"{self.where(row, name)}: {quoted(cell)} in column {name!r} {problem}"

    def _decimal_mark(self, name: str) -> str:
        """The mark that was given, or that the column proves, or that the other columns prove."""
        if self.decimal is not None:
            return self.decimal
        proven, row = self.columns[name].marks
        if row is None:
            return proven or "."
        if len(self._proven_marks) == 1:
            return next(iter(self._proven_marks))
        cell = self.columns[name].cells[row].strip()
        doubt = (
            f"{self.where(row, name)}: {quoted(cell)} in column {name!r} may be "
            f"{to_number(cell, '.'):g} (--decimal .) or {to_number(cell, ','):g} (--decimal ,)"
        )
        # Programs that write decimal commas do not part cells by commas, and often by semicolons.
        if self.delimiter == "," and "," not in cell:
            return "."
        whole = self.columns[name].where(lambda text: text.strip().isdigit()).any()
        if self.delimiter == "," or not ("," in cell or whole or self.delimiter == ";"):
            warnings.warn(f"{doubt}, and is read as the first", stacklevel=3)
            return "."
        raise InputError(f"{doubt}: say which")

    @cached_property
    def _proven_marks(self) -> set[str]:
        marks = (column.marks[0] for column in self.columns.values() if column.kind == "number")
        return {mark for mark in marks if mark}


@dataclass(frozen=True, eq=False)
class Series:
    """One item's values in order of time, and the rows of `table` that they are from."""

    name: str
    values: Floats
    rows: Ints
    table: Table = field(repr=False)

    def require(self, holds: Bools, rule: str) -> None:
        """Refuse the first of `values` where `holds` is false; `rule` follows "must"."""
        every_row = np.ones(len(self.table), dtype=bool)
        every_row[self.rows] = holds
        self.table.require(self.name, every_row, rule)
