"""Agents for `ambigym/Control-v0` and `-v1`."""

import copy
import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._aliases import also_named
from ambigym._checks import InputError, integer, number
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet, MomentSets
from ambigym.planners.control.gains import bound_gain, robust_gain
from ambigym.systems.columns import by_name
from ambigym.systems.dynamics import control_count, one_point
from ambigym.systems.limits import ControlRange
from ambigym.systems.regulator import QuadraticCost, quadratic_cost, regulator
from ambigym.systems.schedule import Schedule


class ZeroAgent:
    """Gives the action 0: no control, or the nominal forecast.

    Args:
        controls: The length of an action.

    Examples:
        >>> ZeroAgent(1).predict([3.0, 4.0])[0]
        array([0.], dtype=float32)
    """

    def __init__(self, controls: int = 2) -> None:
        self.controls = integer("controls", controls, at_least=1)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.float32], None]:
        """The action 0.

        Args:
            observation: One observation, or a batch. Only its shape matters.
            state: Not used, since the agent has no memory.
            episode_start: Not used.
            deterministic: Not used.

        Returns:
            An action for each observation, and None.
        """
        return np.zeros((*np.shape(observation)[:-1], self.controls), np.float32), None


class LinearController:
    """The base of agents whose control is `feedforward` − `gain` x, clipped to `control_limit`."""

    gain: Floats
    feedforward: Floats | float = 0.0
    control_limit: float
    _schedule: Schedule[MomentSet]
    _env_bounds: ControlRange | None = None

    @property
    def _range(self) -> ControlRange:
        return self._env_bounds or ControlRange(-self.control_limit, self.control_limit)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.float32], None]:
        """The control, as a share of `control_limit`.

        Args:
            observation: A state, `[d]`, or a batch, `[n, d]`.
            state: Not used, since the agent has no memory.
            episode_start: Not used.
            deterministic: Not used.

        Returns:
            An action for each observation, and None.
        """
        if not self._schedule.varies:
            observation = by_name("observation", observation, self._schedule[0].state_names)
        x, _, _ = self._schedule.split(observation)
        control = self.feedforward - x @ self.gain.T
        action = self._range.actions(control).astype(np.float32)
        return action.reshape(*np.shape(observation)[:-1], -1), None

    def for_env(self, env: Any) -> Self:
        """The same control in the actions of an environment. `compare` calls this.

        Args:
            env: A Control environment, wrapped or not. For any other the agent stays as it is.

        Returns:
            A copy with the environment's `control_limit`, and any promise in its rewards.
        """
        control_env = getattr(env.unwrapped, "single", env.unwrapped)
        if not hasattr(control_env, "control_limit"):
            return self
        fitted = copy.copy(self)
        fitted._fit_to(control_env)
        return fitted

    def _fit_to(self, env: Any) -> None:
        self.control_limit, self._env_bounds = (
            env.control_limit,
            getattr(env, "control_bounds", None),
        )


class LQRAgent(LinearController):
    """The linear quadratic regulator (LQR): the control of least long-run cost, if the model holds.

    It uses the first nominal model, with its offset and noise mean. Dynamics that are not linear
    are linearised at the set point. The arguments are those of `ControlEnv`, with its defaults.

    Args:
        ambiguity: A `MomentSet`, or one for each step. Also called `moments`.
        controls: The length m of a control, if the dynamics do not tell it.
        state_cost: Q, `[d, d]`, or that multiple of the identity.
        control_cost: R, `[m, m]`, likewise. Holding the state costs effort too, so it settles
            short of the set point unless R is small.
        set_point: `[d]`. By default the origin.
        control_limit: The environment's.

    Attributes:
        gain: `[m, d]`. The control is `feedforward` − `gain` x.
        feedforward: `[m]`.

    Raises:
        InputError: If no control stabilises the nominal dynamics, or a shape does not fit.

    Examples:
        >>> from ambigym import LinearDynamics
        >>> moments = MomentSet(LinearDynamics(0.9, 1, offset=[5]), noise_cov=1)
        >>> agent = LQRAgent(moments, control_cost=0)
        >>> agent.gain.round(2), agent.feedforward.round(2)
        (array([[0.9]]), array([-5.]))
    """

    @also_named("moments", "ambiguity")
    def __init__(
        self,
        ambiguity: MomentSets,
        *,
        controls: int | None = None,
        state_cost: ArrayLike = 1.0,
        control_cost: ArrayLike = 1.0,
        set_point: ArrayLike | None = None,
        control_limit: float = 20.0,
    ) -> None:
        self._schedule = Schedule(ambiguity)
        first = self._schedule[0]
        count = control_count(first.dynamics, first.dimension, controls)
        if count == 0:
            raise InputError("an LQR needs a control, and these dynamics take none")
        set_point = by_name("set_point", set_point, first.state_names)
        cost = quadratic_cost(state_cost, control_cost, set_point, first.dimension, count)
        policy = regulator(first.dynamics, first.noise_mean, first.geometry.noise_cov, cost)
        self.gain, self.feedforward = policy.gain, policy.feedforward
        self.control_limit = number("control_limit", control_limit, above=0)


@also_named("moments", "ambiguity")
class RobustLQRAgent(LinearController):
    """A linear controller with a proven bound on its expected cost over a whole moment set.

    The bound holds for every system of the set, also one that changes at each step and sees the
    past, as long as the control is not clipped. With no drift and no doubt about the mean, the
    agent is LQR, and the bound is its exact cost under the widest noise.

    Args:
        ambiguity: One set, with `LinearDynamics` of at most 100 states. Its drift may be constant,
            a `ProportionalDrift`, or that of `fit_moments`. Also called `moments`.
        horizon: The number of steps that the promise is for, at most 2,000.
        initial_state: The start that it is for, `[d]`. By default the origin. `compare` and
            `for_env` prove the promise again for the environment's start and cost.
        controls: The length m of a control, which the dynamics tell.
        state_cost: Q, `[d, d]`, or that multiple of the identity.
        control_cost: R, `[m, m]`, likewise.
        set_point: `[d]`. By default the origin.
        control_limit: The environment's.
        max_drift: A bound on γ0, where the set's drift is a function of your own.

    Attributes:
        gain: `[m, d]`. The control is `feedforward` − `gain` x.
        feedforward: `[m]`; 0 where there is no offset, noise mean or set point.
        promise: The least expected return, which is minus the bound on the cost.
        nature: An attack that plans ahead against this agent, for the environment to play.

    Raises:
        InputError: If the dynamics are not linear or cannot be stabilised, or a shape does not fit.

    Examples:
        >>> agent = RobustLQRAgent(MomentSet.example(), horizon=32, initial_state=(2, 1))
        >>> round(agent.promise, -1)
        -820.0
    """

    ambiguity: MomentSet

    def __init__(
        self,
        ambiguity: MomentSet,
        *,
        horizon: int = 32,
        initial_state: ArrayLike | None = None,
        controls: int | None = None,
        state_cost: ArrayLike = 1.0,
        control_cost: ArrayLike = 1.0,
        set_point: ArrayLike | None = None,
        control_limit: float = 20.0,
        max_drift: float | None = None,
    ) -> None:
        self.control_limit = number("control_limit", control_limit, above=0)
        names = getattr(ambiguity, "state_names", None)
        initial_state = by_name("initial_state", initial_state, names)
        set_point = by_name("set_point", set_point, names)
        found = robust_gain(
            ambiguity,
            horizon=horizon,
            initial_state=initial_state,
            state_cost=state_cost,
            control_cost=control_cost,
            set_point=set_point,
            max_drift=max_drift,
        )
        m, d = found.gain.shape
        if controls not in (None, m):
            raise InputError(f"controls is {controls}, but the dynamics take {m}: leave it out")
        self.gain, self.feedforward = found.gain, found.feedforward
        self.promise, self.nature = found.promise, found.nature
        self.moments, self.horizon, self._max_drift = ambiguity, int(horizon), max_drift
        self._schedule = Schedule(ambiguity)
        start = np.zeros(d) if initial_state is None else one_point("initial_state", initial_state)
        cost = quadratic_cost(state_cost, control_cost, set_point, d, m)
        self._proven = cost, start, -found.promise
        self._warn_of_clipping(start)

    def _warn_of_clipping(self, state: Floats) -> None:
        """Even without noise or drift, the promise may be void from the start."""
        low, high = self._range
        for step in range(self.horizon):
            control = self.feedforward - self.gain @ state
            if np.any((control < low) | (control > high)):
                warnings.warn(
                    f"in step {step + 1} the control is {control.round(3).tolist()} even in the "
                    f"nominal model, past its limits ({low}, {high}), so the promise does not "
                    "hold. Raise control_cost, widen the limits, or use RobustMPCAgent",
                    stacklevel=1,
                )
                return
            state = self.moments.center(state, control)

    def _fit_to(self, env: Any) -> None:
        """The gain stays, and the promise becomes one about this environment's cost and start."""
        before = np.hstack([*self._range, self._proven[1]])
        super()._fit_to(env)
        cost: QuadraticCost = env.cost
        start = env.initial_state
        proven_cost, proven_start, bound = self._proven
        if not all(map(np.array_equal, (*cost, start), (*proven_cost, proven_start))):
            found = bound_gain(
                self.moments,
                self.gain,
                feedforward=self.feedforward,
                horizon=self.horizon,
                initial_state=start,
                max_drift=self._max_drift,
                **cost._asdict(),
            )
            bound, self.nature = -found.promise, found.nature
            self._proven = cost, start, bound
        self.promise = float(env.rewards_for(bound, self.horizon))
        if not np.array_equal(before, np.hstack([*self._range, start])):
            self._warn_of_clipping(start)
