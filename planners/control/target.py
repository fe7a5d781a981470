"""The target problem of offset-free control: which control holds the set point."""

import numpy as np

from ambigym._types import Floats
from ambigym.planners.control.chance import ChanceConstraints
from ambigym.planners.control.least_distance import shortest
from ambigym.systems.dynamics import LinearDynamics, lqr_gain, steady_state
from ambigym.systems.limits import ControlRange
from ambigym.systems.regulator import QuadraticCost

_TIE = 1e-9  # the weight of the control's cost, which only settles ties


class Target:
    """The control whose steady state costs least, within all limits; of several, the cheapest."""

    def __init__(
        self,
        dynamics: LinearDynamics,
        cost: QuadraticCost,
        bounds: ControlRange,
        constraints: ChanceConstraints,
    ) -> None:
        a, b = dynamics.state_matrix, dynamics.control_matrix
        (d, m), gain = b.shape, lqr_gain(dynamics, cost.state_cost, cost.control_cost)
        # Under u = v − gain x there is one rest for each v, also where the plant integrates. Each
        # quantity is a matrix, which gives it from v, the constant term and the set point.
        v, constant, set_point = np.split(np.eye(m + 2 * d), [m, m + d])
        state = steady_state(a - b @ gain, b @ v + constant)
        control, missed = v - gain @ state, state - set_point
        low, high = (np.broadcast_to(end, m) for end in bounds)
        first = missed[:, :m].T @ cost.state_cost @ missed
        second = control[:, :m].T @ cost.control_cost @ control
        third = v / (high - low)[:, None] ** 2  # for the ties that are left
        second = second / (np.trace(second) or 1) + 1e-3 * third / np.trace(third)
        weighed = first + _TIE * (np.trace(first) or 1) * second

        rows = np.vstack([control, -control, constraints.watched(state, control, constant)])
        self._free = (rows[:, m:] - rows[:, :m] @ np.linalg.solve(weighed[:, :m], weighed[:, m:])).T
        moves = rows[:, :m] @ np.linalg.inv(np.linalg.cholesky(weighed[:, :m])).T
        self._lengths = np.linalg.norm(moves, axis=1).clip(1e-100)
        self._directions, self._moves = moves / self._lengths[:, None], moves[:m]
        self._limits, self._bounds = np.concatenate([high, -low, constraints.limits]), bounds

    def __call__(self, constant: Floats, set_points: Floats, margins: Floats) -> Floats:
        """`[n, m]`, for `[n, d]` twice and `[n, row]`. If no rest fits, only the bounds count."""
        m, values = len(self._moves), np.hstack([constant, set_points]) @ self._free
        controls, room = values[:, :m], self._limits - values
        room[:, 2 * m :] -= margins
        room /= self._lengths
        for row in np.flatnonzero(room.min(axis=1) < 0):
            found = shortest(self._directions, room[row])
            if found is None and room[row, : 2 * m].min() < 0:
                found = shortest(self._directions[: 2 * m], room[row, : 2 * m])
            if found is not None:
                controls[row] += self._moves @ found
        return np.asarray(controls.clip(*self._bounds))
