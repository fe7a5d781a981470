"""A table in the place of an environment whose nature cannot be set."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ambigym._types import Bools
from ambigym.envs.base import NamedRows
from ambigym.envs.tabular import TabularMDPEnv
from ambigym.models.finite import Model
from ambigym.tabular.mdp import MDP


class StandIn(TabularMDPEnv):
    """Shows an agent the `observations` in `space`, and the `masks`, that it knows."""

    #: The model of the env that it replaces. Its own `model` is a table, which shows numbers.
    stands_for: Model | None = None
    #: Whether wrappers of that env made the `observations` differ from that model's.
    changes_observations = False

    def __init__(
        self,
        table: MDP,
        nature: MDP | Sequence[MDP],
        horizon: int,
        space: spaces.Space[Any],
        observations: NDArray[Any],
        masks: Bools,
    ) -> None:
        super().__init__(table, nature=nature, horizon=horizon)
        self.observation_space, self._shown = space, observations
        self._masks = masks.astype(np.int8)

    def _observations(self, state: NamedRows) -> NDArray[Any]:
        return np.asarray(self._shown[state["state"]])
