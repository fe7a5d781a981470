"""Days, weeks and months: which of them a set of dates steps by, and which one a date is in."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ambigym._arrays import sorted_unique
from ambigym._types import Bools, Floats, Ints

DateArray: TypeAlias = NDArray[np.datetime64]

PERIODS = ("day", "week", "month", "quarter", "year")  # shortest first
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_EPOCH_WEEKDAY = 3  # NumPy counts days from a Thursday.
_MOSTLY = 0.6
_SECONDS_IN = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}


def period_numbers(dates: DateArray, period: str) -> Ints:
    """The running number of the period that each date is in. A week starts on Monday."""
    if period in _MONTHS_IN:
        return dates.astype("datetime64[M]").astype(np.int64) // _MONTHS_IN[period]
    days = dates.astype("datetime64[D]").astype(np.int64)
    return days if period == "day" else (days + _EPOCH_WEEKDAY) // 7


def period_starts(numbers: Ints, period: str) -> DateArray:
    """The first day of each period that `period_numbers` numbered."""
    if period in _MONTHS_IN:
        return (numbers * _MONTHS_IN[period]).astype("datetime64[M]").astype("datetime64[D]")
    return (numbers if period == "day" else 7 * numbers - _EPOCH_WEEKDAY).astype("datetime64[D]")


def distinct_days(dates: DateArray) -> DateArray:
    return np.unique(dates.astype("datetime64[D]"))


def within_days(moments: DateArray) -> bool:
    """Whether some day has more than one of these times."""
    distinct = sorted_unique(moments)
    return len(distinct_days(distinct)) < len(distinct)


def usual_step(moments: DateArray) -> float | None:
    """The seconds that mostly lie between these times, or None if they come unevenly."""
    steps, counts = np.unique(np.diff(sorted_unique(moments)), return_counts=True)
    if not len(steps) or counts.max() < _MOSTLY * counts.sum():
        return None
    return float(steps[np.argmax(counts)] / np.timedelta64(1, "s"))


def duration(seconds: float) -> str:
    """ "15 minutes", in the largest unit that divides it."""
    unit = next((unit for unit, size in _SECONDS_IN.items() if seconds % size == 0), "second")
    return counted(seconds / _SECONDS_IN[unit], unit)


def counted(amount: float, noun: str) -> str:
    return f"{amount:,.10g} {noun}{'' if amount == 1 else 's'}"


def find_period(moments: DateArray) -> str | None:
    """The one of `PERIODS` that these times step by, though some may be absent; else None."""
    days = distinct_days(moments)
    if len(days) < 2 or within_days(moments):
        return None
    apart = np.diff(period_numbers(days, "day"))
    for period, shortest in (
        ("year", 360),
        ("quarter", 85),
        ("month", 25),
        ("week", 6),
        ("day", 1),
    ):
        steps = np.diff(period_numbers(days, period))
        if steps.min() >= 1 and np.median(apart) >= shortest and np.mean(steps == 1) >= 0.5:
            return period
    return None


def closed_weekdays(days: DateArray) -> list[int]:
    """The weekdays (Monday is 0) that none of `days` falls on, if they span two weeks or more."""
    numbers = period_numbers(days, "day")
    if np.ptp(numbers) < 11:
        return []
    return sorted(set(range(7)) - set(((numbers + _EPOCH_WEEKDAY) % 7).tolist()))


def absent_periods(days: DateArray, period: str) -> DateArray:
    """The periods between the first and last of `days` that have none, but for closed weekdays."""
    numbers = period_numbers(days, period)
    absent = np.setdiff1d(np.arange(numbers.min(), numbers.max()), numbers)
    if period == "day":
        absent = absent[~np.isin((absent + _EPOCH_WEEKDAY) % 7, closed_weekdays(days))]
    return period_starts(absent, period)


def whole_periods(days: DateArray, numbers: Ints, period: str) -> Bools:
    """Which of the periods `numbers` lie within the time that the sorted `days` cover.

    A few days without a row at either end are allowed where they are usual, as a weekend is.
    """
    apart: Floats = np.diff(period_numbers(days, "day")).astype(np.float64)
    usual = int(np.quantile(apart, 0.9, method="higher")) if len(apart) else 1
    begins, follows = period_starts(numbers, period), period_starts(numbers + 1, period)
    return np.asarray((begins > days[0] - usual) & (follows <= days[-1] + usual))
