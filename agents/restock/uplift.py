"""The factor by which prices, promotions and days of the month multiply an item's demand.

Sales are divided by it, forecast as usual, and multiplied again. It is fitted anew at a few dates
of the history, each time from the periods before, so that a rehearsal knows nothing of its future.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ambigym._types import Bools, Floats
from ambigym.agents.restock.drivers import fit_drivers
from ambigym.agents.restock.month_days import fit_peaks, month_days
from ambigym.agents.restock.strata import Strata
from ambigym.agents.restock.timeline import Timeline

_FIRST_FIT, _GROWTH = 6, 1.2  # It is fitted again whenever the history has grown by this factor.
_FURTHER = 2.0
_WIDEST = 4.0  # The log of the largest factor.


class Uplift(NamedTuple):
    """One item's fit, which holds from `since` periods until the next one.

    Attributes:
        since: The periods that it was fitted on.
        slopes: The log of the factor for one more of each driver [driver].
        limits: The least, the mean and the most that a driver counts as [3, driver].
        peaks: The log of the factor on each of `month_days`; None if there is no peak.
    """

    since: int
    slopes: Floats
    limits: Floats
    peaks: Floats | None

    @classmethod
    def none(cls, drivers: int = 0) -> Self:
        """A factor of 1 from the start."""
        return cls(0, np.zeros(drivers), np.zeros((3, drivers)), None)

    def factors(self, drivers: Floats, timeline: Timeline) -> Floats:
        """For every period of the timeline, with its `drivers` [period, driver]."""
        least, mean, most = self.limits
        logs = (drivers.clip(least, most) - mean) @ self.slopes
        if self.peaks is not None:
            logs += (month_days(timeline) * self.peaks).max(axis=1)
        return np.asarray(np.exp(logs.clip(-_WIDEST, _WIDEST)))


def fitting_dates(periods: int) -> list[int]:
    """After how many periods to fit, ending with today. The others do not depend on `periods`."""
    dates = [_FIRST_FIT]
    while dates[-1] < periods:
        dates.append(max(round(dates[-1] * _GROWTH), dates[-1] + 2))
    return [*dates[:-1], periods]


def fit_uplifts(
    sales: Floats, sold_out: Bools, drivers: Floats, timeline: Timeline, dates: Sequence[int]
) -> list[list[Uplift]]:
    """Each item's fits, at those of `dates` that change anything.

    Args:
        sales: [period, item]; NaN is unknown.
        sold_out: Where demand was at least the sales [period, item].
        drivers: [period, item, driver], the future's too.
        timeline: The periods.
        dates: After how many periods to fit, ascending.
    """
    items, count = drivers.shape[1:]
    silent = ~np.maximum.accumulate(sales > 0) | (sold_out & (sales == 0))
    sales = np.where(silent | (timeline.special[: len(sales), None] >= 0), np.nan, sales)
    fits, slopes = [[Uplift.none(count)] for _ in range(items)], np.zeros((items, count))
    for end in dates:
        past, strata, limits = sales[:end], Strata(timeline, end), np.zeros((items, 3, count))
        if count:
            mean = drivers[:end].mean(axis=0)
            centred = drivers[:end] - mean
            slopes = fit_drivers(past, sold_out[:end], centred, strata, slopes)
            past = past / np.exp((centred * slopes).sum(axis=2).clip(-_WIDEST, _WIDEST))
            limits = np.stack([mean - _reach(-centred), mean, mean + _reach(centred)], axis=1)
        for item, peaks in enumerate(fit_peaks(past, strata, timeline)):
            if count or peaks is not None or fits[item][-1].peaks is not None:
                fits[item].append(Uplift(end, slopes[item], limits[item], peaks))
    return fits


def _reach(centred: Floats) -> Floats:
    """How far above its mean each driver counts [item, driver], from its values [period, ...].

    That is twice as far as the item has gone, or as the median item that has moved at all.
    """
    own = centred.max(axis=0)
    usual = [np.median(gone[gone > 1e-9]) if gone.max() > 1e-9 else 0.0 for gone in own.T]
    return np.asarray(_FURTHER * np.maximum(own, usual))
