"""The rule that `restock` recommends, as an agent for `Inventory-v0`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, whole_numbers
from ambigym._types import Ints
from ambigym.agents.inventory.rules import checked_inventory
from ambigym.models.inventory import Inventory, checked_observations


class RestockAgent:
    """Orders by one item's schedule from `restock`.

    When stock plus open orders is at or below the period's reorder point, it orders up to the
    period's level: at most the cap, and rounded up to whole packs and to the minimum order.

    Args:
        item: An entry of `restock(...)["items"]`, or of the command's JSON.
        model: The store. If it is given, an order that does not fit is cut to one that does.
        by: "time" takes the schedule's periods in turn from the start of an episode, and then
            starts it again. "phase" takes the period whose number is the observation's phase, so
            the agent has no memory and `worst_case` can judge it exactly.

    Raises:
        InputError: If `item` has no schedule, or is counted in fractions.

    Examples:
        >>> levels = [{"reorder_point": 7, "order_up_to": 8, "cap": cap} for cap in (None, 3)]
        >>> agent = RestockAgent({"schedule": levels})
        >>> order, memory = agent.predict([0, 2, 1])
        >>> int(order), int(agent.predict([0, 2, 1], memory)[0])
        (5, 3)
    """

    def __init__(
        self, item: Mapping[str, Any], *, model: Inventory | None = None, by: str = "time"
    ) -> None:
        self.model, self.by = checked_inventory(model), choice("by", by, ("time", "phase"))
        try:
            terms = item.get("terms", {})
            self._pack, self._minimum = terms.get("pack_size") or 1, terms.get("min_order", 0)
            self._levels = np.array(
                [
                    (e["reorder_point"], e["order_up_to"], np.inf if e["cap"] is None else e["cap"])
                    for e in item["schedule"]
                ],
                dtype=np.float64,
            ).reshape(len(item["schedule"]), -1)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(
                'item must be an entry of restock(...)["items"], with its schedule'
            ) from None
        if self._pack % 1 or np.any(self._levels != np.rint(self._levels)):
            raise InputError(
                "the schedule orders fractions, and Inventory counts whole units: give the history "
                "in a smaller unit, such as grams"
            )
        if by == "phase" and model is not None and model.phases > len(self._levels):
            raise InputError(
                f"the store has {model.phases} phases and the schedule {len(self._levels)} "
                "periods: raise ahead"
            )

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
    ) -> tuple[Ints, Ints | None]:
        """Choose an order for each observation.

        Args:
            observation: The phase, the stock and the open orders `[..., entry]`.
            state: The periods seen so far, as the last call returned them.
            episode_start: Which observations begin an episode, and so the schedule.
            deterministic: Ignored.

        Returns:
            The orders, and the next `state`, which is None by phase.
        """
        if self.model is None:
            seen = whole_numbers("observation", observation)
        else:
            seen = checked_observations(self.model, observation)
        if seen.ndim == 0 or seen.shape[-1] < 2:
            raise InputError(
                f"observation must hold a phase and then stock, not have shape {seen.shape}"
            )
        period = seen[..., 0]
        if self.by == "time":
            fresh = False if episode_start is None else np.reshape(episode_start, period.shape)
            period = np.where(fresh, 0, np.zeros_like(period) if state is None else state)
        point, up_to, cap = np.moveaxis(self._levels[period % len(self._levels)], -1, 0)
        position = seen[..., 1:].sum(axis=-1)
        wanted = np.where(position <= point, np.minimum(up_to - position, cap), 0)
        packs = np.ceil(np.maximum(wanted, self._minimum) / self._pack)
        order = np.where(wanted > 0, packs * self._pack, 0).astype(np.int64)
        if self.model is not None:
            order = np.minimum(order, self.model.largest_order(seen))
        return order, period + 1 if self.by == "time" else None
