"""An item's stock in a backtest, which carries over from one plan to the next."""

import dataclasses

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

    def stock(self) -> ItemTerms:
        """The terms, with the stock and the open orders that those plans have left."""
        periods, lead = self.levels.shape[1], self.terms.lead_time
        # One more period, with no order and no demand, shows what is on the shelf by then.
        levels = np.hstack([self.levels, np.zeros((3, 1))])
        run = follow(self.terms, levels, np.append(self.demand[:periods], 0.0)[:, None])
        arriving = np.append(np.zeros(lead), run.orders[:-1, 0])[periods:]
        return dataclasses.replace(
            self.terms,
            on_hand=float(run.offered[-1, 0] - arriving[:1].sum()),
            on_order=float(arriving.sum()),
            arriving=tuple(arriving.tolist()),
            stock_known=True,
        )
