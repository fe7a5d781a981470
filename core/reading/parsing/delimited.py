"""Delimited text: finding the delimiter, and splitting into rows or straight into columns."""

import csv
import functools
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym.reading import formats
from ambigym.reading.cells import find_mark, is_number, kind_of, quoted
from ambigym.reading.column import Column, Texts
from ambigym.reading.formats import TableFormat, check_size
from ambigym.reading.parsing.header import Header
from ambigym.reading.parsing.records import HEAD, Record, to_columns
from ambigym.reading.parsing.sections import first_table

ONE_COLUMN = "\x1f"  # A delimiter that no text holds.

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.I)
_FENCE = re.compile(r"^```\w*[ \t]*$", re.M)
_WORDS_AFTER_A_BREAK = re.compile(r'\n[,;|\t ]*\n[,;|\t "]*[^\d\s,;|"]')
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


class DelimitedText:
    """The text of a CSV or TSV file, with its delimiter."""

    def __init__(self, source: str, text: str, layout: TableFormat) -> None:
        self.source, self._decimal = source, layout.decimal
        # Lines that are not part of the table are emptied, so that the others keep their numbers.
        if "```" in text:
            text = _FENCE.sub("", text)
        declared = _DECLARATION.match(text)
        self.text = (text[declared.end() :] if declared else text).rstrip("\n")
        self.delimiter = layout.delimiter or (declared and declared[1]) or self._find_delimiter()

    def records(self, after: int = 0) -> Iterator[Record]:
        """The rows that hold anything, from the line after `after`."""
        return self._split(self.delimiter, after)

    @property
    def bare_commas(self) -> bool:
        """Whether commas part the cells, and the rows do not start with a quote."""
        return self.delimiter == "," and '\n"' not in self.text[:10_000]

    def columns(self, header: Header) -> list[Column]:
        """The columns of the table that `header` heads."""
        after, width = header.last_line, header.width
        check_size(self.source, self.text.count("\n") + 1 - after, width)
        start = sum(map(len, islice(self._lines(), after)))
        may_hold_more = _WORDS_AFTER_A_BREAK.search(self.text, start)
        if not may_hold_more and (columns := self._regular_columns(start, after, width)):
            return columns
        return to_columns(self.source, first_table(self.source, self.records(after), header), width)

    def _lines(self) -> Iterator[str]:
        for number, match in enumerate(_LINE.finditer(self.text), 1):
            if match.end() - match.start() > formats.MAX_LINE:
                raise InputError(
                    f"{self.source}, line {number} is longer than the limit of "
                    f"{formats.MAX_LINE:,} characters: write a row on each line"
                )
            yield match[0]

    def _split(self, delimiter: str, after: int = 0) -> Iterator[Record]:
        lines: Iterator[str] = islice(self._lines(), after, None)
        if delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        last = after
        try:
            for cells in reader:
                first, last = last + 1, after + reader.line_num
                if last > first:
                    self._check_quote(first, cells, delimiter)
                if any(map(str.strip, cells)):
                    yield Record(first, last, cells)
        except csv.Error as error:
            raise InputError(
                f"{self.source}, line {last + 1}: {error}. Look for a quote that is not closed"
            ) from None

    def _check_quote(self, line: int, cells: list[str], delimiter: str) -> None:
        """A stray quote swallows the rows below it, which would then be lost without a word."""
        for cell in cells:
            swallowed = cell.split("\n")[1:]
            if any(0 < row.count(delimiter) >= len(cells) - 1 for row in swallowed) and any(
                is_number(piece) for row in swallowed for piece in row.split(delimiter)
            ):
                raise InputError(
                    f"{self.source}, line {line}: the quote before {quoted(cell)} is not closed "
                    "on its line, and takes in the rows below: close or remove it"
                )

    def _find_delimiter(self) -> str:
        # Of those that split equally many rows alike, the comma is last: numbers hold commas too.
        agreeing = {delimiter: self._rows_split_alike(delimiter) for delimiter in "\t;|,"}
        best = max(agreeing, key=agreeing.__getitem__)
        lines = [line.strip() for line in islice(filter(str.strip, self._lines()), HEAD)]
        if not agreeing[best]:
            return " " if _spaces_separate_numbers(lines) else ONE_COLUMN
        with_comma = [line for line in lines if "," in line]
        if best != "," or not all(map(is_number, with_comma)):
            return best
        if self._decimal == "," or len(with_comma) < len(lines):
            return ONE_COLUMN
        raise InputError(
            f"{self.source} has no header, and {quoted(lines[0])} may be one number or several: "
            "give --decimal , for one column with decimal commas, or --delimiter , for several"
        )

    def _rows_split_alike(self, delimiter: str) -> int:
        """How many of the first rows have the usual number of cells; 0 if that number is 1."""
        widths = Counter[int]()
        try:
            for record in islice(self._split(delimiter), HEAD):
                if not record.cells[0].startswith("#"):
                    widths[len(record.cells)] += 1
                    last = len(record.cells)
        except InputError:  # With the right delimiter, this is raised again later.
            pass
        if not widths or (last == 1 and widths[1] * 2 >= widths.total()):
            return 0
        return max(count for width, count in widths.items() if width > 1)

    def _regular_columns(self, start: int, after: int, width: int) -> list[Column] | None:
        """The columns by pandas' C parser, if each line is empty or has exactly `width` cells."""
        import pandas as pd

        body = self.text[start:].encode()
        ends = np.flatnonzero(np.frombuffer(body, dtype=np.uint8) == ord("\n"))
        lines = after + 1 + np.flatnonzero(np.diff(ends, prepend=-1, append=len(body)) > 1)
        rows = len(lines)
        delimiters = body.count(self.delimiter.encode())
        if not body or self.delimiter == " " or delimiters != rows * (width - 1):
            return None
        mark = self._certain_mark(after)
        options: dict[str, Any] = {
            "decimal": mark or ".",
            "sep": self.delimiter,
            "header": None,
            "na_filter": False,
            "skipinitialspace": True,
            "low_memory": False,
        }
        if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):  # Later ones are always exact.
            options["float_precision"] = "round_trip"
        try:
            frame = pd.read_csv(io.BytesIO(body), **options)
        except (ValueError, OverflowError):
            return None
        if frame.shape != (rows, width):
            return None

        @functools.cache
        def texts() -> Texts:
            cells: Texts = pd.read_csv(io.BytesIO(body), dtype=object, **options).to_numpy()
            return cells

        def text_of(index: int) -> Texts:
            return texts()[:, index]

        columns = []
        for index, (_, cells) in enumerate(frame.items()):
            if pd.api.types.is_string_dtype(cells):
                columns.append(Column.of_text(cells.to_numpy(dtype=object), lines))
                continue
            fractions = cells.dtype.kind == "f" and mark is not None
            certain = fractions or cells.dtype.kind == "i"
            values = cells.to_numpy(dtype=np.float64) if certain else None
            load = functools.partial(text_of, index)
            columns.append(Column(load, lines, values, mark if fractions else None))
        return columns

    def _certain_mark(self, after: int) -> str | None:
        """The decimal mark, if it is plain from the start. If not, 1.234 is read from its text."""
        head = islice(self.records(after), HEAD)
        mark = self._decimal or find_mark(cell for record in head for cell in record.cells)[0]
        if self.delimiter == ",":
            return None if mark == "," else "."
        return mark


def _spaces_separate_numbers(lines: list[str]) -> bool:
    """Whether most lines are several values with spaces between, as `numpy.savetxt` writes."""
    several = sum(
        kind_of(line) == "text" and len(words := line.split()) > 1 and is_number(words[-1])
        for line in lines
    )
    return 2 * several >= len(lines) > 0
