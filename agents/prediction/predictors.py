"""Gaussian predictors for a moment set. Each is also an agent for `ambigym/Prediction-v0`.

All forecast the nominal mean, and a covariance with the eigenvectors of the nominal one. They
differ in its eigenvalues. With λ the nominal eigenvalues and c = 2 √(γ0 γ1 λ) + γ0:

    NominalPredictor   λ
    NoiseDRPP          γ2 λ
    EigDRPP            max(γ2 λ, m c), at the level m where Σ (m − γ2 λ / c)₊ = 1
    MinimaxDRPP        γ2 λ + 2 √(γ0 γ1 λ s t) + γ0 t, for the s and t on the simplex that make
                       the determinant largest

The worst score of each falls as γ0 grows, so the value bounds need only the largest γ0. Two of the
forecasts ignore γ0, and MinimaxDRPP's is the best against a set that grows. For EigDRPP, with
variances v, minus twice the worst score is a constant plus G + H:

    G = Σ (log v + γ2 λ / v),    H = the largest Σ n / v,    n = 2 √(γ0 γ1 λ s t) + γ0 t.

Let ′ be the derivative in log √γ0 with nature's s and t held fixed, p = γ0 / c and h = −m′ / m.
Then 0 ≤ h ≤ 2, n′ = n + γ0 t, H ≥ 1 / m and G′ ≥ (1 − h) / m; v′ / v is 1 + p − h where v = m c,
and 0 elsewhere. If h ≥ 1, every v′ / v is at most 2 − h, so H′ ≥ (h − 1) H. If h < 1,
H′ ≥ h H − Σ p (1 − p) (√(s t) − t)₊ / m ≥ (h − 1/16) / m. In both cases G′ + H′ ≥ 0.
"""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._aliases import also_named
from ambigym._checks import InputError, integer, number
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet, MomentSets
from ambigym.systems.dynamics import ProportionalDrift
from ambigym.systems.encoding import encode
from ambigym.systems.gaussian import Gaussian
from ambigym.systems.schedule import RowIndex, Schedule

Encoder: TypeAlias = Callable[[Gaussian, Any], NDArray[np.float32]]


@dataclass(frozen=True)
class ValueBounds:
    """Bounds on the expected sum of log scores in the worst case (Theorems 3 and 5).

    Attributes:
        lower: The predictor scores at least this under every system of the set.
        upper: No predictor, Gaussian or not, can promise more.
        published_lower: The paper's figure. It lets nature drift along eigenvectors only, and so
            can overstate `lower`.

    Examples:
        >>> bounds = EigDRPP(MomentSet.example()).value_bounds(32)
        >>> round(bounds.lower, 1), round(bounds.upper, 1)
        (-186.8, -129.5)
    """

    lower: float
    upper: float
    published_lower: float

    @property
    def gap(self) -> float:
        """The most by which any predictor's worst case can beat this one's."""
        return self.upper - self.lower


def best_promise(moments: MomentSet) -> float:
    """Theorem 3's bound for one step: minus the entropy of the set's widest Gaussian noise."""
    widest = moments.geometry.gaussian(
        moments.noise_mean, moments.cov_ceiling * moments.geometry.variances
    )
    return float(widest.log_peak) - moments.dimension / 2


@also_named("moments", "ambiguity")
class ForecastAgent:
    """What turns forecasts into actions. `ambiguity` is one set, or a sequence with one a step.

    An action is relative to a nominal model. If the environment's nominal model is not this one,
    pass its `encode` method; other radii alone do not matter.
    """

    ambiguity: MomentSets

    def __init__(self, ambiguity: MomentSets, *, encode: Encoder | None = None) -> None:
        self._schedule = Schedule(ambiguity)
        self._encoder = encode
        self.moments = ambiguity

    def for_env(self, env: Any) -> Self:
        """Return this predictor, or a copy whose actions are those of the prediction `env`."""
        inner = env.unwrapped
        if self._encoder is not None or not hasattr(getattr(inner, "single", inner), "adversary"):
            return self
        fitted = copy.copy(self)
        fitted._encoder = inner.encode
        return fitted

    def _act(self, forecast: Gaussian, observation: ArrayLike) -> NDArray[np.float32]:
        if self._encoder is None:
            return encode(self._schedule, forecast, observation)
        return self._encoder(forecast, observation)


class Predictor(ForecastAgent, ABC):
    """Base of the predictors that follow from a moment set alone."""

    @staticmethod
    @abstractmethod
    def _variances(moments: MomentSet, drift: Floats) -> Floats:
        """The forecast's eigenvalues at each γ0, [..., d]."""

    def forecast(
        self, state: ArrayLike, control: ArrayLike | None = None, *, step: int = 0
    ) -> Gaussian:
        """Forecast the next state, one step ahead. For more steps, see `score_log(ahead=...)`.

        Args:
            state: [d], or a batch [..., d].
            control: [m] or [..., m]; None if there is none.
            step: Which of a sequence of sets applies. It is not how far ahead to look.

        Returns:
            The forecast, or a batch of them.

        Raises:
            InputError: If the shapes do not fit the set, or there is no set for `step`.
        """
        if not self._schedule.varies and integer("step", step, at_least=0):
            warnings.warn(
                "step picks one of several moment sets, and this predictor has one: the forecast "
                "is one step ahead. For several steps, use score_log or forecast with ahead=",
                stacklevel=2,
            )
        moments = self._schedule[step]
        return self._at(moments, *moments.locate(state, control))

    def forecast_observation(self, observation: ArrayLike) -> Gaussian:
        """Return the forecast at an `observation` of `ambigym/Prediction-v0`, or at a batch."""
        x, u, steps = self._schedule.split(observation)

        def at(moments: MomentSet, rows: RowIndex) -> Gaussian:
            return self._at(moments, *moments.locate(x[rows], u[rows]))

        forecast = self._schedule.gather_forecasts(steps, at)
        return forecast if np.ndim(observation) > 1 else forecast[0]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.float32], None]:
        """Act with the forecast, in the manner of Stable-Baselines3.

        Args:
            observation: One of `ambigym/Prediction-v0`, or a batch.
            state: Not used.
            episode_start: Not used.
            deterministic: Not used.

        Returns:
            The action, and None.
        """
        return self._act(self.forecast_observation(observation), observation), None

    def value_bounds(
        self, horizon: int | None = None, *, max_drift: float | None = None
    ) -> ValueBounds:
        """Bound the expected total log score, from any start and under any controller.

        Args:
            horizon: The number of steps; by default, the number of sets in a sequence.
            max_drift: A bound on the set's `drift`, where that is a function of your own.

        Returns:
            The proven bounds.

        Raises:
            InputError: If `horizon` or `max_drift` is needed and not given.
        """
        steps = self._schedule.horizon(horizon)
        sets = self._schedule.sets[:steps]
        totals = np.sum([self._step_bounds(each, max_drift) for each in sets], axis=0)
        return ValueBounds(*(totals * steps / len(sets)).tolist())

    def _at(self, moments: MomentSet, center: Floats, drift: Floats) -> Gaussian:
        return moments.geometry.gaussian(center, self._variances(moments, drift))

    def _step_bounds(self, moments: MomentSet, max_drift: float | None) -> list[float]:
        center, drift = np.zeros(moments.dimension), np.array(_largest_drift(moments, max_drift))
        forecast = self._at(moments, center, drift)
        lower = forecast.log_peak - moments.geometry.against(forecast, center, drift).ceiling / 2
        published = (
            forecast.log_peak - moments.geometry.axis_attack(forecast, center, drift).loss / 2
        )
        return [float(lower), best_promise(moments), float(published)]


def _largest_drift(moments: MomentSet, max_drift: float | None) -> float:
    if not callable(moments.drift):
        return moments.drift
    if isinstance(moments.drift, ProportionalDrift):
        return moments.drift.cap**2
    if max_drift is None:
        raise InputError("drift is a function, so give max_drift, a bound on its values")
    return number("max_drift", max_drift, at_least=0)


class NominalPredictor(Predictor):
    """Trusts the nominal model: the baseline, whose worst score is poor.

    Args:
        ambiguity: A `MomentSet`, or a sequence with one for each step. Also called `moments`.
        encode: The environment's `encode` method, which turns a forecast into an action. It is
            needed only where the environment has another nominal model or range of actions.

    Raises:
        InputError: If `ambiguity` is not a moment set, or several of one dimension.

    Examples:
        >>> moments = MomentSet(lambda x, u: x, noise_cov=np.diag([1, 4]), drift=9, cov_ceiling=2)
        >>> NominalPredictor(moments).forecast([0, 0]).cov.diagonal().round(2).tolist()
        [1.0, 4.0]
    """

    @staticmethod
    def _variances(moments: MomentSet, drift: Floats) -> Floats:
        return moments.geometry.variances


class NoiseDRPP(Predictor):
    """The best of all forecasts if the nominal dynamics are right, and only the noise is unsure.

    Its covariance is the nominal one times `cov_ceiling`.
    DRPP is distributionally robust probabilistic prediction.

    Args:
        ambiguity: A `MomentSet`, or a sequence with one for each step. Also called `moments`.
        encode: The environment's `encode` method, which turns a forecast into an action. It is
            needed only where the environment has another nominal model or range of actions.

    Raises:
        InputError: If `ambiguity` is not a moment set, or several of one dimension.

    Examples:
        >>> moments = MomentSet(lambda x, u: x, noise_cov=np.diag([1, 4]), drift=9, cov_ceiling=2)
        >>> NoiseDRPP(moments).forecast([0, 0]).cov.diagonal().round(2).tolist()
        [2.0, 8.0]
    """

    @staticmethod
    def _variances(moments: MomentSet, drift: Floats) -> Floats:
        return moments.cov_ceiling * moments.geometry.variances


class EigDRPP(Predictor):
    """The best Gaussian forecast against a drift along one eigenvector of the noise's covariance.

    This is Xu and He's Eig-DRPP, in closed form. Its worst score is close to `MinimaxDRPP`'s, and
    it compiles nothing. DRPP is distributionally robust probabilistic prediction.

    Args:
        ambiguity: A `MomentSet`, or a sequence with one for each step. Also called `moments`.
        encode: The environment's `encode` method, which turns a forecast into an action. It is
            needed only where the environment has another nominal model or range of actions.

    Raises:
        InputError: If `ambiguity` is not a moment set, or several of one dimension.

    Examples:
        >>> moments = MomentSet(lambda x, u: x, noise_cov=np.diag([1, 4]), drift=9, cov_ceiling=2)
        >>> EigDRPP(moments).forecast([0, 0]).cov.diagonal().round(2).tolist()
        [9.5, 9.5]
    """

    @staticmethod
    def _variances(moments: MomentSet, drift: Floats) -> Floats:
        floors, gains = (
            moments.cov_ceiling * moments.geometry.variances,
            moments.geometry.axis_gains(drift),
        )
        # The axes fall in variance, and γ2 λ / c with them, so the last ones fill first.
        depths = (floors / np.maximum(gains, 1e-100 * floors))[..., ::-1]
        levels = (1 + depths.cumsum(-1)) / np.arange(1, len(floors) + 1)
        variances: Floats = np.maximum(floors, levels.min(-1, keepdims=True) * gains)
        return variances


class MinimaxDRPP(Predictor):
    """The Gaussian forecast with the best worst score. A forecast of another form may do better.

    DRPP is distributionally robust probabilistic prediction.

    Args:
        ambiguity: A `MomentSet`, or a sequence with one for each step. Also called `moments`.
        encode: The environment's `encode` method, which turns a forecast into an action. It is
            needed only where the environment has another nominal model or range of actions.

    Raises:
        InputError: If `ambiguity` is not a moment set, or several of one dimension.

    Examples:
        >>> moments = MomentSet(lambda x, u: x, noise_cov=np.diag([1, 4]), drift=9, cov_ceiling=2)
        >>> MinimaxDRPP(moments).forecast([0, 0]).cov.diagonal().round(2).tolist()
        [9.5, 9.5]
    """

    @staticmethod
    def _variances(moments: MomentSet, drift: Floats) -> Floats:
        if moments.mean_radius == 0:
            return EigDRPP._variances(moments, drift)
        from ambigym.agents.prediction._minimax import minimax_variances

        unit = moments.geometry.variances[0]
        shape = moments.geometry.variances / unit
        variances = np.empty((drift.size, moments.dimension))
        floors, levers = moments.cov_ceiling * shape, moments.geometry.shift_radius * shape
        minimax_variances(floors, levers, drift.ravel() / unit, variances)
        result: Floats = unit * variances.reshape(*drift.shape, moments.dimension)
        if not np.isfinite(result).all():
            # The search overflows only where the mean's part in c is far below rounding.
            found = np.isfinite(result).all(-1, keepdims=True)
            return np.where(found, result, EigDRPP._variances(moments, drift))
        return result


class OraclePredictor(ForecastAgent):
    """Forecasts the true mean and covariance, which the environment tells it in `info`.

    No other Gaussian forecast scores more. An adversarial environment has no truth to tell.

    Args:
        ambiguity: A `MomentSet`, or a sequence with one for each step. Also called `moments`.
        encode: The environment's `encode` method, which turns a forecast into an action. It is
            needed only where the environment has another nominal model or range of actions.

    Raises:
        InputError: If `ambiguity` is not a moment set, or several of one dimension.

    Examples:
        >>> oracle = OraclePredictor(MomentSet(lambda x, u: x, noise_cov=1))
        >>> oracle.predict([0.0], info={"true_mean": [0.0], "true_cov": [[1.0]]})[0].tolist()
        [0.0, 0.0]
    """

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        info: Mapping[str, Any] | None = None,
    ) -> tuple[NDArray[np.float32], None]:
        """Act with the true moments, in the manner of Stable-Baselines3.

        Args:
            observation: One of `ambigym/Prediction-v0`, or a batch.
            state: Not used.
            episode_start: Not used.
            deterministic: Not used.
            info: The environment's, with `true_mean` and `true_cov`.

        Returns:
            The action, and None.

        Raises:
            InputError: If `info` lacks the true moments.
        """
        if info is None or "true_mean" not in info:
            raise InputError(
                "the oracle needs info= from a prediction environment in mode 'lti' or 'ltv'"
            )
        return self._act(Gaussian(info["true_mean"], info["true_cov"]), observation), None


PREDICTORS: dict[str, type[Predictor]] = {
    "nominal": NominalPredictor,
    "noise": NoiseDRPP,
    "eig": EigDRPP,
    "minimax": MinimaxDRPP,
}
