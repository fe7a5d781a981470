"""From a file's history to what the planning takes: each item's demand, and what they share."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ambigym._checks import InputError, integer
from ambigym._types import Bools, Floats
from ambigym.agents.restock.panel import PanelStatistics
from ambigym.agents.restock.record import SalesRecord
from ambigym.agents.restock.rehearsal import Setting, rehearsal_dates
from ambigym.agents.restock.seasons import common_season
from ambigym.agents.restock.terms import LARGEST, MOST_PERIODS, ItemTerms
from ambigym.agents.restock.timeline import Timeline
from ambigym.agents.restock.tuning import reach_for
from ambigym.agents.restock.uplift import Uplift, fit_uplifts, fitting_dates
from ambigym.reading.companions import SalesTable
from ambigym.reading.table import Series
from ambigym.reading.timeline import History
from ambigym.workflows.demand.changes import outliers
from ambigym.workflows.restocking.driver_plan import Driver, warn_of_rowless

_AHEAD = {"week": 8, "month": 6, "quarter": 4, "year": 1}
_DAYS_AHEAD = 28
_LONGEST_UNKNOWN = 14  # An item with no figures for longer than this may no longer be sold.


@dataclass(frozen=True)
class Stocked:
    """An item of the file: its sales (NaN is unknown), its terms, and when it sold out."""

    demand: Floats
    terms: ItemTerms
    sold_out: Bools
    drivers: Floats | None = None  # [period, driver], the future's too
    uplifts: Sequence[Uplift] = (Uplift.none(),)
    stretch: Floats | None = None  # for a target fill rate, after each number of periods

    def record(self, timeline: Timeline) -> SalesRecord:
        """What the forecast takes."""
        return SalesRecord(self.demand, self.sold_out, self._drivers(timeline), self.uplifts)

    def factors(self, timeline: Timeline) -> Floats:
        """The uplift of every period, as it is known today."""
        return self.uplifts[-1].factors(self._drivers(timeline), timeline)

    def _drivers(self, timeline: Timeline) -> Floats:
        return np.zeros((len(timeline.phase), 0)) if self.drivers is None else self.drivers

    @classmethod
    def of(cls, series: Series, terms: ItemTerms, sold_out: Bools) -> Self:
        """From an item's figures. A period that sold out and has none had demand of at least 0."""
        series.require(series.values <= LARGEST, f"be at most {LARGEST:.0e}")
        demand = np.where(sold_out, 0.0, np.nan)
        demand[series.rows] = series.values
        if (unknown := np.cumprod(np.isnan(demand[::-1])).sum()) > _LONGEST_UNKNOWN:
            raise InputError(
                f"{series.name!r} has no figures for the last {unknown:,} periods: give --gaps "
                "zero if none of it was sold"
            )
        return cls(demand, terms, sold_out)


def file_setting(
    sales: SalesTable,
    items: Mapping[str, Stocked],
    *,
    columns: Iterable[str],
    ahead: int | None,
    season: int | None,
    country: str | None,
    backtest: bool,
) -> tuple[Setting, dict[str, Stocked], list[Driver]]:
    """What the items share, the items with their uplifts, and the drivers in these `columns`.

    A backtest takes the history's second half.
    """
    history = sales.history
    periods = since = len(history)
    if ahead is None:
        ahead = _AHEAD.get(history.period or "", _DAYS_AHEAD)
        ahead = max(min(ahead, periods // 2), 1) if backtest else ahead
    ahead = integer("--ahead", ahead, at_least=1, at_most=MOST_PERIODS)
    if backtest:
        since -= periods // 2 // ahead * ahead
        if since == periods:
            raise InputError(
                f"--backtest acts on the second half of the history, and {periods:,} periods are "
                f"too few for --ahead {ahead}: it takes {2 * ahead}, or a smaller --ahead"
            )
    demands = [item.demand[:since] for item in items.values()]
    future = max(reach_for(item.terms, ahead) for item in items.values())
    timeline = _timeline(history, demands, future, season, country)
    sold, replanned = (
        {n: item.demand for n, item in items.items()},
        np.arange(since, periods, ahead),
    )
    drivers = [Driver.read(sales, column, sold, timeline) for column in columns]
    if drivers:
        warn_of_rowless(history, sold, timeline)
    # A user's plan has the freshest fit of the drivers, and so must a backtest's.
    dates = sorted({*fitting_dates(periods), *(replanned.tolist() if drivers else ())})
    fitted = with_uplifts(_with_drivers(items, drivers), timeline, dates)
    limits = np.stack([item.uplifts[-1].limits for item in fitted.values()], axis=1)
    for index, driver in enumerate(drivers):
        driver.warn_beyond(limits[..., index], list(fitted))
    setting = Setting(
        timeline=timeline,
        panel=PanelStatistics.of([item.record(timeline) for item in fitted.values()], timeline),
        ahead=ahead,
        rehearsed=rehearsal_dates(periods, ahead, since),
        replanned=replanned,
    )
    return setting, fitted, drivers


def with_uplifts(
    items: Mapping[str, Stocked], timeline: Timeline, dates: Sequence[int]
) -> dict[str, Stocked]:
    """`items` with their uplifts, fitted after each of `dates` periods."""
    sales, sold_out, drivers, _ = zip(
        *(item.record(timeline) for item in items.values()), strict=True
    )
    fits = fit_uplifts(
        np.stack(sales, 1), np.stack(sold_out, 1), np.stack(drivers, 1), timeline, dates
    )
    return {name: replace(items[name], uplifts=own) for name, own in zip(items, fits, strict=True)}


def _with_drivers(items: Mapping[str, Stocked], drivers: Sequence[Driver]) -> dict[str, Stocked]:
    """`items`, each with its own values of `drivers`."""
    terms = [driver.terms for driver in drivers]
    return {
        name: replace(item, drivers=np.column_stack([t[:, index] for t in terms]))
        if terms
        else item
        for index, (name, item) in enumerate(items.items())
    }


def unexplained(series: Series, item: Stocked, timeline: Timeline) -> Series:
    """`series` without the large sales that the item's uplift accounts for."""
    plain = series.values / item.factors(timeline)[series.rows]
    kept = ~outliers(series.values) | outliers(plain)
    return replace(series, values=series.values[kept], rows=series.rows[kept])


def _timeline(
    history: History, demands: list[Floats], future: int, season: int | None, country: str | None
) -> Timeline:
    if season is not None:
        season = integer("--season", season, at_least=1, at_most=MOST_PERIODS)
    if country is not None and (history.period != "day" or history.starts is None):
        raise InputError(
            f"--country {country} needs a history of dated days, and {history.source} is not one: "
            "leave it out"
        )
    if history.starts is not None and history.period is not None:
        return Timeline.dated(history.starts, history.period, future, season, country)
    if season is not None and 2 * season > len(history):
        warnings.warn(
            f"{len(history):,} periods say little about a season of {season}", stacklevel=2
        )
    return Timeline.undated(len(history) + future, season or common_season(demands))
