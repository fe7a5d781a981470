"""From a list of entries to a row for each period and a column for each item."""

import warnings
from typing import NamedTuple

import numpy as np

from ambigym._arrays import sorted_unique
from ambigym._checks import InputError
from ambigym._types import Floats, Ints
from ambigym.reading.column import Column
from ambigym.reading.dates import Times
from ambigym.reading.formats import check_size
from ambigym.reading.ledger import Ledger
from ambigym.reading.periods import (
    PERIODS,
    DateArray,
    distinct_days,
    find_period,
    period_numbers,
    period_starts,
    whole_periods,
)
from ambigym.reading.table import Table

_FEWEST_DAYS = 10  # Fewer show no usual end of the day.


class CellLines(NamedTuple):
    """Which line of the user's table went into which cell of a history, each [entry]."""

    lines: Ints
    periods: Ints
    items: Ints


class Tally(NamedTuple):
    """The table, when its rows are, by item the sums without its empty cells, and its entries."""

    table: Table
    times: Times
    known_sums: dict[str, Floats]
    entries: CellLines


def calendar_dates(source: str, times: Times | None, period: str) -> DateArray:
    """The dates that sort rows into a `period`. Rows that have none are refused."""
    if times is None or times.local is None:
        raise InputError(
            (times and times.doubt)
            or f"--period needs dates of the calendar, and {source} has none: give --date-column "
            "with the column that holds them, or leave --period out"
        )
    stated = times.stated or "day"
    if PERIODS.index(stated) > PERIODS.index(period):
        raise InputError(f"{source} has a row a {stated}, which --period {period} cannot split")
    return times.local


def without_part_periods(ledger: Ledger, period: str) -> Ledger:
    """Leave out a first or last period that the dates only partly cover: its sum is too low."""
    source = ledger.table.source
    dates = calendar_dates(source, ledger.times, period)
    days, numbers = distinct_days(dates), period_numbers(dates, period)
    own = ledger.times.stated or find_period(days)
    if period == "day" or own in PERIODS[PERIODS.index(period) :]:
        return ledger
    if own == "week":
        warnings.warn(
            f"{source} has a row a week, so a month is the sum of either four or five", stacklevel=2
        )
    distinct = np.unique(numbers)
    whole = whole_periods(days, distinct, period)
    if whole.all():
        return ledger
    enough = np.count_nonzero(whole) >= 2
    starts = " and of the one from ".join(map(str, period_starts(distinct[~whole], period)))
    warnings.warn(
        f"{source} covers only a part of the {period} from {starts}, which is "
        + ("left out" if enough else "kept, as little else is there, and may be too low"),
        stacklevel=2,
    )
    return ledger.take(np.isin(numbers, distinct[whole])) if enough else ledger


def warn_of_part_day(ledger: Ledger) -> None:
    """Say so if the last day's sales stop early, as in an export that was made in the morning."""
    assert ledger.times.local is not None
    moments = sorted_unique(ledger.times.local)
    days = moments.astype("datetime64[D]")
    clock = (moments - days) / np.timedelta64(1, "s")
    *usual, last = clock[np.append(days[1:] != days[:-1], True)]
    if len(usual) >= _FEWEST_DAYS and last < min(*usual, np.median(clock)):
        warnings.warn(
            f"{ledger.table.source}: the sales of {days[-1]} stop earlier than on any other day, "
            "and still count as a whole day's. If the day is not over, remove its rows",
            stacklevel=2,
        )


def tally(
    ledger: Ledger, label: str, period: str | None, *, fill: bool, absent: float, mean: bool
) -> Tally:
    """Add up the entries of each item and time.

    Args:
        label: The name of the column of dates.
        period: Add up by this period, and not by the entries' own times.
        fill: Give a row of gaps to a period that has no entry at all.
        absent: The value of an item without an entry in a period where others have one.
        mean: Average the entries.
    """
    origin, count = ledger.table.origin, len(ledger.names)
    rows = ledger.times.ranks
    if period is not None:
        numbers = period_numbers(calendar_dates(origin.name, ledger.times, period), period)
        kept = np.arange(numbers.min(), numbers.max() + 1) if fill else np.unique(numbers)
        rows = np.searchsorted(kept, numbers)
    length = int(rows.max()) + 1
    check_size(f"{origin.name}, with a column for each item,", length, count)
    present, first = np.unique(rows, return_index=True)
    lines = np.zeros(length, dtype=np.int64)
    lines[present] = ledger.lines[first]
    if period is None:
        times, labels = ledger.times.take(first), ledger.labels.take(first)
    else:
        starts = period_starts(kept, period)
        times = Times.at(starts, period)
        labels = Column.of_text(starts.astype(str).astype(object), lines)

    places = ledger.items * length + rows
    entries, sums, empty = (
        np.bincount(places, weights, count * length).reshape(count, length)
        for weights in (None, np.nan_to_num(ledger.values), np.isnan(ledger.values))
    )
    if mean:
        values = sums / np.where(entries > empty, entries - empty, np.nan)
    else:
        if entries.max() > 1:  # 0.1 + 0.2 - 0.3 is no demand, and no return either.
            sums = np.where(np.abs(sums) < 1e6, sums.round(9), sums)
        values = np.where(empty > 0, np.nan, sums)
    values[entries == 0] = np.broadcast_to(np.where(lines > 0, absent, np.nan), sums.shape)[
        entries == 0
    ]
    cell_lines = _telling_lines(ledger, places, entries.size).reshape(count, length)
    while label in ledger.names:
        label += " "
    columns = {label: labels} | {
        name: Column.of_numbers(values[item], cell_lines[item])
        for item, name in enumerate(ledger.names)
    }
    partial = np.flatnonzero((np.isnan(values) & (sums != 0)).any(axis=1))
    table = Table(origin, columns, items=ledger.names, dated_by=label)
    known_sums = {ledger.names[item]: sums[item] for item in partial}
    return Tally(table, times, known_sums, CellLines(ledger.lines, rows, ledger.items))


def _telling_lines(ledger: Ledger, places: Ints, size: int) -> Ints:
    """For each sum, the line that a message should name: an empty cell's, or its largest term's."""
    weights = np.nan_to_num(np.abs(ledger.values), nan=np.inf)
    largest = np.zeros(size)
    np.maximum.at(largest, places, weights)
    telling = weights == largest[places]
    lines = np.zeros(size, dtype=np.int64)
    lines[places[telling]] = ledger.lines[telling]
    return lines
