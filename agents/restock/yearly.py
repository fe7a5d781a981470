"""The yearly season that the items of a file share.

One slow seller's last year is mostly noise, and hundreds of them show even a peak of one week. A
period takes after the file's demand in the same period of earlier years, as far as earlier years
have foretold the file's demand so far.
"""

from typing import NamedTuple, Self

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.agents.restock.timeline import Timeline

# Before any is seen, half of a swing is taken to come again. That guess counts as much as five
# weeks that were each a fifth above the weeks before.
_GUESS, _GUESS_WORTH = 0.5, 0.2
_RECENT_WEEKS = 8
_FEW = 10  # With so many other items it counts half: a few add little to an item's own years.
_WIDEST = 2.0  # The log of the largest factor.


class YearlySeason(NamedTuple):
    """A factor on the level of every item, which is exp(`strength` now × `swing` then).

    Attributes:
        swing: The log of demand in earlier years, over those years' means [period, future too].
        known: How many periods must have passed for each swing to be known.
        strength: How much of a swing has come again, after each number of periods [period + 1].
    """

    swing: Floats
    known: Ints
    strength: Floats

    @classmethod
    def none(cls, timeline: Timeline) -> Self:
        """A factor of 1 throughout."""
        periods = len(timeline.phase)
        return cls(np.zeros(periods), np.zeros(periods, np.int64), np.zeros(periods))

    @classmethod
    def of(cls, table: Floats, timeline: Timeline) -> Self:
        """From a year or more of demand [period, item], in which NaN is unknown."""
        periods, year_ago, year = len(table), timeline.year_ago, timeline.year
        table = np.where(timeline.special[:periods, None] >= 0, np.nan, table)
        week = max(round(year / 52), 1)
        # It evens out weekdays, and allows for a peak that moves by a few days each year.
        window = np.convolve(np.ones(week), np.ones(week)) if week > 1 else np.array([1.0, 8, 1])
        now, margin = np.arange(periods), len(window) // 2

        ends = np.maximum(now + 1, year)
        parts = _against_mean(table, ends - year, ends)
        index = _log_ratio(*(np.convolve(part, window)[margin:][:periods] for part in parts))
        # A swing counts for less, the nearer it is to the usual change from week to week.
        changes = np.abs(index - index[np.maximum(now - week, 0)])
        noise = (changes.cumsum() / (now + 1))[np.maximum(now, year - 1 - margin)]
        index *= index**2 / (index**2 + 0.5 * noise**2 + 1e-300)
        swing, seen = np.zeros(len(year_ago)), (year_ago >= 0) & (year_ago < periods)
        swing[seen] = index[year_ago[seen]]
        twice = seen & (year_ago[year_ago] >= 0)
        swing[twice] = 0.6 * swing[twice] + 0.4 * swing[year_ago[twice]]

        # Each week against the weeks before it: as it came, and as the swings had it.
        ends = np.maximum(now + 1 - week, 0)
        starts = np.maximum(ends - _RECENT_WEEKS * week, 0)

        def change(demand: Floats) -> Floats:
            parts = _against_mean(demand, starts, ends)
            return _log_ratio(*(np.convolve(part, np.ones(week))[:periods] for part in parts))

        came, foretold = change(table), change(np.exp(swing[:periods, None])) * (starts >= year)
        sums = np.cumsum([came * foretold, foretold**2], axis=1) / week
        strength = (sums[0] + _GUESS * _GUESS_WORTH) / (sums[1] + _GUESS_WORTH)
        known = np.maximum(year_ago + margin + 1, year)
        others = np.maximum(np.sum(np.logical_or.accumulate(table > 0), axis=1) - 1, 0)
        return cls(swing, known, np.append(0, strength.clip(0, 1) * others / (others + _FEW)))


def _against_mean(table: Floats, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
    """By period, the demand of the items on sale, and their mean demand from `starts` to `ends`."""
    sums, counts = (
        np.vstack([np.zeros(table.shape[1]), np.cumsum(part, axis=0)])
        for part in (np.nan_to_num(table), ~np.isnan(table))
    )
    means = (sums[ends] - sums[starts]) / np.maximum(counts[ends] - counts[starts], 1)
    # Each item counts by the root of its volume, or a few best sellers would decide.
    weights = np.where(~np.isnan(table) & (means > 0), np.maximum(means, 1e-300) ** -0.5, 0)
    return np.sum(weights * np.nan_to_num(table), axis=1), np.sum(weights * means, axis=1)


def _log_ratio(demand: Floats, usual: Floats) -> Floats:
    """0 where nothing sold, as a closed shop says nothing of the season."""
    ratio = np.divide(demand, usual, out=np.ones(len(demand)), where=(demand > 0) & (usual > 0))
    return np.asarray(np.log(ratio).clip(-_WIDEST, _WIDEST))
