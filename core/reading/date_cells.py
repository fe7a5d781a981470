"""Reading a column's different texts or numbers as times."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.reading.cells import DATE_RANGE, MONTH_NAMED, YEAR_FIRST, YEAR_LAST, in_english
from ambigym.reading.periods import DateArray, period_numbers, period_starts

_NO_MONTH = re.compile(r"\d{4}-(?:1[3-9]|[2-9]\d)-|$")
_ZONE = re.compile(r"(?<=\d)\s*(?:Z|(?:UTC|GMT)?\s*[+-]\d\d(?::?\d\d)?|UTC|GMT)$")
# An abbreviation such as CST stands for several zones, so the time is taken as it is written.
_ZONE_NAME = re.compile(r"(?<=[\dMm]) (?!GMT)[A-Z]{1,4}T$")
_YEARS = (1800, 2200)
_EXCEL_EPOCH = np.datetime64("1899-12-30", "us")
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119
_UNIX_SECONDS = (3e8, 4e9)  # 1979 to 2096


def iso_moments(texts: Any, style: str = "ISO8601") -> DateArray:
    """The times in UTC, with NaT for text that is none."""
    import pandas as pd

    times = pd.to_datetime(pd.Index(texts, dtype=object), format=style, errors="coerce", utc=True)
    return np.array(times.tz_localize(None).as_unit("us"))


def written_moments(texts: Sequence[str], order: str) -> DateArray:
    """The times in UTC of dates in any form, with the day or the month first as `order` says."""
    written = np.array([_year_first(text, order) for text in texts], dtype=object)
    moments = iso_moments(written)
    # The lenient parser swaps an impossible month with the day, so it is not given one.
    rest = [row for row in np.flatnonzero(np.isnat(moments)) if not _NO_MONTH.match(written[row])]
    moments[rest] = iso_moments(written[rest], "mixed")
    return moments


def without_zones(texts: Sequence[str]) -> list[str] | None:
    """The texts as the clock on the wall showed them, or None if they name no time zone."""
    if not any(":" in text and _ZONE.search(text) for text in (texts[0], texts[-1])):
        return None
    return [_ZONE.sub("", text) if ":" in text else text for text in texts]


def _year_first(text: str, order: str) -> str:
    """`text` in a form that reads one way only; empty if it is no date."""
    if match := DATE_RANGE.fullmatch(text):
        text = match[1]
    text = _ZONE_NAME.sub("", text)
    if match := YEAR_LAST.fullmatch(text):
        first, _, second, year, clock = match.groups()
        day, month = (first, second) if order == "day-first" else (second, first)
        century = "" if len(year) == 4 else "19" if year >= "69" else "20"
        return f"{century}{year}-{month:0>2}-{day:0>2}{clock.lstrip(',')}"
    if YEAR_FIRST.fullmatch(text):
        return (
            text if text[4] == "-" else re.sub(r"[/.年月]\s?", "-", text, count=2).replace("日", "")
        )
    if MONTH_NAMED.fullmatch(text):
        text = in_english(text)
        # In Jan-24, the number is the year.
        return f"1-{text.replace(' ', '-')}" if re.fullmatch(r"[A-Za-z]+[- ]\d\d", text) else text
    return ""


def numbered_starts(years: Any, numbers: Any, period: str) -> DateArray | None:
    """The first days of week, month or quarter `numbers` of `years`; None if there is no such.

    Weeks are those of ISO 8601: the first of a year holds 4 January.
    """
    years, numbers = np.asarray(years, dtype=np.int64), np.asarray(numbers, dtype=np.int64)
    if not _within(years, *_YEARS) or numbers.min() < 1:
        return None

    def first(of: Any) -> Any:
        new_year = (of - 1970).astype("datetime64[Y]").astype("datetime64[D]")
        return period_numbers(new_year + 3, period)

    running = first(years) + numbers - 1
    return period_starts(running, period) if np.all(running < first(years + 1)) else None


def digit_dates(values: Floats, *, weeks: bool = False) -> tuple[DateArray, str | None] | None:
    """Numbers such as 20240131, 202401 and 2024 as dates, with the period that they state."""
    if not np.all(np.isfinite(values)) or np.any(values != np.rint(values)):
        return None
    if not _within(values, _YEARS[0], 1e4 * _YEARS[1]):
        return None
    whole = values.astype(np.int64)
    if _within(whole, *_YEARS):
        return period_starts(whole - 1970, "year"), "year"
    period = "week" if weeks else "month"
    if (starts := numbered_starts(whole // 100, whole % 100, period)) is not None:
        return starts, period
    if (months := numbered_starts(whole // 10_000, whole // 100 % 100, "month")) is None:
        return None
    days = months + (whole % 100 - 1)
    sound = np.array_equal(period_numbers(days, "month"), period_numbers(months, "month"))
    return (days, None) if sound else None


def serial_moments(values: Floats) -> DateArray | None:
    """Excel's days since 1900, Unix seconds or milliseconds, or 20240131093000, as times."""
    if _within(values, 1e10 * _YEARS[0], 1e10 * _YEARS[1]):
        moments = iso_moments([f"{value:.0f}" for value in values], "%Y%m%d%H%M%S")
        return None if np.isnat(moments).any() else moments
    if _within(values, *_EXCEL_DAYS):
        return np.asarray(_EXCEL_EPOCH + np.rint(values * 86_400).astype("timedelta64[s]"))
    for in_second in (1, 1000):
        if _within(values / in_second, *_UNIX_SECONDS):
            return np.rint(values * (1e6 / in_second)).astype(np.int64).astype("datetime64[us]")
    return None


def _within(values: Any, low: float, high: float) -> bool:
    return bool(np.all((values >= low) & (values <= high)))
