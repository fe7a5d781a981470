"""Statistics pooled over a panel, all the items of a file, for each item's forecast to use."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ambigym._types import Floats
from ambigym.agents.restock.kernels.smoothing import MEMORIES
from ambigym.agents.restock.record import SalesRecord
from ambigym.agents.restock.timeline import Timeline
from ambigym.agents.restock.yearly import YearlySeason

_DISTANCE = 4  # How far ahead a memory is scored.
_INTERMITTENT = 0.7  # An item that sells in a smaller share of periods has a say.
_MOST_PENALTY = 10.0


class PanelStatistics(NamedTuple):
    """Each row is known by the end of its period.

    Attributes:
        demand: That of all items together [period]; NaN where it is unknown.
        penalties: How much worse than the best each of `MEMORIES` has predicted whether an
            intermittent item sells, as a log-likelihood [period, memory]. One such item has too
            few sales to show how fast demand comes and goes, and hundreds of them show it well.
        season: The yearly one; None for a lone item, and for less than a year.
    """

    demand: Floats
    penalties: Floats
    season: YearlySeason | None = None

    @classmethod
    def of(cls, records: Sequence[SalesRecord], timeline: Timeline) -> Self:
        """From each item's record. A lone item has no others to learn from."""
        table = np.column_stack([record.sales for record in records])
        if len(records) == 1:
            return cls(np.full(len(table), np.nan), np.zeros((len(table), len(MEMORIES))))
        total = np.where(np.isnan(table).all(axis=1), np.nan, np.nansum(table, axis=1))
        empty = np.column_stack([record.sold_out for record in records]) & (table == 0)
        table[empty], season = np.nan, None  # An empty shelf says nothing.
        if 0 < timeline.year <= len(table):
            plain = np.column_stack([record.plain(timeline, timeline.year) for record in records])
            on_sale = np.maximum.accumulate(table > 0) & ~empty
            season = YearlySeason.of(np.where(on_sale, plain, np.nan), timeline)
        return cls(total, _penalties(table), season)


def _penalties(table: Floats) -> Floats:
    """Each memory's squared error in the chance of a sale, summed over items and periods."""
    sold = table > 0
    on_sale = np.maximum.accumulate(sold) & ~np.isnan(table)
    fade = 0.5 ** (1 / MEMORIES)[:, None]
    sales, periods = np.zeros((2, len(MEMORIES), table.shape[1]))
    chances = np.full((_DISTANCE, *sales.shape), np.nan)
    errors = np.zeros((len(table), len(MEMORIES)))
    for t, (sells, counts) in enumerate(zip(sold, on_sale, strict=True)):
        predicted = chances[t % _DISTANCE]
        scored = counts & (predicted[MEMORIES.argmax()] < _INTERMITTENT)
        errors[t] = np.sum((predicted[:, scored] - sells[scored]) ** 2, axis=1)
        sales, periods = fade * sales + sells, fade * periods + counts
        chances[t % _DISTANCE] = np.where(counts, sales / np.maximum(periods, 1), np.nan)
    totals = errors.cumsum(axis=0)
    return np.asarray(np.minimum(totals - totals.min(axis=1, keepdims=True), _MOST_PENALTY))
