"""When each row of a table is: its place in time, and its date where that is known."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from ambigym._checks import InputError
from ambigym._text import tidy
from ambigym._types import Floats, Ints
from ambigym.reading.cells import (
    TIME_OF_DAY,
    YEAR_FIRST,
    YEAR_LAST,
    is_gap,
    period_code,
    plain_date,
    quoted,
    time_of_year,
)
from ambigym.reading.column import Column
from ambigym.reading.date_cells import (
    digit_dates,
    iso_moments,
    numbered_starts,
    serial_moments,
    without_zones,
    written_moments,
)
from ambigym.reading.names import PERIOD_UNITS, name_key
from ambigym.reading.periods import DateArray, distinct_days, find_period, period_numbers
from ambigym.reading.table import Table

_ORDERS = ("day-first", "month-first")
_YEAR_AMONG_NUMBERS = re.compile(r"\d\D+(?:19|20)\d\d|(?:19|20)\d\d\D+\d")
_YEAR_AND_NUMBER = re.compile(r"(\d{4})[-/](\d\d)")


class Times(NamedTuple):
    """When each row is.

    Attributes:
        ranks: Its place among the different times, from 0.
        moments: Its time in UTC, or None if the rows have only labels such as "week 3".
        local: Its time on the clock of the place, which says what day a sale was on.
        stated: The period that the dates name, as 2024-W08 names a week.
        doubt: Why the dates are not known, if the day and the month may be swapped.
    """

    ranks: Ints
    moments: DateArray | None = None
    local: DateArray | None = None
    stated: str | None = None
    doubt: str | None = None

    @classmethod
    def at(
        cls, moments: DateArray, stated: str | None = None, local: DateArray | None = None
    ) -> "Times":
        moments = moments.astype("datetime64[us]")
        return cls(ranks_of(moments), moments, moments if local is None else local, stated)

    def take(self, rows: Any) -> "Times":
        """The times of some rows. The ranks are kept, so they may then skip some."""
        moments, local = (
            None if each is None else each[rows] for each in (self.moments, self.local)
        )
        return self._replace(ranks=self.ranks[rows], moments=moments, local=local)


def ranks_of(values: Any) -> Ints:
    return np.unique(values, return_inverse=True)[1].astype(np.int64)


def read_times(table: Table, name: str, order: str | None) -> Times:
    """The times in column `name`. `order` is that of day and month, or "ignore"."""
    column, unit = table.columns[name], PERIOD_UNITS.get(name_key(name))
    if order != "ignore" and column.kind == "number":
        return _numbered_times(table.numbers(name), unit)
    texts, codes = column.distinct
    if order != "ignore" and column.kind == "date" and not _lack_years(texts):
        return _written_times(table, name, order, unit)
    table.require(name, ~column.where(is_gap), "name a period (or give --date-column)")
    if order == "ignore":
        return Times(codes)
    if all(TIME_OF_DAY.fullmatch(text.strip()) for text in texts):
        clock = written_moments([f"1970-01-01 {text.strip()}" for text in texts], _ORDERS[0])
        if not np.isnat(clock).any():
            return Times(codes, clock[codes])  # A clock comes round, so it does not order the rows.
    numbers = label_numbers(column)
    if numbers is None and _YEAR_AMONG_NUMBERS.search(texts[0]):
        warnings.warn(
            f"{table.source}: {quoted(texts[0])} is not read as a date, so the rows are taken to "
            "be oldest first. If they are not, write the dates as 2024-01-31",
            stacklevel=2,
        )
    months = unit == "month" or time_of_year(texts[0]) is not None
    return Times(codes if numbers is None else _label_ranks(numbers, months))


def _lack_years(texts: list[str]) -> bool:
    """Whether the 24 of "Jan 24" is a day: read as a year, it gives no run of months."""
    if not all(time_of_year(text) for text in texts[:3]):
        return False
    moments = written_moments([tidy(text) for text in texts], _ORDERS[0])
    return bool(np.isnat(moments).any() or (len(texts) > 2 and find_period(moments) is None))


def label_numbers(column: Column) -> Floats | None:
    """The number in each label, such as "week 3" or "March 5"; None unless every row has one."""
    texts, codes = column.distinct
    numbers = [
        time_of_year(text) or (found[0] if len(found := re.findall(r"\d+", text)) == 1 else None)
        for text in texts
    ]
    return None if None in numbers else np.array(numbers, dtype=np.float64)[codes]


def _label_ranks(numbers: Floats, months: bool) -> Ints:
    """Numbered periods in order of their numbers, unless those come round, as 51, 52, 1, 2 do."""
    distinct, first, codes = np.unique(numbers, return_index=True, return_inverse=True)
    if distinct[0] < 2 and int(distinct[-1]) in ((12,) if months else (52, 53)):
        for ranks in (ranks_of(first), ranks_of(-first)):
            if np.count_nonzero(np.diff(ranks) != 1) == 1 and ranks[0] == ranks[-1] + 1:
                return ranks[codes]
    return codes.astype(np.int64)


def _numbered_times(values: Floats, unit: str | None) -> Times:
    if dated := digit_dates(values, weeks=unit == "week"):
        return Times.at(*dated)
    if (moments := serial_moments(values)) is not None:
        return Times.at(moments)
    return Times(_label_ranks(values, unit == "month") if unit else ranks_of(values))


def _written_times(table: Table, name: str, order: str | None, unit: str | None) -> Times:
    texts, codes = table.columns[name].distinct
    if coded := _coded_times(texts, unit):
        return coded.take(codes)
    if YEAR_FIRST.fullmatch(texts[0]) and not np.isnat(moments := iso_moments(texts)).any():
        plain = without_zones(texts)
        return Times.at(moments, local=iso_moments(plain) if plain else None).take(codes)
    texts = [plain_date(tidy(text)) for text in texts]
    two_ways = [match for match in map(YEAR_LAST.search, texts) if match and not match.start()]
    if order is None and all(match[2] == "." for match in two_ways):
        order = "day-first"
    readings = {way: written_moments(texts, way) for way in ([order] if order else _ORDERS)}
    sound = {way: moments for way, moments in readings.items() if not np.isnat(moments).any()}
    if not sound:
        valid = max((~np.isnat(moments) for moments in readings.values()), key=np.count_nonzero)
        rule = "be a date (or give --date-column with another column, or --dates ignore)"
        table.require(name, valid[codes], rule)
    if len(ways := _likely_orders(sound, codes)) == 1:
        plain = without_zones(texts)
        local = written_moments(plain, ways[0]) if plain else None
        return Times.at(sound[ways[0]], local=local).take(codes)
    first, second = sound.values()
    row = int(np.argmax((first != second)[codes]))
    doubt = (
        f"{table.where(row)}: {quoted(texts[codes[row]])} may have the day or the month first: "
        "give --dates day-first or --dates month-first"
    )
    if not np.array_equal(ranks_of(first), ranks_of(second)):
        raise InputError(doubt)
    return Times(ranks_of(first)[codes], doubt=doubt)


def _coded_times(texts: list[str], unit: str | None) -> Times | None:
    """The times of periods that are named by year and number, such as 2024-W08 or Q1 2024."""
    parts = []
    for text in map(tidy, texts):
        if match := _YEAR_AND_NUMBER.fullmatch(text):
            parts.append(("week" if unit == "week" else "month", int(match[1]), int(match[2])))
        elif code := period_code(text):
            parts.append(code)
        else:
            return None
    periods, years, numbers = zip(*parts, strict=True)
    if len(set(periods)) > 1:
        return None
    if (starts := numbered_starts(years, numbers, periods[0])) is not None:
        return Times.at(starts, periods[0])
    if periods[0] == "week" and max(numbers) <= 54:  # weeks of another calendar than ISO's
        return Times(ranks_of(100 * np.array(years) + numbers), stated="week")
    return None


def _likely_orders(readings: dict[str, DateArray], codes: Ints) -> list[str]:
    """The readings of dates such as 01/02/2024 that the rows themselves leave open."""
    ways = list(readings)
    first, last = readings[ways[0]], readings[ways[-1]]
    if np.array_equal(first, last):
        return ways[:1]
    ways = [way for way in ways if _runs_one_way(readings[way][codes])] or ways
    if len(ways) == 2 and np.array_equal(ranks_of(first), ranks_of(last)):
        return [way for way in ways if _is_calendar(readings[way])] or ways
    return ways


def _runs_one_way(moments: DateArray) -> bool:
    """Whether time only runs forwards down the rows, or only backwards."""
    steps = np.diff(moments.astype(np.int64))
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _is_calendar(moments: DateArray) -> bool:
    """Whether these are mostly days or weeks in a row, or the first days of months."""
    days = distinct_days(moments)
    if (period := find_period(days)) in ("day", "week"):
        return bool(np.ptp(period_numbers(days, period)) < 2 * len(days))
    return bool(np.all(days == days.astype("datetime64[M]")))
