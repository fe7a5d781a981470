"""Environments that show a learner more than the number of a state."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ambigym.envs.base import NamedRows, Step
from ambigym.envs.demand import DemandEnv
from ambigym.envs.discrete import DiscreteEnv
from ambigym.envs.settings import settable
from ambigym.envs.tabular import TabularMDPEnv
from ambigym.models.demand import MAX_COUNT
from ambigym.models.finite import Model, played_actions
from ambigym.tabular.snapshot import as_table


@settable
class OwnModelEnv(TabularMDPEnv):
    """The table of any model, with that model's observations and stand-ins."""

    _kept_defaults = ()  # type: ignore[assignment]

    def __init__(
        self, source: Model, *, ambiguity: Any = None, nature: Any = None, horizon: int
    ) -> None:
        super().__init__(as_table(source), ambiguity=ambiguity, nature=nature, horizon=horizon)
        self.stands_for, self._shown = source, source.observations()
        self._rows = np.arange(source.states)[:, None] * source.actions + played_actions(source)
        shown: Any = self._shown
        low, high = shown.min(), shown.max()
        self.observation_space = (
            spaces.Discrete(int(high) - int(low) + 1, start=int(low))
            if shown.ndim == 1 and shown.dtype.kind in "iu"
            else spaces.Box(low, high, shown.shape[1:], shown.dtype)
        )

    def _observe(self, state: NamedRows) -> NDArray[Any]:
        return np.asarray(self._shown[state["state"]])


class LastDemandEnv(DiscreteEnv):
    """`shop`, whose observations end in what the last period told of demand.

    That is its `demand` or, if the shop is censored, `sold` and `sold_out`. At a reset they are -1.
    """

    metadata = {"render_modes": []}  # noqa: RUF012

    def __init__(self, shop: DemandEnv) -> None:
        self._shop, self._reset_options = shop, shop._reset_options
        self._told = ("sold", "sold_out") if shop.censored else ("demand",)
        own: Any = shop.observation_space
        most = [own.n - 1] if isinstance(own, spaces.Discrete) else own.high
        low = np.array([0] * len(most) + [-1] * len(self._told), np.float32)
        high = np.array([*most, MAX_COUNT, 1][: len(low)], np.float32)
        super().__init__(spaces.Box(low, high), shop.action_space, horizon=shop.horizon)
        self.discount = shop.discount

    def configure(self, **changes: Any) -> None:
        """Change arguments of the shop."""
        self._shop.configure(**changes)
        self._arguments, self.horizon = self._shop._arguments, self._shop.horizon
        if self._state is not None:
            self._state = self._resume(self.np_random.spawn(1)[0], self._state)

    def extended(self, observations: Any, info: Mapping[str, Any], starting: Any) -> NDArray[Any]:
        """A batch of the shop's own observations, as this environment would show them."""
        told = np.where(starting[:, None], -1, self._news(info))
        return np.column_stack([observations, told]).astype(np.float32)

    def _news(self, info: Mapping[str, Any]) -> NDArray[Any]:
        return np.column_stack([info[name] for name in self._told])

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        told = np.full((count, len(self._told)), -1)
        return self._shop._start(rng, count, options) | {"told": told}

    def _resume(self, rng: np.random.Generator, state: NamedRows) -> NamedRows:
        return self._shop._resume(rng, state) | {"told": state["told"]}

    def _noise(self, rng: np.random.Generator, count: int) -> NamedRows:
        return self._shop._noise(rng, count)

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        step = self._shop._advance(state, action, noise)
        return step._replace(state=step.state | {"told": self._news(step.info or {})})

    def _observe(self, state: NamedRows) -> NDArray[Any]:
        return np.column_stack([self._shop._observe(state), state["told"]])

    def _describe(self, state: NamedRows) -> NamedRows:
        return self._shop._describe(state)

    def _first_info(self, state: NamedRows) -> NamedRows:
        return self._shop._first_info(state)
