"""The target problem of offset-free control: which control holds the set point."""

import numpy as np

from ambigym._types import Floats
from ambigym.planners.control.least_distance import shortest
from ambigym.systems.dynamics import LinearDynamics, lqr_gain, steady_state
from ambigym.systems.limits import ControlRange
from ambigym.systems.regulator import QuadraticCost

_TIE = 1e-9  # the weight of the control's cost, which only settles ties


class Target:
    """The control within `bounds` whose steady state costs least; of several, the cheapest."""

    def __init__(self, dynamics: LinearDynamics, cost: QuadraticCost, bounds: ControlRange) -> None:
        a, b = dynamics.state_matrix, dynamics.control_matrix
        (d, m), gain = b.shape, lqr_gain(dynamics, cost.state_cost, cost.control_cost)
        # Under u = v − gain x there is one rest for each v, also where the plant integrates. The
        # columns are v, the dynamics' constant term, and the set point.
        state = steady_state(a - b @ gain, np.hstack([b, np.eye(d, 2 * d)]))
        control, missed = np.eye(m, m + 2 * d) - gain @ state, state - np.eye(d, m + 2 * d, m + d)
        self._low, self._high = (np.broadcast_to(end, m) for end in bounds)
        sizes = np.diag((self._high - self._low) ** -2.0)
        effort = cost.control_cost / (np.vdot(cost.control_cost, np.linalg.inv(sizes)) or 1)
        first = missed[:, :m].T @ cost.state_cost @ missed
        second = control[:, :m].T @ (effort + 1e-3 * sizes) @ control + 1e-3 * sizes @ np.eye(
            m, m + 2 * d
        )
        weighed = first + _TIE * (np.trace(first) or 1) / np.trace(second) * second
        self._free = (
            control[:, m:] - control[:, :m] @ np.linalg.solve(weighed[:, :m], weighed[:, m:])
        ).T
        self._moves = control[:, :m] @ np.linalg.inv(np.linalg.cholesky(weighed[:, :m])).T

    def __call__(self, constant: Floats, set_points: Floats) -> Floats:
        """`[n, m]`, for `[n, d]` twice."""
        controls = np.hstack([constant, set_points]) @ self._free
        room = np.hstack([self._high - controls, controls - self._low])
        for row in np.flatnonzero(room.min(axis=1) < 0) if len(self._moves) > 1 else ():
            directions = np.vstack([self._moves, -self._moves])
            lengths = np.linalg.norm(directions, axis=1).clip(1e-100)
            if (found := shortest(directions / lengths[:, None], room[row] / lengths)) is not None:
                controls[row] += self._moves @ found
        return np.asarray(controls.clip(self._low, self._high))
