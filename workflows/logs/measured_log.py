"""A user's table as a log: its states and inputs in runs, and the inputs that are planned."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ambigym._checks import InputError, choice
from ambigym._files import Source
from ambigym._types import Bools, Floats, Ints
from ambigym.reading.formats import HistoryFormat, TableFormat
from ambigym.reading.history import read_log
from ambigym.reading.reader import read_table
from ambigym.reading.timeline import History
from ambigym.systems.lags import LogRows
from ambigym.workflows.logs.timing import Timing, find_timing


@dataclass(frozen=True, eq=False)
class MeasuredLog:
    """The usable rows of a table, in time order.

    Attributes:
        rows: Their numbers and runs.
        states: The names of the states.
        inputs: The names of the inputs.
        lines: The line of the file that each is from.
        times: The time of each, as dates or numbers, if the table has times.
        timing: What was found about the table's times and runs.
        planned: [k, m], the inputs of the rows that are yet to come.
        read: What the reader says of the table.
    """

    rows: LogRows
    states: list[str]
    inputs: list[str]
    lines: Ints
    times: NDArray[Any] | None
    timing: Timing
    planned: Floats
    read: dict[str, Any]

    @classmethod
    def of(
        cls,
        source: Source,
        layout: HistoryFormat,
        *,
        states: str | Sequence[str],
        inputs: str | Sequence[str] | None,
        run: str | None,
        gaps: str,
    ) -> Self:
        """Read a log. Rows at its end that have inputs and no state are taken for a plan."""
        choice("gaps", gaps, ("refuse", "skip", "zero"))
        table = read_log(source, layout)
        state_names = table.select(states)
        input_names = table.select(inputs) if inputs else []
        for name in input_names:
            if name in state_names:
                raise InputError(f"column {name!r} is both a state and an input: name it once")
        timing = find_timing(table, run=run, states=state_names, use_times=layout.dates != "ignore")
        names, d = state_names + input_names, len(state_names)
        values = table.matrix(names, "nan")[timing.order]
        end = len(values) - _planned_rows(np.isnan(values), d)
        values, planned, order = values[:end], values[end:, d:], timing.order[:end]
        kept = _without_gaps(table, names, values, order, gaps)
        starts = (timing.starts[:end] | np.append(True, ~kept[:-1]))[kept]
        values = np.nan_to_num(values[kept])
        return cls(
            rows=LogRows.of_runs(values[:, :d], values[:, d:], starts),
            states=state_names,
            inputs=input_names,
            lines=table.lines[order][kept],
            times=None if timing.times is None else timing.times[:end][kept],
            timing=timing,
            planned=planned,
            read=table.summary,
        )

    def with_plan(self, source: Source, layout: HistoryFormat) -> Self:
        """This log, followed by the rows of inputs in another table."""
        if not self.inputs:
            raise InputError("--planned gives the inputs to come, so it needs --inputs")
        if len(self.planned):
            raise InputError(
                f"the log ends with {len(self.planned):,} rows of planned inputs: remove them, or "
                "leave out --planned"
            )
        text = {each.name: getattr(layout, each.name) for each in fields(TableFormat)}
        plan_layout = TableFormat(**text | {"sheet": None, "header": None})
        table = read_table(source, plan_layout, expected=self.inputs)
        return replace(self, planned=table.matrix(self.inputs))

    def times_ahead(self, steps: int) -> NDArray[Any] | None:
        """The times of the steps after the last row."""
        if self.times is None or self.timing.step is None:
            return None
        last, counts = self.times[-1], np.arange(1, steps + 1)
        if self.times.dtype.kind != "M":
            return np.asarray(last + self.timing.step * counts)
        if months := {"month": 1, "quarter": 3, "year": 12}.get(self.read["period"]):
            return np.asarray((last.astype("M8[M]") + months * counts).astype(last.dtype))
        return np.asarray(last + (1e6 * self.timing.step * counts).round().astype("m8[us]"))


def _planned_rows(missing: Bools, states: int) -> int:
    """How many rows at the end have every input and no state."""
    to_come = np.asarray(missing[:, :states].all(axis=1) & ~missing[:, states:].any(axis=1))
    return int(np.argmin(to_come[::-1])) if missing.shape[1] > states else 0


def _without_gaps(
    table: History, names: list[str], values: Floats, order: Ints, gaps: str
) -> Bools:
    """Which rows are kept. `order` has the table's row for each row of `values`."""
    missing = np.isnan(values)
    whole: Bools = ~np.asarray(missing.any(axis=1))
    if whole.all():
        return whole
    row, column = np.argwhere(missing)[0]
    gap = f"{table.where(int(order[row]), names[column])}: {names[column]!r} has no value"
    if gaps == "refuse":
        raise InputError(f"{gap}. Fill it in, or give --gaps skip to leave such rows out")
    if gaps == "skip" and not whole.any():
        raise InputError(f"{gap}, and no row has all of the columns: leave out the empty ones")
    treatment = "left out, with the steps to and from them" if gaps == "skip" else "filled with 0"
    warnings.warn(
        f"{gap}. Rows with a gap ({np.count_nonzero(~whole):,} of {len(whole):,}) are {treatment}",
        stacklevel=2,
    )
    return whole | (gaps == "zero")
