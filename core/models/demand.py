"""What every demand distribution offers, and the one that is only a table of frequencies."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, require
from ambigym._types import Floats, Ints

MAX_COUNT = 10_000_000
MAX_TABLE = 50_000_000


def whole_counts(name: str, values: ArrayLike) -> Ints:
    """Return `values` as integers, refusing fractions and negative or enormous numbers."""
    array = finite_array(name, values)
    require(name, array, (array >= 0) & (array == np.rint(array)), "be a whole number, 0 or more")
    require(name, array, array <= MAX_COUNT, f"be at most {MAX_COUNT:,}")
    return array.astype(np.int64)


def observed_counts(samples: ArrayLike) -> Ints:
    """Return `samples` as counts with at least one along the last axis."""
    counts = whole_counts("samples", samples)
    if counts.ndim == 0 or counts.size == 0:
        raise InputError(f"samples must be a list of at least one count, not {samples!r}")
    return counts


class Demand(ABC):
    """A distribution on 0, 1, 2, ..., or an array of them such as one a (state, action) pair."""

    @property
    @abstractmethod
    def mean(self) -> Floats:
        """Expected demand."""

    @property
    @abstractmethod
    def variance(self) -> Floats:
        """Variance of demand."""

    @property
    @abstractmethod
    def support(self) -> int:
        """A count that demand reaches with probability below 1e-16."""

    @property
    def shape(self) -> tuple[int, ...]:
        """`()` for one distribution, `(states, actions)` for one a pair."""
        return np.shape(self.mean)

    def pmf(self, counts: ArrayLike) -> Floats:
        """The probability mass function.

        Args:
            counts: Whole numbers, 0 or more, in any shape.

        Returns:
            The probability of each count, `[*self.shape, *counts.shape]`.

        Raises:
            InputError: If a count is not one, or the table would pass 50 million numbers.
        """
        wanted = whole_counts("counts", counts)
        length = int(wanted.max(initial=0)) + 1
        if length * np.size(self.mean) > MAX_TABLE:
            raise InputError(
                f"{np.size(self.mean):,} distributions over {length:,} counts pass the limit of "
                f"{MAX_TABLE:,} probabilities: use fewer states or larger units of demand"
            )
        return self._table(length)[..., wanted]

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Ints:
        """Draw demands.

        Args:
            rng: The source of chance.
            size: The shape of the result, which must end in `self.shape`; by default that shape.

        Returns:
            Whole numbers.
        """

    @abstractmethod
    def at(self, state: ArrayLike, action: ArrayLike) -> Self:
        """The distributions that apply at some pairs.

        Args:
            state: A state, or an array of them.
            action: Likewise; the two broadcast against each other.

        Returns:
            One distribution for each pair, or this one if it serves all pairs.
        """

    @abstractmethod
    def _table(self, length: int) -> Floats:
        """Probabilities of 0 to `length - 1`, along a new last axis."""

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments."""

    def to_dict(self) -> dict[str, Any]:
        """The class name and the arguments, ready for JSON."""
        plain = {name: np.asarray(value).tolist() for name, value in self._arguments().items()}
        return {"family": type(self).__name__, **plain}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Demand) or type(other) is not type(self):
            return NotImplemented
        theirs = other._arguments()
        return all(np.array_equal(mine, theirs[name]) for name, mine in self._arguments().items())

    def __hash__(self) -> int:
        return hash((type(self), self.shape))

    def __repr__(self) -> str:
        shown = (
            f"{name}={value}" if np.ndim(value) == 0 else f"{name}=<array {np.shape(value)}>"
            for name, value in self._arguments().items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"


class Empirical(Demand):
    """Demand given by a table. It has no parameters, so it takes no `Parametric` set.

    Args:
        probabilities: `[count]`, the probability of a demand of 0, 1, 2 and so on.

    Raises:
        InputError: If they are negative, or do not sum to 1.

    Examples:
        >>> float(Empirical.fit([0, 2, 2, 4]).pmf(2))
        0.5
    """

    def __init__(self, probabilities: ArrayLike) -> None:
        table = finite_array("probabilities", probabilities)
        if table.ndim != 1:
            raise InputError(f"probabilities must be one list, not of shape {table.shape}")
        require("probabilities", table, table >= 0, "be at least 0")
        if abs(table.sum() - 1) > 1e-9:
            raise InputError(f"probabilities must sum to 1, not {table.sum()}")
        self.probabilities = table

    @classmethod
    def fit(cls, samples: ArrayLike) -> Self:
        """The frequencies of some samples.

        Args:
            samples: `[sample]`, whole numbers, 0 or more.

        Returns:
            The distribution that gives each sample the same weight.
        """
        counts = observed_counts(samples)
        if counts.ndim != 1:
            raise InputError(f"samples must be one list of counts, not of shape {counts.shape}")
        return cls(np.bincount(counts) / counts.size)

    @property
    def mean(self) -> Floats:
        return self.probabilities @ np.arange(self.support)

    @property
    def variance(self) -> Floats:
        return self.probabilities @ (np.arange(self.support) - self.mean) ** 2

    @property
    def support(self) -> int:
        return len(self.probabilities)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Ints:
        return np.asarray(rng.choice(self.support, size=size, p=self.probabilities))[()]

    def at(self, state: ArrayLike, action: ArrayLike) -> Self:
        return self

    def _table(self, length: int) -> Floats:
        return np.pad(self.probabilities[:length], (0, max(length - self.support, 0)))

    def _arguments(self) -> dict[str, Any]:
        return {"probabilities": self.probabilities}
