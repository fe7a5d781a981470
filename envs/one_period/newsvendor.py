"""The continuous newsvendor, one period at a time."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Protocol, runtime_checkable

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, choice, finite_array, number, require
from ambigym._types import Floats
from ambigym.bands.distributions import DEMANDS
from ambigym.bands.problems import SinglePeriodNewsvendor
from ambigym.bands.samples import sample_values
from ambigym.envs.one_period.base import OnePeriodEnv, Sampler
from ambigym.envs.picture import BLUE, GREY, ORANGE, Picture
from ambigym.envs.vector import ArrayVectorEnv


@runtime_checkable
class _HasQuantiles(Protocol):
    def ppf(self, probability: Any, /) -> Any: ...


def _draw_demand(distribution: _HasQuantiles, rng: np.random.Generator, count: int) -> Floats:
    return np.asarray(distribution.ppf(rng.random(count)), float).clip(0)


class SinglePeriodNewsvendorEnv(OnePeriodEnv):
    """Order, then meet a demand. Nothing is carried over.

    ## Action space
    `Box(-1, 1, (1,))`, for an order from 0 to `max_order`; see `encode` and `decode`.

    ## Observation space
    The last period's demand, cut off at `max_order`. `info["outcome"]` has it whole.

    ## Rewards
    Minus the problem's cost of shortage and surplus.

    ## Start and end
    A history is replayed in order, round and round, from a random row or from
    `options={"start": row}`. One period terminates; a longer `horizon` truncates.

    ## Arguments
    - `problem`: a `SinglePeriodNewsvendor`; by default shortage costs 19 and surplus 1.
    - `demand`: `"normal"`, `"beta"` or `"exponential"` (synthetic, from 0 to 250), a frozen SciPy
      distribution, whose negative draws count as 0, or a history.
    - `max_order`: by default the largest possible demand, or else twice a rare one.
    """

    def __init__(
        self,
        *,
        problem: SinglePeriodNewsvendor | None = None,
        demand: str | _HasQuantiles | ArrayLike = "normal",
        max_order: float | None = None,
        horizon: int = 1,
        render_mode: str | None = None,
    ) -> None:
        problem = SinglePeriodNewsvendor() if problem is None else problem
        if not isinstance(problem, SinglePeriodNewsvendor):
            raise InputError(f"problem must be a SinglePeriodNewsvendor, not {problem!r}")
        if isinstance(demand, str):
            demand = DEMANDS[choice("demand", demand, DEMANDS)]
        source: Sampler | Floats
        if isinstance(demand, _HasQuantiles):
            source = partial(_draw_demand, demand)
            rare, largest = demand.ppf(np.array([0.999, 1]))
            enough = largest if np.isfinite(largest) else 2 * rare
        else:
            source = sample_values(demand)
            require("demand", source, source >= 0, "be at least 0")
            enough = 2 * source.max() or 1.0
        limit = enough if max_order is None else max_order
        self.max_order = number("max_order", limit, at_least=1e-30, at_most=1e30)
        seen = spaces.Box(0, self.max_order, (1,), np.float32)
        super().__init__(problem, source, seen, 1, horizon=horizon, render_mode=render_mode)

    def encode(self, x: ArrayLike) -> NDArray[np.float32]:
        """The action for an order, or for each of a batch."""
        order = finite_array("order", x)
        allowed = (order >= 0) & (order <= self.max_order * (1 + 1e-9))
        rule = f"be from 0 to max_order, {self.max_order:g} (make the env with a larger one)"
        require("order", order, allowed, rule)
        return np.asarray(2 * order / self.max_order - 1, np.float32)[..., None]

    def decode(self, action: ArrayLike) -> Floats:
        """The order for an action, or for each of a batch."""
        share: Floats = (np.array(action, float, ndmin=1)[..., 0] + 1) / 2
        return share * self.max_order

    def _draw(self, state: Mapping[str, Any]) -> Any:
        picture = Picture(x=(0, self.max_order), y=(0, 5))
        order = float(self.decode(state["action"])) if state["time"] else 0.0
        for bottom, length, colour in ((3, order, BLUE), (1, state["outcome"], ORANGE)):
            picture.box((0, self.max_order), (bottom, bottom + 1), GREY)
            picture.box((0, length), (bottom, bottom + 1), colour)
        return picture.pixels


class SinglePeriodNewsvendorVectorEnv(ArrayVectorEnv):
    """Many copies of `SinglePeriodNewsvendorEnv`."""

    _single_class = SinglePeriodNewsvendorEnv
