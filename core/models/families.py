"""Binomial, Poisson and negative binomial demand.

All three are one family in a mean `m` and a dispersion `d`, with variance `m + d m²`:

    f(x + 1) / f(x) = m (1 + d x) / ((x + 1) (1 + d m)),    f(0) = (1 + d m)^(-1/d).

The binomial has `d = -1 / trials`, the Poisson `d = 0` and the negative binomial `d >= 0`. The
planners work in these two numbers, so one kernel serves them all.
"""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, integer, require
from ambigym._types import Floats, Ints
from ambigym.models.demand import MAX_COUNT, Demand, observed_counts

# Ambiguity sets from very few samples reach far, so this lies well above any count.
MAX_PARAMETER = 1e15


def _non_negative(name: str, value: ArrayLike, at_most: float = MAX_PARAMETER) -> Floats:
    array = finite_array(name, value)
    require(name, array, (array >= 0) & (array <= at_most), f"lie between 0 and {at_most:g}")
    return array


class Family(Demand):
    """A parametric demand distribution. Each parameter is a number or an array."""

    parameter_names: ClassVar[tuple[str, ...]]

    @property
    @abstractmethod
    def dispersion(self) -> Floats:
        """The `d` of `variance = mean + d * mean**2`."""

    @abstractmethod
    def information(self, samples: int = 1) -> Floats:
        """The Fisher information: how sharply data pin the parameters down.

        Args:
            samples: The number of observations.

        Returns:
            `[..., parameter, parameter]`. It is infinite at a mean of 0, or a `p` of 1.
        """

    @abstractmethod
    def _with_moments(self, mean: Floats, dispersion: Floats) -> Self:
        """The member of this family that has this mean and dispersion."""

    @property
    def variance(self) -> Floats:
        return self.mean * self._variance_ratio()

    @property
    def support(self) -> int:
        return int(np.max(self._supports()))

    @property
    def parameters(self) -> Floats:
        """The estimated parameters, `[..., parameter]`, in the order of `parameter_names`."""
        arguments = self._arguments()
        return np.stack([arguments[name] for name in self.parameter_names], axis=-1)

    def with_parameters(self, parameters: ArrayLike) -> Self:
        """Another member of this family.

        Args:
            parameters: `[..., parameter]`, in the order of `parameter_names`.

        Returns:
            The member, or an array of them. A binomial keeps its trials.
        """
        array = np.atleast_1d(finite_array("parameters", parameters))
        if array.shape[-1] != len(self.parameter_names):
            raise InputError(
                f"the last axis of parameters must hold {self.parameter_names}, "
                f"but the shape is {array.shape}"
            )
        changed = dict(zip(self.parameter_names, np.moveaxis(array, -1, 0), strict=True))
        return type(self)(**(self._arguments() | changed))

    def at(self, state: ArrayLike, action: ArrayLike) -> Self:
        if not self.shape:
            return self
        pair = np.asarray(state), np.asarray(action)
        arguments = self._arguments()
        picked = {name: arguments[name][pair] for name in self.parameter_names}
        return type(self)(**(arguments | picked))

    def _supports(self) -> Floats:
        """For each member, a count that it reaches with probability below 1e-16."""
        tail_scale = 1 + np.maximum(self.dispersion, 0) * self.mean
        return np.asarray(np.floor(self.mean + 9 * np.sqrt(self.variance) + 40 * tail_scale))

    def _variance_ratio(self) -> Floats:
        """Variance over mean."""
        return 1 + self.dispersion * self.mean

    def _log_first(self) -> Floats:
        """`log f(0)`."""
        excess = self.dispersion * self.mean
        safe = np.where(excess > 1e-100, excess, 1e-100)
        return np.asarray(-self.mean * (np.log1p(safe) / safe))

    def _growth(self, counts: Ints) -> Floats:
        """`1 + dispersion * counts`, along a new last axis."""
        return 1 + np.asarray(self.dispersion)[..., None] * counts

    def _table(self, length: int) -> Floats:
        """Products of ratios outward from the peak, so nothing overflows and errors stay small."""
        counts = np.arange(length - 1)
        odds = np.asarray(self.mean / np.maximum(self._variance_ratio(), 1e-20))[..., None]
        ratios = odds * self._growth(counts) / (counts + 1)
        rises, falls = np.maximum(ratios, 1), np.minimum(ratios, 1)
        peak = np.exp(self._log_first() + np.log(rises).sum(axis=-1))
        table = np.repeat(np.asarray(peak)[..., None], length, axis=-1)
        table[..., :-1] *= np.flip(np.flip(1 / rises, -1).cumprod(axis=-1), -1)
        table[..., 1:] *= falls.cumprod(axis=-1)
        return table

    def _table_error(self, length: int | Floats) -> Floats:
        """A bound on the relative error of `_table(length)`.

        The peak's logarithm is a sum of terms as large as `log f(0)` in all, and each count adds a
        few roundings. No ratio passes e^65, so a yet smaller `f(0)` leaves a table of zeros.
        """
        logarithms = np.minimum(-self._log_first(), 750 + 65 * length)
        return np.asarray(np.finfo(float).eps * (16 * logarithms + 4 * length + 8))

    def _mean_information(self, samples: int) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(integer("samples", samples, at_least=1) / self.variance)


class Binomial(Family):
    """Each of `trials` customers buys with probability `p`.

    Args:
        trials: The number of customers, which is taken as known.
        p: A number, or one for each pair, `[state, action]`.

    Raises:
        InputError: If `trials` is below 1, or `p` is not between 0 and 1.

    Examples:
        >>> Binomial.fit([3, 5, 4], trials=10)
        Binomial(trials=10, p=0.4)
    """

    parameter_names = ("p",)

    def __init__(self, trials: int, p: ArrayLike) -> None:
        self.trials = integer("trials", trials, at_least=1, at_most=MAX_COUNT)
        self.p = _non_negative("p", p, at_most=1)[()]

    @classmethod
    def fit(cls, samples: ArrayLike, *, trials: int) -> Self:
        """The maximum-likelihood fit.

        Args:
            samples: `[..., sample]`, whole numbers, 0 or more.
            trials: The number of customers, which no sample may pass.

        Returns:
            One distribution for each row of samples.
        """
        counts, trials = observed_counts(samples), integer("trials", trials, at_least=1)
        require("samples", counts, counts <= trials, f"be at most trials = {trials}")
        return cls(trials, counts.mean(axis=-1) / trials)

    @property
    def mean(self) -> Floats:
        return self.trials * self.p

    @property
    def dispersion(self) -> Floats:
        return np.full(self.shape, -1 / self.trials)[()]

    def information(self, samples: int = 1) -> Floats:
        return self._mean_information(samples)[..., None, None] * self.trials**2

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Ints:
        return rng.binomial(self.trials, self.p, size)

    # From `p` and `trials`, since `1 + dispersion * mean` would cancel where `p` is near 1.

    def _variance_ratio(self) -> Floats:
        return 1 - self.p

    def _log_first(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self.trials * np.log1p(-self.p)

    def _growth(self, counts: Ints) -> Floats:
        return np.maximum(self.trials - counts, 0) / self.trials

    def _supports(self) -> Floats:
        return np.minimum(super()._supports(), self.trials + 1)

    def _table_error(self, length: int | Floats) -> Floats:
        return np.where(self.p == 1, 0, super()._table_error(length))

    def _table(self, length: int) -> Floats:
        certain = np.asarray(self.p == 1)[..., None]
        return np.where(certain, np.arange(length) == self.trials, super()._table(length))

    def _with_moments(self, mean: Floats, dispersion: Floats) -> Self:
        return type(self)(self.trials, np.minimum(mean / self.trials, 1))

    def _arguments(self) -> dict[str, Any]:
        return {"trials": self.trials, "p": self.p}


class Poisson(Family):
    """Demand whose mean and variance are equal.

    Args:
        rate: The mean: a number, or one for each pair, `[state, action]`.

    Raises:
        InputError: If `rate` is negative.

    Examples:
        >>> Poisson.fit([3, 5, 4]).information(samples=3)
        array([[0.75]])
    """

    parameter_names = ("rate",)

    def __init__(self, rate: ArrayLike) -> None:
        self.rate = _non_negative("rate", rate)[()]

    @classmethod
    def fit(cls, samples: ArrayLike) -> Self:
        """The maximum-likelihood fit.

        Args:
            samples: `[..., sample]`, whole numbers, 0 or more.

        Returns:
            One distribution for each row of samples.
        """
        return cls(observed_counts(samples).mean(axis=-1))

    @property
    def mean(self) -> Floats:
        return self.rate

    @property
    def dispersion(self) -> Floats:
        return np.zeros(self.shape)[()]

    def information(self, samples: int = 1) -> Floats:
        return self._mean_information(samples)[..., None, None]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Ints:
        return rng.poisson(self.rate, size)

    def _with_moments(self, mean: Floats, dispersion: Floats) -> Self:
        return type(self)(mean)

    def _arguments(self) -> dict[str, Any]:
        return {"rate": self.rate}


class NegativeBinomial(Family):
    """Demand that varies more than a Poisson's, as real demand mostly does.

    Args:
        mean: A number, or one for each pair, `[state, action]`.
        dispersion: Likewise. The variance is `mean + dispersion * mean**2`, so 0 is the Poisson.

    Raises:
        InputError: If either is negative, or their shapes do not match.

    Examples:
        >>> float(NegativeBinomial(mean=10, dispersion=0.2).variance)
        30.0
    """

    parameter_names = ("mean", "dispersion")

    def __init__(self, mean: ArrayLike, dispersion: ArrayLike) -> None:
        pair = _non_negative("mean", mean), _non_negative("dispersion", dispersion)
        try:
            shape = np.broadcast_shapes(pair[0].shape, pair[1].shape)
        except ValueError:
            raise InputError(
                f"mean has shape {pair[0].shape} and dispersion {pair[1].shape}: they must match"
            ) from None
        self._mean, self._dispersion = (np.broadcast_to(part, shape)[()] for part in pair)

    @classmethod
    def fit(cls, samples: ArrayLike) -> Self:
        """The maximum-likelihood fit.

        Args:
            samples: `[..., sample]`, whole numbers, 0 or more.

        Returns:
            One distribution for each row of samples. Its dispersion is 0 where their variance is no
            more than their mean.
        """
        counts = observed_counts(samples)
        return cls(counts.mean(axis=-1), np.apply_along_axis(_likeliest_dispersion, -1, counts))

    @property
    def mean(self) -> Floats:
        return self._mean

    @property
    def dispersion(self) -> Floats:
        return self._dispersion

    def information(self, samples: int = 1) -> Floats:
        matrix = np.zeros((*self.shape, 2, 2))  # the two parameters are orthogonal
        matrix[..., 0, 0] = self._mean_information(samples)
        for index in np.ndindex(self.shape):
            member = NegativeBinomial(self.mean[index], self.dispersion[index])
            matrix[*index, 1, 1] = samples * member._dispersion_information()
        return matrix

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Ints:
        dispersion = np.maximum(self.dispersion, 1e-100)
        return rng.poisson(self.mean * rng.gamma(1 / dispersion, dispersion, size))

    def _dispersion_information(self) -> float:
        """The variance of the score, summed: the closed form cancels badly near the Poisson."""
        if self.support > MAX_COUNT:
            raise InputError(
                f"{self!r} has a tail past {MAX_COUNT:,} units: count demand in larger units"
            )
        counts, weights = np.arange(self.support), self._table(self.support)
        steps = counts / (1 + self.dispersion * counts)
        steps -= self.mean / (1 + self.dispersion * self.mean)
        score = np.cumsum(steps) - steps
        return float(weights @ (score - weights @ score) ** 2)

    def _with_moments(self, mean: Floats, dispersion: Floats) -> Self:
        return type(self)(mean, dispersion)

    def _arguments(self) -> dict[str, Any]:
        return {"mean": self.mean, "dispersion": self.dispersion}


def _likeliest_dispersion(counts: Ints) -> float:
    """The root of the score, which is unique when the variance exceeds the mean."""
    from scipy.optimize import brentq

    mean = counts.mean()
    if counts.var() <= mean * (1 + 1e-9):
        return 0.0
    share_above = 1 - np.cumsum(np.bincount(counts))[:-1] / counts.size
    levels = np.arange(len(share_above))

    def score(dispersion: float) -> float:
        y = dispersion * mean
        bend = 0.5 - y / 3 + y * y / 4 if y < 1e-4 else (y - np.log1p(y)) / y**2
        return float(share_above @ (levels / (1 + dispersion * levels)) - mean**2 * bend)

    ceiling = 1.0
    while score(ceiling) > 0:
        ceiling *= 4
    return float(brentq(score, 0, ceiling, xtol=1e-14))


def with_moments(family: Family, mean: Floats, dispersion: Floats) -> Family:
    """The members of `family`'s kind that have this mean and, if it is free, this dispersion."""
    return family._with_moments(mean, dispersion)


def rearranged(family: Family, arrange: Callable[[Floats], Floats]) -> Family:
    """`family` with `arrange` applied to each array of parameters. A view is not copied."""
    result = copy.copy(family)
    for name, value in vars(family).items():
        if isinstance(value, np.ndarray):
            setattr(result, name, arrange(value))
    return result
