"""The periods of a history and of its future: their season, last year, and special days."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Bools, Floats, Ints
from ambigym.agents.restock.holidays import likeness, public_holidays

Dates = NDArray[np.datetime64]
_Special = tuple[int, tuple[str, ...]]  # a kind, and the names of all that fall on the day

#: The kinds of special day. Holidays learn from each other, and so do their eves.
HOLIDAY, EVE, YEAR_END = range(3)

PERIODS_A_YEAR = {"day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}

_YEAR_END = ("12-24", "12-25", "12-26", "12-31", "01-01")
_SEASON = {"day": 7, "week": 1, "month": 12, "quarter": 4, "year": 1}


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """Each array has an entry for every period, past and future.

    Attributes:
        period: "day", "week", "month", "quarter" or "year"; None if the length is not known.
        dates: The first day of each period, if known.
        phases: The length of the season, such as 7 for weekdays; 1 if there is none.
        phase: Each period's place in the season.
        year_ago: The period a year before, or -1. All are -1 if the season is the year itself.
        special: The number of the special day that a period is, or -1.
        kinds: The kind of each special day, by its number.
        likeness: By its number, how much each other one says of each of its names [name, number].
    """

    period: str | None
    dates: Dates | None
    phases: int
    phase: Ints
    year_ago: Ints
    special: Ints
    kinds: Ints
    likeness: tuple[Ints, ...] = ()

    @classmethod
    def undated(cls, periods: int, season: int) -> Self:
        """`periods` in a row. With a season of 7 they are taken for days, which have a year."""
        index = np.arange(periods)
        return cls(
            period=None,
            dates=None,
            phases=season,
            phase=index % season,
            year_ago=np.maximum(index - 365, -1) if season == 7 else np.full(periods, -1),
            special=np.full(periods, -1),
            kinds=np.zeros(0, np.int64),
        )

    @classmethod
    def dated(
        cls, starts: Dates, period: str, future: int, season: int | None, country: str | None
    ) -> Self:
        """The periods that begin on `starts`, and `future` more.

        A weekday or a special day that the history has no rows for is no period in future either.
        """
        names: dict[Any, _Special] = {}
        if period == "day":
            names = _special_days(starts[0], starts[-1] + 8 * future + 30, country)
            dates = np.concatenate([starts, _open_days(starts, future, names)])
        else:
            dates = np.concatenate([starts, _later_periods(starts[-1], period, future)])
        phases = _SEASON[period] if season is None else season
        phase = np.arange(len(dates))
        if phases == _SEASON[period]:  # The calendar keeps the phase where rows are missing.
            months = dates.astype("datetime64[M]").astype(np.int64)
            phase = {"day": dates.astype(np.int64), "quarter": months // 3}.get(period, months)
        numbers = {name: index for index, name in enumerate(dict.fromkeys(names.values()))}
        special = [numbers[names[day]] if day in names else -1 for day in dates.tolist()]
        has_year = period in ("day", "week") and phases < PERIODS_A_YEAR[period]
        return cls(
            period=period,
            dates=dates,
            phases=phases,
            phase=phase % phases,
            year_ago=_year_ago(dates, period) if has_year else np.full(len(dates), -1),
            special=np.array(special, np.int64),
            kinds=np.array([kind for kind, _ in numbers], np.int64),
            likeness=tuple(_likeness(day, list(numbers)) for day in numbers),
        )

    @property
    def year(self) -> int:
        """The periods of the first year, or 0 if no period has one a year before."""
        return int(np.argmax(self.year_ago >= 0))

    def closed(self, sales: Floats) -> Bools:
        """When a shop with these `sales` [period] was closed, and not just out of stock.

        It sold nothing then, on a special day or on a weekday on which it had never sold.
        """
        never, phase = np.zeros(len(sales), dtype=bool), self.phase[: len(sales)]
        for weekday in range(7) if self.phases == 7 else ():
            never[phase == weekday] = ~np.maximum.accumulate(sales[phase == weekday] > 0)
        never &= np.convolve(sales > 0, np.ones(4))[: len(sales)] > 0  # A weekend is short.
        return np.asarray((sales == 0) & (never | (self.special[: len(sales)] >= 0)))

    def spans_year_end(self, origins: Ints, ahead: int) -> Bools:
        """Whether the `ahead` days or weeks after each of `origins` meet Christmas or New Year."""
        if self.dates is None or self.period not in ("day", "week"):
            return np.zeros(len(origins), dtype=bool)
        last = self.dates[origins + ahead - 1] + (6 if self.period == "week" else 0)
        first_year = (self.dates[origins] - 2).astype("datetime64[Y]")
        return np.asarray(first_year != (last + 8).astype("datetime64[Y]"))


def precedents(likeness: Ints) -> Bools:
    """For each name of a day, the days that say most of it, from their `likeness` [name, day]."""
    return np.asarray((likeness > 0) & (likeness == likeness.max(axis=1, initial=0)[:, None]))


def _likeness(day: _Special, others: Sequence[_Special]) -> Ints:
    kind, names = day
    rows = [[likeness(name, its) * (kind == own) for own, its in others] for name in names]
    return np.array(rows, np.int64)


def _year_ago(dates: Dates, period: str) -> Ints:
    wanted = dates - (365 if period == "day" else 364)
    found = np.searchsorted(dates, wanted)
    return np.where((wanted >= dates[0]) & (dates[found] - wanted <= 7), found, -1)


def _later_periods(last: np.datetime64, period: str, count: int) -> Dates:
    steps = np.arange(1, count + 1)
    if period == "week":
        return np.asarray(last + 7 * steps)
    months = last.astype("datetime64[M]") + 12 // PERIODS_A_YEAR[period] * steps
    return np.asarray(months, dtype="datetime64[D]")


def _open_days(starts: Dates, count: int, names: dict[Any, _Special]) -> Dates:
    """The next `count` days, without those of a kind on which the history has had no row."""
    recent = starts[starts > starts[-1] - 56]
    weekdays = set(range(7))
    if recent[-1] - recent[0] >= np.timedelta64(14, "D"):
        weekdays = set((recent.astype(np.int64) % 7).tolist())
    first, last, seen = starts[0].item(), starts[-1].item(), set(starts.tolist())
    past = [
        day
        for day in sorted(names)
        if first <= day <= last and np.datetime64(day).astype(np.int64) % 7 in weekdays
    ]
    had_row, earlier = np.array([day in seen for day in past]), [names[day] for day in past]

    def opens(special: _Special) -> bool:
        return all(
            had_row[days][-1] for days in precedents(_likeness(special, earlier)) if days.any()
        )

    days = starts[-1] + np.arange(1, 8 * count + 30)
    is_open = [
        weekday in weekdays and (day not in names or opens(names[day]))
        for day, weekday in zip(days.tolist(), (days.astype(np.int64) % 7).tolist(), strict=True)
    ]
    return np.asarray(days[is_open][:count])


def _special_days(
    first: np.datetime64, last: np.datetime64, country: str | None
) -> dict[Any, _Special]:
    """The kind and name of each special date: the days around New Year, holidays and their eves."""
    years = range(int(str(first)[:4]), int(str(last)[:4]) + 1)
    days: dict[Any, _Special] = {
        np.datetime64(f"{year:04}-{day}").item(): (YEAR_END, (day,))
        for year in years
        for day in _YEAR_END
    }
    if country is None:
        return days
    public = public_holidays(country, years)
    eves = {(np.datetime64(day) - 1).item(): (EVE, name) for day, name in public.items()}
    return eves | days | {day: (HOLIDAY, name) for day, name in public.items()}
