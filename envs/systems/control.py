"""Steering a system that is known only up to a moment set."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._aliases import also_named
from ambigym._checks import InputError, integer, number
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet, MomentSets, nominal_set
from ambigym.envs.base import NamedRows, Step
from ambigym.envs.on_grid import GriddedEnv, GridTerms, sigma_points
from ambigym.envs.picture import GREEN, Picture
from ambigym.envs.scales import rounded_up
from ambigym.envs.settings import settable
from ambigym.envs.systems.player import discrete_systems
from ambigym.envs.systems.trial import TrialRun, span, trial_run
from ambigym.envs.systems.uncertain_system import Mode, Noise, UncertainSystemEnv, state_words
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.models.continuous import StateBounds
from ambigym.natures.replies import NatureFunction
from ambigym.systems.columns import by_name
from ambigym.systems.limits import ControlRange, StateConstraints, control_range, state_constraints
from ambigym.systems.planned_attack import PlannedAttack
from ambigym.systems.points import PointFunction
from ambigym.systems.regulator import AffinePolicy, QuadraticCost, quadratic_cost, regulator
from ambigym.systems.schedule import RowIndex

_GRID_REACH = 10  # deviations of the trial run


@settable
@also_named("moments", "ambiguity")
class ControlEnv(UncertainSystemEnv, GriddedEnv):
    """`ambigym/Control-v0`: keep the state near a set point at little effort.

    ## Action space
    `Box(-1, 1, (m,))`. The control is `control_limit` times the action, or spans `control_bounds`.

    ## Observation space
    The state, and then the number of the step if the set varies over time.

    ## Rewards
    Minus the cost (x′ − r)ᵀ Q (x′ − r) + uᵀ R u, for the next state x′ and the set point r.

    ## Start
    `initial_state`, or `reset(options={"state": ...})`. The option `"system"` fixes the draw of
    "lti", as `compare` names it in `worst_parameters`.

    ## End
    Truncated after `horizon` steps.

    ## Info
    Of the step just taken: `cost`; `clipped`, whether the control was at its limit;
    `true_parameters`, `[2, d]`, the drift and the shift of the noise mean; and `inside`, whether
    those were in the set. In "adversarial" mode also `expected_cost`, and with `constraints`
    `violated`, `[row]`. At a reset the costs are 0, and the truth is that for no control, or 0 if
    it is a reply.

    Args:
        ambiguity: A `MomentSet`, or one for each step. Left out, it is the paper's system. Also
            called `moments`.
        mode: The truth is drawn once an episode ("lti") or once a step ("ltv"). In "adversarial"
            it sees the control, and makes the expected cost of this one step as large as it can.
            That is not the worst case of an episode, for which there is `nature`.
        nature: Overrules `mode`. The true dynamics, a function of (x, u); or the `nature` of a
            `GainBound` or a `RobustLQRAgent`, which plans ahead. Or a player, a function
            `nature(observation, action, step)` of batches. It returns any of `"drift"`, `"shift"`
            (of the noise mean) and `"skew"`, each `[row, d]`, and `"tail"`. The first two are kept
            inside the set. Along `"skew"` the noise becomes a rare jump, of the chance `"tail"`.
        state_cost: Q, `[d, d]` and positive semidefinite, or that multiple of the identity.
        control_cost: R, `[m, m]`, likewise.
        set_point: r, `[d]`. By default the origin.
        control_limit: The largest size of each entry of the control.
        controls: m, if `LinearDynamics` do not tell it. The default is d.
        noise: "gaussian", "student-t" or "two-point", all with the same mean and covariance.
        degrees_of_freedom: Of "student-t".
        initial_state: `[d]`. By default (2, 1) in the paper's system, and otherwise the origin.
        horizon: By default 32, or the number of sets, or the steps that `nature` planned.
        render_mode: "rgb_array" or None.
        control_bounds: (low, high), each `[m]` or one number. They overrule `control_limit`: the
            action -1 is then `low`, and 1 is `high`.
        constraints: (H, h), for H x′ ≤ h. They change no run, and `info` tells of violations.

    Raises:
        InputError: If an argument does not fit the set, or the dynamics take no control.

    Examples:
        >>> env = ControlEnv()
        >>> state, info = env.reset(seed=0)
        >>> state, reward, terminated, truncated, info = env.step(-state / env.control_limit)
        >>> reward == -info["cost"]
        True
    """

    set_point: Floats | float = 0.0
    control_bounds: ControlRange | None = None
    constraints: StateConstraints | None = None
    _aim: int | None = None
    """The constraint whose violations are the only cost, for an attack on it."""

    def __init__(
        self,
        ambiguity: MomentSets | None = None,
        *,
        mode: Mode = "lti",
        nature: PointFunction | PlannedAttack | NatureFunction | None = None,
        state_cost: ArrayLike = 1.0,
        control_cost: ArrayLike = 1.0,
        set_point: ArrayLike | None = None,
        control_limit: float = 20.0,
        controls: int | None = None,
        noise: Noise = "gaussian",
        degrees_of_freedom: float = 5.0,
        initial_state: ArrayLike | None = None,
        horizon: int | None = None,
        render_mode: str | None = None,
        control_bounds: tuple[ArrayLike, ArrayLike] | None = None,
        constraints: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        if isinstance(nature, PlannedAttack):
            planned = len(nature.weights)
            horizon = planned if horizon is None else horizon
            integer("with this nature, horizon", horizon, at_most=planned)
        super().__init__(
            ambiguity,
            mode=mode,
            nature=nature,
            noise=noise,
            degrees_of_freedom=degrees_of_freedom,
            controls=controls,
            initial_state=initial_state,
            horizon=horizon,
            render_mode=render_mode,
        )
        if self.controls == 0:
            raise InputError("the dynamics take no control: give them a control_matrix")
        d = self._schedule.dimension
        if isinstance(nature, PlannedAttack) and nature.havens.shape[1] != d:
            raise InputError(f"nature, {nature}, was planned for another system than one of {d}")
        set_point = by_name("set_point", set_point, self._schedule[0].state_names)
        self.state_cost, self.control_cost, self.set_point = quadratic_cost(
            state_cost, control_cost, set_point, d, self.controls
        )
        self.control_limit = number("control_limit", control_limit, above=0)
        self.control_bounds = (
            None if control_bounds is None else control_range(control_bounds, 1, self.controls)
        )
        self.constraints = None if constraints is None else state_constraints(constraints, d)

    @property
    def control_range(self) -> ControlRange:
        """(low, high): the controls for the actions -1 and 1."""
        return self.control_bounds or ControlRange(-self.control_limit, self.control_limit)

    @property
    def cost(self) -> QuadraticCost:
        """`state_cost`, `control_cost` and `set_point` together."""
        target = np.zeros(self._schedule.dimension) + self.set_point
        return QuadraticCost(self.state_cost, self.control_cost, target)

    def rewards_for(self, costs: ArrayLike, steps: int = 1) -> Floats:
        """What a total cost is worth in rewards.

        Args:
            costs: One total cost, or an array of them.
            steps: The number of steps that each is the total of.

        Returns:
            The sum of the rewards, for each.
        """
        return -np.asarray(costs, np.float64)

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        controls, cost = self.control_range.controls(action), self.cost
        asked = self._asked(state, action)

        def played(moments: MomentSet, rows: RowIndex) -> NamedRows:
            x, u, geometry = state["x"][rows], controls[rows], moments.geometry
            center, limit = moments.locate(x, u)
            found, white = {}, noise["white"][rows]
            if self._player is not None:
                drift, shift, white = self._chosen(moments, limit, asked, noise, rows)
            elif not self._replies:
                drift, shift = self._drawn(moments, state["system"][rows], x, u, limit)
            elif isinstance(self.nature, PlannedAttack):
                attack = self.nature.reply(geometry, center, limit, state["time"][rows])
                drift, shift = attack.drift, attack.shift
            else:
                weights = geometry.axes.T @ self.state_cost @ geometry.axes
                attack = geometry.attack(weights, center - self.set_point, limit)
                drift, shift = attack.drift, attack.shift
                found["expected_cost"] = attack.loss + cost.effort(u)
            found["x"] = self._outcome(moments, center, drift, shift, white)
            return found | self._truth_info(moments, limit, drift, shift)

        info = self._schedule.gather(state["time"], played)
        changes = self._moved(state, info.pop("x"), noise)
        info["cost"] = cost(changes["x"], controls)
        info["clipped"] = (np.abs(action) >= 1).any(axis=1)
        if self.constraints is not None:
            info["violated"] = (
                changes["x"] @ self.constraints.directions.T > self.constraints.limits
            )
        return self._judged(state, Step(changes, -info["cost"], info=info))

    def _judged(self, state: NamedRows, step: Step) -> Step:
        """`step`, with the reward that the agent or an attack on a constraint is after."""
        if self._aim is None or step.info is None:
            return step
        return step._replace(reward=-1.0 * step.info["violated"][:, self._aim])

    def _first_info(self, state: NamedRows) -> NamedRows:
        moments, x = self._schedule[0], state["x"]
        u = np.zeros((len(x), self.controls))
        _, limit = moments.locate(x, u)
        drift = shift = np.zeros_like(x)
        if not self._replies:
            drift, shift = self._drawn(moments, state["system"], x, u, limit)
        info = {"cost": np.zeros(len(x)), "clipped": np.zeros(len(x), np.bool_)}
        if self.constraints is not None:
            info["violated"] = np.zeros((len(x), len(self.constraints.limits)), np.bool_)
        if self.mode == "adversarial" and self.nature is None:
            info["expected_cost"] = np.zeros(len(x))
        return info | self._truth_info(moments, limit, drift, shift)

    def _observe(self, state: NamedRows) -> Floats:
        return self._schedule.join(state["time"], state["x"])

    def _nominal_terms(self) -> dict[str, Any]:
        certain = [nominal_set(each) for each in self._schedule.sets]
        moments = certain if self._schedule.varies else certain[0]
        return {
            "nature": None,
            "mode": "lti",
            **(self._player_terms(certain[0]) or {}),
            "moments": moments,
        }

    def _grid_terms(self) -> GridTerms:
        size = self._schedule.dimension
        if size > 2 or self._schedule.varies:
            raise InputError(
                "a grid takes a Control env of one or two states, with one set for all steps: for "
                "this one there is RobustLQRAgent"
            )
        if self._player is None:
            return GridTerms(self._state_bounds(), np.zeros((1, 0)), [sigma_points(size)])
        return GridTerms(self._state_bounds(), *discrete_systems(self._schedule[0]))

    def _state_bounds(self) -> StateBounds:
        return StateBounds(*span(self._trial.states, _GRID_REACH))

    @cached_property
    def _trial(self) -> TrialRun:
        """A run under the nominal regulator, or under no control if there is none."""
        first, m = self._schedule[0], self.controls
        try:
            policy = regulator(
                first.dynamics, first.noise_mean, first.geometry.noise_cov, self.cost
            )
        except InputError:
            policy = AffinePolicy(np.zeros((m, first.dimension)), np.zeros(m))
        return trial_run(self._schedule, self.initial_state, policy, self.horizon)

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        state = super()._start(rng, count, options)
        return state if self.render_mode is None else state | {"origin": state["x"]}

    def _draw(self, state: Mapping[str, Any]) -> Picture:
        """One view serves a whole episode: it holds the start, and all that the regulator does."""
        target = self.cost.set_point
        ends = [*span(self._trial.states, 5), state.get("origin", target)]
        reach = rounded_up(np.abs(ends - target).max(axis=0))[:2]
        picture = self._scene(state, target[:2] - reach, target[:2] + reach)
        if len(target) > 1:
            picture.dots(target[0], target[1], GREEN, radius=2)
        else:
            picture.line((-1e3, 0), target[0], GREEN, radius=0)
        picture.footer(f"{state_words(state['x'])}   green: set point")
        return picture


def aimed_at(env: Any, row: int) -> None:
    """Make each violation of this constraint of `env` cost 1, and all else nothing."""
    core = env.unwrapped
    if not isinstance(core, ControlEnv) or core.constraints is None:
        raise InputError("an attack on a constraint needs a Control env with constraints=(H, h)")
    core._aim = integer("constraint", row, at_least=0, at_most=len(core.constraints.limits) - 1)


class ControlVectorEnv(ArrayVectorEnv):
    """Many copies of `ControlEnv`, stepped together.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: A `ControlEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> ControlVectorEnv(3).reset(seed=0)[0].shape
        (3, 2)
    """

    _single_class = ControlEnv

    @property
    def moments(self) -> MomentSets:
        """The set, or the sets, of the copies."""
        return cast("ControlEnv", self.single).moments
