"""The agent of a plan on a grid."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, finite_array
from ambigym._types import Floats
from ambigym.models.continuous import StateBounds
from ambigym.planners.grid.nodes import RegularGrid


class GridAgent:
    """Takes the action whose `values`, `[node, action]`, interpolate to the most.

    Continuous actions are the nodes of a grid of their own, `actions`, and it may act between them.
    """

    def __init__(self, grid: RegularGrid, actions: RegularGrid | None, values: Floats) -> None:
        self.grid, self.actions = grid, actions
        # Only the differences between actions count, and single precision keeps those.
        self.advantages = (values - values.max(axis=1, keepdims=True)).astype(np.float32)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[Any], None]:
        """Return the action for one observation, or one for each row of a batch, and None."""
        seen, bounds = finite_array("observation", observation), self.grid.bounds
        if seen.shape[-1:] != (bounds.observed,):
            raise InputError(
                f"this agent was planned for observations of {bounds.observed} numbers, not of "
                f"shape {seen.shape}: use it in the env that it was planned for, without wrappers"
            )
        states = bounds.states_of(seen.reshape(-1, bounds.observed))
        values = self.grid.interpolate(self.advantages, states)
        if self.actions is None:
            return values.argmax(axis=1).reshape(seen.shape[:-1])[()], None
        return self.actions.peaks(values).astype(np.float32).reshape(*seen.shape[:-1], -1), None


def action_grid(space: Any, points: int) -> RegularGrid | None:
    """So many `points` along each entry of a `Box`; None for a `Discrete` space."""
    if isinstance(space, spaces.Discrete):
        return None
    low, high = np.array([space.low, space.high], np.float64)
    return RegularGrid(StateBounds(low, high), (points,) * len(low))
