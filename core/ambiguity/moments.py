"""The moment set of Xu and He, "Distributionally Robust Probabilistic Prediction for Stochastic
Dynamical Systems".

The next state is f̄(x, u) + b + w. The drift b and the law of the noise w are unknown, within

    ‖b‖² ≤ γ0(x, u),    aᵀ Σ̄⁻¹ a ≤ γ1 for a = E w − μ̄,    γ3 Σ̄ ⪯ E (w − μ̄)(w − μ̄)ᵀ ⪯ γ2 Σ̄.

Against a quadratic loss with matrix P, centred e away from f̄ + μ̄, nature takes the largest second
moment, and then maximises 2 aᵀP(b + e) + (b + e)ᵀP(b + e) over its two balls.
"""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, number, require
from ambigym._types import Bools, Floats
from ambigym.systems._points import (
    PointFunction,
    apply,
    cholesky,
    common_batch,
    pairs,
    points,
    symmetric,
)
from ambigym.systems.dynamics import LinearDynamics, ProportionalDrift, one_point
from ambigym.systems.gaussian import Ellipsoid, Gaussian, squared_norm, times


@dataclass(frozen=True, eq=False)
class WorstSystem:
    """The member of a moment set that hurts a forecast most. All fields may be batches.

    The next state has mean `mean` = f̄(x, u) + `drift` + `noise_mean` and covariance `noise_cov`;
    any noise with these moments gives the expected log score `score`. No member gives less than
    `bound`, which is proven. The two are equal except for a few forecasts that are both off centre
    and tilted against the nominal covariance: there `score` comes from a search with many starts.
    """

    mean: Floats
    drift: Floats
    noise_mean: Floats
    noise_cov: Floats
    score: Floats
    bound: Floats


@dataclass(frozen=True, eq=False)
class Attack:
    """Nature's drift b and shift a of the noise mean, the expected loss, and a bound above it."""

    drift: Floats
    shift: Floats
    loss: Floats
    ceiling: Floats


@dataclass(frozen=True, eq=False, init=False)
class MomentSet:
    """The systems near a nominal one.

    Args:
        dynamics: f̄(x, u), the nominal next state before noise. It may be written for one point;
            if it also takes batches [n, d], it is called once a batch.
        noise_mean: μ̄, [d]. Zero if left out.
        noise_cov: Σ̄, [d, d], positive definite.
        drift: γ0, the largest squared error of `dynamics`: a number, or a function of (x, u).
        mean_radius: γ1. Above `cov_ceiling` it acts as `cov_ceiling`.
        cov_ceiling: γ2.
        cov_floor: γ3. It never changes a worst case.
        drift_units: [d], for coordinates in unlike units: γ0 then bounds ‖b / drift_units‖².
    """

    dynamics: PointFunction
    noise_mean: Floats
    noise_cov: Floats
    drift: float | PointFunction
    mean_radius: float
    cov_ceiling: float
    cov_floor: float
    drift_units: Floats
    # In the coordinates of the axes, Σ̄ is diag(variances) and the drift's ball is round.
    _axes: Floats = dataclasses.field(init=False, repr=False)
    _inverse: Floats = dataclasses.field(init=False, repr=False)
    _variances: Floats = dataclasses.field(init=False, repr=False)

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
    ) -> None:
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
        # The factor's singular values keep small variances accurate beside large ones.
        axes, deviations, _ = np.linalg.svd(cholesky("noise_cov", cov) / units[:, None])
        axes *= np.sign(axes[np.abs(axes).argmax(0), np.arange(d)])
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
            _axes=units[:, None] * axes,
            _inverse=axes.T / units,
            _variances=deviations**2,
        )

    @classmethod
    def example(cls) -> Self:
        """The paper's system, with two states and two controls: the environments' default."""
        return cls(
            LinearDynamics([[1.0, 0.1], [0.0, 1.0]], np.eye(2)),
            noise_cov=[[1.0, 0.5], [0.5, 1.5]],
            drift=ProportionalDrift(slope=0.3, cap=5.0),
            mean_radius=0.5,
            cov_ceiling=3.0,
        )

    @property
    def dimension(self) -> int:
        return len(self.noise_mean)

    def center(self, state: ArrayLike, control: ArrayLike | None = None) -> Floats:
        """f̄(x, u) + μ̄, the nominal mean of the next state."""
        return self._center(*pairs(state, control, self.dimension))

    def drift_at(self, state: ArrayLike, control: ArrayLike | None = None) -> Floats:
        """γ0(x, u)."""
        return self._drift(*pairs(state, control, self.dimension))

    def worst_score(
        self, forecast: Gaussian, state: ArrayLike, control: ArrayLike | None = None
    ) -> Floats:
        """The least expected log score of `forecast` over the set, at a point or a batch."""
        attack = self._against(forecast, *self._locate(state, control))
        return forecast._log_peak() - attack.loss / 2

    def published_score(
        self, forecast: Gaussian, state: ArrayLike, control: ArrayLike | None = None
    ) -> Floats:
        """The paper's figure (Theorem 4): the score when nature drifts along one eigenvector of Σ̄.

        It is no guarantee, since a drift between the eigenvectors can be worse.
        """
        attack = self._axis_attack(forecast, *self._locate(state, control))
        return forecast._log_peak() - attack.loss / 2

    def worst_system(
        self, forecast: Gaussian, state: ArrayLike, control: ArrayLike | None = None
    ) -> WorstSystem:
        """A member of the set under which `forecast` scores `worst_score`."""
        center, drift = self._locate(state, control)
        attack, peak = self._against(forecast, center, drift), forecast._log_peak()
        return WorstSystem(
            mean=center + attack.drift + attack.shift,
            drift=attack.drift,
            noise_mean=self.noise_mean + attack.shift,
            noise_cov=self._widest_cov(attack.shift),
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
        """An ellipsoid shaped like `forecast` that holds the next state with probability at least
        `level` under every member of the set, whatever its noise (Markov's inequality)."""
        level = number("level", level, above=0, below=1)
        attack = self._against(forecast, *self._locate(state, control))
        return Ellipsoid(forecast, np.sqrt(attack.ceiling / (1 - level)))

    @property
    def _shift_radius(self) -> float:
        """γ1 as it acts: a squared mean cannot pass the second moment."""
        return min(self.mean_radius, self.cov_ceiling)

    def _locate(self, state: ArrayLike, control: ArrayLike | None) -> tuple[Floats, Floats]:
        """The centre and γ0, which are all that the set needs to know of a point."""
        x, u = pairs(state, control, self.dimension)
        return self._center(x, u), self._drift(x, u)

    def _center(self, x: Floats, u: Floats) -> Floats:
        nominal = apply("dynamics", self.dynamics, x, u, (self.dimension,))
        return points("dynamics(x, u)", nominal) + self.noise_mean

    def _drift(self, x: Floats, u: Floats) -> Floats:
        if not callable(self.drift):
            return np.full(x.shape[:-1], self.drift)
        drift = apply("drift", self.drift, x, u, ())
        require("drift(x, u)", drift, (drift >= 0) & (drift < np.inf), "be finite and at least 0")
        return drift

    def _axis_gains(self, drift: Floats) -> Floats:
        """2 √(γ0 γ1 λ) + γ0: what nature adds to the squared error along each axis, [..., d]."""
        radius = np.sqrt(drift)[..., None]
        gains: Floats = radius * (2 * np.sqrt(self._shift_radius * self._variances) + radius)
        return gains

    def _widest_cov(self, shift: Floats) -> Floats:
        return self.cov_ceiling * self.noise_cov - shift[..., :, None] * shift[..., None, :]

    def _holds(self, drift_limit: Floats, drift: Floats, shift: Floats) -> Bools:
        """Whether the system with this drift and shift, and the widest noise, is in the set."""
        slack = 1 + 1e-9
        near = squared_norm(drift / self.drift_units) <= drift_limit * slack
        return near & (squared_norm(self._whiten(shift)) <= self.mean_radius * slack)

    def _whiten(self, vectors: Floats) -> Floats:
        """Coordinates in which Σ̄ is the identity."""
        return times(self._inverse, vectors) / np.sqrt(self._variances)

    def _color(self, whitened: Floats) -> Floats:
        return times(self._axes, whitened * np.sqrt(self._variances))

    def _gaussian(self, mean: Floats, variances: Floats) -> Gaussian:
        """The forecast with these variances along the axes."""
        return Gaussian._along(mean, self._axes, self._inverse, np.sqrt(variances), self._log_units)

    @property
    def _log_units(self) -> float:
        return float(np.log(self.drift_units).sum())

    def _check(self, forecast: Gaussian, center: Floats) -> None:
        if not isinstance(forecast, Gaussian) or forecast.dimension != self.dimension:
            raise InputError(
                f"forecast must be a Gaussian in {self.dimension} dimensions, not {forecast!r}"
            )
        common_batch(forecast=forecast.mean.shape[:-1], state=center.shape[:-1])

    def _precision(self, forecast: Gaussian, center: Floats) -> Floats:
        """The forecast's inverse covariance in the coordinates of the axes."""
        self._check(forecast, center)
        whitener = forecast._whitener() @ self._axes
        return whitener.mT @ whitener

    def _against(self, forecast: Gaussian, center: Floats, drift: Floats) -> Attack:
        return self._attack(self._precision(forecast, center), center - forecast.mean, drift)

    def _spread(self, weights: Floats) -> Floats:
        return self.cov_ceiling * np.diagonal(weights, axis1=-2, axis2=-1) @ self._variances

    def _axis_attack(self, forecast: Gaussian, center: Floats, drift: Floats) -> Attack:
        """The paper's adversary, which looks at the forecast's covariance alone."""
        weights = self._precision(forecast, center)
        harm = self._axis_gains(drift) * np.diagonal(weights, axis1=-2, axis2=-1)
        axis = np.eye(self.dimension)[harm.argmax(-1)]
        drifts = np.sqrt(drift)[..., None] * axis
        shifts = np.sqrt(self._shift_radius * self._variances) * axis
        error = drifts + times(self._inverse, center - forecast.mean)
        loss = self._spread(weights) + ((2 * shifts + error) * times(weights, error)).sum(-1)
        return Attack(times(self._axes, drifts), times(self._axes, shifts), loss, loss)

    def _attack(self, weights: Floats, offset: Floats, drift: Floats) -> Attack:
        """Maximise E cᵀPc for c = offset + b + w − μ̄; `weights` is P in the axes' coordinates."""
        from ambigym.systems._adversary import worst_drifts

        d, batch = self.dimension, offset.shape[:-1]

        def rows(array: Floats, *shape: int) -> Floats:
            return np.broadcast_to(array, batch + shape).reshape(-1, *shape).copy()

        lever = np.sqrt(self._shift_radius * self._variances)
        pull = lever[:, None] * weights
        error = times(self._inverse, offset)
        drifts, values = np.empty((*batch, d)), np.empty((*batch, 2))
        worst_drifts(
            rows(weights, d, d),
            rows(pull.mT @ pull, d, d),
            rows(error, d),
            rows(np.sqrt(drift)),
            drifts.reshape(-1, d),
            values.reshape(-1, 2),
        )
        if not np.isfinite(values).all():
            raise InputError(
                "the worst case overflows: the forecast is too narrow for its distance from the "
                "nominal next state, or the state has diverged"
            )
        direction = times(pull, drifts + error)
        length = np.sqrt(squared_norm(direction))[..., None]
        shifts = lever * direction / np.where(length > 0, length, 1)
        loss, ceiling = np.moveaxis(values, -1, 0) + self._spread(weights)
        return Attack(times(self._axes, drifts), times(self._axes, shifts), loss, ceiling)
