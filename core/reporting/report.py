"""What a command found, in one value that becomes text, JSON, CSV, a picture or a page."""

import json
import math
import os
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ambigym._checks import InputError, choice
from ambigym._files import PathLike, write_atomically
from ambigym._lazy import figures, pd
from ambigym._text import tidy
from ambigym.reporting.contents import Contents
from ambigym.reporting.page import to_html
from ambigym.reporting.plots import PICTURE_SUFFIXES, Plot, figure_of, render
from ambigym.reporting.result_table import ResultTable


class Report(Contents):
    """What a workflow found. It prints, plots, gives a DataFrame and saves as a file.

    `report["items"]` is what the command's `--json` has under that key. Users' text goes in as it
    is, and each form escapes it in its own way.

    Attributes:
        kind: Names the JSON format, `ambigym.<kind>`.
        version: The version of that format.
        title: The heading of the page.
        finding: The result in a sentence.
        read: What was read from the user's table, with a sentence under the key "text".
        tables: The tables that are printed.
        plots: The pictures, drawn only when they are asked for.
        notes: How to read the result, and its limits.
        data: The top-level keys of the JSON.
        records: The table that CSV and `to_frame` hold, if not the first of `tables`.
        settings: Everything that the result depends on, the seed included.
        warnings: What was warned of on the way.
        command: The command line that repeats the run.

    Examples:
        >>> report = Report(kind="note", title="A note", finding="Order 7.", data={"order": 7})
        >>> print(report)
        Order 7.
        >>> report["order"]
        7
    """

    def __getitem__(self, key: str) -> Any:
        if key not in self.data:
            raise KeyError(f"{key!r} is not in this report, which has {', '.join(self.data)}")
        return plain(self.data[key])

    def to_text(self, width: int | None = None) -> str:
        """Return the finding, tables and notes, wrapped to `width` columns if that is given."""

        def paragraph(text: str) -> str:
            lines = [tidy(line) for line in text.split("\n")]
            return "\n".join(
                textwrap.fill(line, min(width, 100)) if width else line for line in lines
            )

        opening = [self.read["text"]] if self.read else []
        blocks = [
            *map(paragraph, [*opening, self.finding]),
            *(table.to_text(width) for table in self.tables),
        ]
        return "\n\n".join(filter(None, [*blocks, "\n".join(map(paragraph, self.notes))]))

    def __repr__(self) -> str:
        return self.to_text()

    def to_frame(self) -> "pd.DataFrame":
        """Return the main table, which is the one that a .csv file holds."""
        return self._main_table().to_frame()

    def plot(self) -> "figures.Figure":
        """Return the pictures as one matplotlib figure, each below the one before."""
        return figure_of(self._pictures())

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints, as lists and dictionaries."""
        document = {"format": f"ambigym.{self.kind}", "format_version": self.version, **self.data}
        for key in ("finding", "notes", "settings", "warnings"):
            document.setdefault(key, getattr(self, key))
        if self.read:
            document["read"] = self.read
        return dict(plain(document))

    def to_json(self) -> str:
        """Return what `--json` prints."""
        return json.dumps(self.to_dict(), allow_nan=False)

    def content(self, suffix: str) -> str | bytes:
        """Return what a file with the ending `suffix`, such as ".csv", holds."""
        choice("the file ending", suffix, (".html", ".htm", ".json", ".csv", *PICTURE_SUFFIXES))
        if suffix == ".json":
            return self.to_json() + "\n"
        if suffix == ".csv":
            return self._main_table().to_csv()
        if suffix in PICTURE_SUFFIXES:
            return render(self._pictures(), suffix)
        return to_html(self, plain(self.settings))

    def save(self, path: PathLike) -> None:
        """Write to `path` a page (.html), the data (.json, .csv) or plots (.png, .svg, .pdf)."""
        write_atomically(path, self.content(Path(path).suffix.lower()))

    def _main_table(self) -> ResultTable:
        if self.records is None and not self.tables:
            raise InputError("this result has no table to write as CSV: write .json")
        return self.records or self.tables[0]

    def _pictures(self) -> Sequence[Plot]:
        if not self.plots:
            raise InputError("this result has nothing to plot: leave out --plot")
        return self.plots


def plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no infinity and no NaN, so they become null."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
