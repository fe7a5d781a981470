"""The quadratic program of model predictive control (MPC), for linear dynamics.

The cost is that of `QuadraticCost` over the horizon, and then that of LQR for ever. Let each
control be LQR's, plus a correction. The cost then exceeds its least value by ‖z‖², for the
corrections z in suitable units. So the program is to find the shortest z that meets the bounds and
constraints: a least-distance program, which non-negative least squares solves exactly (Lawson and
Hanson, "Solving Least Squares Problems"). LQR's feedback keeps it well conditioned for an unstable
plant.
"""

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.planners.control.chance import ChanceConstraints
from ambigym.systems.dynamics import LinearDynamics, lqr_solution
from ambigym.systems.limits import ControlRange
from ambigym.systems.regulator import QuadraticCost

MAX_ENTRIES = 20_000_000
# A correction this many times as long as the largest violation counts as none at all.
_TOO_LONG = 1e6
_SLACK_PRICE = 1e3  # A violation counts as this many times the correction that would undo it.
_TOLERANCE = 1e-9


class Program:
    """Its *data* are the state, the dynamics' constant term, and a set point for each step.

    Args:
        dynamics: Its offset is not read.
        cost: Its set point is not read.
        tracked: How many leading entries of the state have a set point.
        bounds: For every control of the horizon.
        constraints: For every step of it.
        horizon: The number of steps.
        free_rest: Whether the control that holds the set point is free of cost.
    """

    def __init__(
        self,
        dynamics: LinearDynamics,
        cost: QuadraticCost,
        tracked: int,
        bounds: ControlRange,
        constraints: ChanceConstraints,
        horizon: int,
        free_rest: bool,
    ) -> None:
        a, b = dynamics.state_matrix, dynamics.control_matrix
        (d, m), rows = b.shape, len(constraints.limits)
        given = 2 * d + horizon * tracked
        if (entries := horizon * (2 * m + rows) * (given + horizon * m)) > MAX_ENTRIES:
            raise InputError(
                f"a horizon of {horizon:,} makes a program of {entries:,} numbers for this plant, "
                f"past the limit of {MAX_ENTRIES:,}: shorten it"
            )
        # Each quantity is a matrix, which gives it from the data and then z.
        columns = given + horizon * m
        state, constant = np.eye(d, columns), np.eye(d, columns, d)
        gain, weights = lqr_solution(dynamics, cost.state_cost, cost.control_cost)
        curvature = cost.control_cost + b.T @ weights @ b
        unit = np.linalg.inv(np.linalg.cholesky(curvature)).T
        pulls = _pulls(dynamics, cost, gain, weights, tracked, horizon, columns, free_rest)
        controls, watched = [], []
        for step, pull in enumerate(pulls):
            control = np.linalg.solve(curvature, pull) - gain @ state
            control[:, given + step * m :][:, :m] += unit
            controls.append(control)
            watched.append(
                constraints.on_state @ state
                + constraints.on_control @ control
                + constraints.on_constant @ constant
            )
            state = a @ state + b @ control + constant
        whole = np.vstack([*watched, *controls, *(-each for each in controls)])
        lengths = np.linalg.norm(whole[:, given:], axis=1)
        # A violation costs the same in every step, however little the control can do about it yet.
        by_step = lengths[: horizon * rows].reshape(horizon, rows)
        self._slacks = (by_step.max(axis=0) / by_step / _SLACK_PRICE).ravel()
        self._lengths, self._given = lengths, whole[:, :given].T.copy()
        self._directions = whole[:, given:] / lengths[:, None]
        self._first, self._unit = controls[0][:, :given].T.copy(), unit
        low, high = (np.broadcast_to(end, (horizon, m)).ravel() for end in bounds)
        self._rows, self._bounds = np.tile(np.arange(rows), horizon), bounds
        self._limits = np.concatenate([constraints.limits[self._rows], high, -low])

    def unconstrained(self, data: Floats) -> Floats:
        """`[n, m]`: LQR's first controls, clipped."""
        return np.asarray((data @ self._first).clip(*self._bounds))

    def solve(self, data: Floats, margins: Floats) -> Floats:
        """`[n, m]`: the first controls, with the constraints tightened by `margins`, `[n, row]`.

        Where they cannot all be met, the squares of their violations are made as small as can be.
        """
        room = self._limits - data @ self._given
        room[:, : len(self._rows)] -= margins[:, self._rows]
        room /= self._lengths
        controls = data @ self._first
        for row in np.flatnonzero(room.min(axis=1) < 0):
            for slacks in (self._slacks[:0], self._slacks):
                if (found := _shortest(self._directions, room[row], slacks)) is not None:
                    controls[row] += self._unit @ found[: len(self._unit)]
                    break
        return np.asarray(controls.clip(*self._bounds))


def _pulls(
    dynamics: LinearDynamics,
    cost: QuadraticCost,
    gain: Floats,
    weights: Floats,
    tracked: int,
    horizon: int,
    columns: int,
    free_rest: bool,
) -> list[Floats]:
    """For each step, LQR's feed-forward times its curvature. The last set point holds for ever."""
    a, b = dynamics.state_matrix, dynamics.control_matrix
    d, closed = len(a), a - b @ gain
    constant, rest = np.eye(d, columns, d), _rest_control(dynamics, cost.state_cost) * free_rest
    pulls: list[Floats] = []
    # The cost from the next state x on is xᵀ `weights` x − 2 `slope`ᵀx, plus a constant.
    slope = efforts = None
    for step in reversed(range(horizon)):
        target = np.zeros((d, columns))
        target[:tracked] = np.eye(tracked, columns, 2 * d + step * tracked)
        effort = cost.control_cost @ rest @ np.vstack([target, constant])
        own = cost.state_cost @ target - closed.T @ weights @ constant
        if slope is None or efforts is None:
            slope = np.linalg.lstsq(np.eye(d) - closed.T, own - gain.T @ effort)[0]
        else:
            slope = own + closed.T @ slope - gain.T @ efforts
        pulls.append(b.T @ (slope - weights @ constant) + effort)
        efforts = effort
    return pulls[::-1]


def _rest_control(dynamics: LinearDynamics, state_cost: Floats) -> Floats:
    """`[m, 2 d]`: from a set point and the constant term, the control of the nearest rest."""
    from scipy.linalg import null_space

    a, b = dynamics.state_matrix, dynamics.control_matrix
    d, balance = len(a), np.hstack([np.eye(len(a)) - a, -b])
    spectrum, axes = np.linalg.eigh(state_cost)
    root, free = (axes * np.sqrt(spectrum.clip(0))).T, null_space(balance)
    some = np.hstack([np.zeros((balance.shape[1], d)), np.linalg.pinv(balance)])
    missed = root @ (np.eye(d, 2 * d) - some[:d])
    return np.asarray((some + free @ np.linalg.lstsq(root @ free[:d], missed)[0])[d:])


def _shortest(directions: Floats, room: Floats, slacks: Floats) -> Floats | None:
    """The shortest z with `directions` z ≤ `room`, or None.

    The first rows may each give way by its one of `slacks`, for a length of 1. Few rows bind, so
    they are taken in as they turn out to be violated.
    """
    from scipy.optimize import nnls

    room, size = room / (scale := -room.min()), directions.shape[1]
    is_used = room < 0
    while True:
        (used,) = is_used.nonzero()
        soft = np.arange(np.searchsorted(used, len(slacks)))
        matrix = np.zeros((size + len(soft) + 1, len(used)))
        matrix[:size], matrix[-1] = directions[used].T, -room[used]
        matrix[size + soft, soft] = slacks[used[soft]]
        target = np.zeros(len(matrix))
        target[-1] = 1
        try:
            residual = matrix @ nnls(matrix, target, maxiter=10 * len(used) + 30)[0] - target
        except RuntimeError:
            return None
        if not -residual[-1] > _TOO_LONG**-2:
            return None
        found: Floats = residual[:size] / residual[-1]
        is_new = (directions @ found > room + _TOLERANCE) & ~is_used
        if not is_new.any():
            return np.asarray(found * scale)
        is_used |= is_new
