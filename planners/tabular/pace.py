"""How an `MDP`'s operator moves its values on between two updates, chosen by how fast they close.

Where the states mix fast, a few steps of the policy's chain do. Otherwise, from then on, sweeps in
place first improve the policy along a route, and the chain solver finishes what they leave.
"""

import math
from collections.abc import Callable

import numpy as np

from ambigym._types import Bools, Floats
from ambigym.planners.chains.chain import Chain, Positions
from ambigym.planners.chains.solver import ALMOST_ONE, chain_values, step_while_fast
from ambigym.planners.tabular.in_place import Errand
from ambigym.planners.tabular.layout import Transitions
from ambigym.planners.tabular.route import Route, plan_route

_FAST_STEP = 0.8  # the most of the residual's span that a step of a fast chain leaves
_FAST_UPDATE = 0.25  # the same for an update and the valuation before it
_MOST_SLOW_UPDATES = 3
_FIRST_SWEEPS, _MOST_SWEEPS, _MOST_SWEEPS_IN_LINE = 4, 8, 64
_MOST_ERRANDS = 200  # then plain policy iteration goes on, which is proven to converge
_FEW_LINKS = 32  # for a state, over all of its actions
_NARROW = 16  # places between linked states, up to which elimination beats any sweeps of a chain
_LONG_LINE = 1000  # states; sweeps soon mend a shorter line, whatever they start from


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
        self._route: Route | None = None
        self.order: Positions | None = None

    def advance(
        self,
        chain: Callable[[], Chain],
        sweep_in_place: Callable[[Errand], bool],
        before: Floats,
        after: Floats,
        guess: Floats,
        accuracy: float,
    ) -> Floats:
        """Values whose residual should have a span within `accuracy`.

        Args:
            chain: gives the current policy's chain.
            sweep_in_place: runs an errand, which may change the policy, and says if it settled.
            before: the values that the last update started from.
            after: its lower bounds.
            guess: the driver's estimate of the policy's values.
            accuracy: the span to reach.
        """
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
            widths = int((route.last_affected - route.first_affected).sum())
            self.order = route.states if widths > _NARROW * len(values) else None
            if self._discount < 1:  # from below, a state prefers the successors already refreshed
                values += self._discount / (1 - self._discount) * least
        elif self._is_long_line() and self._discount < 1 and least < -accuracy:
            # Nature's new reply shows the values to be too high. A sweep would lower them from one
            # end, so each state would turn to its unswept neighbour, and the line be won anew.
            values = chain_values(chain(), values, accuracy / 10)
        # Sweeps often reach far more than is asked for at little cost, which saves whole updates.
        finest = min(accuracy, max(self._finest, 4e-15 * float(np.abs(values).max())))
        threshold = max(accuracy / 1000, finest) / 2
        gain = 0.0
        if self._discount == 1:  # the least residual at the discount that stands in for 1
            gain = float((residual - (1 - ALMOST_ONE) * after).min())
        # Along a line a sweep visits few states, and a boundary between actions has far to go.
        most = _MOST_SWEEPS_IN_LINE if self.order is None else _MOST_SWEEPS
        sweeps = min(_FIRST_SWEEPS << self._slow_updates, most)
        errand = Errand(self._rows, self._route, values, gain, threshold, sweeps)
        self._errands += 1
        if sweep_in_place(errand) and self._discount < 1:
            return values
        return chain_values(chain(), values, max(accuracy / 10, finest))

    def _is_long_line(self) -> bool:
        return self.order is None and len(self._allowed) > _LONG_LINE

    def _looks_slow(self) -> bool:
        """Whether states have few links and one is never left: steps are then not worth a try."""
        rows, states = self._rows, np.arange(len(self._allowed))
        if len(rows.successors) > _FEW_LINKS * len(states):
            return False
        starts = rows.starts[:: rows.actions]
        first, last = rows.successors[starts[:-1]], rows.successors[starts[1:] - 1]
        return bool(((first == states) & (last == states)).any())
