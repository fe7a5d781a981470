"""The textbook ordering rules. They look only at the *position*: stock plus open orders."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, integer, whole_numbers
from ambigym._types import Ints
from ambigym.models.inventory import Inventory, checked_observations


class OrderRule:
    """What the rules share: reading the position, and cutting the order to what fits."""

    model: Inventory | None = None
    _parameters: tuple[str, ...]

    def __init__(self, model: Inventory | None) -> None:
        self.model = checked_inventory(model)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name)}" for name in self._parameters)
        return f"{type(self).__name__}({shown})"

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
    ) -> tuple[Ints, None]:
        """Choose an order for each observation.

        Args:
            observation: Stock levels, or with a `model` its observations, `[..., entry]`.
            state: Ignored.
            episode_start: An entry for each observation. Without a `model`, it tells an
                `Inventory`'s observations from stock levels.
            deterministic: Ignored.

        Returns:
            The orders, and None.
        """
        if self.model is not None:
            rows = checked_observations(self.model, observation)
            wanted = self._order(rows[..., 1:].sum(axis=-1))
            return np.asarray(np.minimum(wanted, self.model.largest_order(rows))), None
        seen = whole_numbers("observation", observation)
        if episode_start is not None and seen.size > np.size(episode_start):
            seen = seen[..., 1:].sum(axis=-1)
        return self._order(seen), None

    def _order(self, position: Ints) -> Ints:
        raise NotImplementedError


class ReorderAgent(OrderRule):
    """The (s, S) rule: when the position is at or below `reorder_point`, order up to `level`.

    Args:
        reorder_point: The s of the rule.
        level: The S of the rule.
        model: The `Inventory` that it acts in. Orders are then cut to what fits.

    Raises:
        InputError: If `reorder_point` is not a whole number from 0 to `level`.

    Examples:
        >>> ReorderAgent(reorder_point=2, level=8).predict([0, 2, 3])[0]
        array([8, 6, 0])
    """

    _parameters: tuple[str, ...] = ("reorder_point", "level")

    def __init__(self, reorder_point: int, level: int, *, model: Inventory | None = None) -> None:
        super().__init__(model)
        self.level = integer("level", level, at_least=0)
        self.reorder_point = integer("reorder_point", reorder_point, at_least=0, at_most=self.level)

    def _order(self, position: Ints) -> Ints:
        return np.where(position <= self.reorder_point, self.level - position, 0)


class BaseStockAgent(ReorderAgent):
    """Orders up to `level` in every period.

    Args:
        level: The position after ordering.
        model: The `Inventory` that it acts in. Orders are then cut to what fits.

    Raises:
        InputError: If `level` is not a whole number, 0 or more.

    Examples:
        >>> BaseStockAgent(level=8).predict([0, 5, 9])[0]
        array([8, 3, 0])
    """

    _parameters: tuple[str, ...] = ("level",)

    def __init__(self, level: int, *, model: Inventory | None = None) -> None:
        super().__init__(level, level, model=model)


class CappedBaseStockAgent(BaseStockAgent):
    """Orders up to `level`, but never more than `cap` at once.

    With a lead time and lost sales this is close to the best policy: "Understanding the
    performance of capped base-stock policies in lost-sales inventory models" (Xin).

    Args:
        level: The position to order up to.
        cap: The largest order.
        model: The `Inventory` that it acts in. Orders are then cut to what fits.

    Raises:
        InputError: If `level` or `cap` is not a whole number, 0 or more.

    Examples:
        >>> CappedBaseStockAgent(level=8, cap=5).predict([0, 5, 9])[0]
        array([5, 3, 0])
    """

    _parameters = ("level", "cap")

    def __init__(self, level: int, cap: int, *, model: Inventory | None = None) -> None:
        super().__init__(level, model=model)
        self.cap = integer("cap", cap, at_least=0)

    def _order(self, position: Ints) -> Ints:
        return np.asarray(np.minimum(super()._order(position), self.cap))


class ConstantOrderAgent(OrderRule):
    """Orders the same in every period.

    Args:
        order: The number of units.
        model: The `Inventory` that it acts in. Orders are then cut to what fits.

    Raises:
        InputError: If `order` is not a whole number, 0 or more.

    Examples:
        >>> ConstantOrderAgent(4).predict([0, 9])[0]
        array([4, 4])
    """

    _parameters = ("order",)

    def __init__(self, order: int, *, model: Inventory | None = None) -> None:
        super().__init__(model)
        self.order = integer("order", order, at_least=0)

    def _order(self, position: Ints) -> Ints:
        return np.full(np.shape(position), self.order)


def checked_inventory(model: object) -> Inventory | None:
    """Return `model` if it is an `Inventory` or None."""
    if not isinstance(model, Inventory | None):
        raise InputError(
            f"model must be an Inventory, not a {type(model).__name__}: for the others, whose "
            "observation is the state, leave it out"
        )
    return model
