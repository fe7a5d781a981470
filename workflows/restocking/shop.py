"""From a file's history to what the planning takes: each item's demand, and what they share."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ambigym._checks import InputError, integer
from ambigym._types import Bools, Floats
from ambigym.agents.restock.panel import PanelStatistics
from ambigym.agents.restock.rehearsal import Setting, rehearsal_dates
from ambigym.agents.restock.seasons import common_season
from ambigym.agents.restock.terms import LARGEST, MOST_PERIODS, ItemTerms
from ambigym.agents.restock.timeline import Timeline
from ambigym.agents.restock.tuning import reach_for
from ambigym.reading.table import Series
from ambigym.reading.timeline import History

_AHEAD = {"week": 8, "month": 6, "quarter": 4, "year": 1}
_DAYS_AHEAD = 28
_LONGEST_UNKNOWN = 14  # An item with no figures for longer than this may no longer be sold.


@dataclass(frozen=True)
class Stocked:
    """An item of the file: its sales (NaN is unknown), its terms, and when it sold out."""

    demand: Floats
    terms: ItemTerms
    sold_out: Bools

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
    history: History,
    items: Mapping[str, Stocked],
    *,
    ahead: int | None,
    season: int | None,
    country: str | None,
    backtest: bool,
) -> Setting:
    """The calendar and the dates of rehearsal. A backtest takes the history's second half."""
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
    return Setting(
        timeline=timeline,
        panel=pooled(items),
        ahead=ahead,
        rehearsed=rehearsal_dates(periods, ahead, since),
        replanned=np.arange(since, periods, ahead),
    )


def pooled(items: Mapping[str, Stocked]) -> PanelStatistics:
    """What the items learn from each other."""
    own = items.values()
    return PanelStatistics.of([item.demand for item in own], [item.sold_out for item in own])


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
