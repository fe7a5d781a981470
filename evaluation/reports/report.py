"""What a command found, in one value that becomes text, JSON, CSV, a picture or a page."""

import json
import math
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ambigym._checks import InputError, choice
from ambigym._files import PathLike, write_atomically
from ambigym.evaluation.reports.page import to_html
from ambigym.evaluation.reports.plots import PICTURE_SUFFIXES, Plot, render
from ambigym.evaluation.reports.result_table import ResultTable
from ambigym.tables.cells import tidy


@dataclass(frozen=True, kw_only=True)
class Report:
    """A result. Users' text goes in as it is: each form escapes it in its own way.

    Attributes:
        kind: Names the JSON format, `ambigym.<kind>`, of which this is `version`.
        finding: The result in a sentence.
        data: The top-level keys of the JSON.
        records: The table that CSV holds, if not the first of `tables`.
        settings: Everything that the result depends on, the seed included.
        command: The command line that repeats the run.
    """

    kind: str
    title: str
    finding: str
    tables: Sequence[ResultTable] = ()
    plots: Sequence[Plot] = ()
    notes: Sequence[str] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    records: ResultTable | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    command: str | None = None
    version: int = 1

    def to_text(self, width: int | None = None) -> str:
        """The finding, tables and notes, wrapped to `width` columns if that is given."""

        def paragraph(text: str) -> str:
            lines = [tidy(line) for line in text.split("\n")]
            return "\n".join(
                textwrap.fill(line, min(width, 100)) if width else line for line in lines
            )

        blocks = [paragraph(self.finding), *(table.to_text(width) for table in self.tables)]
        return "\n\n".join(filter(None, [*blocks, "\n".join(map(paragraph, self.notes))]))

    def __str__(self) -> str:
        return self.to_text()

    def to_json(self) -> str:
        document = {"format": f"ambigym.{self.kind}", "format_version": self.version, **self.data}
        for key in ("finding", "notes", "settings", "warnings"):
            document.setdefault(key, getattr(self, key))
        return json.dumps(plain(document), allow_nan=False)

    def content(self, suffix: str) -> str | bytes:
        """What a file with this ending holds."""
        choice("the file ending", suffix, (".html", ".htm", ".json", ".csv", *PICTURE_SUFFIXES))
        if suffix == ".json":
            return self.to_json() + "\n"
        if suffix == ".csv":
            if self.records is None and not self.tables:
                raise InputError("this result has no table to write as CSV: write .json")
            return (self.records or self.tables[0]).to_csv()
        if suffix in PICTURE_SUFFIXES:
            if not self.plots:
                raise InputError("this result has nothing to plot: leave out --plot")
            return render(self.plots, suffix)
        return to_html(self, plain(self.settings))

    def save(self, path: PathLike) -> None:
        """Write a page (.html), the data (.json, .csv) or the plots (.png, .svg, .pdf)."""
        write_atomically(path, self.content(Path(path).suffix.lower()))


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
