"""A user's table as a log: its states and inputs in runs, and the inputs that are planned."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ambigym._checks import InputError, choice
from ambigym._files import Source
from ambigym._types import Bools, Floats, Ints
from ambigym.agents.prediction.student.paths import MAX_AHEAD
from ambigym.agents.prediction.wild_cells import wildest_cell
from ambigym.reading.date_column import with_clock, with_date_column
from ambigym.reading.dates import read_times
from ambigym.reading.formats import HistoryFormat, TableFormat
from ambigym.reading.history import read_log
from ambigym.reading.reader import read_table
from ambigym.reading.table import Table
from ambigym.reading.timeline import History
from ambigym.systems.lags import Lags, LogRows
from ambigym.workflows.logs.timing import STEP_TOLERANCE, Timing, elapsed, find_timing


@dataclass(frozen=True, eq=False)
class MeasuredLog:
    """The usable rows of a table, in time order.

    Attributes:
        rows: Their numbers and runs.
        states: The names of the states.
        inputs: The names of the inputs.
        lines: The line of the file that each is from.
        where: Gives the place of a row, for a message.
        times: The time of each, as dates or numbers, if the table has times.
        timing: What was found about the table's times and runs.
        planned: [k, m], the inputs of the rows that are yet to come.
        read: What the reader says of the table.
        unmeasured: How many rows at the table's end have inputs and no states.
        broken_end: The place of the last row before those, if it was left out for a gap.
    """

    rows: LogRows
    states: list[str]
    inputs: list[str]
    lines: Ints
    where: Callable[[int], str]
    times: NDArray[Any] | None
    timing: Timing
    planned: Floats
    read: dict[str, Any]
    unmeasured: int
    broken_end: str | None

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
        table = read_log(source, layout, in_runs=True)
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
        log = cls(
            rows=LogRows.of_runs(values[:, :d], values[:, d:], starts),
            states=state_names,
            inputs=input_names,
            lines=table.lines[order][kept],
            where=lambda row: table.where(int(order[kept][row])),
            times=None if timing.times is None else timing.times[:end][kept],
            timing=timing,
            planned=planned[:0],
            read=table.summary,
            unmeasured=len(planned),
            broken_end=None if kept[-1:].all() else table.where(int(order[-1])),
        )
        if len(planned):
            return log._followed_by(planned, None if timing.times is None else timing.times[end:])
        return log

    def with_plan(self, source: Source, layout: HistoryFormat) -> Self:
        """This log, followed by the rows of inputs in another table."""
        if not self.inputs:
            raise InputError("--planned gives the inputs to come, so it needs --inputs")
        if self.unmeasured:
            raise InputError(
                f"the log ends with {self.unmeasured:,} rows of planned inputs: remove them, or "
                "leave out --planned"
            )
        text = {each.name: getattr(layout, each.name) for each in fields(TableFormat)}
        plan_layout = TableFormat(**text | {"sheet": None, "header": None})
        table = read_table(source, plan_layout, expected=self.inputs)
        return self._followed_by(table.matrix(self.inputs), self._times_in(table, layout.dates))

    def check_for_wild_cell(self, lags: Lags, *, may_refuse: bool = False) -> None:
        """Warn of one, or with `may_refuse` refuse one that ruins the fit."""
        if cell := wildest_cell(self.rows, lags):
            name = [*self.states, *self.inputs][cell.column]
            found = cell.message(self.where(cell.row), repr(name), self.rows)
            message = f'{found}. Blank it, and give --gaps skip, or in Python gaps="skip"'
            if may_refuse and cell.ruins:
                raise InputError(message)
            warnings.warn(message, stacklevel=1)

    def times_ahead(self, steps: int) -> NDArray[Any] | None:
        """The times of the steps after the last row."""
        if self.times is None or self.timing.step is None:
            return None
        last, counts = self.times[-1], np.arange(1, steps + 1)
        if self.times.dtype.kind != "M":
            return np.asarray(last + self.timing.step * counts)
        if months := {"month": 1, "quarter": 3, "year": 12}.get(self.read["period"]):
            return _months_later(last, months * counts)
        return np.asarray(last + (1e6 * self.timing.step * counts).round().astype("m8[us]"))

    def _times_in(self, plan: Table, dates: str | None) -> NDArray[Any] | None:
        """The times of a plan's rows, if it has the log's column of times and they can be read."""
        name = self.timing.time_name
        if self.times is None or name is None or not plan.has(name):
            return None
        if self.times.dtype.kind != "M":
            return plan.numbers(name)
        plan = with_clock(with_date_column(plan, name))
        return read_times(plan, plan.find(name), dates).local

    def _followed_by(self, inputs: Floats, times: NDArray[Any] | None) -> Self:
        """This log with a plan. Where `times` skip steps or are out of order, they are followed."""
        if self.broken_end:
            raise InputError(
                f"{self.broken_end} has a gap, so the planned inputs do not follow on from the "
                "last whole row: fill it in"
            )
        coming, step = self.times_ahead(MAX_AHEAD), self.timing.step
        if times is None or self.times is None or coming is None or step is None:
            return replace(self, planned=inputs)
        given, wanted = (elapsed(each, self.times[-1]) / step for each in (times, coming))
        if (np.abs(np.diff(given, prepend=0) - 1) < STEP_TOLERANCE).all():
            return replace(self, planned=inputs)
        name = self.timing.time_name
        if given.max() < STEP_TOLERANCE or len(np.unique(given)) < len(given):
            warnings.warn(
                f"the planned rows' {name!r} repeats or does not pass the log's last, so each row "
                "is taken for one step, in the order given",
                stacklevel=2,
            )
            return replace(self, planned=inputs)
        warnings.warn(
            f"the planned rows do not follow the log step by step in {name!r}, so each holds from "
            "its time until the next (--dates ignore takes every row for a step)",
            stacklevel=2,
        )
        order = given.argsort()
        begun = np.searchsorted(given[order], wanted + STEP_TOLERANCE)
        steps = 1 + np.count_nonzero(begun < len(given))
        held = np.vstack([self.rows.inputs[-1], inputs[order]])
        return replace(self, planned=held[begun[:steps]])


def _months_later(moment: Any, months: Ints) -> NDArray[Any]:
    """The same day and time in later months. A month's last day stays the last."""
    day, month = moment.astype("M8[D]"), moment.astype("M8[M]")
    days = (month + months + 1).astype("M8[D]") - 1
    if (day + 1).astype("M8[M]") == month:
        days = np.minimum(days, month + months + (day - month))
    return np.asarray(days + (moment - day))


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
