"""All that a file says of one item."""

from collections.abc import Sequence
from typing import NamedTuple

from ambigym._types import Bools, Floats
from ambigym.agents.restock.timeline import Timeline
from ambigym.agents.restock.uplift import Uplift


class SalesRecord(NamedTuple):
    """An item's history.

    Attributes:
        sales: [period]; NaN is unknown.
        sold_out: Where demand was at least the sales, and may have been more [period].
        drivers: [period, driver], in every period of the timeline.
        uplifts: Their fits, in order of time. The first holds from the start.
    """

    sales: Floats
    sold_out: Bools
    drivers: Floats
    uplifts: Sequence[Uplift]

    def in_steps(self, step: float) -> "SalesRecord":
        """The same with `step` as the unit."""
        return self._replace(sales=self.sales / step)

    def plain(self, timeline: Timeline, since: int) -> Floats:
        """The sales without their uplift, each as known by its end or after `since` periods."""
        plain = self.sales.copy()
        for uplift in self.uplifts:
            first = 0 if uplift.since <= since else uplift.since - 1
            plain[first:] = (self.sales / uplift.factors(self.drivers, timeline)[: len(plain)])[
                first:
            ]
        return plain
