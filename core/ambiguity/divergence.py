"""Balls around the nominal next-state distributions `q`, measured by a divergence.

With `rectangular="sa"` each state-action pair has a ball of its own. With `"s"` the radius bounds
the sum of the divergences over a state's actions, so nature must share one budget among them and
the best policy may randomise. Nature stays on the nominal support, unless an `L1` ball says
otherwise.
"""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, finite_array, number, require
from ambigym._types import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Divergence:
    """A ball of a given `radius`, or one sized from `samples` and `alpha`.

    Its subclasses describe the arguments.
    """

    radius: ArrayLike | None = None
    _: KW_ONLY
    rectangular: Literal["s", "sa"] = "sa"
    samples: ArrayLike | None = None
    alpha: float = 0.05

    _curvature: ClassVar[float] = 1.0  # φ″(1), where the divergence is Σ q φ(p / q)

    def __post_init__(self) -> None:
        choice("rectangular", self.rectangular, ("s", "sa"))
        number("alpha", self.alpha, above=0, below=1)
        if (self.radius is None) == (self.samples is None):
            raise InputError(f"{type(self).__name__} needs exactly one of radius and samples")
        name = "samples" if self.radius is None else "radius"
        value = getattr(self, name)
        if np.isscalar(value):
            value = number(name, value, at_least=1 if name == "samples" else 0)
        else:
            value = finite_array(name, value)
            require(name, value, value >= 0, "be at least 0")
        object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        name = "samples" if self.radius is None else "radius"
        size = getattr(self, name)
        shown = f"{size:g}" if np.ndim(size) == 0 else f"array of shape {size.shape}"
        level = f", alpha={self.alpha}" if self.radius is None else ""
        return f"{type(self).__name__}({name}={shown}{level}, rectangular={self.rectangular!r})"

    @staticmethod
    def _phi(ratio: Floats) -> Floats:
        """φ at each ratio p / q."""
        raise NotImplementedError

    def _confidence_radius(self, samples: Floats, outcomes: Ints, parameters: int | None) -> Floats:
        """φ″(1) χ²(degrees, 1 − alpha) / 2N, with the smallest N of the rows in a ball."""
        from scipy.special import chdtri

        degrees = np.maximum(outcomes - 1, 0) if parameters is None else parameters * (outcomes > 0)
        quantile = chdtri(np.maximum(degrees.sum(axis=-1), 1), self.alpha)
        return np.asarray(self._curvature * quantile / (2 * samples.min(axis=-1)))


def pair_radii(ball: Divergence, outcomes: Ints, parameters: int | None) -> Floats:
    """The radius that applies to each pair, given its number of next states (`[S, A]`).

    `parameters` is how many numbers were estimated for a row, if not each probability.
    """
    shared = ball.rectangular == "s"
    if ball.radius is not None:
        radii = _spread("radius", ball.radius, outcomes.shape[:1] if shared else outcomes.shape)
    else:
        samples = _spread("samples", ball.samples, outcomes.shape)
        uncertain = outcomes > 1
        require("samples", samples, (samples >= 1) | ~uncertain, "be at least 1")
        # The last axis runs over the rows that share a ball.
        grouped = (len(outcomes), 1, -1) if shared else (*outcomes.shape, 1)
        samples = np.where(uncertain, samples, np.inf).reshape(grouped)
        radii = ball._confidence_radius(samples, outcomes.reshape(grouped), parameters)
    return np.broadcast_to(radii.reshape(len(outcomes), -1), outcomes.shape).copy()


def divergence_terms(ball: Divergence, nominal: Floats, ratio: Floats) -> Floats:
    """What each next state adds to the divergence, from its q and its p / q."""
    return nominal * ball._phi(ratio)


def _spread(name: str, value: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(value, dtype=np.float64)
    if array.shape not in ((), shape):
        raise InputError(
            f"{name} must be a number or have shape {shape} for this model, not {array.shape}"
        )
    return np.broadcast_to(array, shape)


class ChiSquared(Divergence):
    """The modified χ² ball `Σ (p − q)² / q ≤ radius` around each distribution `q` of next states.

    Nature keeps to the next states that the model has. For a model from a log, use `Confidence`.

    Args:
        radius: The size of the ball: a number, or `[S, A]` for `"sa"` and `[S]` for `"s"`.
        rectangular: `"sa"` gives each state-action pair a ball. `"s"` bounds the sum over a
            state's actions, so nature is weaker and the best policy may randomise.
        samples: In place of `radius`, the observations behind each pair: a number, or `[S, A]`.
        alpha: With `samples`, the chance that one ball misses the truth, in large samples.

    Raises:
        InputError: Unless exactly one of `radius` and `samples` is given, in its range.

    Examples:
        A fair coin for a prize of 1:

        >>> from ambigym import MDP
        >>> from ambigym.planners import solve
        >>> coin = MDP.from_arrays([[[0.5, 0.5]], [[0, 1]]], [[[0, 1]], [[0, 0]]], discount=0)
        >>> round(float(solve(coin, ChiSquared(0.1)).values[0]), 2)
        0.34
    """

    _curvature = 2.0

    @staticmethod
    def _phi(ratio: Floats) -> Floats:
        return (ratio - 1) ** 2


class KL(Divergence):
    """The Kullback-Leibler ball `Σ p log(p / q) ≤ radius` around each `q` of next states.

    Nature keeps to the next states that the model has. For a model from a log, use `Confidence`.

    Args:
        radius: The size of the ball: a number, or `[S, A]` for `"sa"` and `[S]` for `"s"`.
        rectangular: `"sa"` gives each state-action pair a ball. `"s"` bounds the sum over a
            state's actions, so nature is weaker and the best policy may randomise.
        samples: In place of `radius`, the observations behind each pair: a number, or `[S, A]`.
        alpha: With `samples`, the chance that one ball misses the truth, in large samples.

    Raises:
        InputError: Unless exactly one of `radius` and `samples` is given, in its range.

    Examples:
        A fair coin for a prize of 1:

        >>> from ambigym import MDP
        >>> from ambigym.planners import solve
        >>> coin = MDP.from_arrays([[[0.5, 0.5]], [[0, 1]]], [[[0, 1]], [[0, 0]]], discount=0)
        >>> round(float(solve(coin, KL(0.1)).values[0]), 2)
        0.28
    """

    @staticmethod
    def _phi(ratio: Floats) -> Floats:
        return ratio * np.log(ratio) - (ratio - 1)


class Burg(Divergence):
    """The likelihood ball `Σ q log(q / p) ≤ radius` around each `q` of next states.

    Nature keeps to the next states that the model has. For a model from a log, use `Confidence`.

    Args:
        radius: The size of the ball: a number, or `[S, A]` for `"sa"` and `[S]` for `"s"`.
        rectangular: `"sa"` gives each state-action pair a ball. `"s"` bounds the sum over a
            state's actions, so nature is weaker and the best policy may randomise.
        samples: In place of `radius`, the observations behind each pair: a number, or `[S, A]`.
        alpha: With `samples`, the chance that one ball misses the truth, in large samples.

    Raises:
        InputError: Unless exactly one of `radius` and `samples` is given, in its range.

    Examples:
        A fair coin for a prize of 1:

        >>> from ambigym import MDP
        >>> from ambigym.planners import solve
        >>> coin = MDP.from_arrays([[[0.5, 0.5]], [[0, 1]]], [[[0, 1]], [[0, 0]]], discount=0)
        >>> round(float(solve(coin, Burg(0.1)).values[0]), 2)
        0.29
    """

    @staticmethod
    def _phi(ratio: Floats) -> Floats:
        return (ratio - 1) - np.log(ratio)


@dataclass(frozen=True, eq=False, repr=False)
class L1(Divergence):
    """The ball `Σ |p − q| ≤ radius` around each distribution `q` of next states.

    The total variation distance is half that sum. For a model from a log, use `Confidence`.

    Args:
        radius: The size of the ball: a number, or `[S, A]` for `"sa"` and `[S]` for `"s"`.
        rectangular: `"sa"` gives each state-action pair a ball. `"s"` bounds the sum over a
            state's actions, so nature is weaker and the best policy may randomise.
        samples: In place of `radius`, the observations behind each pair: a number, or `[S, A]`.
        alpha: With `samples`, the chance that one ball misses the truth.
        support: `"nominal"` keeps nature to the next states that the model has. With `"all"` it
            may move to any state, from any that is not terminal. `Interval` says what such a
            transition earns.

    Raises:
        InputError: Unless exactly one of `radius` and `samples` is given, in its range.

    Examples:
        A fair coin for a prize of 1:

        >>> from ambigym import MDP
        >>> from ambigym.planners import solve
        >>> coin = MDP.from_arrays([[[0.5, 0.5]], [[0, 1]]], [[[0, 1]], [[0, 0]]], discount=0)
        >>> round(float(solve(coin, L1(0.1)).values[0]), 2)
        0.45
    """

    _: KW_ONLY
    support: Literal["nominal", "all"] = "nominal"

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("support", self.support, ("nominal", "all"))

    def __repr__(self) -> str:
        shown = super().__repr__()
        return shown if self.support == "nominal" else f"{shown[:-1]}, support={self.support!r})"

    @staticmethod
    def _phi(ratio: Floats) -> Floats:
        return np.abs(ratio - 1)

    def _confidence_radius(self, samples: Floats, outcomes: Ints, parameters: int | None) -> Floats:
        """Hoeffding's inequality for each pattern of signs: valid at any sample size."""
        log_patterns = np.log(2) * np.where(outcomes > 1, outcomes, 0).sum(axis=-1)
        variance = (1 / samples).sum(axis=-1)
        return np.asarray(np.sqrt(2 * variance * (log_patterns - np.log(self.alpha))))
