"""What holidays and other special days do to an item's demand, as far as its past shows."""

import numpy as np

from ambigym._types import Bools, Floats
from ambigym.agents.restock.kernels.censoring import Censoring, impute
from ambigym.agents.restock.timeline import HOLIDAY, YEAR_END, Timeline, precedents

_SURE_SALE = 4.0  # With this much expected, selling nothing means that the shop was closed.
_MADE_UP = 3.0  # Units of demand at the usual rate, which keep a few sales from setting a factor.


class SpecialDays:
    """Adjusts forecasts for the special days of a timeline.

    A day takes after the earlier days of its name, and at first after all those of its kind. A
    holiday is set against the week's mean, since it sells as a holiday whatever its weekday.

    Args:
        timeline: The periods.
        demand: The item's [period].
        usual: What was forecast for each period as an ordinary day [period].
        off: The periods in which it sold nothing, against all expectation [period].
        censoring: Its sold-out periods. Those that are special are drawn again, as such.
    """

    def __init__(
        self, timeline: Timeline, demand: Floats, usual: Floats, off: Bools, censoring: Censoring
    ) -> None:
        self._timeline, self._off = timeline, off
        special = timeline.special[: len(demand)]
        days = np.flatnonzero((special >= 0) & ~np.isnan(demand + usual))
        weekly = np.array([np.nanmean(usual[max(day - 6, 0) : day + 1]) for day in days])
        open_weekday = usual[days] > 0.1 * weekly
        self._days = days = days[open_weekday]
        self._names, self._kinds = special[days], timeline.kinds[special[days]]
        self._demand = demand[days]
        self._base = np.where(self._kinds == HOLIDAY, weekly[open_weekday], usual[days])
        self._shut = (self._demand == 0) & (self._base >= _SURE_SALE)
        for day in np.flatnonzero((special >= 0) & ~np.isnan(censoring.at_least + usual)).tolist():
            week = float(np.nanmean(usual[max(day - 6, 0) : day + 1]))
            if usual[day] > 0.1 * week:
                impute(censoring, day, self._mean(day, special[day], usual[day], week), 0.0)
                self._demand[days == day] = censoring.drawn[day]

    def adjusted(self, origin: int, means: Floats) -> Floats:
        """`means` [ahead], forecast after `origin` periods, with what was known by then."""
        timeline, adjusted = self._timeline, means.copy()
        ahead = slice(origin, origin + len(means))
        for index in np.flatnonzero(timeline.special[ahead] >= 0):
            week = means[max(index - 3, 0) :][:7].mean()
            if means[index] > 0.1 * week:  # A closed weekday stays closed.
                name = timeline.special[origin + index]
                adjusted[index] = self._mean(origin, name, means[index], week)
        if self._off.any() and timeline.period == "day":
            adjusted[self._off_two_years_running(origin, ahead)] = 0
        return adjusted

    def _mean(self, origin: int, name: int, usual: float, week: float) -> float:
        kind, known = self._timeline.kinds[name], self._days < origin
        by_name = precedents(self._timeline.likeness[name][:, self._names] * known)
        named = by_name.any(axis=0)
        alike = known & (self._kinds == kind) & (kind != YEAR_END)
        if any(self._shut[days][-1] for days in by_name if days.any()):
            return 0.0
        if not named.any() and self._shut[alike].sum() >= max(2, 0.75 * alike.sum()):
            return 0.0
        base = week if kind == HOLIDAY else usual
        factor = usual / base
        for days in (alike & ~self._shut, named & ~self._shut):
            if days.any():
                weight = 0.5 * self._base[days].mean() + _MADE_UP
                total = self._demand[days].sum() + weight * factor
                factor = total / (self._base[days].sum() + weight)
        return factor * base

    def _off_two_years_running(self, origin: int, ahead: slice) -> Bools:
        """The periods whose very date was an off day in both of the last two years."""
        dates = self._timeline.dates
        assert dates is not None
        months = dates[ahead].astype("datetime64[M]")
        off = np.ones(len(months), dtype=bool)
        for years in (1, 2):
            then = (months - 12 * years).astype("datetime64[D]") + (dates[ahead] - months)
            found = np.minimum(np.searchsorted(dates, then), origin - 1)
            off &= (dates[found] == then) & self._off[found]
        return off
