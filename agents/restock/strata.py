"""Groups of periods whose demand would be alike, but for what is being measured."""

import numpy as np

from ambigym._lazy import sparse
from ambigym._types import Floats
from ambigym.agents.restock.timeline import Timeline

_SIZE, _SIZE_WITHOUT_SEASON = 8, 13


class Strata:
    """The first `periods` of a timeline, in groups that are near in time and of the same phase.

    Comparing only within a group removes the weekdays and the drift of the level.
    """

    def __init__(self, timeline: Timeline, periods: int) -> None:
        phases, index = timeline.phases, np.arange(periods)
        span = _SIZE * phases if phases > 1 else _SIZE_WITHOUT_SEASON
        self._group = index[::-1] // span * phases + timeline.phase[:periods]
        self._members = sparse.csr_array((np.ones(periods), (self._group, index)))

    def sum(self, values: Floats) -> Floats:
        """For each of `values` [period, ...], the sum over its group."""
        sums = self._members @ values.reshape(len(values), -1)
        return np.take(np.asarray(sums), self._group, axis=0).reshape(values.shape)

    def mean(self, values: Floats, weights: Floats) -> Floats:
        """Likewise the weighted mean, or 0 where the group has no weight."""
        return self.sum(values * weights) / np.maximum(self.sum(weights), 1e-300)
