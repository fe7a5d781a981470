"""The moment set of Xu and He, "Distributionally Robust Probabilistic Prediction for Stochastic
Dynamical Systems".

The next state is f̄(x, u) + b + w. The drift b and the law of the noise w are unknown, within

    ‖b‖² ≤ γ0(x, u),    aᵀ Σ̄⁻¹ a ≤ γ1 for a = E w − μ̄,    γ3 Σ̄ ⪯ E (w − μ̄)(w − μ̄)ᵀ ⪯ γ2 Σ̄.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, number, require
from ambigym._types import Floats
from ambigym.systems.columns import ColumnNames, by_name
from ambigym.systems.dynamics import LinearDynamics, ProportionalDrift, as_dynamics, one_point
from ambigym.systems.gaussian import Ellipsoid, Gaussian
from ambigym.systems.geometry import LEAST_NOISE, MomentGeometry
from ambigym.systems.points import (
    SINGULAR,
    PointFunction,
    apply,
    pairs,
    points,
    symmetric,
)


@dataclass(frozen=True, eq=False)
class WorstSystem:
    """The member of a moment set that hurts a forecast most. All fields may be batches.

    Attributes:
        mean: [d], that of the next state: the nominal dynamics plus `drift` and `noise_mean`.
        drift: [d], the error of the dynamics.
        noise_mean: [d].
        noise_cov: [d, d]. Any noise with these two moments is as bad.
        score: The forecast's expected log score under this system.
        bound: No member gives less; this is proven. It equals `score` except for a few forecasts
            that are both off centre and tilted against the nominal covariance, where `score` comes
            from a search with many starts.

    Examples:
        >>> moments = MomentSet(lambda x, u: x, noise_cov=1, drift=4)
        >>> moments.worst_system(Gaussian(1, 1), [0]).drift.tolist()  # away from the forecast
        [-2.0]
    """

    mean: Floats
    drift: Floats
    noise_mean: Floats
    noise_cov: Floats
    score: Floats
    bound: Floats


@dataclass(frozen=True, eq=False, init=False)
class MomentSet:
    """The systems near a nominal one: its dynamics may be off, and its noise is known by moments.

    Args:
        dynamics: f̄(x, u), the nominal next state before noise. It may be written for one point;
            if it also takes batches [n, d], it is called once a batch. Or a discrete state-space
            system of python-control or SciPy; for a continuous one see
            `LinearDynamics.from_system`.
        noise_mean: μ̄, [d]. Zero if left out.
        noise_cov: Σ̄, [d, d]. Some states or directions may have no noise. Such a set is for
            control, and has no forecasts.
        drift: γ0, the largest squared error of `dynamics`: a number, or a function of (x, u).
        mean_radius: γ1, the largest squared Mahalanobis distance of the noise's mean from μ̄.
            Above `cov_ceiling` it acts as `cov_ceiling`.
        cov_ceiling: γ2, the largest second moment of the noise about μ̄, in multiples of Σ̄.
        cov_floor: γ3, the least such moment. It never changes a worst case.
        drift_units: [d], for coordinates in unlike units: γ0 then bounds ‖b / drift_units‖².
        state_names: If given, the columns of a DataFrame of states are matched to these.
        control_names: Likewise for the controls.

    Raises:
        InputError: If a radius is negative, or `noise_cov` is not positive semidefinite.

    Examples:
        >>> moments = MomentSet(lambda x, u: 0.9 * x, noise_cov=1, drift=100)
        >>> moments.region(Gaussian(0, 1), [0], level=0.9).half_widths.round(1).tolist()
        [13.2]
    """

    dynamics: PointFunction
    noise_mean: Floats
    noise_cov: Floats
    drift: float | PointFunction
    mean_radius: float
    cov_ceiling: float
    cov_floor: float
    drift_units: Floats
    state_names: ColumnNames = None
    control_names: ColumnNames = None

    def __init__(
        self,
        dynamics: PointFunction,
        *,
        noise_cov: ArrayLike,
        noise_mean: ArrayLike | None = None,
        drift: float | PointFunction = 0.0,
        mean_radius: float = 0.0,
        cov_ceiling: float = 1.0,
        cov_floor: float = 0.0,
        drift_units: ArrayLike | None = None,
        state_names: Sequence[str] | None = None,
        control_names: Sequence[str] | None = None,
    ) -> None:
        dynamics = as_dynamics(dynamics)
        if not callable(dynamics):
            raise InputError(f"dynamics must be a function of (x, u), not {dynamics!r}")
        if noise_mean is None:
            noise_mean = np.zeros(points("noise_cov", noise_cov).shape[-1])
        mean = one_point("noise_mean", noise_mean)
        cov = symmetric("noise_cov", noise_cov, len(mean))
        if cov.ndim != 2 or cov.size == 0:
            raise InputError(f"noise_cov must be one matrix, not an array of shape {cov.shape}")
        cov.flags.writeable = False
        d = len(mean)
        units = one_point("drift_units", np.ones(d) if drift_units is None else drift_units, d)
        require("drift_units", units, units > 0, "be positive")
        if state_names is not None and len(state_names) != d:
            raise InputError(f"state_names must name the {d} states, not {len(state_names)}")
        ceiling = number("cov_ceiling", cov_ceiling, above=0)
        vars(self).update(
            dynamics=dynamics,
            noise_mean=mean,
            noise_cov=cov,
            drift=drift if callable(drift) else number("drift", drift, at_least=0),
            mean_radius=number("mean_radius", mean_radius, at_least=0),
            cov_ceiling=ceiling,
            cov_floor=number("cov_floor", cov_floor, at_least=0, at_most=ceiling),
            drift_units=units,
            state_names=None if state_names is None else tuple(state_names),
            control_names=None if control_names is None else tuple(control_names),
        )
        _ = self.geometry  # refuses a bad noise_cov now, and not at first use

    @classmethod
    def example(cls) -> Self:
        """Return the paper's system, of two states and two controls: the environments' default."""
        return cls(
            LinearDynamics([[1.0, 0.1], [0.0, 1.0]], np.eye(2)),
            noise_cov=[[1.0, 0.5], [0.5, 1.5]],
            drift=ProportionalDrift(slope=0.3, cap=5.0),
            mean_radius=0.5,
            cov_ceiling=3.0,
        )

    @property
    def dimension(self) -> int:
        """d, the length of a state."""
        return len(self.noise_mean)

    @cached_property
    def geometry(self) -> MomentGeometry:
        """The set's axes and nature's replies, for writers of predictors and environments."""
        cov = _with_least_noise(self.noise_cov, self.dynamics)
        geometry = MomentGeometry(
            cov, self.drift_units, self.mean_radius, self.cov_ceiling, self.state_names
        )
        geometry.has_density = cov is self.noise_cov
        return geometry

    def center(self, state: ArrayLike, control: ArrayLike | None = None) -> Floats:
        """Return the nominal mean [..., d] of the next state, at `state` and `control`."""
        return self._center(*self._pairs(state, control))

    def drift_at(self, state: ArrayLike, control: ArrayLike | None = None) -> Floats:
        """Return γ0, the largest squared error of the dynamics, at `state` and `control`."""
        return self._drift(*self._pairs(state, control))

    def worst_score(
        self, forecast: Gaussian, state: ArrayLike, control: ArrayLike | None = None
    ) -> Floats:
        """The least expected log score of `forecast` over the set.

        Args:
            forecast: A Gaussian forecast of the next state, or a batch.
            state: [d], or a batch [..., d].
            control: [m] or [..., m]; None if there is none.

        Returns:
            One score for each point.
        """
        attack = self.geometry.against(forecast, *self.locate(state, control))
        return forecast.log_peak - attack.loss / 2

    def published_score(
        self, forecast: Gaussian, state: ArrayLike, control: ArrayLike | None = None
    ) -> Floats:
        """The paper's figure (Theorem 4): the score when nature drifts along one eigenvector of Σ̄.

        It is no guarantee, since a drift between the eigenvectors can be worse.

        Args:
            forecast: A Gaussian forecast of the next state, or a batch.
            state: [d], or a batch [..., d].
            control: [m] or [..., m]; None if there is none.

        Returns:
            One score for each point, at least `worst_score`.
        """
        attack = self.geometry.axis_attack(forecast, *self.locate(state, control))
        return forecast.log_peak - attack.loss / 2

    def worst_system(
        self, forecast: Gaussian, state: ArrayLike, control: ArrayLike | None = None
    ) -> WorstSystem:
        """A member of the set under which `forecast` scores `worst_score`.

        Args:
            forecast: A Gaussian forecast of the next state, or a batch.
            state: [d], or a batch [..., d].
            control: [m] or [..., m]; None if there is none.

        Returns:
            The system at each point, with its score and a proven bound.
        """
        center, drift = self.locate(state, control)
        attack, peak = self.geometry.against(forecast, center, drift), forecast.log_peak
        return WorstSystem(
            mean=center + attack.drift + attack.shift,
            drift=attack.drift,
            noise_mean=self.noise_mean + attack.shift,
            noise_cov=self.geometry.widest_cov(attack.shift),
            score=peak - attack.loss / 2,
            bound=peak - attack.ceiling / 2,
        )

    def region(
        self,
        forecast: Gaussian,
        state: ArrayLike,
        control: ArrayLike | None = None,
        *,
        level: float = 0.9,
    ) -> Ellipsoid:
        """An ellipsoid that holds the next state under every member of the set, for any noise.

        It is the smaller of two proven ones: Markov's inequality on the whole error, and on the
        noise alone with the farthest drift added.

        Args:
            forecast: A Gaussian forecast of the next state, or a batch.
            state: [d], or a batch [..., d].
            control: [m] or [..., m]; None if there is none.
            level: The least probability with which it holds.

        Returns:
            A region for each point, centred and shaped like `forecast`.
        """
        level = number("level", level, above=0, below=1)
        point = self.locate(state, control)
        squared = self.geometry.squared_region_radius(forecast, *point, miss=1 - level)
        return Ellipsoid(forecast, np.sqrt(squared))

    def margin(
        self,
        direction: ArrayLike,
        state: ArrayLike,
        control: ArrayLike | None = None,
        *,
        epsilon: float = 0.1,
    ) -> Floats:
        """By how much hᵀx′ may exceed its nominal value, for the next state x′ and a direction h.

        Under every member of the set it does so by more with a probability of at most `epsilon`.
        No smaller margin has that property: a noise of two points comes as near as one likes.

        Args:
            direction: h, [d], or several, [row, d].
            state: [d], or a batch [..., d].
            control: [m] or [..., m]; None if there is none.
            epsilon: That probability.

        Returns:
            A margin for each point, or [..., row].

        Examples:
            >>> float(MomentSet(lambda x, u: x, noise_cov=1, drift=4).margin([1], [0]).round(6))
            5.0
        """
        h = points("direction", by_name("direction", direction, self.state_names), self.dimension)
        noise = np.sqrt(((h @ self.geometry.noise_cov) * h).sum(axis=-1))
        drift = np.sqrt(self.drift_at(state, control))
        drifts = np.multiply.outer(drift, np.linalg.norm(h * self.drift_units, axis=-1))
        return np.asarray(
            drifts + noise * noise_margin(self, number("epsilon", epsilon, above=0, below=1))
        )

    def locate(self, state: ArrayLike, control: ArrayLike | None) -> tuple[Floats, Floats]:
        """Return `center` and `drift_at` together, at `state` and `control`."""
        x, u = self._pairs(state, control)
        return self._center(x, u), self._drift(x, u)

    def _pairs(self, state: ArrayLike, control: ArrayLike | None) -> tuple[Floats, Floats]:
        state = by_name("state", state, self.state_names)
        return pairs(state, by_name("control", control, self.control_names), self.dimension)

    def _center(self, x: Floats, u: Floats) -> Floats:
        nominal = apply("dynamics", self.dynamics, x, u, (self.dimension,))
        return points("dynamics(x, u)", nominal) + self.noise_mean

    def _drift(self, x: Floats, u: Floats) -> Floats:
        if not callable(self.drift):
            return np.full(x.shape[:-1], self.drift)
        drift = apply("drift", self.drift, x, u, ())
        require("drift(x, u)", drift, (drift >= 0) & (drift < np.inf), "be finite and at least 0")
        return drift


MomentSets: TypeAlias = MomentSet | Sequence[MomentSet]


def nominal_set(moments: MomentSet) -> MomentSet:
    """The set whose worst case, for any convex quadratic cost, is the nominal system."""
    return replace(moments, drift=0.0, mean_radius=0.0, cov_ceiling=1.0, cov_floor=0.0)


def noise_margin(moments: MomentSet, epsilon: float) -> float:
    """The noise's part of `margin`, in deviations: Cantelli's bound, at the worst mean."""
    mean = min(moments.mean_radius, epsilon * moments.cov_ceiling)  # squared
    return float(mean**0.5 + ((1 - epsilon) * (moments.cov_ceiling - mean) / epsilon) ** 0.5)


def _with_least_noise(cov: Floats, dynamics: PointFunction) -> Floats:
    """`cov`, or if it is singular a slightly larger one, since the set's geometry inverts it."""
    scales = np.diag(cov)
    if isinstance(dynamics, LinearDynamics) and len(dynamics.state_matrix) == len(cov):
        spread = cov
        for _ in cov:  # A state without noise has the scale of the noise that reaches it first.
            if (scales > 0).all():
                break
            spread = dynamics.state_matrix @ spread @ dynamics.state_matrix.T
            scales = np.where(scales == 0, np.diag(spread), scales)
    if scales.min() < 0 or not scales.any():
        return cov
    scales = np.where(scales > 0, scales, scales.max())
    least = np.linalg.eigvalsh(cov / np.sqrt(np.outer(scales, scales))).min()
    return cov + LEAST_NOISE**2 * np.diag(scales) if abs(least) < SINGULAR else cov
