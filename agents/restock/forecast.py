"""An item's demand in the periods ahead, as it would have been forecast at any date of its past.

The mean is a blend of simple forecasts (`kernels/smoothing.py`). The spread around it comes from
the blend's own past errors at the same distance, and the shape is half theirs and half a negative
binomial's. Paths join the periods through one shared error, as large as the past errors' was.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Bools, Floats, Ints
from ambigym.agents.restock.kernels.censoring import Censoring
from ambigym.agents.restock.kernels.quantiles import count_quantiles, equal_shares, variance_shape
from ambigym.agents.restock.kernels.screening import FEWEST_SALES, screen, tame
from ambigym.agents.restock.kernels.smoothing import DISTANCES, Smoother, Years, smooth
from ambigym.agents.restock.panel import PanelStatistics
from ambigym.agents.restock.record import SalesRecord
from ambigym.agents.restock.special_days import SpecialDays
from ambigym.agents.restock.timeline import Timeline
from ambigym.agents.restock.yearly import YearlySeason

# Of the past errors: how many give the shape, and the half-life of their weight in the spread.
_ERRORS_KEPT = 200
_ERROR_WEIGHTS = 0.5 ** (np.arange(_ERRORS_KEPT)[::-1] / 40)
_FEWEST_ERRORS = 10
_SLOW_SELLER = 2.0  # units a period
_TRIALS = 4.0  # An item is given up after this many times the silence that stops its orders.
# After so many sell-outs, demand is at least twice their sales, up to this share of its mean.
_RUN, _RUN_FLOOR = 7, 0.6
_BLOCK = 8  # Errors are summed over this many periods, to see how far they move together.
_CORRELATIONS = np.array([0.0, 0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.3, 0.45, 0.6, 0.8])
_PATHS_SEED = 0  # Every item and date gets the same draws, so that results can be repeated.


@dataclass(frozen=True)
class Outlook:
    """Demand in the periods ahead, in whole steps.

    Attributes:
        quantiles: Equally likely values, ascending [ahead, path].
        means: [ahead].
        spreads: Standard deviations [ahead].
        correlation: That of any two periods.
        stopped: Whether the item has stopped selling.
        on_trial: Whether to stock a little where no order pays, to see if it sells more.
    """

    quantiles: Floats
    means: Floats
    spreads: Floats
    correlation: float
    stopped: bool
    on_trial: bool = False

    def paths(self, periods: Ints, count: int | None = None) -> Floats:
        """Demand [period, path] in the given periods ahead, which may repeat, on `count` paths."""
        paths = self.quantiles.shape[1]
        ranks = _ranks(self.correlation, paths, 1 << len(periods).bit_length())
        return np.asarray(self.quantiles[periods[:, None], ranks[: len(periods), :count]])


class Forecasts:
    """An item's outlook after each of `origins` periods, from those periods alone.

    Args:
        record: The item's, in whole steps.
        panel: The statistics pooled over the file's items.
        timeline: The periods, with at least `reach` after the last origin.
        origins: Ascending.
        reach: The periods that each outlook covers.

    Attributes:
        sold_out: Without the periods in which no sale was to be expected, as on closed days.
        demand: The sales, with a draw from the periods before in each one that sold out [period].
        lost: By how much demand is expected to have exceeded the sales [period].
    """

    def __init__(
        self,
        record: SalesRecord,
        panel: PanelStatistics,
        timeline: Timeline,
        origins: Ints,
        reach: int,
    ) -> None:
        sales, fits = record.sales, {uplift.since: uplift for uplift in record.uplifts}
        shop = np.where(np.isnan(panel.demand), sales, panel.demand)
        sold_out = record.sold_out & ~timeline.closed(shop)
        self.sold_out = np.zeros(len(sales), dtype=bool)
        self.demand, self.lost = sales.copy(), np.zeros(len(sales))
        self._passes: list[tuple[_Forecaster, int]] = []
        # Whenever the past comes to be read in another way, a new pass starts from its beginning.
        starts, uplift = sorted({*fits, _wild_start(sales)[1]}), fits[0]
        for start, end in zip(starts, [*starts[1:], len(sales) + 1], strict=True):
            own, uplift = origins[(origins >= start) & (origins < end)], fits.get(start, uplift)
            if not (len(own) or sold_out[start:end].any()):
                continue
            factors = uplift.factors(record.drivers, timeline)
            plain = (sales / factors[: len(sales)])[:end]
            mended, known_from = _wild_start(plain)
            plain = mended if start >= known_from else plain
            forecaster = _Forecaster(plain, sold_out[:end], factors, panel, timeline, own, reach)
            self._passes += [(forecaster, index) for index in range(len(own))]
            censoring = forecaster.censoring
            at = start + np.flatnonzero(~np.isnan(censoring.at_least[start:]))
            self.sold_out[at] = True
            self.demand[at] = np.maximum(np.rint(censoring.drawn[at] * factors[at]), sales[at])
            self.lost[at] = np.maximum(censoring.expected[at] * factors[at] - sales[at], 0)

    def outlook(self, index: int, paths: int) -> Outlook:
        """That of the origin at `index`, with so many paths."""
        forecaster, place = self._passes[index]
        return forecaster.outlook(place, paths)


def _wild_start(sales: Floats) -> tuple[Floats, int]:
    """`sales` without a wild value among the first few, and the origin from which that shows."""
    first, mended = np.flatnonzero(sales > 0)[:FEWEST_SALES], sales.copy()
    if len(first) < FEWEST_SALES:
        return sales, 0
    *_, second, largest = first[np.argsort(sales[first])]
    mended[largest] = tame(sales[largest], sales[second])
    return mended, int(first[-1]) + 1 if mended[largest] < sales[largest] else 0


class _Forecaster:
    """One pass through an item's history, which keeps what each origin needs.

    Its `sales` have been divided by `uplift` [period, future too], and its outlooks are multiplied.
    """

    def __init__(
        self,
        sales: Floats,
        sold_out: Bools,
        uplift: Floats,
        panel: PanelStatistics,
        timeline: Timeline,
        origins: Ints,
        reach: int,
    ) -> None:
        periods, phase = len(sales), timeline.phase
        self._timeline, self._origins, self._nearness = timeline, origins, _nearness(reach)
        sales = np.where(np.maximum.accumulate(sales > 0), sales, np.nan)  # not yet on sale
        file_demand, empty = panel.demand[:periods], sold_out & (sales == 0)
        tamed, off, self._closed, self._silent = screen(
            np.where(empty, np.nan, sales),
            empty & (file_demand != 0),
            phase,
            timeline.phases,
            _silence(timeline, file_demand),
        )
        self._empty, self._sold_out, self._uplift = empty, sold_out, uplift
        self._sales, self._stocked = sales, np.flatnonzero(~empty & ~np.isnan(sales))
        closed = self._closed[np.arange(periods), phase[:periods]]
        # An empty shelf teaches nothing. It lost sales unless none were to be expected.
        at_least = np.where(empty & ~closed & (self._silent[:-1] < 1), 0.0, tamed)
        self.censoring = Censoring.of(np.where(sold_out, at_least, np.nan), timeline.phases)
        special = timeline.special[:periods] >= 0
        ordinary = np.where(off | special, np.nan, tamed)
        # An item whose only sales were on special days has nothing else to start from.
        start = np.argmax(tamed > 0)
        ordinary[start] = tamed[start]

        self._means = np.zeros((len(origins), reach))
        past = np.full((len(DISTANCES), periods), np.nan)
        own_year, own_known = _earlier_years(ordinary, timeline)
        season = panel.season or YearlySeason.none(timeline)
        smooth(
            Smoother.blank(timeline.phases),
            ordinary,
            self.censoring,
            np.where(special, np.nan, file_demand),
            panel.penalties,
            phase,
            Years(own_year, own_known, *season),
            origins,
            self._nearness,
            self._means,
            past,
        )
        self._special = SpecialDays(timeline, tamed, past[0], off, self.censoring)
        tamed = np.where(sold_out & ~empty, self.censoring.drawn, tamed)
        ordinary = np.where(np.isnan(ordinary), np.nan, tamed)
        self._typical, self._squares = _running_mean(ordinary), _running_mean(ordinary**2)
        # A closed day is an error of the forecast only where it came unforeseen.
        foreseen = closed | (self._silent[:-1] > 0)
        errors = np.where(foreseen & off | special, np.nan, tamed) - past
        self._errors = [_Errors(*pair, off) for pair in zip(errors, past, strict=True)]

    def outlook(self, index: int, paths: int) -> Outlook:
        origin, means = int(self._origins[index]), self._means[index]
        stopped = bool(self._silent[origin] >= 1)
        if stopped or not means.any():
            nothing = np.zeros(len(means))
            on_trial = bool(stopped and self._empty[origin - 1] and self._silent[origin] < _TRIALS)
            return Outlook(np.zeros((len(means), paths)), nothing, nothing, 0.0, stopped, on_trial)
        means = means * ~self._closed[origin, self._timeline.phase[origin : origin + len(means)]]
        means = self._special.adjusted(origin, means)
        typical = self._typical[origin - 1]

        scales, shapes = np.empty(len(DISTANCES)), np.empty((len(DISTANCES), paths))
        for d, errors in enumerate(self._errors):
            if d == 0 or errors.before(origin) >= _FEWEST_ERRORS:
                scale, shape, standard = errors.summary(origin, typical, paths)
            scales[d], shapes[d] = scale, shape
        growth = variance_shape(means, typical)
        variances = self._nearness @ scales * growth
        if typical < _SLOW_SELLER:  # Its mean falls by selling less often, not less at a time.
            variances = np.maximum(variances, means * (self._squares[origin - 1] / typical - means))
        # An uplift multiplies the mean, and all of the spread that is not a Poisson's.
        uplift = self._uplift[origin : origin + len(means)]
        widening = uplift * (uplift + (1 - uplift) * means / np.maximum(variances, means + 1e-300))
        means, variances, growth = means * uplift, variances * widening, growth * widening
        modelled = count_quantiles(means, variances, *equal_shares(paths))
        seen = means[:, None] + np.sqrt(growth)[:, None] * (self._nearness @ shapes)
        count = self._errors[0].before(origin)
        trust = 0.5 * count / (count + 15)
        quantiles = np.rint(trust * np.maximum(seen, 0) + (1 - trust) * modelled)
        # Draws from a wide forecast keep it wide, though a run of sell-outs refutes its low side.
        run = self._stocked[: np.searchsorted(self._stocked, origin)][-_RUN:]
        if len(run) == _RUN and self._sold_out[run].all():
            most = _RUN_FLOOR * means + np.minimum(means, 1)  # One unit is a slow seller's step.
            least = np.minimum(2 * np.median(self._sales[run]), most)
            quantiles = np.maximum(quantiles, np.rint(least)[:, None])
        correlation, on_trial = _correlation(standard, count), self._is_untried(origin)
        return Outlook(quantiles, means, np.sqrt(variances), correlation, False, on_trial)

    def _is_untried(self, origin: int) -> bool:
        """Whether its last stock sold out, or it has since had none for as long as it had some."""
        count = int(np.searchsorted(self._stocked, origin))
        last = self._stocked[count - 1]
        return bool(self._sold_out[last] or (self._empty[origin - 1] and origin - last > count))


class _Errors:
    """The errors of the forecasts from one distance."""

    def __init__(self, errors: Floats, forecasts: Floats, off: Bools) -> None:
        known = ~np.isnan(errors)
        self._counts = np.concatenate([[0], np.cumsum(known)])
        self._errors, self._forecasts, self._open = errors[known], forecasts[known], ~off[known]

    def before(self, origin: int) -> int:
        return int(self._counts[origin])

    def summary(self, origin: int, typical: float, paths: int) -> tuple[float, Floats, Floats]:
        """The factor on `variance_shape`; and errors over its root: quantiles, and in time."""
        end = self.before(origin)
        kept = slice(max(end - _ERRORS_KEPT, 0), end)
        errors, is_open = self._errors[kept], self._open[kept]
        growth = variance_shape(self._forecasts[kept] + 0.05 * typical, typical)
        squares, weights = errors**2, _ERROR_WEIGHTS[_ERRORS_KEPT - len(errors) :]
        # Two made-up errors, a Poisson's and a third of the mean, stand in for those not yet seen.
        square, shape = 2 * (typical + 0.1 * typical**2), 2 * variance_shape(typical, typical)
        recent = float((weights @ squares + square) / (weights @ growth + shape))
        if not is_open.any():
            return recent, np.zeros(paths), errors
        lasting = (squares.sum() + square) / (growth.sum() + shape)
        standard = errors / np.sqrt(growth)
        centred = np.sort(standard) - standard @ is_open / np.count_nonzero(is_open)
        picked = centred[(equal_shares(paths)[0] * len(centred)).astype(np.int64)]
        return recent, picked * np.sqrt(recent / lasting), standard


def _correlation(errors: Floats, count: int) -> float:
    """That of nearby `errors`, and at least that of a level known from `count` periods."""
    found = 1 / (min(count, 50) + 2)
    if len(errors) >= 2 * _BLOCK and errors.any():
        bound = 2 * np.abs(errors).mean()  # Or two large sales in one week would decide.
        errors = np.minimum(np.maximum(errors, -bound), bound)
        sums = np.convolve(errors, np.ones(_BLOCK), "valid")
        inflation = float(sums @ sums / len(sums) / (_BLOCK * errors @ errors / len(errors)))
        found = max(found, (inflation - 1) / (_BLOCK - 1))
    return float(_CORRELATIONS[np.abs(_CORRELATIONS - found).argmin()])


def _silence(timeline: Timeline, file_demand: Floats) -> Floats:
    """What an off period adds to the case that sales have stopped, which is made at 1."""
    patience = 8 if timeline.period in ("day", None) else 4
    # While nothing at all sells, the shop is more likely on holiday.
    return np.where(file_demand == 0, 0.25, 1.0) / patience


def _running_mean(values: Floats) -> Floats:
    return np.asarray(np.nancumsum(values) / np.maximum(np.cumsum(~np.isnan(values)), 1))


def _earlier_years(demand: Floats, timeline: Timeline) -> tuple[Floats, Ints]:
    """The smoothed demand of earlier years around each period, and from when that is known."""
    periods, year_ago = len(demand), timeline.year_ago
    window = np.convolve(np.ones(7), np.ones(15))  # It evens out weekdays.
    if timeline.period == "week":
        window = np.array([1.0, 3, 1])
    margin, yearly = len(window) // 2, np.full(len(year_ago), np.nan)
    later = np.flatnonzero((year_ago >= 0) & (year_ago < periods))
    if len(later):
        total = np.convolve(np.nan_to_num(demand), window)[margin:][:periods]
        weight = np.convolve(~np.isnan(demand), window)[margin:][:periods]
        around = total / np.where(weight > 0, weight, np.nan) + 0.1 * _running_mean(demand)
        yearly[later] = around[year_ago[later]]
        older = yearly[year_ago[later]]
        yearly[later] = np.where(np.isnan(older), yearly[later], 0.6 * yearly[later] + 0.4 * older)
    return yearly, year_ago + margin + 1


@functools.lru_cache(maxsize=16)
def _nearness(reach: int) -> Floats:
    """The share of each of `DISTANCES` in each period ahead [ahead, distance]."""
    ahead, known = np.log(np.arange(1, reach + 1)), np.log(DISTANCES)
    return np.column_stack([np.interp(ahead, known, one) for one in np.eye(len(DISTANCES))])


@functools.lru_cache(maxsize=64)
def _ranks(correlation: float, paths: int, periods: int) -> NDArray[np.int16]:
    """Which quantile each path takes [period, path]. Each period uses each of them once."""
    rng = np.random.default_rng(_PATHS_SEED)
    shared, own = rng.permutation(equal_shares(paths)[1]), rng.standard_normal((periods, paths))
    draws = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    return np.asarray(draws.argsort(axis=1).argsort(axis=1), dtype=np.int16)
