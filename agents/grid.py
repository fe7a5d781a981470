"""The agent of a plan on a grid."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, finite_array
from ambigym._types import Floats
from ambigym.planners.grid.nodes import RegularGrid


class GridAgent:
    """Takes the one of `actions` whose `values`, `[node, action]`, interpolate to the most."""

    def __init__(self, grid: RegularGrid, actions: NDArray[Any], values: Floats) -> None:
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
        size = bounds.observed
        if seen.shape[-1:] != (size,):
            raise InputError(
                f"this agent was planned for observations of {size} numbers, not of shape "
                f"{seen.shape}: use it in the env that it was planned for, without wrappers"
            )
        values = self.grid.interpolate(self.advantages, bounds.states_of(seen.reshape(-1, size)))
        return self.actions.take(values.argmax(axis=1).reshape(seen.shape[:-1]), axis=0), None
