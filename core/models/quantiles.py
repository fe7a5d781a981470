"""Demand from a uniform number, by inverting its distribution function.

One number a period then serves any distribution, and a larger one always means more demand, which
keeps two agents' luck alike even where their orders change the distribution.
"""

from bisect import bisect_right
from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.models.demand import Demand
from ambigym.models.families import Binomial, Family

_BUCKETS = 4096
_REMEMBERED, _LONGEST_REMEMBERED = 500, 500
_MOST = 2.0**53  # Above this, floats skip whole numbers.


class QuantileTable:
    """The quantile function of one distribution, tabulated."""

    def __init__(self, demand: Demand) -> None:
        cumulative = demand.pmf(np.arange(demand.support)).cumsum()
        self._cumulative = cumulative / cumulative[-1]
        self._listed: list[float] = self._cumulative.tolist()

    @cached_property
    def _guide(self) -> Ints:
        """Most buckets of [0, 1) hold a single count, and need no search. The others hold -1."""
        edges = self._cumulative.searchsorted(np.arange(_BUCKETS + 1) / _BUCKETS, "right")
        return np.where(edges[:-1] == edges[1:], edges[:-1], -1)

    def one(self, level: float) -> int:
        """The least count whose cumulative probability is above `level`."""
        return bisect_right(self._listed, level)

    def many(self, levels: Floats) -> Ints:
        """`one` for each level."""
        counts = self._guide.take((levels * _BUCKETS).astype(np.intp))
        (unsure,) = (counts < 0).nonzero()
        counts[unsure] = self._cumulative.searchsorted(levels[unsure], "right")
        return counts


class QuantileCache:
    """Single quantiles of distributions that come up again and again."""

    def __init__(self) -> None:
        self._tables: dict[Hashable, QuantileTable] = {}

    def one(self, key: Hashable, build: Callable[[], Demand], level: float) -> int:
        """The quantile of `build()`, which is called only if `key` is not remembered."""
        if key not in self._tables:
            demand = build()
            if demand.support > _LONGEST_REMEMBERED:
                return int(quantiles(demand, np.array([level]))[0])
            if len(self._tables) >= _REMEMBERED:
                self._tables.clear()
            self._tables[key] = QuantileTable(demand)
        return self._tables[key].one(level)


def quantiles(family: Demand, levels: Floats) -> Ints:
    """`QuantileTable.one` for a distribution a level; a family needs no table, only bisection."""
    if not isinstance(family, Family):
        return QuantileTable(family).many(levels)
    mean, dispersion = (
        np.broadcast_to(part, levels.shape) for part in (family.mean, family.dispersion)
    )
    # Cantelli's inequality brackets the answer: low < count <= high.
    deviation, odds = np.sqrt(family.variance), np.sqrt(np.maximum(levels, 1e-300) / (1 - levels))
    low = np.maximum(np.floor(mean - deviation / odds) - 1, -1)
    high = np.minimum(np.ceil(mean + deviation * odds), _MOST)
    trials = family.trials if isinstance(family, Binomial) else None
    if trials is not None:
        high = np.minimum(high, trials)
    while (open_ := (high - low > 1).nonzero()[0]).size:
        middle = low[open_] + (high[open_] - low[open_]) // 2
        enough = _above(middle, mean[open_], dispersion[open_], trials) < 1 - levels[open_]
        high[open_[enough]], low[open_[~enough]] = middle[enough], middle[~enough]
    return np.asarray(high, np.int64)


def _above(count: Floats, mean: Floats, dispersion: Floats, trials: int | None) -> Floats:
    """The probability that demand exceeds `count`."""
    from scipy.special import betainc, gammainc

    if trials is not None:
        return np.asarray(betainc(count + 1, trials - count, mean / trials))
    if not dispersion.any():
        return gammainc(count + 1, mean)
    dispersion = np.maximum(dispersion, 1e-12 / (1 + mean))  # the Poisson, to twelve digits
    excess = dispersion * mean
    return np.asarray(betainc(count + 1, 1 / dispersion, excess / (1 + excess)))
