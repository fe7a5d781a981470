"""Model predictive control with hard bounds on the control, and chance constraints on the state."""

import copy
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._aliases import also_named
from ambigym._checks import InputError, choice, finite_array, integer, number
from ambigym._types import Bools, Floats, Ints
from ambigym.ambiguity.moments import MomentSet
from ambigym.planners.control.chance import ChanceConstraints
from ambigym.planners.control.mpc import Program
from ambigym.planners.control.target import Target
from ambigym.systems.columns import ColumnNames, by_name
from ambigym.systems.dynamics import LinearDynamics, cost_matrix
from ambigym.systems.lags import LaggedDynamics, at_rest
from ambigym.systems.limits import ControlRange, control_range, state_constraints
from ambigym.systems.points import points
from ambigym.systems.regulator import QuadraticCost

MAX_HORIZON, MAX_STATES = 1000, 300
# The program aims so far inside a margin, as a share of it and of the limit, that neither its own
# rounding nor a float32 action crosses it. A drift that depends on the control gets more.
_ROUNDING, _DRIFT_ROOM = 1e-6, 1e-3
_MOST_SOLVES, _LOOSE = 8, 1.05  # A margin this much too wide is worth another solve.
_INFEASIBLE = (
    "no plan within the control's bounds keeps the constraints' margins, so the agent comes as "
    "near as it can. agent.infeasible_steps counts such steps"
)
_UNPROVEN = (
    "the plant seems to have left the set, so the constraints now rest on the estimated "
    "disturbance, and are not proven. agent.unproven_steps counts such steps"
)


class _Memory(NamedTuple):
    """For each plant of a batch: its steps so far, the state expected next, and the disturbance."""

    steps: Ints
    expected: Floats
    disturbance: Floats


@also_named("moments", "ambiguity")
class RobustMPCAgent:
    """Model predictive control (MPC) whose constraints hold, by chance, for every system of a set.

    **What is proven.** Take a step that is not among the `unproven_steps`, and row i of H x ≤ h.
    That row holds `delays[i]` steps later with a probability of at least 1 − `epsilon`, given the
    past, under every system of the set. Nothing is proven of all rows or steps together, of staying
    feasible, of stability, or of the cost. With lags, it holds once the agent has seen that many
    steps.

    Args:
        ambiguity: One set, with `LinearDynamics` of at most 300 states, as `fit_moments` gives.
            With lags, the arguments below and `control` take the measured states alone. Also called
            `moments`.
        horizon: The steps that each plan covers. After those it counts on LQR.
        control_bounds: (low, high), each `[m]` or one number. By default ± `control_limit`, or 20.
        constraints: (H, h), `[row, d]` and `[row]`, for H x ≤ h.
        epsilon: The chance with which a row may be violated in a step.
        state_cost: Q, `[d, d]`, or that multiple of the identity.
        control_cost: R, `[m, m]`, likewise.
        set_point: `[d]`, by default the origin; or `[step, d]`, whose last row then stays.
        offset_free: Whether to estimate a constant disturbance, and so leave no steady offset. R
            then charges only the control's distance from the one that holds the set point.
        observer_gain: With `offset_free`, the share of each prediction error that the estimate
            takes in. More is quicker, and passes on more noise.
        control_limit: The environment's, for `predict`. By default the actions span
            `control_bounds`. `compare` and `for_env` take it from the environment.
        controls: The length m of a control, which the dynamics tell.

    Attributes:
        delays: `[row]`, the steps that the control needs to move each constraint as much as the
            noise does.

    Raises:
        InputError: If the dynamics are not linear or cannot be stabilised, a shape does not fit, or
            the control does not reach a constraint within the horizon.

    Examples:
        >>> tank = MomentSet(LinearDynamics(0.9, 1), noise_cov=0.01)
        >>> agent = RobustMPCAgent(tank, set_point=[6], control_cost=0, control_bounds=(0, 2),
        ...                        constraints=([[1]], [5]), epsilon=0.1)
        >>> agent.control([[0.0], [5.0]]).round(2).tolist()  # The second aims 0.3 short of 5.
        [[2.0], [0.2]]
    """

    ambiguity: MomentSet

    def __init__(
        self,
        ambiguity: MomentSet,
        *,
        horizon: int = 20,
        control_bounds: tuple[ArrayLike, ArrayLike] | None = None,
        constraints: tuple[ArrayLike, ArrayLike] | None = None,
        epsilon: float = 0.1,
        state_cost: ArrayLike = 1.0,
        control_cost: ArrayLike = 1.0,
        set_point: ArrayLike | None = None,
        offset_free: bool = False,
        observer_gain: float = 0.3,
        control_limit: float | None = None,
        controls: int | None = None,
    ) -> None:
        self.moments, self._dynamics = ambiguity, (dynamics := _linear(ambiguity, controls))
        d, m = dynamics.control_matrix.shape
        self._measured = dynamics.measured if isinstance(dynamics, LaggedDynamics) else d
        self._names = getattr(dynamics, "state_names", None) or ambiguity.state_names
        # Not `horizon`, which would tell `compare` that the agent plans for so short an episode.
        self._ahead = integer("horizon", horizon, at_least=1, at_most=MAX_HORIZON)
        self.epsilon = number("epsilon", epsilon, above=0, below=1)
        if self.epsilon > 0.5:
            raise InputError(
                f"epsilon is the chance of a violation: give {1 - self.epsilon:g}, not {epsilon}"
            )
        self.offset_free = bool(choice("offset_free", offset_free, (True, False)))
        self._observer_gain = number("observer_gain", observer_gain, above=0, at_most=1)
        limit = number("control_limit", 20 if control_limit is None else control_limit, above=0)
        self._bounds = control_range(control_bounds, limit, m)
        self._env_range = self._bounds if control_limit is None else ControlRange(-limit, limit)
        given = state_constraints(constraints, self._measured, d)
        self._weighed = weighed = d if np.shape(state_cost) == (d, d) else self._measured
        weights = np.pad(cost_matrix("state_cost", state_cost, weighed), (0, d - weighed))
        self._costs = np.diag(weights)
        self._set_points = self._first_set_points = self._checked_set_points(
            np.zeros(weighed) if set_point is None else set_point
        )
        cost = QuadraticCost(weights, cost_matrix("control_cost", control_cost, m), np.zeros(d))
        self._tracked = d if weights[self._measured :].any() else self._measured
        self._constraints = ChanceConstraints(
            ambiguity, given, self._bounds, self.epsilon, self._ahead
        )
        self.delays = self._constraints.delays
        terms = self._tracked, self._bounds, self._constraints, self._ahead
        self._program = Program(dynamics, cost, *terms)
        self._target = (
            Target(dynamics, cost, self._bounds, self._constraints) if self.offset_free else None
        )
        self._counts = Counter[str]()  # shared with the copies that `for_env` makes
        self._memory: _Memory | None = None
        self._last = np.zeros((1, m))

    def __repr__(self) -> str:
        lags = f", {self._dynamics.lags}" if isinstance(self._dynamics, LaggedDynamics) else ""
        return (
            f"RobustMPCAgent(horizon={self._ahead}, epsilon={self.epsilon:g}, "
            f"delays={self.delays.tolist()}, offset_free={self.offset_free}{lags})"
        )

    @property
    def steps(self) -> int:
        """How many controls were asked for since `reset`, by `control` or `predict`."""
        return self._counts["steps"]

    @property
    def infeasible_steps(self) -> int:
        """In how many of those no plan within the bounds kept the constraints' margins."""
        return self._counts["infeasible"]

    @property
    def unproven_steps(self) -> int:
        """In how many the control did not keep the margins in the set's own model.

        That is so if no control could, or if it relied on a disturbance beyond the set's.
        """
        return self._counts["unproven"]

    def control(
        self,
        state: ArrayLike,
        *,
        set_point: ArrayLike | None = None,
        applied: ArrayLike | None = None,
    ) -> Floats:
        """The next control, in the plant's units. Call it once for each step of the plant.

        With lags, `offset_free` or set points by step, it remembers the calls since `reset`, and
        takes the plant to have been at rest before the first. If the constraints cannot be met, it
        comes as near as the bounds allow, counts the step, and warns the first time.

        Args:
            state: `[d]`, as measured now; or `[n, d]` for so many plants side by side. If the set
                was fitted to named columns, these three may be dictionaries.
            set_point: `[d]` or `[step, d]`, for all plants to follow from the next state on.
            applied: The control that the plant had in the last step, if it was not this agent's.

        Returns:
            `[m]`, or `[n, m]`.
        """
        x = self._checked_states(state)
        if self._memory is not None and len(self._memory.steps) != len(x):
            raise InputError(
                f"the agent remembers {len(self._memory.steps):,} plants, and got {len(x):,} rows: "
                "a row is a plant, and not a step. Call reset() to begin anew"
            )
        memory = self._memory or self._at_rest(x, applied)
        if applied is not None and self._memory is not None:
            change = self._checked_controls(applied, len(x)) - self._last
            memory = memory._replace(
                expected=memory.expected + change @ self._dynamics.control_matrix.T
            )
        if set_point is not None:
            self._set_points = self._checked_set_points(set_point)
            memory = memory._replace(steps=0 * memory.steps)
        before = self._counts.copy()
        self._last, memory = self._act(x, memory)
        self._memory = memory if self._remembers(x) else None
        if self.infeasible_steps and not before["infeasible"]:
            warnings.warn(_INFEASIBLE, stacklevel=2)
        elif self.unproven_steps and not before["unproven"] + before["infeasible"]:
            warnings.warn(_UNPROVEN, stacklevel=2)
        return self._last.copy() if np.ndim(state) == 2 else self._last[0].copy()

    def reset(self) -> None:
        """Forget the plant's past, any set point given to `control`, and the counts of steps."""
        self._memory, self._set_points = None, self._first_set_points
        self._counts.clear()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.float32], Any]:
        """The control as an action of a Control environment, from -1 to 1.

        Args:
            observation: A state, `[d]`, or a batch, `[n, d]`.
            state: What the last call returned beside its actions.
            episode_start: Whether each observation is the first of its episode.
            deterministic: Not used.

        Returns:
            An action for each observation, and the memory, if the agent needs any.
        """
        x = self._checked_states(observation)
        memory = self._at_rest(x, None)
        if state is not None:
            goes_on = ~np.broadcast_to(np.asarray(episode_start, np.bool_), len(x))
            for first, kept in zip(memory, state, strict=True):
                first[goes_on] = kept[goes_on]
        controls, memory = self._act(x, memory)
        actions = self._env_range.actions(controls).astype(np.float32)
        shaped = actions if np.ndim(observation) == 2 else actions[0]
        return shaped, memory if self._remembers(x) else None

    def for_env(self, env: Any) -> Self:
        """The same control in the actions of an environment. `compare` calls this.

        Args:
            env: A Control environment, wrapped or not. For any other the agent stays as it is.

        Returns:
            A copy, whose steps are counted with this agent's.

        Raises:
            InputError: If the environment would clip a control within the agent's bounds.
        """
        given: ControlRange | None = getattr(
            getattr(env.unwrapped, "single", env.unwrapped), "control_range", None
        )
        if given is None:
            return self
        if np.any(given.low > self._bounds.low) or np.any(given.high < self._bounds.high):
            raise InputError(
                f"the env clips the control to ({given.low}, {given.high}), and the agent plans "
                f"with ({self._bounds.low}, {self._bounds.high}): give both the same control_bounds"
            )
        fitted = copy.copy(self)
        fitted._env_range = given
        return fitted

    def _remembers(self, x: Floats) -> bool:
        return self.offset_free or len(self._set_points) > 1 or x.shape[1] < self.moments.dimension

    def _at_rest(self, x: Floats, applied: ArrayLike | None) -> _Memory:
        dynamics, whole = self._dynamics, x.copy()
        if isinstance(dynamics, LaggedDynamics) and x.shape[1] < self.moments.dimension:
            held = None if applied is None else self._checked_controls(applied, len(x))
            whole = at_rest(dynamics, x, held, self._bounds)
        return _Memory(np.zeros(len(x), np.int64), whole, np.zeros_like(whole))

    def _act(self, measured: Floats, memory: _Memory) -> tuple[Floats, _Memory]:
        x, disturbance = memory.expected.copy(), memory.disturbance
        x[:, : measured.shape[1]] = measured
        if self.offset_free:
            disturbance = disturbance + self._observer_gain * (x - memory.expected)
        ahead = (memory.steps[:, None] + np.arange(self._ahead)).clip(max=len(self._set_points) - 1)
        controls, is_feasible, is_proven = self._solved(x, disturbance, self._set_points[ahead])
        self._counts["steps"] += len(x)
        self._counts["infeasible"] += int(np.count_nonzero(~is_feasible))
        self._counts["unproven"] += int(np.count_nonzero(~is_proven))
        expected = self._dynamics(x, controls) + self.moments.noise_mean + disturbance
        return controls, _Memory(memory.steps + 1, expected, disturbance)

    def _solved(
        self, x: Floats, disturbance: Floats, targets: Floats
    ) -> tuple[Floats, Bools, Bools]:
        """The controls, where the program was feasible, and where the proof holds for them.

        The drift may depend on the control, so margins are widened until they cover their own.
        """
        constraints, nominal = self._constraints, self._dynamics.offset + self.moments.noise_mean

        def solve(rows: Any, tightening: Floats) -> tuple[Floats, Bools]:
            constant, own = nominal + disturbance[rows], targets[rows]
            free = np.zeros((len(own), self._last.shape[1]))
            if self._target is not None:
                free = self._target(constant, own[:, 0], tightening)
            followed = own[..., : self._tracked].reshape(len(own), -1)
            return self._program.solve(np.hstack([x[rows], constant, free, followed]), tightening)

        if not len(self.delays):
            controls, is_feasible = solve(slice(None), x[:, :0])
            return controls, is_feasible, is_feasible
        controls = np.zeros((len(x), self._last.shape[1])) + self._bounds.controls(0)
        rows, margins = np.arange(len(x)), constraints.margins(x, controls)
        is_exact = not callable(self.moments.drift)
        # The proof cannot count on a disturbance that leads away from a limit. But a large one is
        # real, and to doubt it would hold the plant off its set point.
        help_ = -disturbance @ constraints.on_constant.T
        spare = np.minimum(help_, margins - help_).clip(0) + _ROUNDING * np.abs(constraints.limits)
        is_feasible, is_proven = np.zeros((2, len(x)), np.bool_)
        for attempt in range(_MOST_SOLVES):
            planned = margins * (1 + (_ROUNDING if is_exact else _DRIFT_ROOM * 2**attempt))
            found, is_feasible[rows] = solve(rows, planned + spare[rows])
            controls[rows] = found
            margins = margins if is_exact else constraints.margins(x[rows], found)
            watched = constraints.watched(x[rows].T, found.T, nominal[:, None]).T
            is_proven[rows] = (watched + margins <= constraints.limits).all(axis=1)
            is_loose = (planned > _LOOSE * margins).any(axis=1) & (attempt < 2)
            again = is_loose | ((margins > planned).any(axis=1) & ~is_proven[rows])
            if not again.any():
                break
            rows, margins = rows[again], margins[again]
        return controls, is_feasible, is_proven

    def _checked_states(self, state: ArrayLike) -> Floats:
        x = np.atleast_2d(points("state", _in_order("state", state, self._names)))
        if x.ndim > 2 or not len(x) or x.shape[1] not in (self._measured, self.moments.dimension):
            raise InputError(
                f"state must have shape ({self._measured},), or (n, {self._measured}) for n "
                f"plants, not {np.shape(state)}"
            )
        return x

    def _checked_controls(self, applied: ArrayLike, plants: int) -> Floats:
        m = self._last.shape[1]
        given = points("applied", _in_order("applied", applied, self.moments.control_names), m)
        if given.shape not in ((m,), (plants, m)):
            raise InputError(
                f"applied must have a row for each of {plants} plants, not {given.shape}"
            )
        return given

    def _checked_set_points(self, set_point: ArrayLike) -> Floats:
        """`[step, d]`, from as many columns as `state_cost` had."""
        size = self._weighed
        if isinstance(set_point, Mapping) and self._names:  # The others' stay.
            costly = [name for name, own in zip(self._names, self._costs, strict=False) if own]
            for name in set_point:
                if name not in costly:
                    raise InputError(
                        f"only {costly} can have a set point, and not {name!r}: design the agent "
                        "with a set point, or a cost, for that"
                    )
            now = getattr(self, "_set_points", np.zeros((1, size)))[-1]
            set_point = {**dict(zip(self._names, now, strict=False)), **set_point}
        given = finite_array("set_point", _in_order("set_point", set_point, self._names))
        rows = given.reshape(-1, 1) if size == 1 and given.ndim < 2 else np.atleast_2d(given)
        if rows.ndim > 2 or rows.shape[1] != size or not rows.size:
            raise InputError(
                f"set_point must have shape ({size},), or (steps, {size}), not {given.shape}"
            )
        return np.pad(rows, [(0, 0), (0, self.moments.dimension - size)])


def _in_order(what: str, given: Any, names: ColumnNames) -> Any:
    """Values by name, in a dictionary or a table, as an array with a column for each of `names`."""
    if not isinstance(given, Mapping):
        return by_name(what, given, names)
    if given.keys() != set(names or ()):
        wanted = f"the names {list(names)}" if names else "no names: give an array"
        raise InputError(f"{what} has the names {list(given)}, and the agent knows {wanted}")
    return np.stack(np.broadcast_arrays(*(given[name] for name in names or ())), axis=-1)


def _linear(moments: Any, controls: int | None) -> LinearDynamics:
    if not (isinstance(moments, MomentSet) and isinstance(moments.dynamics, LinearDynamics)):
        raise InputError(
            "MPC needs one MomentSet with LinearDynamics: fit one with fit_moments, or give a "
            "linear model with a drift that covers its error"
        )
    d, m = moments.dynamics.control_matrix.shape
    if m == 0:
        raise InputError("the dynamics take no control: give them a control_matrix")
    if controls not in (None, m):
        raise InputError(f"controls is {controls}, but the dynamics take {m}: leave it out")
    integer("the number of states", d, at_most=MAX_STATES)
    moments.locate(np.zeros(moments.dimension), np.zeros(m))  # refuses parts that differ in size
    return moments.dynamics
