"""How an `MDP`'s operator moves its values on between two updates, chosen by how fast they close.

Where the states mix fast, a few steps of the policy's chain do. Otherwise, from then on, sweeps in
place first improve the policy along a route, and the chain solver finishes what they leave.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ambigym._types import Bools, Floats
from ambigym.planners.chains.chain import Chain, Positions
from ambigym.planners.chains.solver import ALMOST_ONE, chain_values, step_while_fast
from ambigym.planners.tabular.in_place import Errand
from ambigym.planners.tabular.layout import Transitions
from ambigym.planners.tabular.line import Walk
from ambigym.planners.tabular.route import Line, Route, plan_line, plan_route

_FAST_STEP = 0.8  # the most of the residual's span that a step of a fast chain leaves
_FAST_UPDATE = 0.25  # the same for an update and the valuation before it
_MOST_SLOW_UPDATES = 3
_FIRST_SWEEPS, _MOST_SWEEPS, _MOST_SWEEPS_IN_LINE = 4, 8, 64
_MOST_ERRANDS = 200  # then plain policy iteration goes on, which is proven to converge
_FEW_LINKS = 32  # for a state, over all of its actions
_NARROW = 16  # places between linked states, up to which elimination beats any sweeps of a chain
_LONG_LINE = 1000  # states; sweeps soon mend a shorter line, and compile less
_CHEAP_REACH = 9  # at which a walk costs about one errand; its cost grows with the cube
_MOST_WEIGHTS = 50_000_000  # that a walk may store


class Tactics(NamedTuple):
    """What an operator can do between two updates. The last two may change its policy."""

    chain: Callable[[], Chain]  # the current policy's
    sweep_in_place: Callable[[Errand], bool]  # says if it settled
    walk_line: Callable[[Walk], None]


class Pace:
    """What one solve has seen of its own convergence.

    Args:
        rows: the model.
        allowed: `[S, A]`, its available actions.
        tolerance: the default distance between the bounds.

    Attributes:
        order: the order in which to sweep the policy's chain, if that is worth trying.
    """

    def __init__(self, rows: Transitions, allowed: Bools, tolerance: float) -> None:
        self._discount, self._allowed = rows.discount, allowed
        self._rows = rows if rows.discount < 1 else rows._replace(discount=ALMOST_ONE)
        self._finest = tolerance * (1 - rows.discount or 1) / 4
        self._span, self._slow_updates, self._errands = math.inf, 0, 0
        self._unsettled = 0  # errands
        self._route: Route | None = None
        self._width = math.inf  # the mean number of places that a change affects on the route
        self._line: Line | None = None
        self.order: Positions | None = None

    def advance(
        self, tactics: Tactics, before: Floats, after: Floats, guess: Floats, accuracy: float
    ) -> Floats:
        """Values whose residual should have a span within `accuracy`.

        Args:
            tactics: the operator's.
            before: the values that the last update started from.
            after: its lower bounds.
            guess: the driver's estimate of the policy's values.
            accuracy: the span to reach.
        """
        chain = tactics.chain
        if self._errands >= _MOST_ERRANDS:
            return chain_values(chain(), guess, accuracy)
        residual = after - before
        least = float(residual.min())
        previous, self._span = self._span, float(residual.max()) - least
        self._slow_updates += self._span > _FAST_UPDATE * previous
        values = after.copy()
        if self._route is None:
            if self._slow_updates < _MOST_SLOW_UPDATES and not self._looks_slow():
                most = 3 + math.log(accuracy / max(self._span, accuracy)) / math.log(_FAST_STEP)
                guess, span = step_while_fast(chain(), guess, accuracy, window=3, most=int(most))
                if span <= accuracy:
                    return guess
            self._route = route = plan_route(self._rows, self._allowed)
            self._width = float((route.last_affected - route.first_affected).mean())
            self.order = route.states if self._width > _NARROW else None
            if self._discount < 1:  # from below, a state prefers the successors already refreshed
                values += self._discount / (1 - self._discount) * least
        # Sweeps often reach far more than is asked for at little cost, which saves whole updates.
        finest = min(accuracy, max(self._finest, 4e-15 * float(np.abs(values).max())))
        threshold = max(accuracy / 1000, finest) / 2
        gain = _least_gain(before, after) if self._discount == 1 else 0.0
        self._errands += 1
        aim = max(accuracy / 10, finest)
        if (line := self._line_to_walk()) is not None:
            values = chain_values(played := chain(), values, aim)
            if self._discount == 1:
                gain = _least_gain(values, played.step(values))
            tactics.walk_line(Walk(self._rows, line, values, gain, threshold, self._span / 100))
            return chain_values(chain(), values, aim)
        # Along a line a sweep visits few states, and a boundary between actions has far to go.
        most = _MOST_SWEEPS_IN_LINE if self.order is None else _MOST_SWEEPS
        sweeps = min(_FIRST_SWEEPS << self._slow_updates, most)
        errand = Errand(self._rows, self._route, values, gain, threshold, sweeps)
        if tactics.sweep_in_place(errand) and self._discount < 1:
            return values
        self._unsettled += 1
        return chain_values(chain(), values, aim)

    def _line_to_walk(self) -> Line | None:
        """The line, once progress is slow and unsettled sweeps have cost as much as a walk."""
        states = len(self._allowed)
        if states < _LONG_LINE or not (self._unsettled and self._slow_updates):
            return None
        reach_paid_for = _CHEAP_REACH * self._unsettled ** (1 / 3)
        # A wide route nearly always means a wide line, whose plan would be wasted.
        if self._line is None and (self._width <= 2 * reach_paid_for or self._unsettled >= 8):
            self._line = plan_line(self._rows)
        if self._line is None or self._line.reach > min(reach_paid_for, _MOST_WEIGHTS / states):
            return None
        return self._line

    def _looks_slow(self) -> bool:
        """Whether states have few links and one is never left: steps are then not worth a try."""
        rows, states = self._rows, np.arange(len(self._allowed))
        if len(rows.successors) > _FEW_LINKS * len(states):
            return False
        starts = rows.starts[:: rows.actions]
        first, last = rows.successors[starts[:-1]], rows.successors[starts[1:] - 1]
        return bool(((first == states) & (last == states)).any())


def _least_gain(before: Floats, after: Floats) -> float:
    """The least residual of an undiscounted step, at the discount that stands in for 1."""
    return float((after - before - (1 - ALMOST_ONE) * after).min())
