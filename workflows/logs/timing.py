"""Which rows of a log follow each other by one step: its order in time, its runs and its holes."""

import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._arrays import sorted_unique
from ambigym._types import Bools, Floats, Ints
from ambigym.reading.names import bare_key
from ambigym.reading.periods import duration
from ambigym.reading.timeline import History

_TIME_NAMES = {
    *("time", "times", "timesec", "timems", "seconds", "sec", "minutes", "elapsed", "elapsedtime"),
    *("samplingtime", "sampletime", "timestep", "step", "sample", "zeit", "temps", "tiempo"),
}
_RUN_NAMES = {
    name + suffix
    for name in ("run", "episode", "batch", "trial", "experiment", "trajectory")
    for suffix in ("", "id", "no", "number")
}
_SHORTEST_MEAN_RUN = 3
STEP_TOLERANCE = 0.5  # of the usual interval: loggers jitter, and months differ
_CLEAR_MAJORITY = 2 / 3
_MANY_REPEATS = 0.25


class Timing(NamedTuple):
    """How the rows of a table lie in time. All arrays are in `order`.

    Attributes:
        order: The table's rows, run by run and oldest first.
        starts: Whether a row begins a run or follows a hole.
        times: Dates or numbers, if the table has them. Dates are on the clock of the last row.
        step: The usual time from row to row, in seconds for dates.
        time_name: The column of the times.
        run_name: The column that labels the runs.
        utc_offset: How many minutes that clock is ahead of UTC.
    """

    order: Ints
    starts: Bools
    times: NDArray[Any] | None = None
    step: float | None = None
    time_name: str | None = None
    run_name: str | None = None
    utc_offset: int = 0

    def in_words(self, interval: float) -> str:
        """An interval between these times, with its unit if that is known."""
        dated = self.times is not None and self.times.dtype.kind == "M"
        return duration(float(f"{interval:.7g}")) if dated else f"{interval:.4g}"


def find_timing(
    table: History, *, run: str | None, states: Collection[str], use_times: bool
) -> Timing:
    """Find the runs and the times of `table`, and warn of what is not one even sequence."""
    run_name = _run_column(table, run, states)
    runs = np.zeros(len(table), np.int64) if run_name is None else _run_numbers(table, run_name)
    time_name, times = _times(table, states) if use_times else (None, None)
    # Sorting by dates that repeat, as the reader may have, shuffles the runs into each other.
    repeats = times is not None and len(sorted_unique(times)) < len(times)
    order = np.lexsort([table.lines if repeats else np.arange(len(table)), runs])
    starts = np.append(True, np.diff(runs[order]) != 0)
    if times is None:
        return Timing(order, starts, run_name=run_name)
    clock = elapsed(times, times[0])
    forwards = _oldest_first(order, runs, clock)
    if not np.array_equal(forwards, order):
        order = forwards
        starts = np.append(True, np.diff(runs[order]) != 0)
        warnings.warn(
            f"{table.source}: the rows are sorted by {time_name!r}, oldest first (--dates ignore "
            "keeps the file's order)",
            stacklevel=2,
        )
    intervals = np.where(starts, np.nan, np.diff(clock[order], prepend=np.nan))
    if not (intervals > 0).any():
        return Timing(order, starts, run_name=run_name)
    offset = 0
    if table.times is not None and table.times.local is not None:
        offset = round((table.times.local[order[-1]] - times[order[-1]]) / np.timedelta64(1, "m"))
        times = times + np.timedelta64(offset, "m")
    timing = Timing(order, starts, times[order], _usual(intervals), time_name, run_name, offset)
    return timing._replace(starts=starts | _breaks(table, timing, intervals))


def elapsed(times: NDArray[Any], since: Any) -> Floats:
    """How long after `since` each of `times` is, in seconds for dates."""
    return np.asarray((times - since) / (np.timedelta64(1, "s") if times.dtype.kind == "M" else 1))


def _run_column(table: History, given: str | None, states: Collection[str]) -> str | None:
    if given is not None:
        return None if given == "none" and not table.has(given) else table.find(given)
    for name in table.names:
        called_so = bare_key(name) in _RUN_NAMES and name not in states
        if called_so and _SHORTEST_MEAN_RUN * len(set(table.text(name))) <= len(table):
            return name
    return None


def _run_numbers(table: History, name: str) -> Ints:
    """Each row's run, numbered as they first appear. A label that comes back is a new run, unless
    the runs take turns from row to row."""
    numbers: dict[str, int] = {}
    labels = np.array([numbers.setdefault(text, len(numbers)) for text in table.text(name)])
    stretches = np.append(0, np.cumsum(np.diff(labels) != 0))
    return labels if _SHORTEST_MEAN_RUN * stretches[-1] > len(labels) else stretches


def _times(table: History, states: Collection[str]) -> tuple[str | None, NDArray[Any] | None]:
    if table.moments is not None:
        return table.date_name, table.moments
    # A capital T is more often a temperature.
    called_so = [n for n in table.names if bare_key(n) in _TIME_NAMES or n.split(" ")[0] == "t"]
    for name in filter(None, [table.date_name, *called_so]):
        if name not in states and table.columns[name].kind == "number":
            values = table.numbers(name, "nan")
            table.require(name, ~np.isnan(values), "have a time (or give --dates ignore)")
            return name, values
    return None, None


def _oldest_first(order: Ints, runs: Ints, clock: Floats) -> Ints:
    """A clock that mostly runs one way is followed through its restarts. Any other is sorted."""
    moves = np.diff(clock[order])[np.diff(runs[order]) == 0]
    forwards, backwards = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
    if forwards >= _CLEAR_MAJORITY * (forwards + backwards):
        return order
    if backwards >= _CLEAR_MAJORITY * (forwards + backwards):
        return order[::-1]
    return np.lexsort([clock, runs])


def _usual(intervals: Floats) -> float:
    """The middle of the largest group of like intervals. The plain median may be a hole."""
    lengths = np.sort(intervals[intervals > 0])
    ends = np.searchsorted(lengths, (1 + STEP_TOLERANCE) * lengths)
    first = int(np.argmax(ends - np.arange(len(lengths))))
    return float(np.median(lengths[first : ends[first]]))


def _breaks(table: History, timing: Timing, intervals: Floats) -> Bools:
    """The rows that do not lie one step after the row before, with a warning for each kind."""
    assert timing.step is not None
    name, step = timing.time_name, timing.step
    restarts, repeats = intervals < 0, intervals == 0
    uneven = (np.abs(intervals / step - 1) >= STEP_TOLERANCE) & ~restarts

    def warn(rows: Bools, message: str) -> None:
        place = table.where(int(timing.order[rows.argmax()]))
        warnings.warn(f"{place}: {message}", stacklevel=3)

    if restarts.any():
        warn(
            restarts,
            f"{name!r} goes back, so a new run is taken to start ({restarts.sum():,} in all). "
            "No step is taken from one run to the next",
        )
    if repeats.mean() > _MANY_REPEATS:
        warn(
            repeats,
            f"{name!r} repeats in {repeats.sum():,} rows. Each is read as a step, as from a clock "
            "that is too coarse. If they are from several runs, give --run",
        )
        uneven &= ~repeats
    if uneven.any():
        warn(
            uneven,
            f"{name!r} moves by {timing.in_words(intervals[uneven][0])}, and a step is "
            f"{timing.in_words(step)}. Such holes and uneven steps are left out: {uneven.sum():,} "
            f"of {len(uneven) - 1:,} (--dates ignore takes every row for a step)",
        )
    breaks: Bools = restarts | uneven
    return breaks
