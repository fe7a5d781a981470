"""Accelerates policy iteration on an `MDP`: what runs between two Bellman updates.

The method is chosen from the observed rate of convergence. While the chain mixes fast, the policy
is evaluated by successive approximation. Otherwise, from then on, Gauss-Seidel value iteration
first improves the policy, and the chain solver evaluates it if that did not converge. A large model
of small bandwidth, on which Gauss-Seidel keeps failing, gets banded policy iteration instead.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ambigym._types import Bools, Floats
from ambigym.planners.chains.chain import Chain, Positions
from ambigym.planners.chains.solver import ALMOST_ONE, chain_values, successive_approximation
from ambigym.planners.tabular.banded import BandedProblem
from ambigym.planners.tabular.gauss_seidel import GaussSeidelProblem
from ambigym.planners.tabular.layout import Transitions
from ambigym.planners.tabular.orderings import (
    BandOrdering,
    SweepOrdering,
    band_ordering,
    sweep_ordering,
)

_FAST_STEP = 0.8  # the most of the residual's span that a step of a fast chain leaves
_FAST_UPDATE = 0.25  # the same for an update and the policy evaluation before it
_MOST_SLOW_UPDATES = 3
_FIRST_SWEEPS, _MOST_SWEEPS, _MOST_NARROW_SWEEPS = 4, 8, 64
_MOST_ROUNDS = 200  # of Gauss-Seidel or banded iteration; then plain policy iteration converges
_FEW_TRANSITIONS = 32  # for a state, over all of its actions
_NARROW = 16  # the mean bandwidth up to which elimination beats Gauss-Seidel on a chain
_LEAST_BANDED_STATES = 1000  # with fewer, Gauss-Seidel soon converges, and compiles less
_CHEAP_BANDWIDTH = 9  # at which a banded round, cubic in it, costs about a Gauss-Seidel round
_MOST_WEIGHTS = 50_000_000  # that banded elimination may store


class InnerSolvers(NamedTuple):
    """What an operator can do between two updates. The last two may change its policy."""

    chain: Callable[[], Chain]  # the current policy's
    gauss_seidel: Callable[[GaussSeidelProblem], bool]  # says if it converged
    banded_iteration: Callable[[BandedProblem], None]


class Accelerator:
    """Tracks one solve's rate of convergence, and picks the inner solver by it.

    Args:
        rows: the model.
        allowed: `[S, A]`, its available actions.
        tolerance: the default distance between the bounds.

    Attributes:
        order: the order for Gauss-Seidel evaluation of the policy, if that is worth trying.
    """

    def __init__(self, rows: Transitions, allowed: Bools, tolerance: float) -> None:
        self._discount, self._allowed = rows.discount, allowed
        self._rows = rows if rows.discount < 1 else rows._replace(discount=ALMOST_ONE)
        self._finest = tolerance * (1 - rows.discount or 1) / 4
        self._span, self._slow_updates, self._rounds = math.inf, 0, 0
        self._unconverged = 0  # rounds of Gauss-Seidel
        self._ordering: SweepOrdering | None = None
        self._width = math.inf  # the mean bandwidth of the sweep ordering
        self._band: BandOrdering | None = None
        self.order: Positions | None = None

    def advance(
        self, solvers: InnerSolvers, before: Floats, after: Floats, guess: Floats, accuracy: float
    ) -> Floats:
        """Values whose residual should have a span within `accuracy`.

        Args:
            solvers: the operator's.
            before: the values that the last update started from.
            after: its lower bounds.
            guess: the driver's estimate of the policy's values.
            accuracy: the span to reach.
        """
        chain = solvers.chain
        if self._rounds >= _MOST_ROUNDS:
            return chain_values(chain(), guess, accuracy)
        residual = after - before
        least = float(residual.min())
        previous, self._span = self._span, float(residual.max()) - least
        self._slow_updates += self._span > _FAST_UPDATE * previous
        values = after.copy()
        if self._ordering is None:
            if self._slow_updates < _MOST_SLOW_UPDATES and not self._looks_slow():
                most = 3 + math.log(accuracy / max(self._span, accuracy)) / math.log(_FAST_STEP)
                guess, span = successive_approximation(
                    chain(), guess, accuracy, window=3, most=int(most)
                )
                if span <= accuracy:
                    return guess
            self._ordering = ordering = sweep_ordering(self._rows, self._allowed)
            self._width = float((ordering.last_affected - ordering.first_affected).mean())
            self.order = ordering.states if self._width > _NARROW else None
            if self._discount < 1:  # from below, a state prefers the successors already updated
                values += self._discount / (1 - self._discount) * least
        # Sweeps often reach far more than is asked for at little cost, which saves whole updates.
        finest = min(accuracy, max(self._finest, 4e-15 * float(np.abs(values).max())))
        threshold = max(accuracy / 1000, finest) / 2
        gain = _least_gain(before, after) if self._discount == 1 else 0.0
        self._rounds += 1
        aim = max(accuracy / 10, finest)
        if (band := self._band_if_worthwhile()) is not None:
            values = chain_values(played := chain(), values, aim)
            if self._discount == 1:
                gain = _least_gain(values, played.step(values))
            solvers.banded_iteration(
                BandedProblem(self._rows, band, values, gain, threshold, self._span / 100)
            )
            return chain_values(chain(), values, aim)
        # In a narrow band a sweep visits few states, and a boundary between actions has far to go.
        most = _MOST_NARROW_SWEEPS if self.order is None else _MOST_SWEEPS
        sweeps = min(_FIRST_SWEEPS << self._slow_updates, most)
        problem = GaussSeidelProblem(self._rows, self._ordering, values, gain, threshold, sweeps)
        if solvers.gauss_seidel(problem) and self._discount < 1:
            return values
        self._unconverged += 1
        return chain_values(chain(), values, aim)

    def _band_if_worthwhile(self) -> BandOrdering | None:
        """The band ordering, if banded policy iteration should take over.

        It does once convergence is slow, and the Gauss-Seidel rounds that failed to converge have
        together cost as much as one banded round.
        """
        states = len(self._allowed)
        if states < _LEAST_BANDED_STATES or not (self._unconverged and self._slow_updates):
            return None
        affordable = _CHEAP_BANDWIDTH * self._unconverged ** (1 / 3)
        # A wide sweep ordering nearly always means a wide band, not worth computing.
        if self._band is None and (self._width <= 2 * affordable or self._unconverged >= 8):
            self._band = band_ordering(self._rows)
        if self._band is None or self._band.bandwidth > min(affordable, _MOST_WEIGHTS / states):
            return None
        return self._band

    def _looks_slow(self) -> bool:
        """Whether the model is sparse and has an absorbing state, and so likely mixes slowly."""
        rows, states = self._rows, np.arange(len(self._allowed))
        if len(rows.successors) > _FEW_TRANSITIONS * len(states):
            return False
        starts = rows.starts[:: rows.actions]
        first, last = rows.successors[starts[:-1]], rows.successors[starts[1:] - 1]
        return bool(((first == states) & (last == states)).any())


def _least_gain(before: Floats, after: Floats) -> float:
    """The least residual of an undiscounted step, at the discount that stands in for 1."""
    return float((after - before - (1 - ALMOST_ONE) * after).min())
