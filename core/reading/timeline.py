"""`History`: a table whose rows follow each other in time, and what it says of how it was read."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats, Ints
from ambigym.reading.dates import Times
from ambigym.reading.names import listing
from ambigym.reading.periods import (
    WEEKDAYS,
    DateArray,
    closed_weekdays,
    counted,
    duration,
    find_period,
    period_numbers,
    period_starts,
    usual_step,
    within_days,
)
from ambigym.reading.table import Series, Table
from ambigym.reading.tally import CellLines

_MOST_NAMED = 6


@dataclass(frozen=True)
class Roles:
    """What the columns of the user's table were taken for.

    Attributes:
        date: The column of dates; None if there is none, or the dates are the headings.
        other_dates: Columns of dates that were passed over.
        items: The columns that name the item; none if each item has a column of its own.
        quantity: In long format, the column of numbers.
        counted: Each row counts as one unit.
        across: The periods are the headings.
        pooling: What was done with the rows of a period, such as "added up".
    """

    date: str | None = None
    other_dates: Sequence[str] = ()
    items: Sequence[str] = ()
    quantity: str | None = None
    counted: bool = False
    across: bool = False
    pooling: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class History(Table):
    """A table with a row for each period, oldest first, and a column for each item.

    Attributes:
        times: When each row is, if the table says so.
        is_demand: Whether a negative number is a return of goods.
        returns: What `series` does with those: "net", "skip", or else it refuses them.
        known_sums: By item, the sums without their empty cells, for where those count as 0.
        faults: By item, why one of its cells is no number. Asking for its numbers raises that.
        entries: Where its cells are from, if its rows are not those of the user's table.
    """

    times: Times | None = field(default=None, repr=False)
    roles: Roles = field(default_factory=Roles)
    is_demand: bool = False
    returns: str | None = None
    known_sums: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    faults: Mapping[str, str] = field(default_factory=dict, repr=False)
    entries: CellLines | None = field(default=None, repr=False)

    @property
    def listed(self) -> bool:
        """Whether the table had a row for each item and date, so that a gap may be no row."""
        return self.roles.counted or self.roles.quantity is not None

    @property
    def moments(self) -> DateArray | None:
        """Each row's time in UTC, or None without dates. Bare clock times are on 1 January 1970."""
        return None if self.times is None else self.times.moments

    @cached_property
    def period(self) -> str | None:
        """What the rows step by: "day", "week", "month", "quarter", "year", or None."""
        if self.times is None or self.times.ranks.max() + 1 < len(self):
            return None
        local = self.times.local
        return self.times.stated or (None if local is None else find_period(local))

    @property
    def starts(self) -> DateArray | None:
        """Each row's day (a month's first), or None without dates of the calendar."""
        if self.times is None or self.times.local is None:
            return None
        unit = "day" if self.period in (None, "week") else str(self.period)
        return period_starts(period_numbers(self.times.local, unit), unit)

    def take(self, rows: Ints) -> "History":
        times = None if self.times is None else self.times.take(rows)
        known = {name: sums[rows] for name, sums in self.known_sums.items()}
        return replace(super().take(rows), times=times, known_sums=known, entries=None)

    def numbers(self, name: str, gaps: str = "refuse") -> Floats:
        if fault := self.faults.get(self.find(name)):
            raise InputError(fault)
        return super().numbers(name, gaps)

    def series(self, name: str, gaps: str = "refuse") -> Series:
        """One item's history. A negative demand is netted, skipped or refused, as was asked."""
        series = super().series(name, gaps)
        if gaps == "zero" and series.name in self.known_sums:
            series = replace(series, values=self.known_sums[series.name].copy())
        negative = series.values < 0
        if not (self.is_demand and negative.any()):
            return series
        if self.returns not in ("net", "skip"):
            remedy = "for returned goods, give --returns skip or --returns net"
            series.require(~negative, f"be at least 0 ({remedy})")
        warnings.warn(
            f"{self.where(int(series.rows[np.argmax(negative)]), name)}: {series.name!r} has more "
            f"returned than sold (in {negative.sum():,} of {len(negative):,} periods), which is "
            + ("read as 0" if self.returns == "net" else "left out"),
            stacklevel=2,
        )
        if self.returns == "net":
            return replace(series, values=series.values.clip(0))
        return replace(series, values=series.values[~negative], rows=series.rows[~negative])

    @property
    def summary(self) -> dict[str, Any]:
        """What was read, as a sentence under "text" and as the facts in it."""
        first, last = self._ends()
        span = f", from {first} to {last}" if first else ""
        return {
            "text": f"Read {self._length()}{span}{self._closed_days()}. {self._columns()}",
            "periods": len(self),
            "period": self.period,
            "first": first,
            "last": last,
            "date_column": self.roles.date,
            "item_columns": list(self.roles.items),
            "quantity_column": self.roles.quantity,
        }

    def summary_of(self, names: Iterable[str]) -> dict[str, Any]:
        """`summary`, naming only these columns where each item has its own."""
        return self.summary if self.roles.items else replace(self, items=list(names)).summary

    def _ends(self) -> tuple[str, str] | tuple[None, None]:
        local = None if self.times is None else self.times.local
        if local is not None and within_days(local):
            ends = local[[0, -1]].astype("datetime64[s]").astype(str)
            return str(ends[0]).replace("T", " "), str(ends[1]).replace("T", " ")
        if (starts := self.starts) is not None:
            return str(starts[0]), str(starts[-1])
        if self.date_name is None or self.roles == Roles(items=self.roles.items):
            return None, None
        labels = self.text(self.date_name)
        return labels[0], labels[-1]

    def _length(self) -> str:
        if self.period is not None:
            return counted(len(self), self.period)
        periods = counted(len(self), "period" if self.is_demand else "row")
        if self.moments is None or len(self) < 2:
            return f"{periods} of unknown length" if self.is_demand else periods
        step = usual_step(self.moments)
        return f"{periods}, {'unevenly spaced' if step is None else duration(step) + ' apart'}"

    def _closed_days(self) -> str:
        starts = self.starts
        closed = closed_weekdays(starts) if starts is not None and self.period == "day" else []
        return f", with no {' or '.join(WEEKDAYS[day] for day in closed)}" if closed else ""

    def _columns(self) -> str:
        roles, names = self.roles, self.items or self.measured_names()
        date = "the headings" if roles.across else repr(roles.date) if roles.date else "none"
        if roles.other_dates:
            date += f" (--date-column can choose {listing(roles.other_dates, _MOST_NAMED)})"
        parts = [f"Date: {date}"]
        if roles.items:
            parts.append(f"Item: {listing(roles.items)} ({len(names):,} different)")
        elif not (self.listed or roles.across):
            heading = "Items, a column each" if self.is_demand else "Columns of numbers"
            parts.append(f"{heading}: {listing(names, _MOST_NAMED) or 'none'}")
        if roles.counted:
            parts.append("Quantity: 1 for each row")
        elif roles.quantity:
            parts.append(f"Quantity: {roles.quantity!r}")
        if roles.pooling:
            parts.append(f"The rows of each {self.period or 'date'} are {roles.pooling}")
        return ". ".join(parts) + "."
