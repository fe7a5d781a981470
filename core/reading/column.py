"""One column of a table: its cells, the lines that they came from, and its numbers."""

import contextlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Bools, Floats, Ints
from ambigym.reading.cells import CellKind, find_mark, is_gap, kind_of, to_number

Texts: TypeAlias = NDArray[np.object_]

_SAMPLE = 200


@dataclass(frozen=True, eq=False)
class Column:
    """A column. Where the parser gave `values` at once, the text is loaded only if asked for.

    Attributes:
        load: Returns the text of the cells.
        lines: Each cell's line in the file; 0 for a cell that the file does not have.
        values: The numbers, with NaN for gaps, if they are known already.
        mark: The decimal mark that the file wrote `values` with, if it needed one.
    """

    load: Callable[[], Texts]
    lines: Ints
    values: Floats | None = None
    mark: str | None = None

    @classmethod
    def of_text(cls, cells: Texts, lines: Ints) -> "Column":
        return cls(lambda: cells, lines)

    @classmethod
    def of_numbers(cls, values: Floats, lines: Ints) -> "Column":
        def load() -> Texts:
            return np.array(["" if np.isnan(v) else f"{v:.15g}" for v in values], dtype=object)

        return cls(load, lines, values)

    @cached_property
    def cells(self) -> Texts:
        return self.load()

    @cached_property
    def distinct(self) -> tuple[list[str], Ints]:
        """The different texts, in order of appearance, and which of them each row holds."""
        import pandas as pd

        codes, texts = pd.factorize(self.cells)
        return texts.tolist(), codes.astype(np.int64)

    @cached_property
    def kinds(self) -> Counter[CellKind]:
        """How many of a spread of the filled cells are of each kind."""
        if self.values is not None:
            numbers = int(np.count_nonzero(~np.isnan(self.values)))
            return Counter({"number": numbers} if numbers else {})
        filled = self.cells[self.cells != ""]
        counts = Counter[CellKind]()
        for cell, count in Counter(filled[:: max(1, len(filled) // _SAMPLE)]).items():
            counts[kind_of(cell)] += count
        del counts["gap"]
        return counts

    @property
    def kind(self) -> CellKind:
        """What most of the filled cells are."""
        order: tuple[CellKind, ...] = ("number", "date", "text")
        return max(order, key=self.kinds.__getitem__) if self.kinds else "gap"

    def where(self, holds: Callable[[str], object]) -> Bools:
        """The rows whose text passes a test, which is run once for each different text."""
        texts, codes = self.distinct
        return np.array([bool(holds(text)) for text in texts], dtype=bool)[codes]

    def take(self, rows: Ints) -> "Column":
        values = None if self.values is None else self.values[rows]
        return Column(lambda: self.cells[rows], self.lines[rows], values, self.mark)

    @cached_property
    def marks(self) -> tuple[str | None, int | None]:
        """The column's decimal mark, or else a row that reads two ways; see `find_mark`."""
        return find_mark(self.cells) if self.values is None else (self.mark, None)

    def parse(self, mark: str) -> tuple[Floats, Bools]:
        """The numbers, with NaN elsewhere, and the rows that are neither a number nor a gap."""
        if self.values is not None:
            return self.values.copy(), np.isinf(self.values)
        texts, codes = self.distinct
        values = _plain_numbers(texts, mark)
        if values is None:
            values = np.array([to_number(text, mark) for text in texts], dtype=np.float64)
        wrong = ~np.isfinite(values)
        wrong[wrong] = [not is_gap(texts[index]) for index in np.flatnonzero(wrong)]
        return values[codes], wrong[codes]


def _plain_numbers(texts: list[str], mark: str) -> Floats | None:
    """The quick way, for a column of nothing but bare numerals and empty cells."""
    joined = "\0".join(texts)
    if not joined.translate(str.maketrans("", "", f"0123456789+-eE \0{mark}")):
        with contextlib.suppress(ValueError):
            return np.array(
                [float(text or "nan") for text in joined.replace(mark, ".").split("\0")]
            )
    return None
