"""How many samples an order statistic needs to bound a quantile, and which one to take.

Of N independent draws of a number q, take the r-th largest. A new draw exceeds it with probability
at most ε, except on a share B(r − 1; N, ε) of all samples, where B is the binomial distribution
function. So B(r − 1; N, ε) ≤ δ / n makes n such bounds hold together at confidence 1 − δ
(Property 1 and Theorem 4.1 in Mirasierra, Mammarella, Dabbene and Alamo, "Prediction error
quantification through probabilistic scaling").
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, finite_array, integer, number
from ambigym._types import Floats

RankRule: TypeAlias = Literal["exact", "paper"]

MAX_SAMPLES = 10**15  # counts stay exact as floats
_PRINTED_CONSTANT = 7.47
_PROVEN_CONSTANT = (1 + math.sqrt(3)) ** 2  # Lemma 2.1 proves this one, and rounds it up


@dataclass(frozen=True)
class Levels:
    """A checked request: `family_size` bounds, each exceeded with probability at most `epsilon`,
    all together at confidence 1 − `delta`."""

    epsilon: float
    delta: float
    family_size: int = 1
    rule: RankRule = "exact"

    def __post_init__(self) -> None:
        for name in ("epsilon", "delta"):
            object.__setattr__(self, name, number(name, getattr(self, name), above=0, below=1))
        size = integer("family_size", self.family_size, at_least=1)
        object.__setattr__(self, "family_size", size)
        choice("rule", self.rule, ("exact", "paper"))
        number("delta / family_size", self.delta / size, at_least=1e-300)

    def sample_size(self, rank: int = 1) -> int:
        """The fewest samples for which the rule gives at least `rank`."""
        counts = range(rank, MAX_SAMPLES + 1)
        if self.rule == "exact":
            needed = rank + bisect_left(counts, True, key=lambda n: self._allows(n, rank))
        else:
            halved = rank + bisect_left(counts, True, key=lambda n: self._paper_rank(n) >= rank)
            needed = max(halved, math.ceil(min(self._lemma(_PRINTED_CONSTANT), MAX_SAMPLES + 1)))
        if needed > MAX_SAMPLES:
            raise InputError(f"{self} needs more than {MAX_SAMPLES:.0e} samples: raise epsilon")
        return needed

    def rank(self, samples: int, noun: str = "samples", least: int = 1) -> int:
        """The rank to take among `samples` draws, which the refusal of too few calls `noun`."""
        if self.rule == "exact":
            ranks = range(1, samples + 1)
            rank = bisect_left(ranks, True, key=lambda r: not self._allows(samples, r))
        else:
            rank = self._paper_rank(samples) if samples >= self._lemma(_PROVEN_CONSTANT) else 0
        if rank < least:
            other_rule = ', or use rule="exact"' if self.rule == "paper" else ""
            raise InputError(
                f"too few {noun}: {self} needs {self.sample_size(least):,}, not {samples:,}. "
                f"Give more, or raise epsilon or delta{other_rule}"
            )
        return rank

    def failure(self, samples: int, rank: int) -> float:
        """B(rank − 1; samples, ε): how often one bound misses ε, at most."""
        from scipy.special import betaincc

        return float(betaincc(rank, samples - rank + 1, self.epsilon))

    def _allows(self, samples: int, rank: int) -> bool:
        return self.failure(samples, rank) <= self.delta / self.family_size

    def _paper_rank(self, samples: int) -> int:
        return math.floor(self.epsilon * samples / 2)

    def _lemma(self, constant: float) -> float:
        return -constant * math.log(self.delta / self.family_size) / self.epsilon

    def __str__(self) -> str:
        family = f" for a family of {self.family_size:,}" if self.family_size > 1 else ""
        return f"a bound at epsilon {self.epsilon:g} and delta {self.delta:g}{family}"


def sample_size(
    epsilon: float, delta: float, *, rank: int = 1, family_size: int = 1, rule: RankRule = "exact"
) -> int:
    """The fewest samples whose `rank`-th largest is an (epsilon, delta) bound.

    Args:
        epsilon: The probability with which a new draw may pass the bound.
        delta: The probability that the samples mislead.
        rank: Which sample is the bound, counted from the largest.
        family_size: How many bounds must hold together.
        rule: "exact", or "paper" for ⌈7.47 ln(family_size / δ) / ε⌉, or more if `rank` needs it.

    Returns:
        The number of independent samples.

    Raises:
        InputError: If a level is not between 0 and 1, or more than 1e15 samples are needed.

    Examples:
        >>> sample_size(0.05, 1e-6), sample_size(0.05, 1e-6, rule="paper")
        (270, 2065)
    """
    levels = Levels(epsilon, delta, family_size, rule)
    return levels.sample_size(integer("rank", rank, at_least=1, at_most=MAX_SAMPLES))


def scaling_rank(
    samples: int, epsilon: float, delta: float, *, family_size: int = 1, rule: RankRule = "exact"
) -> int:
    """The largest r for which the r-th largest of `samples` draws is an (epsilon, delta) bound.

    Args:
        samples: The number of independent draws, N.
        epsilon: The probability with which a new draw may pass the bound.
        delta: The probability that the samples mislead.
        family_size: How many bounds must hold together.
        rule: "exact", or "paper" for ⌊εN / 2⌋.

    Returns:
        The rank r, where 1 is the largest draw.

    Raises:
        InputError: If the samples are too few, with how many are needed.

    Examples:
        >>> scaling_rank(2065, 0.05, 1e-6), scaling_rank(2065, 0.05, 1e-6, rule="paper")
        (60, 51)
    """
    levels = Levels(epsilon, delta, family_size, rule)
    return levels.rank(integer("samples", samples, at_least=0, at_most=MAX_SAMPLES))


def quantile_bound(
    values: ArrayLike,
    epsilon: float,
    delta: float,
    *,
    side: Literal["upper", "lower"] = "upper",
    family_size: int = 1,
    rule: RankRule = "exact",
) -> float:
    """A level that a new draw passes with probability at most `epsilon`, at confidence 1 − `delta`.

    Args:
        values: [N], independent draws of one distribution. Ties are allowed.
        epsilon: The probability with which a new draw may pass the bound.
        delta: The probability that the values mislead.
        side: "upper" for a ceiling on a new draw, "lower" for a floor.
        family_size: How many bounds must hold together.
        rule: As for `scaling_rank`.

    Returns:
        One of the values.

    Raises:
        InputError: If the values are too few, with how many are needed.

    Examples:
        >>> quantile_bound(range(1, 101), epsilon=0.1, delta=0.1)
        95.0
    """
    choice("side", side, ("upper", "lower"))
    draws = finite_array("values", values)
    if draws.ndim != 1:
        raise InputError(f"values must have one dimension, not shape {draws.shape}")
    rank = scaling_rank(len(draws), epsilon, delta, family_size=family_size, rule=rule)
    return largest(draws, rank if side == "upper" else len(draws) + 1 - rank)


def largest(values: Floats, rank: int) -> float:
    """The `rank`-th largest of `values`, in linear time."""
    return float(np.partition(values, -rank)[-rank])
