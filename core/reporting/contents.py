"""The parts of a result, from which each of its forms is made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ambigym.reporting.plots import Plot
from ambigym.reporting.result_table import ResultTable


@dataclass(frozen=True, kw_only=True, repr=False)
class Contents:
    """The fields of a `Report`, which describes them."""

    kind: str
    title: str
    finding: str
    read: Mapping[str, Any] | None = None
    tables: Sequence[ResultTable] = ()
    plots: Sequence[Plot] = ()
    notes: Sequence[str] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    records: ResultTable | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    command: str | None = None
    version: int = 1
