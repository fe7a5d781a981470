"""The quadratic program of model predictive control (MPC), for linear dynamics.

The cost is that of `QuadraticCost` over the horizon, and then that of LQR for ever. Let each
control be LQR's, plus a correction. The cost then exceeds its least value by ‖z‖², for the
corrections z in suitable units. So the program is to find the shortest z that meets the bounds and
constraints. LQR's feedback keeps it well conditioned for an unstable plant.

The constraints also hold at some steps past the horizon, under LQR with one lasting correction. A
plant whose output first moves the wrong way could otherwise put a violation off, and make it grow.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats
from ambigym.planners.control.chance import ChanceConstraints
from ambigym.planners.control.least_distance import shortest
from ambigym.systems.dynamics import LinearDynamics, lqr_solution, steady_state
from ambigym.systems.limits import ControlRange
from ambigym.systems.regulator import QuadraticCost

MAX_ENTRIES = 20_000_000
_SLACK_PRICE = 1e3  # A violation counts as this many times the correction that would undo it.
_LATER = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256])  # past the horizon
_UNMOVED = 1e-9  # A row that z moves so little, beside the same row in other steps, is left out.


class Program:
    """The program, for any *data*.

    Those are the state, the dynamics' constant term, the control that is free of cost, and a set
    point for each step.

    Args:
        dynamics: Its offset is not read.
        cost: Its set point is not read.
        tracked: How many leading entries of the state have a set point.
        bounds: For every control of the horizon.
        constraints: For every step of it.
        horizon: The number of steps.
    """

    def __init__(
        self,
        dynamics: LinearDynamics,
        cost: QuadraticCost,
        tracked: int,
        bounds: ControlRange,
        constraints: ChanceConstraints,
        horizon: int,
    ) -> None:
        (d, m), rows = dynamics.control_matrix.shape, len(constraints.limits)
        given = 2 * d + m + horizon * tracked
        columns = given + (horizon + 1) * m
        if (entries := (horizon + len(_LATER)) * (2 * m + rows) * columns) > MAX_ENTRIES:
            raise InputError(
                f"a horizon of {horizon:,} makes a program of {entries:,} numbers for this plant, "
                f"past the limit of {MAX_ENTRIES:,}: shorten it"
            )
        # Each quantity is a matrix, which gives it from the data and then z.
        steps = np.append(np.arange(horizon), horizon - 1 + _LATER if rows else _LATER[:0])
        controls, watched, constant = [], [], np.eye(d, columns, d)
        path = _path(dynamics, cost, tracked, horizon, given)
        for step, (state, control) in zip(range(steps[-1] + 1), path, strict=False):
            if step in steps:
                watched.append(constraints.watched(state, control, constant))
                controls += [control] * (step < horizon)
        on_states, on_controls = np.array(watched), np.vstack(controls)
        reach = np.linalg.norm(on_states[..., given:], axis=2)
        kept = reach > _UNMOVED * reach.max(axis=0)
        step_of, self._rows = kept.nonzero()
        # A violation costs the same in every step, however little the control can do about it yet.
        worth = _SLACK_PRICE * np.sqrt(np.diff(steps, prepend=-1))[step_of] * reach[kept]
        self._slacks = reach.max(axis=0)[self._rows] / worth
        whole = np.vstack([on_states[kept], on_controls, -on_controls])
        self._lengths, self._given = (
            np.linalg.norm(whole[:, given:], axis=1),
            whole[:, :given].T.copy(),
        )
        self._directions = whole[:, given:] / self._lengths[:, None]
        self._first, self._unit = controls[0][:, :given].T.copy(), controls[0][:, given:]
        low, high = (np.broadcast_to(end, (horizon, m)).ravel() for end in bounds)
        self._limits = np.concatenate([constraints.limits[self._rows], high, -low])
        self._bounds = bounds

    def solve(self, data: Floats, margins: Floats) -> tuple[Floats, Bools]:
        """The first controls `[n, m]`, and where the program was feasible.

        The constraints are tightened by `margins`, `[n, row]`. Where they cannot all be met, the
        squares of their violations are made as small as can be.
        """
        room = self._limits - data @ self._given
        room[:, : len(self._rows)] -= margins[:, self._rows]
        room /= self._lengths
        controls, is_feasible = data @ self._first, np.ones(len(data), np.bool_)
        for row in np.flatnonzero(room.min(axis=1) < 0):
            if (found := shortest(self._directions, room[row])) is None:
                found, is_feasible[row] = shortest(self._directions, room[row], self._slacks), False
            if found is not None:
                controls[row] += self._unit @ found
        return controls.clip(*self._bounds), is_feasible


def _path(
    dynamics: LinearDynamics, cost: QuadraticCost, tracked: int, horizon: int, given: int
) -> Iterator[tuple[Floats, Floats]]:
    """The state and the control of each step, without end. The last set point stays."""
    a, b = dynamics.state_matrix, dynamics.control_matrix
    d, m = b.shape
    columns = given + (horizon + 1) * m
    gain, weights = lqr_solution(dynamics, cost.state_cost, cost.control_cost)
    curvature, closed = cost.control_cost + b.T @ weights @ b, a - b @ gain
    state, constant = np.eye(d, columns), np.eye(d, columns, d)
    effort = cost.control_cost @ np.eye(m, columns, 2 * d)
    # The cost from the next state x on is xᵀ `weights` x − 2 `slope`ᵀx, plus a constant.
    slope, feedforwards = None, []
    for step in reversed(range(horizon)):
        target = cost.state_cost[:, :tracked] @ np.eye(tracked, columns, 2 * d + m + step * tracked)
        own = target - closed.T @ weights @ constant - gain.T @ effort
        slope = steady_state(closed.T, own) if slope is None else own + closed.T @ slope
        feedforwards.append(np.linalg.solve(curvature, b.T @ (slope - weights @ constant) + effort))
    unit = np.linalg.inv(np.linalg.cholesky(curvature)).T
    for step in itertools.count():
        correction = unit @ np.eye(m, columns, given + min(step, horizon) * m)
        control = feedforwards[max(horizon - 1 - step, 0)] - gain @ state + correction
        yield state, control
        state = a @ state + b @ control + constant
