"""What the prediction and control environments share: a true system near the nominal one.

At each step the truth is a drift b and a shift a of the noise mean; the noise has the covariance
γ2 Σ̄ − a aᵀ, the widest that the set allows. The modes "lti" and "ltv" draw (b, a) from uniform
numbers, once an episode or once a step. In "adversarial" the subclass picks them. A `nature`
overrules the mode.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, cast

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, choice, finite_array, number
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet, MomentSets
from ambigym.envs.base import OBSERVATION_BOUND, ArrayEnv, NamedRows
from ambigym.envs.picture import BLACK, BLUE, GREY, Picture, short
from ambigym.envs.systems.player import chosen_system, system_reply
from ambigym.natures.replies import NatureFunction, is_player
from ambigym.systems.columns import by_name
from ambigym.systems.dynamics import control_count, one_point
from ambigym.systems.gaussian import squared_norm, times
from ambigym.systems.planned_attack import PlannedAttack
from ambigym.systems.points import PointFunction, apply, points
from ambigym.systems.schedule import RowIndex, Schedule

Mode: TypeAlias = Literal["lti", "ltv", "adversarial"]
Noise: TypeAlias = Literal["gaussian", "student-t", "two-point"]

MODES: tuple[Mode, ...] = ("lti", "ltv", "adversarial")
NOISES: tuple[Noise, ...] = ("gaussian", "student-t", "two-point")
# Beyond this many noise deviations, rounding in the state starts to rival the noise.
_DIVERGED = 1e13
_TRAIL = 8


class UncertainSystemEnv(ArrayEnv):
    """Base of `PredictionEnv` and `ControlEnv`, which describe the arguments."""

    ambiguity: MomentSets
    nature: PointFunction | PlannedAttack | NatureFunction | None = None
    _reset_options = ("state", "system")
    _drawn_entries = ("system",)
    _papers_set: MomentSet | None = None
    _player: Any = None

    def __init__(
        self,
        moments: MomentSets | None,
        *,
        mode: Mode,
        nature: PointFunction | PlannedAttack | NatureFunction | None,
        noise: Noise,
        degrees_of_freedom: float,
        controls: int | None,
        initial_state: ArrayLike | None,
        horizon: int | None,
        render_mode: str | None,
    ) -> None:
        self._as_printed = moments is None
        if moments is None:
            moments = self._papers_set = self._papers_set or MomentSet.example()
        self.moments = moments
        self._schedule = Schedule(self.moments)
        first, d = self._schedule[0], self._schedule.dimension
        self.mode = choice("mode", mode, MODES)
        self.noise = choice("noise", noise, NOISES)
        self.degrees_of_freedom = number("degrees_of_freedom", degrees_of_freedom, above=2)
        self.controls = control_count(first.dynamics, d, controls)
        self._deviations = np.sqrt(np.diag(first.geometry.noise_cov))
        if initial_state is None:
            initial_state = [2.0, 1.0] if self._as_printed else np.zeros(d)
        self.initial_state = self._one_state("initial_state", initial_state)
        first.locate(self.initial_state, np.zeros(self.controls))  # a bad model fails here, early
        self.nature = nature
        self._player = nature if is_player(nature) else None
        if callable(nature) and self._player is None:
            apply(
                "nature",
                cast("PointFunction", nature),
                self.initial_state,
                np.zeros(self.controls),
                (d,),
            )
        elif not (nature is None or callable(nature) or isinstance(nature, PlannedAttack)):
            raise InputError(
                "nature must be the true dynamics, a function of (x, u), a player, a function of "
                f"(observation, action, step), or the nature of a GainBound, not {nature!r}"
            )
        observed, acted = self._sizes()
        bound = OBSERVATION_BOUND
        super().__init__(
            spaces.Box(-bound, bound, (observed + self._schedule.varies,), np.float64),
            spaces.Box(-1, 1, (acted,), np.float32),
            horizon=self._schedule.horizon(horizon, default=32),
            render_mode=render_mode,
        )

    def _recorded(self, name: str, value: Any) -> Any:
        # To put back the set that was read off a default environment restores the paper's sampler.
        return None if name in ("ambiguity", "moments") and value is self._papers_set else value

    @property
    def _replies(self) -> bool:
        """Whether the truth is a reply to the action, and so is not known before it."""
        if callable(self.nature):
            return self._player is not None
        return self.mode == "adversarial" or bool(self.nature)

    def _player_terms(self, ambiguity: Any) -> dict[str, Any] | None:
        terms = {"moments": ambiguity, "initial_state": self.initial_state}
        return terms if isinstance(ambiguity, MomentSet) else None

    def _move_size(self) -> tuple[int, int]:
        return self._schedule.dimension + 1, self._schedule.dimension

    def _asked(self, state: NamedRows, action: NDArray[Any]) -> NamedRows:
        """What a playing nature asks for in this step."""
        if self._player is None:
            return {}
        reply = self._player(self._observations(state), action.copy(), state["time"].copy())
        return system_reply(reply, len(action), self._schedule.dimension)

    @staticmethod
    def _chosen(
        moments: MomentSet, limit: Floats, asked: NamedRows, noise: NamedRows, rows: RowIndex
    ) -> tuple[Floats, Floats, Floats]:
        """The drift, the shift and the white noise that a playing nature gets, in these rows."""
        own = {name: each[rows] for name, each in asked.items()}
        return chosen_system(moments, limit, own, noise["white"][rows], noise["level"][rows])

    def _one_state(self, name: str, value: ArrayLike) -> Floats:
        first = self._schedule[0]
        return one_point(name, by_name(name, value, first.state_names), first.dimension)

    def _sizes(self) -> tuple[int, int]:
        """The lengths of an observation, without the step, and of an action."""
        return self._schedule.dimension, self.controls

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        start = self._one_state("state", options.get("state", self.initial_state))
        x = self._bounded(np.tile(start, (count, 1)))
        state = {"x": x, "system": self._uniforms(rng, count)}
        if "system" in options:
            state["system"][:] = self._one_system(options["system"])
        if self.render_mode is not None:
            state["trail"] = np.tile(start, (count, _TRAIL, 1))
        return state

    def _one_system(self, value: ArrayLike) -> Floats:
        if self.mode != "lti" or self.nature is not None:
            raise InputError('the option "system" needs mode="lti", and no nature')
        system, size = finite_array("system", value), system_size(self)
        if system.shape != (size,) or np.abs(system).max() > 1:
            raise InputError(
                f"system must be {size} numbers from -1 to 1, not {value!r}: for one that compare "
                "found, make the env with that ambiguity"
            )
        return system

    def _uniforms(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.uniform(-1, 1, (count, 0 if self.mode == "adversarial" else system_size(self)))

    def _noise(self, rng: np.random.Generator, count: int) -> NamedRows:
        white = rng.standard_normal((count, self._schedule.dimension))
        if self.noise == "student-t":
            freedom = self.degrees_of_freedom
            white *= np.sqrt((freedom - 2) / rng.chisquare(freedom, (count, 1)))
        elif self.noise == "two-point":
            white = np.copysign(1.0, white)
        if self._player is not None:
            return {"white": white, "level": rng.random(count)}
        if self.mode == "ltv":
            return {"white": white, "system": self._uniforms(rng, count)}
        return {"white": white}

    def _drawn(
        self, moments: MomentSet, system: Floats, x: Floats, u: Floats, drift_limit: Floats
    ) -> tuple[Floats, Floats]:
        """The drift and shift of the true dynamics, or else those that `system` stands for."""
        d = moments.dimension
        if callable(self.nature):
            truth = points(
                "nature(x, u)", apply("nature", cast("PointFunction", self.nature), x, u, (d,))
            )
            return truth + moments.noise_mean - moments.center(x, u), np.zeros_like(x)
        if self._as_printed:  # the paper's sampler, which can leave the paper's set
            error = 0.3 * (system[:, 0] * x[:, 1] + system[:, 1] * u[:, 1])
            return np.column_stack([error, np.zeros_like(error)]), 0.5 * system[:, 2:]
        # The drift is √γ0 D z / ‖z‖ with ‖D‖ ≤ 1: linear in z = (x, u) wherever γ0 ∝ ‖z‖².
        z = np.hstack([x, u])
        matrix = system[:, d:].reshape(len(z), d, -1)
        size = np.sqrt(squared_norm(z) * np.linalg.eigvalsh(matrix @ matrix.mT)[:, -1])
        strength = np.sqrt(drift_limit) / np.where(size > 0, size, 1)
        drift = strength[:, None] * times(matrix, z) * moments.drift_units
        return drift, moments.geometry.color(
            math.sqrt(moments.geometry.shift_radius / d) * system[:, :d]
        )

    @staticmethod
    def _outcome(
        moments: MomentSet, center: Floats, drift: Floats, shift: Floats, white: Floats
    ) -> Floats:
        """The next state, from noise `white` with mean 0 and covariance I."""
        lean = moments.geometry.whiten(shift)
        wide = math.sqrt(moments.cov_ceiling)
        narrow = np.sqrt(np.maximum(moments.cov_ceiling - squared_norm(lean), 0))
        noise = wide * white - lean * ((lean * white).sum(-1) / (wide + narrow))[:, None]
        reached: Floats = center + drift + shift + moments.geometry.color(noise)
        return reached

    @staticmethod
    def _truth_info(moments: MomentSet, limit: Floats, drift: Floats, shift: Floats) -> NamedRows:
        """What `info` says of the true system at a step."""
        return {
            "inside": moments.geometry.holds(limit, drift, shift),
            "true_parameters": np.stack([drift, shift], axis=1),
        }

    def _moved(self, state: NamedRows, x: Floats, noise: NamedRows) -> NamedRows:
        """The entries of the state that a step to `x` changes."""
        changes = {"x": self._bounded(x), "system": noise.get("system", state["system"])}
        if "trail" in state:
            changes["trail"] = np.concatenate([state["trail"][:, 1:], x[:, None]], axis=1)
        return changes

    def _bounded(self, x: Floats) -> Floats:
        lost = ~(np.abs(x) <= np.minimum(_DIVERGED * self._deviations, OBSERVATION_BOUND))
        if lost.any():
            raise InputError(
                f"the state has diverged to {x[lost][0]:.3g}, where rounding hides the noise: "
                "shorten the horizon, or use a controller that stabilises the system"
            )
        return x

    def _scene(self, state: Mapping[str, Any], low: Floats, high: Floats) -> Picture:
        """The last states, with the first two coordinates shown from `low` to `high`.

        A single coordinate is drawn against time. A state out of view is drawn on the edge.
        """
        trail = state["trail"][:, :2].clip(low, high)
        if trail.shape[1] > 1:
            across, up = trail.T
            picture = Picture((low[0], high[0]), (low[1], high[1]), axes=("x1", "x2"))
            picture.line(0, (low[1], high[1]), GREY, radius=0)
        else:
            across, up = np.arange(1.0 - _TRAIL, 1.0), trail[:, 0]
            picture = Picture((1 - _TRAIL, 0), (low[0], high[0]), axes=("steps ago", "x"))
        picture.line((min(low[0], -_TRAIL), max(high[0], 0)), 0, GREY, radius=0)
        picture.line(across, up, BLUE)
        picture.dots(across, up, BLUE)
        picture.dots(across[-1], up[-1], BLACK, radius=4)
        return picture


def system_size(env: UncertainSystemEnv) -> int:
    """How many numbers from -1 to 1 stand for one of the systems that `env` draws."""
    d = env._schedule.dimension
    return 4 if env._as_printed else d * (d + env.controls + 1)


def state_words(x: Floats) -> str:
    """The first two coordinates of a state, for a frame."""
    return f"state ({', '.join(map(short, x[:2]))}{', ...' * (len(x) > 2)})"
