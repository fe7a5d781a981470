"""One step's expected reward and next value under known demands, in plain NumPy."""

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.models.demand import Demand
from ambigym.models.exogenous import Outcomes
from ambigym.models.truncation import EPSILON, NEGLIGIBLE, truncate

_BLOCK = 2**16  # so many payoffs are worked on at a time, which keeps them in the cache


class Expectation:
    """Expectations over the counts, for some rows of `outcomes`. Offsets are left out.

    Args:
        outcomes: what each count leads to.
        demand: one distribution, or an array of them whose first axis is that of `rows`.
        rows: they broadcast against `demand`, to the shape of every result.

    Attributes:
        mass: `[..., count]`, the probabilities, with the whole tail at the last count.
    """

    def __init__(self, outcomes: Outcomes, demand: Demand, rows: Ints) -> None:
        self._outcomes, self._rows = outcomes, rows
        truncated, width = truncate(demand, outcomes.width), outcomes.width
        self.mass, self._error = truncated.lumped, truncated.error + 2 * EPSILON
        self._typical = int(self.mass.reshape(-1, width).sum(axis=0).argmax())
        at_cutoff = np.arange(self._error.size).reshape(demand.shape), outcomes.cutoff[rows]
        truncated.tail[..., 0] = 0  # E min(X, c) is the sum of the tails from 1 to c
        gained = outcomes.gain * truncated.tail.cumsum(axis=-1).reshape(-1, width)[at_cutoff]
        past = outcomes.slope * truncated.excess.reshape(-1, width)[at_cutoff]
        self._by_the_count, self._size_by_the_count = gained + past, np.abs(gained) + np.abs(past)

    def value(self, discounted_values: Floats) -> tuple[Floats, Floats]:
        """The expected reward plus discounted next value, and a bound on the error of that sum.

        Payoffs are measured from that of a typical count. So the error follows how far they are
        likely to lie from it, and not how large they are.
        """
        outcomes = self._outcomes
        by_entry = outcomes.reward + discounted_values[outcomes.successor]
        by_count = outcomes.by_count(by_entry)
        base = by_count[self._rows, self._typical]
        total, size = np.empty((2, *self._by_the_count.shape))
        step = max(_BLOCK // (outcomes.width * total[0].size), 1)
        for start in range(0, len(total), step):
            block = slice(start, start + step)
            mass = self.mass if self.mass.ndim == 1 else self.mass[block]
            payoffs = by_count[self._rows[block]]
            payoffs -= base[block][..., None]
            total[block] = np.einsum("...x,...x->...", mass, payoffs)
            size[block] = np.einsum("...x,...x->...", mass, np.abs(payoffs, out=payoffs))
        largest = float(np.ptp(by_entry)) + abs(outcomes.gain) + abs(outcomes.slope)
        room = self._error * (size + self._size_by_the_count) + 2 * EPSILON * np.abs(base)
        return base + total + self._by_the_count, room + NEGLIGIBLE * outcomes.width * largest
