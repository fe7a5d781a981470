"""The mean-CVaR portfolio, one period at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, finite_array, number, require
from ambigym._types import Floats
from ambigym.bands.distributions import FactorReturns
from ambigym.bands.problems import Portfolio
from ambigym.bands.samples import sample_rows
from ambigym.envs.one_period.base import OnePeriodEnv, Sampler
from ambigym.envs.picture import BLACK, BLUE, GREEN, RED, Picture
from ambigym.envs.vector import ArrayVectorEnv


class PortfolioEnv(OnePeriodEnv):
    """Split a budget among assets, then see their returns.

    ## Action space
    `Box(-1, 1, (assets + 1,))`; see `encode` and `decode`. The weights are in proportion to the
    first entries plus 1 (equal if all are −1). The last entry times `max_return` is the threshold
    at which the tail begins.

    ## Observation space
    The last period's returns, cut off at ±`max_return`. `info["outcome"]` has them whole.

    ## Rewards
    Minus the problem's `loss`. At the best threshold its mean is the mean return less
    `risk_aversion` times the CVaR, so an agent that maximises reward solves the problem.

    ## Start and end
    A history is replayed in order, round and round, from a random row or from
    `options={"start": row}`. One period terminates; a longer `horizon` truncates.

    ## Arguments
    - `problem`: a `Portfolio`; by default the risk aversion is 10 and the tail 20%.
    - `returns`: a history, [periods, assets]. By default they are synthetic, for `assets` (10).
    - `max_return`: by default 2 for ten synthetic assets, and four times a history's largest.
    """

    def __init__(
        self,
        *,
        problem: Portfolio | None = None,
        returns: ArrayLike | None = None,
        assets: int | None = None,
        max_return: float | None = None,
        horizon: int = 1,
        render_mode: str | None = None,
    ) -> None:
        problem = Portfolio() if problem is None else problem
        if not isinstance(problem, Portfolio):
            raise InputError(f"problem must be a Portfolio, not {problem!r}")
        source: Sampler | Floats
        if returns is None:
            market = FactorReturns() if assets is None else FactorReturns(assets)
            source, self.assets, enough = market.sample, market.assets, market.assets / 5
        else:
            source = sample_rows(returns)
            self.assets, enough = source.shape[1], 4 * np.abs(source).max() or 1.0
            if assets not in (None, self.assets):
                raise InputError(f"assets is {assets}, but returns has {self.assets} columns")
        limit = enough if max_return is None else max_return
        self.max_return = number("max_return", limit, at_least=1e-30, at_most=1e30)
        seen = spaces.Box(-self.max_return, self.max_return, (self.assets,), np.float32)
        super().__init__(
            problem, source, seen, self.assets + 1, horizon=horizon, render_mode=render_mode
        )

    def encode(self, x: ArrayLike) -> NDArray[np.float32]:
        """The action for weights followed by a threshold, or for each of a batch."""
        x = finite_array("x", x)
        if x.shape[-1:] != (self.assets + 1,):
            raise InputError(
                f"x must be {self.assets} weights and a threshold, not an array of shape {x.shape}"
            )
        weights, threshold = x[..., :-1], x[..., -1:]
        total = weights.sum(axis=-1, keepdims=True)
        require("weights", weights, weights >= 0, "be at least 0")
        require("the sum of the weights", total, np.abs(total - 1) <= 1e-6, "be 1")
        rule = f"be within ±max_return, {self.max_return:g} (make the env with a larger one)"
        require("threshold", threshold, np.abs(threshold) <= self.max_return, rule)
        action = np.concatenate([2 * weights / total - 1, threshold / self.max_return], axis=-1)
        return action.astype(np.float32)

    def decode(self, action: ArrayLike) -> Floats:
        """The weights and then the threshold, for an action or for each of a batch."""
        action = np.asarray(action, float)
        sizes = action[..., :-1] + 1
        sizes += ~sizes.any(axis=-1, keepdims=True)
        weights = sizes / sizes.sum(axis=-1, keepdims=True)
        return np.concatenate([weights, action[..., -1:] * self.max_return], axis=-1)

    def _draw(self, state: Mapping[str, Any]) -> Any:
        picture = Picture(x=(0, self.assets), y=(-1, 2.1))
        weights = self.decode(state["action"])[:-1] * (state["time"] > 0)
        gains = np.clip(2 * state["outcome"] / self.max_return, -1, 1)
        for asset, (weight, gain) in enumerate(zip(weights, gains, strict=True)):
            across = (asset + 0.1, asset + 0.9)
            picture.box(across, (1.1, 1.1 + weight / (weights.max() or 1)), BLUE)
            picture.box(across, (0, gain), GREEN if gain >= 0 else RED)
        picture.line((0, self.assets), (0, 0), BLACK, radius=0)
        return picture.pixels


class PortfolioVectorEnv(ArrayVectorEnv):
    """Many copies of `PortfolioEnv`."""

    _single_class = PortfolioEnv
