"""A demand's first probabilities and all that lies past them, each with a small *relative* error.

One minus a sum cannot tell a tail of 1e-30 from one of 1e-16, which matters once a rare count
has a huge payoff. So a small tail is summed from its own terms.
"""

from typing import NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.models.demand import Demand, Empirical
from ambigym.models.families import Family

EPSILON = float(np.finfo(float).eps)
#: A tail is small if it is below this share of the chance of any demand. A small tail falls off
#: within a few hundred times its distance from 0, so it can always be summed.
SMALL_TAIL = 1 / 64
#: An absolute error of every probability, which covers those that underflow or are left out.
NEGLIGIBLE = 1e-80
_CHEAP_TERMS = 2**16  # so many terms are summed even for a large tail
_BLOCK = 2**21  # the most probabilities that are held at a time, beyond the result


class Truncated(NamedTuple):
    """Demand `X` up to some count. Each array but `error` is `[..., count]`.

    Attributes:
        mass: `P(X = count)`.
        tail: `P(X >= count)`.
        excess: `E max(X - count, 0)`.
        error: `[...]`, a bound on the relative error of all three. It also has room for the
            rounding of one sum over the counts.
    """

    mass: Floats
    tail: Floats
    excess: Floats
    error: Floats

    @property
    def lumped(self) -> Floats:
        """`mass`, with the whole tail at the last count."""
        return np.concatenate([self.mass[..., :-1], self.tail[..., -1:]], axis=-1)


def truncate(demand: Demand, width: int) -> Truncated:
    """`demand` at the counts from 0 to `width - 1`."""
    mass = demand.pmf(np.arange(width))
    if isinstance(demand, Family):
        last_tail, last_excess, error = _past_a_family(demand, mass)
    else:
        table = demand.pmf(np.arange(max(demand.support, width)))
        # Given probabilities may sum to 1 only roughly.
        total = table.sum() if isinstance(demand, Empirical) else 1.0
        mass, (last_tail, last_excess) = mass / total, _sums(table[..., width - 1 :] / total)
        error = EPSILON * (np.count_nonzero(table, axis=-1) + 2)
    tail = _sums_from_the_end(mass[..., :-1], last_tail)
    excess = _sums_from_the_end(tail[..., 1:], last_excess)
    return Truncated(mass, tail, excess, np.asarray(error + 2 * EPSILON * width))


def _sums_from_the_end(terms: Floats, last: Floats) -> Floats:
    joined = np.concatenate([terms, last[..., None]], axis=-1)
    return np.flip(np.flip(joined, -1).cumsum(axis=-1), -1).copy()


def _sums(beyond: Floats) -> tuple[Floats, Floats]:
    """The tail and the excess at a count, from the probabilities of that count and on."""
    return np.asarray(beyond.sum(axis=-1)), np.asarray(beyond @ np.arange(beyond.shape[-1]))


def _past_a_family(family: Family, mass: Floats) -> tuple[Floats, Floats, Floats]:
    """The tail and the excess at the last count of `mass`, and the relative error of all."""
    last, mean = mass.shape[-1] - 1, family.mean
    any_demand = -np.expm1(family._log_first()) if last else np.ones(family.shape)

    # By subtraction, which is accurate where the tail is large.
    error = family._table_error(last + 1)
    tail = np.maximum(any_demand - mass[..., 1:last].sum(axis=-1), NEGLIGIBLE)
    at_last = last * mass[..., last] * family._variance_ratio()  # is E[X - mean; X >= last]
    excess = np.maximum(at_last + (mean - last) * tail, NEGLIGIBLE)
    cancellation = any_demand / tail * (at_last + np.abs(mean - last) * tail) / excess
    error = error * np.maximum(2 * cancellation, 1)

    # By summing, where the tail is small or short.
    supports = np.ravel(family._supports())
    small = np.ravel(tail <= np.maximum(SMALL_TAIL * any_demand, NEGLIGIBLE))
    small &= np.ravel(mean <= last)
    longest = max(int(supports[small].max(initial=0)), _CHEAP_TERMS // supports.size)
    summed = np.flatnonzero(supports <= min(longest, 1000 * (last + 1) + _CHEAP_TERMS))
    length = last + 1 + int(supports[summed].max(initial=0))
    tail, excess, error = (np.array(part).ravel() for part in (tail, excess, error))
    parameters, step = family.parameters.reshape(supports.size, -1), max(_BLOCK // length, 1)
    for start in range(0, len(summed), step):
        block = summed[start : start + step]
        members = family.with_parameters(parameters[block])
        tail[block], excess[block] = _sums(members._table(length)[:, last:])
        error[block] = members._table_error(last + 1 + supports[block])
    return tail.reshape(family.shape), excess.reshape(family.shape), error.reshape(family.shape)
