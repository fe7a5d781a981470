"""Forecasting the next state of a system that is known only up to a moment set."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._aliases import also_named
from ambigym._checks import InputError, choice, require
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet, MomentSets
from ambigym.envs.base import OBSERVATION_BOUND, NamedRows, Step, started
from ambigym.envs.picture import ORANGE, Picture
from ambigym.envs.settings import settable
from ambigym.envs.systems.uncertain_system import (
    Mode,
    Noise,
    UncertainSystemEnv,
    state_words,
)
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.natures.replies import NatureFunction
from ambigym.systems import encoding
from ambigym.systems.dynamics import linearize, lqr_gain
from ambigym.systems.gaussian import Gaussian
from ambigym.systems.points import PointFunction, apply
from ambigym.systems.schedule import RowIndex

Controller: TypeAlias = Literal["zero", "lqr"] | Callable[[Floats], ArrayLike]

_OUTLINE = 48  # points around a drawn region


@settable
@also_named("moments", "ambiguity")
class PredictionEnv(UncertainSystemEnv):
    """`ambigym/Prediction-v0`: give a Gaussian forecast of the next state, and earn its log score.

    ## Action space
    `Box(-1, 1, (d (d + 3) / 2,))`: a forecast, by way of `encode` and `decode`. The action 0 is the
    nominal forecast.

    ## Observation space
    The state, then the control, and then the number of the step if the set varies over time.

    ## Rewards
    The log density of the forecast at the next state.

    ## Start
    `initial_state`, or `reset(options={"state": ...})`. The option `"system"` fixes the draw of
    "lti", as `compare` names it in `worst_parameters`.

    ## End
    Truncated after `horizon` steps.

    ## Info
    Of the step just taken: `true_parameters`, `[2, d]`, the drift and the shift of the noise mean;
    `inside`, whether those were in the set; `next_state`; and `squared_distance`, of that state
    from the forecast. In "adversarial" mode also `expected_score`. Otherwise `true_mean` and
    `true_cov` describe the coming step. At a reset `next_state` is the start, the distance and the
    score are 0, and the truth is that of the first step, or 0 if it is a reply.

    Args:
        ambiguity: A `MomentSet`, or one for each step. Left out, it is the paper's system, whose
            truth is drawn as the paper prints it, at times outside the set. For a given set the
            truth stays inside. Also called `moments`.
        mode: The truth is drawn once an episode ("lti") or once a step ("ltv"), or is the worst
            for each forecast ("adversarial").
        nature: Overrules `mode`: the true dynamics, a function of (x, u); or a player, as in
            `ControlEnv`.
        adversary: "exact", or the paper's "eigenvector".
        controller: "zero", "lqr" (unit costs, on the first nominal model), or a function of x.
        controls: The length of a control, if `LinearDynamics` do not tell it. The default is d.
        noise: "gaussian", "student-t" or "two-point" (each whitened coordinate is ±1). All have
            the same mean and covariance.
        degrees_of_freedom: Of "student-t".
        initial_state: `[d]`. By default (2, 1) in the paper's system, and otherwise the origin.
        horizon: By default 32, or the number of sets.
        render_mode: "rgb_array" or None.

    Raises:
        InputError: If an argument does not fit the set.

    Examples:
        >>> env = PredictionEnv()
        >>> observation, info = env.reset(seed=0)
        >>> env.decode(np.zeros(5)).mean
        array([2.1, 1. ])
    """

    _action_range: ClassVar[type[encoding.ActionRange]] = encoding.ActionRange
    _always_expects: ClassVar[bool] = False
    """Whether `info` has `expected_score` in every mode."""

    def __init__(
        self,
        ambiguity: MomentSets | None = None,
        *,
        mode: Mode = "lti",
        nature: PointFunction | NatureFunction | None = None,
        adversary: Literal["exact", "eigenvector"] = "exact",
        controller: Controller = "zero",
        controls: int | None = None,
        noise: Noise = "gaussian",
        degrees_of_freedom: float = 5.0,
        initial_state: ArrayLike | None = None,
        horizon: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        if not (nature is None or callable(nature)):
            raise InputError(f"nature must be a function of (x, u), not {nature!r}")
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
        self.adversary = choice("adversary", adversary, ("exact", "eigenvector"))
        self.controller = controller
        self._gain = np.zeros((self.controls, self._schedule.dimension))
        if not callable(controller) and choice("controller", controller, ("zero", "lqr")) == "lqr":
            first = self._schedule[0]
            self._gain = lqr_gain(linearize(first.dynamics, first.noise_cov, self.controls), 1, 1)

    def encode(
        self, forecast: Gaussian, observation: ArrayLike | None = None
    ) -> NDArray[np.float32]:
        """The action that stands for a forecast.

        Args:
            forecast: Of the next state. One that no action reaches is clipped, with a warning.
            observation: Where it is made, or a batch. By default the present one.

        Returns:
            An action for each observation.
        """
        observation = self._given_or_present(observation)
        return encoding.encode(self._schedule, forecast, observation, self._action_range)

    def decode(self, action: ArrayLike, observation: ArrayLike | None = None) -> Gaussian:
        """The forecast that an action stands for.

        Args:
            action: One action, or a batch.
            observation: Where it is taken, or a batch. By default the present one.

        Returns:
            The forecast of the next state, or a batch.
        """
        observation = self._given_or_present(observation)
        return encoding.decode(self._schedule, action, observation, self._action_range)

    def _given_or_present(self, observation: ArrayLike | None) -> ArrayLike:
        return self._observe(started(self._state))[0] if observation is None else observation

    def _sizes(self) -> tuple[int, int]:
        d = self._schedule.dimension
        return d + self.controls, encoding.action_size(d)

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        state = super()._start(rng, count, options)
        if self.render_mode is not None:
            state["outline"] = np.repeat(state["x"][:, None, :2], _OUTLINE, axis=1)
        return {**state, **self._prepared(state, np.zeros(count, np.int64))}

    def _resume(self, rng: np.random.Generator, state: NamedRows) -> NamedRows:
        state = super()._resume(rng, state)
        return state | self._prepared(state, state["time"])

    def _prepared(self, state: NamedRows, steps: NDArray[Any]) -> NamedRows:
        """The control at a new state, and what of the coming step the forecast cannot change."""
        x, u = state["x"], self._control(state["x"])

        def coming(moments: MomentSet, rows: RowIndex) -> NamedRows:
            center, limit = moments.locate(x[rows], u[rows])
            found = {"center": center, "drift_limit": limit}
            if not self._replies:
                drift, shift = self._drawn(moments, state["system"][rows], x[rows], u[rows], limit)
                found |= {
                    "drift": drift,
                    "shift": shift,
                    "true_cov": moments.geometry.widest_cov(shift),
                }
            return found

        return {"u": u, **self._schedule.gather(steps, coming)}

    def _control(self, x: Floats) -> Floats:
        controller = self.controller
        if not callable(controller):
            return 0.0 - x @ self._gain.T
        u = apply("controller", lambda x, _: controller(x), x, x[:, :0], (self.controls,))
        require("controller(x)", u, np.abs(u) <= OBSERVATION_BOUND, "be finite and at most 1e30")
        return u

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        asked = self._asked(state, action)

        def played(moments: MomentSet, rows: RowIndex) -> NamedRows:
            center, limit = state["center"][rows], state["drift_limit"][rows]
            forecast = encoding.decode_at(
                moments.geometry, action[rows], center, limit, self._action_range
            )
            found, white = {}, noise["white"][rows]
            if self._player is not None:
                drift, shift, white = self._chosen(moments, limit, asked, noise, rows)
                found["expected_score"] = _expected_score(moments, forecast, center + drift, shift)
            elif self._replies:
                reply = (
                    moments.geometry.against
                    if self.adversary == "exact"
                    else moments.geometry.axis_attack
                )
                attack = reply(forecast, center, limit)
                drift, shift = attack.drift, attack.shift
                found["expected_score"] = forecast.log_peak - attack.loss / 2
            else:
                drift, shift = state["drift"][rows], state["shift"][rows]
                if self._always_expects:
                    found["expected_score"] = _expected_score(
                        moments, forecast, center + drift, shift
                    )
            reached = self._outcome(moments, center, drift, shift, white)
            distance = forecast.squared_distance(self._bounded(reached))
            if "outline" in state:
                found["outline"] = _outline(forecast)
            return found | {
                "reward": forecast.log_peak - distance / 2,
                "next_state": reached,
                "squared_distance": distance,
                **self._truth_info(moments, limit, drift, shift),
            }

        info = self._schedule.gather(state["time"], played)
        changes = self._moved(state, info["next_state"].copy(), noise)
        changes |= self._prepared(changes, state["time"] + 1)
        if "outline" in info:
            changes["outline"] = info.pop("outline")
        return Step(changes, info.pop("reward"), info=info)

    def _first_info(self, state: NamedRows) -> NamedRows:
        x = state["x"]
        drift, shift = (state.get(name, np.zeros_like(x)) for name in ("drift", "shift"))
        info = {"next_state": x, "squared_distance": np.zeros(len(x))}
        if self._replies or self._always_expects:
            info["expected_score"] = np.zeros(len(x))
        return info | self._truth_info(self._schedule[0], state["drift_limit"], drift, shift)

    def _observe(self, state: NamedRows) -> Floats:
        return self._schedule.join(state["time"], state["x"], state["u"])

    def _describe(self, state: NamedRows) -> NamedRows:
        if self._replies:
            return {}
        mean = state["center"] + state["drift"] + state["shift"]
        return {"true_mean": mean, "true_cov": state["true_cov"].copy()}

    def _draw(self, state: Mapping[str, Any]) -> Picture:
        """The last states, and in orange the 90% region that was forecast for the newest."""
        ring = state["outline"]
        shown, margin = np.vstack([state["trail"][:, :2], ring]), self._deviations[:2]
        picture = self._scene(state, shown.min(axis=0) - margin, shown.max(axis=0) + margin)
        picture.line(ring[:, 0] if ring.shape[1] > 1 else 0, ring[:, -1], ORANGE)
        picture.footer(f"{state_words(state['x'])}   orange: 90% forecast")
        return picture


def _expected_score(
    moments: MomentSet, forecast: Gaussian, drifted: Floats, shift: Floats
) -> Floats:
    """The mean log score, if the next state is `drifted` plus the widest noise of mean `shift`."""
    # That noise has the covariance γ2 Σ̄ − shift shiftᵀ, and Σ̄ is a sum over the set's axes.
    axes = moments.geometry.color(np.eye(moments.dimension))[:, None]
    spread = moments.cov_ceiling * forecast.squared_distance(forecast.mean + axes).sum(axis=0)
    spread -= forecast.squared_distance(forecast.mean + shift)
    score: Floats = forecast.logpdf(drifted + shift) - spread / 2
    return score


def _outline(forecast: Gaussian) -> Floats:
    region = forecast.region(0.9)
    if forecast.dimension > 1:
        return region.outline(_OUTLINE)
    span = np.linspace(-1, 1, _OUTLINE)[:, None]
    return region.center[:, None] + region.half_widths[:, None] * span


class PredictionVectorEnv(ArrayVectorEnv):
    """Many copies of `PredictionEnv`, stepped together.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: A `PredictionEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> PredictionVectorEnv(3).reset(seed=0)[0].shape
        (3, 4)
    """

    _single_class = PredictionEnv

    @property
    def moments(self) -> MomentSets:
        """The set, or the sets, of the copies."""
        return self._env.moments

    def encode(
        self, forecast: Gaussian, observation: ArrayLike | None = None
    ) -> NDArray[np.float32]:
        """The actions that stand for forecasts.

        Args:
            forecast: A batch with one for each copy, or one for all.
            observation: Where they are made. By default the present observations.

        Returns:
            An action for each observation.
        """
        return self._env.encode(forecast, self._given_or_present(observation))

    def decode(self, action: ArrayLike, observation: ArrayLike | None = None) -> Gaussian:
        """The forecasts that actions stand for.

        Args:
            action: One for each observation.
            observation: Where they are taken. By default the present observations.

        Returns:
            A batch of forecasts of the next state.
        """
        return self._env.decode(action, self._given_or_present(observation))

    @property
    def _env(self) -> PredictionEnv:
        return cast("PredictionEnv", self.single)

    def _given_or_present(self, observation: ArrayLike | None) -> ArrayLike:
        return self._env._observe(self._present_state()) if observation is None else observation
