"""Steering a system that is known only up to a moment set."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, number
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet, MomentSets
from ambigym.envs.base import NamedRows, Step
from ambigym.envs.systems.uncertain_system import Mode, Noise, UncertainSystemEnv
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.systems.dynamics import cost_matrix
from ambigym.systems.schedule import RowIndex


class ControlEnv(UncertainSystemEnv):
    """`ambigym/Control-v0`: keep the state near the origin at little effort.

    ## Action space
    `Box(-1, 1, (m,))`. The control is `control_limit` times the action.

    ## Observation space
    The state, and then the number of the step if the set varies over time.

    ## Rewards
    −(x′ᵀ Q x′ + uᵀ R u), for the next state x′.

    ## Start
    `initial_state`, or `reset(options={"state": ...})`.

    ## End
    Truncated after `horizon` steps.

    ## Info
    `inside`, whether the true system was in the set. In "adversarial" mode also `expected_cost`.

    ## Arguments
    - `state_cost` (Q) and `control_cost` (R): positive semidefinite matrices, or one number for
      that multiple of the identity.
    - `control_limit`: the largest size of each entry of the control.
    - `mode`: in "adversarial" the system sees the control, and makes the expected cost of this
      step as large as the set allows. It does not plan for later steps.
    - The others are those of `PredictionEnv`.
    """

    def __init__(
        self,
        moments: MomentSets | None = None,
        *,
        mode: Mode = "lti",
        state_cost: ArrayLike = 1.0,
        control_cost: ArrayLike = 1.0,
        control_limit: float = 20.0,
        controls: int | None = None,
        noise: Noise = "gaussian",
        degrees_of_freedom: float = 5.0,
        initial_state: ArrayLike | None = None,
        horizon: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            moments,
            mode=mode,
            noise=noise,
            degrees_of_freedom=degrees_of_freedom,
            controls=controls,
            initial_state=initial_state,
            horizon=horizon,
            render_mode=render_mode,
        )
        if self.controls == 0:
            raise InputError("the dynamics take no control: give them a control_matrix")
        self.state_cost = cost_matrix("state_cost", state_cost, self._schedule.dimension)
        self.control_cost = cost_matrix("control_cost", control_cost, self.controls)
        self.control_limit = number("control_limit", control_limit, above=0)

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        controls = self.control_limit * action
        effort = _quadratic(self.control_cost, controls)

        def played(moments: MomentSet, rows: RowIndex) -> NamedRows:
            x, u = state["x"][rows], controls[rows]
            center, limit = moments.locate(x, u)
            found = {}
            if self.mode == "adversarial":
                weights = moments.geometry.axes.T @ self.state_cost @ moments.geometry.axes
                attack = moments.geometry.attack(weights, center, limit)
                drift, shift = attack.drift, attack.shift
                found["expected_cost"] = attack.loss + effort[rows]
            else:
                drift, shift = self._drawn(moments, state["system"][rows], x, u, limit)
            return found | {
                "x": self._outcome(moments, center, drift, shift, noise["white"][rows]),
                "inside": moments.geometry.holds(limit, drift, shift),
            }

        info = self._schedule.gather(state["time"], played)
        changes = self._moved(state, info.pop("x"), noise)
        return Step(changes, -_quadratic(self.state_cost, changes["x"]) - effort, info=info)

    def _observe(self, state: NamedRows) -> Floats:
        return self._schedule.join(state["time"], state["x"])

    def _draw(self, state: Mapping[str, Any]) -> NDArray[np.uint8]:
        """The last states, with the origin in view."""
        return self._scene(state, (np.zeros(1), np.zeros(1))).pixels


def _quadratic(matrix: Floats, rows: Floats) -> Floats:
    values: Floats = ((rows @ matrix) * rows).sum(-1)
    return values


class ControlVectorEnv(ArrayVectorEnv):
    """Many copies of `ControlEnv`."""

    _single_class = ControlEnv

    @property
    def moments(self) -> MomentSets:
        return cast("ControlEnv", self.single).moments
