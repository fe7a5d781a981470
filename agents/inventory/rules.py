"""The textbook ordering rules, for an observation that is the stock on hand."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import integer
from ambigym._types import Ints
from ambigym.agents.inventory.policy import whole_numbers


class ReorderAgent:
    """The (s, S) rule: when stock is at or below `reorder_point`, order up to `level`.

    >>> ReorderAgent(reorder_point=2, level=8).predict([0, 2, 3])[0]
    array([8, 6, 0])
    """

    def __init__(self, reorder_point: int, level: int) -> None:
        self.level = integer("level", level, at_least=0)
        self.reorder_point = integer("reorder_point", reorder_point, at_least=0, at_most=self.level)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
    ) -> tuple[Ints, None]:
        """The order for each stock level."""
        stock = whole_numbers("observation", observation)
        return np.where(stock <= self.reorder_point, self.level - stock, 0), None


class BaseStockAgent(ReorderAgent):
    """Orders up to `level` in every period.

    >>> BaseStockAgent(level=8).predict([0, 5, 9])[0]
    array([8, 3, 0])
    """

    def __init__(self, level: int) -> None:
        super().__init__(level, level)
