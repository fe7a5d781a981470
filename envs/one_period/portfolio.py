"""The mean-CVaR portfolio, one period at a time."""

from collections.abc import Mapping
from typing import Any, ClassVar, cast

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, finite_array, number, require
from ambigym._types import Floats
from ambigym.bands.distributions import FactorReturns
from ambigym.bands.samples import sample_rows
from ambigym.envs.base import NamedRows, Step
from ambigym.envs.one_period.base import OnePeriodEnv, Sampler
from ambigym.envs.picture import BLACK, BLUE, GREEN, RED, Picture, short
from ambigym.envs.scales import rounded_up
from ambigym.envs.settings import settable
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.models.one_period import Portfolio


@settable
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

    ## Info
    `outcome`, the last returns, and `true_parameters`, `[2, assets]`: their means and deviations.

    Args:
        problem: By default the risk aversion is 10 and the tail 20%.
        returns: A history, `[periods, assets]`. By default they are synthetic.
        assets: How many synthetic assets there are; by default 10.
        max_return: By default 2 for ten synthetic assets, and four times a history's largest. It
            stays as it is when `returns` is set later.
        horizon: The number of periods in an episode.
        render_mode: "rgb_array" or None.

    Raises:
        InputError: If an argument is of another kind, or `assets` does not fit `returns`.

    Examples:
        >>> PortfolioEnv(assets=2).decode([1, -0.5, 0])
        array([0.8, 0.2, 0. ])
    """

    _kept_defaults: ClassVar[tuple[str, ...]] = ("max_return",)
    _threshold_name: ClassVar[str] = "max_return"
    """The argument that is the threshold for the action 1."""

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
        """The action that stands for a choice.

        Args:
            x: Weights followed by a threshold, `[..., assets + 1]`.

        Returns:
            The actions, in the same shape.

        Raises:
            InputError: If the weights are no portfolio, or the threshold is out of reach.
        """
        x = finite_array("x", x)
        if x.shape[-1:] != (self.assets + 1,):
            raise InputError(
                f"x must be {self.assets} weights and a threshold, not an array of shape {x.shape}"
            )
        weights, threshold = x[..., :-1], x[..., -1:]
        total = weights.sum(axis=-1, keepdims=True)
        require("weights", weights, weights >= 0, "be at least 0")
        require("the sum of the weights", total, np.abs(total - 1) <= 1e-6, "be 1")
        limit = getattr(self, self._threshold_name)
        rule = f"be within ±{self._threshold_name}, {limit:g} (make the env with a larger one)"
        require("threshold", threshold, np.abs(threshold) <= limit, rule)
        action = np.concatenate([2 * weights / total - 1, threshold / limit], axis=-1)
        return action.astype(np.float32)

    def decode(self, action: ArrayLike) -> Floats:
        """The choice that an action stands for.

        Args:
            action: `[..., assets + 1]`.

        Returns:
            The weights and then the threshold, in the same shape.
        """
        action = np.asarray(action, float)
        sizes = action[..., :-1] + 1
        sizes += ~sizes.any(axis=-1, keepdims=True)
        weights = sizes / sizes.sum(axis=-1, keepdims=True)
        threshold = action[..., -1:] * getattr(self, self._threshold_name)
        return np.concatenate([weights, threshold], axis=-1)

    def _sampled_moments(self) -> Floats:
        market = FactorReturns(self.assets)
        return np.array([market.mean, np.sqrt(np.diag(market.covariance))])

    def _draw(self, state: Mapping[str, Any]) -> Picture:
        picture = Picture(x=(0, self.assets), y=(-1, 2.9))
        weights = self.decode(state["action"])[:-1] * (state["time"] > 0)
        reach = float(rounded_up((np.abs(self._moments[0]) + 2 * self._moments[1]).max()))
        gains = np.clip(state["outcome"] / reach, -1, 1)
        for asset, (weight, gain) in enumerate(zip(weights, gains, strict=True)):
            across = (asset + 0.1, asset + 0.9)
            picture.box(across, (1.5, 1.5 + weight / (weights.max() or 1)), BLUE)
            picture.box(across, (0, gain), GREEN if gain >= 0 else RED)
        for level in (0, 1.5):
            picture.line((0, self.assets), level, BLACK, radius=0)
        picture.label(0, 2.75, f"weights, the largest {weights.max():.0%}", "lm")
        picture.label(0, 1.2, f"returns, up to {short(100 * reach)}% either way", "lm")
        picture.footer(f"assets 1 to {self.assets}")
        return picture


class PortfolioVectorEnv(ArrayVectorEnv):
    """Many copies of `PortfolioEnv`, stepped together.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: A `PortfolioEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> PortfolioVectorEnv(3).reset(seed=0)[0].shape
        (3, 10)
    """

    _single_class: ClassVar[type[Any]] = PortfolioEnv


@settable
class ScaledPortfolioEnv(PortfolioEnv):
    """`ambigym/Portfolio-v1`: `PortfolioEnv` at scales that a learner can take as they come.

    The last entry of the action times `max_threshold` is the threshold, and the reward is minus the
    loss in units of `max_threshold`. For synthetic returns it is the expected loss, so that a
    learner does not fit the noise of single periods; `info["loss"]` is the period's own. The best
    choice is the same.

    Args:
        problem: As for `PortfolioEnv`.
        returns: Likewise.
        assets: Likewise.
        max_return: The bound of the observation, with the same default.
        max_threshold: By default the largest deviation or value at risk of any one asset or of
            the equal mix, rounded up. It stays as it is when another argument is set later.
        horizon: As for `PortfolioEnv`.
        render_mode: Likewise.

    Raises:
        InputError: If an argument is of another kind, or `assets` does not fit `returns`.

    Examples:
        >>> ScaledPortfolioEnv().max_threshold
        0.3
    """

    _kept_defaults = ("max_return", "max_threshold")
    _threshold_name = "max_threshold"

    def __init__(
        self,
        *,
        problem: Portfolio | None = None,
        returns: ArrayLike | None = None,
        assets: int | None = None,
        max_return: float | None = None,
        max_threshold: float | None = None,
        horizon: int = 1,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            problem=problem,
            returns=returns,
            assets=assets,
            max_return=max_return,
            horizon=horizon,
            render_mode=render_mode,
        )
        if max_threshold is None:
            source = self._source
            rows = source(np.random.default_rng(0), 4096) if callable(source) else source
            losses = -np.column_stack([rows, rows.mean(axis=1)])
            at_risk = np.quantile(losses, 1 - (problem or Portfolio()).tail, axis=0)
            max_threshold = float(rounded_up(max(np.abs(at_risk).max(), losses.std(axis=0).max())))
        self.max_threshold = number("max_threshold", max_threshold, at_least=1e-30, at_most=1e30)

    def rewards_for(self, losses: ArrayLike) -> Floats:
        """What a loss is worth in rewards.

        Args:
            losses: One loss of the problem, or an array of them.

        Returns:
            Minus each, over `max_threshold`.
        """
        return super().rewards_for(losses) / self.max_threshold

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        step = super()._advance(state, action, noise)
        info = {**(step.info or {}), "loss": -step.reward * self.max_threshold}
        if callable(self._source):
            step = step._replace(reward=self.rewards_for(self._expected_loss(self.decode(action))))
        return step._replace(info=info)

    def _first_info(self, state: NamedRows) -> NamedRows:
        return super()._first_info(state) | {"loss": np.zeros(len(state["outcome"]))}

    def _expected_loss(self, x: Floats) -> Floats:
        """The mean of the problem's loss under the synthetic returns, which are normal."""
        from scipy.special import ndtr

        market, problem = FactorReturns(self.assets), cast("Portfolio", self.problem)
        weights, threshold = x[:, :-1], x[:, -1]
        mean = -weights @ market.mean
        deviation = np.sqrt(((weights @ market.covariance) * weights).sum(axis=1))
        z = (mean - threshold) / deviation
        excess = deviation * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
        loss: Floats = mean + problem.risk_aversion * threshold + problem.tail_weight * excess
        return loss


class ScaledPortfolioVectorEnv(PortfolioVectorEnv):
    """Many copies of `ScaledPortfolioEnv`, stepped together.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: A `ScaledPortfolioEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> ScaledPortfolioVectorEnv(3).reset(seed=0)[0].shape
        (3, 10)
    """

    _single_class = ScaledPortfolioEnv
