"""An item's stock in a backtest, which carries over from one plan to the next."""

import numpy as np

from ambigym._types import Floats
from ambigym.agents.restock.terms import ItemTerms
from ambigym.agents.restock.tuning import StockRun, follow


class Shelf:
    """Follows one plan after another against `demand` [period], from empty stock."""

    def __init__(self, terms: ItemTerms, demand: Floats) -> None:
        self.terms, self.demand = terms.without_stock(), demand
        self.levels = np.zeros((3, 0))

    def add(self, levels: Floats) -> None:
        """Follow `levels` [3, period] in the next periods."""
        self.levels = np.hstack([self.levels, levels])

    def run(self) -> StockRun:
        """What has come of all the plans so far."""
        return follow(self.terms, self.levels, self.demand[: self.levels.shape[1], None])
