"""The linear quadratic regulator with a set point, for dynamics that have an offset."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ambigym._types import Floats
from ambigym.systems.dynamics import LinearDynamics, cost_matrix, linearize, lqr_gain, one_point
from ambigym.systems.points import PointFunction, apply


class QuadraticCost(NamedTuple):
    """(x′ − set_point)ᵀ Q (x′ − set_point) + uᵀ R u, for the control u and the next state x′."""

    state_cost: Floats
    control_cost: Floats
    set_point: Floats

    def __call__(self, next_state: Floats, control: Floats) -> Floats:
        return _form(self.state_cost, next_state - self.set_point) + self.effort(control)

    def effort(self, control: Floats) -> Floats:
        """uᵀ R u, for controls `[..., m]`."""
        return _form(self.control_cost, control)


@dataclass(frozen=True, eq=False)
class AffinePolicy:
    """u = feedforward − gain x."""

    gain: Floats
    feedforward: Floats

    def __call__(self, state: Floats) -> Floats:
        return self.feedforward - state @ self.gain.T


def quadratic_cost(
    state_cost: ArrayLike,
    control_cost: ArrayLike,
    set_point: ArrayLike | None,
    states: int,
    controls: int,
) -> QuadraticCost:
    """The checked cost, for so many states and controls. No set point is the origin."""
    return QuadraticCost(
        cost_matrix("state_cost", state_cost, states),
        cost_matrix("control_cost", control_cost, controls),
        one_point("set_point", np.zeros(states) if set_point is None else set_point, states),
    )


def regulator(
    dynamics: PointFunction, noise_mean: Floats, noise_cov: Floats, cost: QuadraticCost
) -> AffinePolicy:
    """The policy of least long-run cost. Curved dynamics are linearised at the set point."""
    target, (d, m) = cost.set_point, (len(cost.state_cost), len(cost.control_cost))

    def around_target(x: Floats, u: Floats) -> Floats:
        return apply("dynamics", dynamics, x + target, u, (d,)) - target

    linear = isinstance(dynamics, LinearDynamics)
    model = linearize(dynamics if linear else around_target, noise_cov, m)
    offset = around_target(np.zeros(d), np.zeros(m)) + noise_mean
    gain = lqr_gain(model, cost.state_cost, cost.control_cost)

    # With u = k − gain (x − target), the state settles at target + rest @ (k, 1). The best k makes
    # the cost of that rest least, which is a least-squares problem.
    closed = model.state_matrix - model.control_matrix @ gain
    pushes = np.column_stack([model.control_matrix, offset])
    rest = np.linalg.lstsq(np.eye(d) - closed, pushes)[0]
    effort = np.eye(m, m + 1) - gain @ rest
    total = rest.T @ cost.state_cost @ rest + effort.T @ cost.control_cost @ effort
    best = np.linalg.lstsq(total[:m, :m], -total[:m, m])[0]
    return AffinePolicy(gain, best + gain @ target + 0.0)


def _form(matrix: Floats, rows: Floats) -> Floats:
    values: Floats = ((rows @ matrix) * rows).sum(-1)
    return values
