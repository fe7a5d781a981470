"""The `-v1` system environments, at scales that a learner can take as they come.

The systems are those of `-v0`. Observations are the same numbers, as float32 within limits, and a
state that passes them ends the episode. Each limit that is not given comes from a trial run.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._aliases import also_named
from ambigym._checks import InputError, finite_array, number, require
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSets
from ambigym.envs.base import OBSERVATION_BOUND, NamedRows, Step
from ambigym.envs.scales import rounded_up
from ambigym.envs.settings import settable
from ambigym.envs.systems.control import ControlEnv, ControlVectorEnv
from ambigym.envs.systems.prediction import Controller, PredictionEnv, PredictionVectorEnv
from ambigym.envs.systems.trial import span, trial_run
from ambigym.envs.systems.uncertain_system import Mode, Noise, UncertainSystemEnv
from ambigym.models.continuous import StateBounds
from ambigym.natures.replies import NatureFunction
from ambigym.systems.encoding import NarrowActionRange
from ambigym.systems.planned_attack import PlannedAttack
from ambigym.systems.points import PointFunction

# In deviations of the trial run, and in its mean cost of a step.
_OBSERVATION_REACH, _CONTROL_REACH, _COST_REACH = 10, 3, 10


class BoundedSystemEnv(UncertainSystemEnv):
    """A system whose episode ends where an observation passes `observation_limit`."""

    observation_limit: Floats

    def _limit_observations(self, limit: ArrayLike) -> None:
        size, given = self._sizes()[0], finite_array("observation_limit", limit)
        if given.shape not in ((), (size,)):
            raise InputError(
                f"observation_limit must be one number or {size}, not of shape {given.shape}"
            )
        usable = (given > 0) & (given <= OBSERVATION_BOUND)
        require("observation_limit", given, usable, "be above 0 and at most 1e30")
        self.observation_limit = np.broadcast_to(given, size)
        low, high = -self.observation_limit, self.observation_limit
        if self._schedule.varies:
            low, high = np.append(low, 0), np.append(high, len(self._schedule.sets))
        self.observation_space = spaces.Box(low.astype(np.float32), high.astype(np.float32))
        self._ends = low, high
        self._check_start(self.initial_state)

    def _check_start(self, x: Floats) -> None:
        limit = self.observation_limit[: len(x)]
        rule = f"lie within observation_limit, ±{limit.tolist()} (give a larger one)"
        require("the first state", x, np.abs(x) <= limit, rule)

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        state = super()._start(rng, count, options)
        self._check_start(state["x"][0])
        return state

    def _bounded(self, x: Floats) -> Floats:
        # The episode is long over at this size. It only keeps the numbers finite.
        farthest = 1000 * self.observation_limit[: x.shape[-1]]
        return x.clip(-farthest, farthest)

    def _observations(self, state: NamedRows) -> NDArray[Any]:
        return self._observe(state).clip(*self._ends).astype(np.float32)

    def _ended(self, state: NamedRows, step: Step, reward: Floats) -> Step:
        """`step` with this reward, and terminated where it has passed the limit."""
        seen = self._observe(state | step.state)[:, : len(self.observation_limit)]
        return Step(step.state, reward, (np.abs(seen) > self.observation_limit).any(1), step.info)


@settable
@also_named("moments", "ambiguity")
class ScaledControlEnv(BoundedSystemEnv, ControlEnv):
    """`ambigym/Control-v1`: `ControlEnv` with usable limits, and rewards from 0 to 1.

    ## Rewards
    1 − cost / `cost_scale`, and never below 0, so that it cannot pay to end an episode.
    `info["cost"]` is the cost itself.

    ## End
    Terminated where the state passes `observation_limit`, and truncated after `horizon` steps.

    Args:
        ambiguity: As for `ControlEnv`. Also called `moments`.
        mode: Likewise.
        nature: Likewise.
        state_cost: Likewise.
        control_cost: Likewise.
        set_point: Likewise.
        control_limit: By default three deviations of the nominal regulator's control.
        observation_limit: `[d]` or one number. By default ten deviations of that regulator's state.
        cost_scale: By default ten times its mean cost of a step. These three defaults are rounded
            up, and stay as they are when another argument is set later.
        controls: As for `ControlEnv`.
        noise: Likewise.
        degrees_of_freedom: Likewise.
        initial_state: Likewise.
        horizon: Likewise.
        render_mode: Likewise.
        control_bounds: Likewise.
        constraints: Likewise.

    Raises:
        InputError: If an argument does not fit the set, or the start lies beyond the limit.

    Examples:
        >>> env = ScaledControlEnv()
        >>> env.control_limit, env.observation_limit.tolist(), env.cost_scale
        (7.0, [30.0, 40.0], 300.0)
    """

    _kept_defaults = ("control_limit", "observation_limit", "cost_scale")

    def __init__(
        self,
        ambiguity: MomentSets | None = None,
        *,
        mode: Mode = "lti",
        nature: PointFunction | PlannedAttack | NatureFunction | None = None,
        state_cost: ArrayLike = 1.0,
        control_cost: ArrayLike = 1.0,
        set_point: ArrayLike | None = None,
        control_limit: float | None = None,
        observation_limit: ArrayLike | None = None,
        cost_scale: float | None = None,
        controls: int | None = None,
        noise: Noise = "gaussian",
        degrees_of_freedom: float = 5.0,
        initial_state: ArrayLike | None = None,
        horizon: int | None = None,
        render_mode: str | None = None,
        control_bounds: tuple[ArrayLike, ArrayLike] | None = None,
        constraints: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        super().__init__(
            ambiguity,
            mode=mode,
            nature=nature,
            state_cost=state_cost,
            control_cost=control_cost,
            set_point=set_point,
            control_limit=1.0 if control_limit is None else control_limit,
            controls=controls,
            noise=noise,
            degrees_of_freedom=degrees_of_freedom,
            initial_state=initial_state,
            horizon=horizon,
            render_mode=render_mode,
            control_bounds=control_bounds,
            constraints=constraints,
        )
        if control_limit is None:
            self.control_limit = float(_largest(self._trial.controls, _CONTROL_REACH).max())
        if observation_limit is None:
            observation_limit = _largest(self._trial.states, _OBSERVATION_REACH)
        if cost_scale is None:
            costs = self.cost(self._trial.states[1:], self._trial.controls)
            cost_scale = float(rounded_up(_COST_REACH * costs.mean(axis=1).max()))
        self.cost_scale = number("cost_scale", cost_scale, above=0)
        self._limit_observations(observation_limit)

    def rewards_for(self, costs: ArrayLike, steps: int = 1) -> Floats:
        """What a total cost is worth in rewards, if no step costs more than `cost_scale`.

        Args:
            costs: One total cost, or an array of them.
            steps: The number of steps that each is the total of.

        Returns:
            `steps` − cost / `cost_scale`. An episode that runs its course earns at least that.
        """
        return steps + super().rewards_for(costs) / self.cost_scale

    def _judged(self, state: NamedRows, step: Step) -> Step:
        scaled = self._ended(state, step, self.rewards_for(-step.reward).clip(0))
        return super()._judged(state, scaled)

    def _state_bounds(self) -> StateBounds:
        return StateBounds(-self.observation_limit, self.observation_limit)


@settable
@also_named("moments", "ambiguity")
class ScaledPredictionEnv(BoundedSystemEnv, PredictionEnv):
    """`ambigym/Prediction-v1`: `PredictionEnv` with usable limits, and actions of a sane range.

    ## Action space
    A forecast, by way of `encode` and `decode`; the action 0 is the nominal one. The range holds
    the forecasts that the set makes sensible, and little more.

    ## Rewards
    The expected log score under the step's true system, less `score_baseline`, the best that can be
    expected against the set's widest Gaussian noise. So good forecasts earn about 0, in any units,
    and the noise of one outcome does not drown what the forecast is worth. `info["log_score"]` is
    the score of that outcome, and has the same mean as `info["expected_score"]`.

    ## End
    Terminated where the state or the control passes `observation_limit`, and truncated after
    `horizon` steps.

    Args:
        ambiguity: As for `PredictionEnv`. Also called `moments`.
        mode: Likewise.
        nature: Likewise.
        adversary: Likewise.
        controller: Likewise, but by default "lqr" in the paper's system, which wanders off
            without it, and otherwise "zero".
        observation_limit: `[d + m]` or one number. By default ten deviations under the controller,
            rounded up. It stays as it is when another argument is set later.
        controls: As for `PredictionEnv`.
        noise: Likewise.
        degrees_of_freedom: Likewise.
        initial_state: Likewise.
        horizon: Likewise.
        render_mode: Likewise.

    Raises:
        InputError: If an argument does not fit the set, or the start lies beyond the limit.

    Examples:
        >>> round(ScaledPredictionEnv().score_baseline, 2)
        -4.05
    """

    _kept_defaults = ("observation_limit", "controller")
    _action_range = NarrowActionRange
    _always_expects = True

    def __init__(
        self,
        ambiguity: MomentSets | None = None,
        *,
        mode: Mode = "lti",
        nature: PointFunction | NatureFunction | None = None,
        adversary: Literal["exact", "eigenvector"] = "exact",
        controller: Controller | None = None,
        observation_limit: ArrayLike | None = None,
        controls: int | None = None,
        noise: Noise = "gaussian",
        degrees_of_freedom: float = 5.0,
        initial_state: ArrayLike | None = None,
        horizon: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        if controller is None:
            controller = "lqr" if ambiguity is None else "zero"
        super().__init__(
            ambiguity,
            mode=mode,
            nature=nature,
            adversary=adversary,
            controller=controller,
            controls=controls,
            noise=noise,
            degrees_of_freedom=degrees_of_freedom,
            initial_state=initial_state,
            horizon=horizon,
            render_mode=render_mode,
        )
        if observation_limit is None:
            trial = trial_run(self._schedule, self.initial_state, self._control, self.horizon)
            observation_limit = np.hstack([_largest(part, _OBSERVATION_REACH) for part in trial])
        self._limit_observations(observation_limit)
        first = self._schedule[0]
        widest = first.cov_ceiling * first.geometry.variances
        self._baseline = first.geometry.gaussian(first.noise_mean, widest).log_peak
        self._baseline -= first.dimension / 2

    @property
    def score_baseline(self) -> float:
        """What is taken off each expected log score to give the reward."""
        return float(self._baseline)

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        step = super()._advance(state, action, noise)
        info = {**(step.info or {}), "log_score": step.reward}
        return self._ended(state, step._replace(info=info), info["expected_score"] - self._baseline)

    def _first_info(self, state: NamedRows) -> NamedRows:
        return super()._first_info(state) | {"log_score": np.zeros(len(state["x"]))}


def _largest(values: Floats, deviations: float) -> Floats:
    """The round size that each column of a trial run stays below, by so many deviations."""
    return rounded_up(np.abs(span(values, deviations)).max(axis=0))


class ScaledControlVectorEnv(ControlVectorEnv):
    """Many copies of `ScaledControlEnv`, stepped together.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: A `ScaledControlEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> ScaledControlVectorEnv(3).reset(seed=0)[0].shape
        (3, 2)
    """

    _single_class = ScaledControlEnv


class ScaledPredictionVectorEnv(PredictionVectorEnv):
    """Many copies of `ScaledPredictionEnv`, stepped together.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: A `ScaledPredictionEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> ScaledPredictionVectorEnv(3).reset(seed=0)[0].shape
        (3, 4)
    """

    _single_class = ScaledPredictionEnv
