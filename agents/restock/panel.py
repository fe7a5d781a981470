"""Statistics pooled over a panel, all the items of a file, for each item's forecast to use."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ambigym._types import Bools, Floats
from ambigym.agents.restock.kernels.smoothing import MEMORIES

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
    """

    demand: Floats
    penalties: Floats

    @classmethod
    def of(cls, demands: Sequence[Floats], sold_out: Sequence[Bools]) -> Self:
        """From each item's sales and stock-outs [period]. A lone item has no others."""
        table = np.column_stack(demands)
        if len(demands) == 1:
            return cls(np.full(len(table), np.nan), np.zeros((len(table), len(MEMORIES))))
        total = np.where(np.isnan(table).all(axis=1), np.nan, np.nansum(table, axis=1))
        table[np.column_stack(sold_out) & (table == 0)] = np.nan  # An empty shelf says nothing.
        return cls(total, _penalties(table))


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
