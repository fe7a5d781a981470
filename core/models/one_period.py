"""One-period problems: a loss that is convex in the choice, its subgradient, and what is allowed.

Each method takes a choice x and a batch of outcomes. x may also hold one choice for each outcome.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, number
from ambigym._types import Floats


@dataclass(frozen=True, kw_only=True)
class SinglePeriodNewsvendor:
    """Order x ≥ 0 before demand is known, and pay for each unit short or left over.

    Args:
        shortage: The cost of a unit of unmet demand, above 0.
        holding: The cost of a unit left over, above 0.

    Raises:
        InputError: If a cost is not a number above 0.

    Examples:
        >>> shop = SinglePeriodNewsvendor(shortage=3, holding=1)
        >>> shop.critical_ratio
        0.75
        >>> shop.loss(10, [8, 12]).tolist()
        [2.0, 6.0]
    """

    shortage: float = 19.0
    holding: float = 1.0

    def __post_init__(self) -> None:
        for name in ("shortage", "holding"):
            cost = number(name, getattr(self, name), above=0, at_most=1e15)
            object.__setattr__(self, name, cost)

    @property
    def critical_ratio(self) -> float:
        """The best order meets demand with this probability."""
        return self.shortage / (self.shortage + self.holding)

    def loss(self, x: ArrayLike, demand: ArrayLike) -> Floats:
        """Return the cost of the order `x` at each `demand`; the two broadcast together."""
        surplus = np.subtract(x, demand, dtype=float)
        return np.asarray(np.maximum(-self.shortage * surplus, self.holding * surplus))

    def gradient(self, x: ArrayLike, demand: ArrayLike) -> Floats:
        """Return a subgradient of `loss` in the order `x`, for each `demand`."""
        return np.where(np.less(x, demand), -self.shortage, self.holding)

    def project(self, x: ArrayLike) -> Floats:
        """Return the allowed order that is nearest to `x`."""
        return np.asarray(np.maximum(x, 0.0))


@dataclass(frozen=True, kw_only=True)
class Portfolio:
    """Split a budget to minimise the mean loss plus a multiple of the conditional value at risk.

    That value (CVaR) is the mean of the worst losses. A choice x, [assets + 1], is the weights,
    which are at least 0 and sum to 1, and then a threshold. The expected `loss` is at least the
    objective, and equal to it when the threshold is the loss at which the tail begins.

    Args:
        risk_aversion: The weight of the CVaR, at least 0.
        tail: The share of worst losses that the CVaR is the mean of, above 0 and at most 1.

    Raises:
        InputError: If an argument is out of its range.

    Examples:
        >>> fund = Portfolio(risk_aversion=1, tail=0.5)
        >>> halves = [0.5, 0.5, 0.0]  # two weights and the threshold
        >>> fund.loss(halves, [[0.5, 0.0], [-0.5, 0.0]]).tolist()
        [-0.25, 0.75]
    """

    risk_aversion: float = 10.0
    tail: float = 0.2

    def __post_init__(self) -> None:
        aversion = number("risk_aversion", self.risk_aversion, at_least=0, at_most=1e6)
        object.__setattr__(self, "risk_aversion", aversion)
        object.__setattr__(self, "tail", number("tail", self.tail, at_least=1e-6, at_most=1))

    @property
    def tail_weight(self) -> float:
        """What each unit of loss past the threshold adds."""
        return self.risk_aversion / self.tail

    def loss(self, x: ArrayLike, returns: ArrayLike) -> Floats:
        """Return the loss [N] of the choice `x`, [assets + 1], at `returns`, [N, assets].

        It is L + `risk_aversion` (β + (L − β)₊ / `tail`), where L = −weights · returns and β is the
        threshold.
        """
        lost, threshold = _lost(x, returns)
        excess = np.maximum(lost - threshold, 0)
        return lost + self.risk_aversion * threshold + self.tail_weight * excess

    def gradient(self, x: ArrayLike, returns: ArrayLike) -> Floats:
        """Return a subgradient of `loss` in `x`, [N, assets + 1], at `returns`, [N, assets]."""
        steeper = self.tail_weight * np.greater(*_lost(x, returns))[..., None]
        parts = [-(1 + steeper) * np.asarray(returns), self.risk_aversion - steeper]
        return np.concatenate(parts, axis=-1)

    def project(self, x: ArrayLike) -> Floats:
        """Return the choice nearest to `x`, [assets + 1], whose weights are allowed."""
        x = np.asarray(x, float)
        weights = x[..., :-1]
        largest = np.cumsum(-np.sort(-weights), axis=-1)
        shift = ((largest - 1) / np.arange(1, x.shape[-1])).max(axis=-1, keepdims=True)
        return np.concatenate([np.maximum(weights - shift, 0), x[..., -1:]], axis=-1)


def _lost(x: ArrayLike, returns: ArrayLike) -> tuple[Floats, Floats]:
    x, returns = np.atleast_1d(np.asarray(x, float), np.asarray(returns, float))
    if x.shape[-1] != returns.shape[-1] + 1:
        raise InputError(
            f"a choice among {returns.shape[-1]} assets is their weights and a threshold, "
            f"{returns.shape[-1] + 1} numbers, not {x.shape[-1]}"
        )
    return -np.einsum("...i,...i", returns, x[..., :-1]), x[..., -1]
