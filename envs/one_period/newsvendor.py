"""The continuous newsvendor, one period at a time."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Protocol, cast, runtime_checkable

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, choice, finite_array, number, require
from ambigym._types import Floats
from ambigym.bands.distributions import DEMANDS
from ambigym.bands.samples import sample_values
from ambigym.envs.one_period.base import OnePeriodEnv, Sampler
from ambigym.envs.picture import BLUE, GREY, ORANGE, Picture, short
from ambigym.envs.settings import settable
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.models.one_period import SinglePeriodNewsvendor


@runtime_checkable
class _HasQuantiles(Protocol):
    def ppf(self, probability: Any, /) -> Any: ...


def _draw_demand(distribution: _HasQuantiles, rng: np.random.Generator, count: int) -> Floats:
    return np.asarray(distribution.ppf(rng.random(count)), float).clip(0)


@settable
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

    ## Info
    `outcome`, the last demand, and `true_parameters`: the mean and the deviation of demand (of a
    distribution, from 4,096 of its quantiles).

    Args:
        problem: By default a unit short costs 19, and a unit over 1.
        demand: "normal", "beta" or "exponential" (synthetic, from 0 to 250); a frozen SciPy
            distribution, whose negative draws count as 0; or a history, `[periods]`.
        max_order: By default the largest possible demand, or else twice a rare one. It stays as
            it is when `demand` is set later.
        horizon: The number of periods in an episode.
        render_mode: "rgb_array" or None.

    Raises:
        InputError: If a demand is negative, or an argument is of another kind.

    Examples:
        >>> env = SinglePeriodNewsvendorEnv(demand=[4, 9, 5], max_order=10)
        >>> _ = env.reset(options={"start": 1})
        >>> env.step(env.encode(5))[1]
        -76.0
    """

    _kept_defaults = ("max_order",)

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
        """The action that stands for an order.

        Args:
            x: An order, or an array of them.

        Returns:
            The actions, `[..., 1]`.

        Raises:
            InputError: If an order is negative or above `max_order`.
        """
        order = finite_array("order", x)
        allowed = (order >= 0) & (order <= self.max_order * (1 + 1e-9))
        rule = f"be from 0 to max_order, {self.max_order:g} (make the env with a larger one)"
        require("order", order, allowed, rule)
        return np.asarray(2 * order / self.max_order - 1, np.float32)[..., None]

    def decode(self, action: ArrayLike) -> Floats:
        """The order that an action stands for.

        Args:
            action: `[..., 1]`.

        Returns:
            An order for each action.
        """
        share: Floats = (np.array(action, float, ndmin=1)[..., 0] + 1) / 2
        return share * self.max_order

    def _sampled_moments(self) -> Floats:
        (distribution,) = cast("partial[Floats]", self._source).args
        demands = np.clip(distribution.ppf((np.arange(4096) + 0.5) / 4096), 0, None)
        return np.array([demands.mean(), demands.std()])

    def _draw(self, state: Mapping[str, Any]) -> Picture:
        picture = Picture(x=(0, self.max_order), y=(0, 5))
        order = float(self.decode(state["action"])) if state["time"] else 0.0
        bars = ("ordered", 3, order, BLUE), ("demand", 1, state["outcome"], ORANGE)
        for name, bottom, length, colour in bars:
            picture.box((0, self.max_order), (bottom, bottom + 1), GREY)
            picture.box((0, min(length, self.max_order)), (bottom, bottom + 1), colour)
            picture.label(0, bottom + 1.25, f"{name} {short(length)}", "lm")
        picture.footer(f"a full bar is the largest order, {short(self.max_order)}")
        return picture


class SinglePeriodNewsvendorVectorEnv(ArrayVectorEnv):
    """Many copies of `SinglePeriodNewsvendorEnv`, stepped together.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: A `SinglePeriodNewsvendorEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> SinglePeriodNewsvendorVectorEnv(3).reset(seed=0)[0].shape
        (3, 1)
    """

    _single_class = SinglePeriodNewsvendorEnv
