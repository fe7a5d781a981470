"""The shape of a moment set around one point, and nature's best reply within it.

The symbols are those of `MomentSet`. Against a quadratic loss with matrix P, centred e away from
f̄ + μ̄, nature takes the largest second moment, and then maximises

    2 aᵀP(b + e) + (b + e)ᵀP(b + e)

over the ball of the noise's shift a and the ball of the drift b. All is computed along the set's
*axes*: coordinates in which Σ̄ is diagonal and the drift's ball is round.
"""

from dataclasses import dataclass

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats
from ambigym.systems.columns import ColumnNames
from ambigym.systems.gaussian import Gaussian, squared_norm, times
from ambigym.systems.points import cholesky, common_batch

LEAST_NOISE = 1e-5  # in deviations: what stands in for no noise


@dataclass(frozen=True, eq=False)
class Attack:
    """Nature's drift b and shift a of the noise mean, the expected loss, and a bound above it."""

    drift: Floats
    shift: Floats
    loss: Floats
    ceiling: Floats


class MomentGeometry:
    """What a moment set is once its centre and γ0 are known. The arguments are `MomentSet`'s.

    Attributes:
        axes: [d, d], a column for each axis, by falling variance.
        inverse: The inverse of `axes`.
        variances: [d], the variance of the nominal noise along each axis.
        shift_radius: γ1 as it acts, since a squared mean cannot pass the second moment.
        log_volume: log |det axes|.
    """

    state_names: ColumnNames = None
    #: False if some of the noise is only a stand-in for none, which would inflate a log score.
    has_density = True

    def __init__(
        self,
        noise_cov: Floats,
        drift_units: Floats,
        mean_radius: float,
        cov_ceiling: float,
        state_names: ColumnNames = None,
    ) -> None:
        # The factor's singular values keep small variances accurate beside large ones.
        axes, deviations, _ = np.linalg.svd(cholesky("noise_cov", noise_cov) / drift_units[:, None])
        self.dimension = len(noise_cov)
        axes *= np.sign(axes[np.abs(axes).argmax(0), np.arange(self.dimension)])
        self.axes: Floats = drift_units[:, None] * axes
        self.inverse: Floats = axes.T / drift_units
        self.variances: Floats = deviations**2
        self.log_volume = float(np.log(drift_units).sum())
        self.shift_radius = min(mean_radius, cov_ceiling)
        self.noise_cov, self.drift_units, self.state_names = noise_cov, drift_units, state_names
        self.mean_radius, self.cov_ceiling = mean_radius, cov_ceiling

    def whiten(self, vectors: Floats) -> Floats:
        """`vectors` [..., d] in coordinates in which Σ̄ is the identity."""
        return times(self.inverse, vectors) / np.sqrt(self.variances)

    def color(self, whitened: Floats) -> Floats:
        """The inverse of `whiten`."""
        return times(self.axes, whitened * np.sqrt(self.variances))

    def gaussian(self, mean: Floats, variances: Floats) -> Gaussian:
        """The forecast with these variances along the axes."""
        self._require_density()
        return Gaussian._along(
            mean, self.axes, self.inverse, np.sqrt(variances), self.log_volume, self.state_names
        )

    def axis_gains(self, drift: Floats) -> Floats:
        """2 √(γ0 γ1 λ) + γ0: what nature adds to the squared error along each axis, [..., d]."""
        radius = np.sqrt(drift)[..., None]
        gains: Floats = radius * (2 * np.sqrt(self.shift_radius * self.variances) + radius)
        return gains

    def widest_cov(self, shift: Floats) -> Floats:
        """The largest covariance that noise with this shift of its mean may have."""
        return self.cov_ceiling * self.noise_cov - shift[..., :, None] * shift[..., None, :]

    def holds(self, drift_limit: Floats, drift: Floats, shift: Floats) -> Bools:
        """Whether the system with this drift and shift, and the widest noise, is in the set."""
        slack = 1 + 1e-9
        near = squared_norm(drift / self.drift_units) <= drift_limit * slack
        return near & (squared_norm(self.whiten(shift)) <= self.mean_radius * slack)

    def check(self, forecast: Gaussian, center: Floats) -> None:
        """Refuse what is not a forecast of the points that have this centre."""
        self._require_density()
        if not isinstance(forecast, Gaussian) or forecast.dimension != self.dimension:
            raise InputError(
                f"forecast must be a Gaussian in {self.dimension} dimensions, not {forecast!r}"
            )
        common_batch(forecast=forecast.mean.shape[:-1], state=center.shape[:-1])

    def against(self, forecast: Gaussian, center: Floats, drift: Floats) -> Attack:
        """The reply with the largest expected squared Mahalanobis distance from `forecast`."""
        return self.attack(self._precision(forecast, center), center - forecast.mean, drift)

    def squared_region_radius(
        self, forecast: Gaussian, center: Floats, drift: Floats, miss: float
    ) -> Floats:
        """A squared distance from `forecast` that the next state passes with probability ≤ `miss`.

        Markov's inequality gives one for the whole error. It gives another for the noise alone, to
        which the triangle inequality adds the farthest drift. Neither depends on the outcome, so
        the smaller holds.
        """
        weights, offset = self._precision(forecast, center), center - forecast.mean
        whole = self.attack(weights, offset, drift).ceiling / miss
        _, farthest = self._worst_drifts(weights, np.zeros_like(weights), offset, drift)
        parts = np.sqrt(farthest[..., 1]) + np.sqrt(self._noise_loss(weights) / miss)
        radii: Floats = np.minimum(whole, parts**2)
        return radii

    def axis_attack(self, forecast: Gaussian, center: Floats, drift: Floats) -> Attack:
        """The paper's reply, which drifts along one axis, chosen by the forecast's covariance."""
        weights = self._precision(forecast, center)
        harm = self.axis_gains(drift) * np.diagonal(weights, axis1=-2, axis2=-1)
        axis = np.eye(self.dimension)[harm.argmax(-1)]
        drifts = np.sqrt(drift)[..., None] * axis
        shifts = np.sqrt(self.shift_radius * self.variances) * axis
        error = drifts + times(self.inverse, center - forecast.mean)
        loss = self._noise_loss(weights) + ((2 * shifts + error) * times(weights, error)).sum(-1)
        return Attack(times(self.axes, drifts), times(self.axes, shifts), loss, loss)

    def attack(self, weights: Floats, offset: Floats, drift: Floats) -> Attack:
        """Maximise E cᵀPc for c = offset + b + w − μ̄; `weights` is axesᵀ P axes."""
        longest_shifts = np.sqrt(self.shift_radius * self.variances)
        shift_gain = longest_shifts[:, None] * weights
        drifts, values = self._worst_drifts(weights, shift_gain.mT @ shift_gain, offset, drift)
        direction = times(shift_gain, drifts + times(self.inverse, offset))
        length = np.sqrt(squared_norm(direction))[..., None]
        shifts = longest_shifts * direction / np.where(length > 0, length, 1)
        loss, ceiling = np.moveaxis(values, -1, 0) + self._noise_loss(weights)
        return Attack(times(self.axes, drifts), times(self.axes, shifts), loss, ceiling)

    def _require_density(self) -> None:
        if not self.has_density:
            raise InputError(
                "a forecast needs noise_cov to be positive definite, but it is singular: drop a "
                "coordinate that the others determine, or add a small variance to each"
            )

    def _worst_drifts(
        self, weights: Floats, shift_weights: Floats, offset: Floats, drift: Floats
    ) -> tuple[Floats, Floats]:
        """The b [..., d] that maximises 2 √(cᵀAc) + cᵀPc for c = offset + b, along the axes.

        A is `shift_weights`. With b come that maximum and a proven bound above it, [..., 2].
        """
        from ambigym.systems._adversary import worst_drifts

        d, batch = self.dimension, offset.shape[:-1]

        def rows(array: Floats, *shape: int) -> Floats:
            return np.broadcast_to(array, batch + shape).reshape(-1, *shape).copy()

        drifts, values = np.empty((*batch, d)), np.empty((*batch, 2))
        worst_drifts(
            rows(weights, d, d),
            rows(shift_weights, d, d),
            rows(times(self.inverse, offset), d),
            rows(np.sqrt(drift)),
            drifts.reshape(-1, d),
            values.reshape(-1, 2),
        )
        if not np.isfinite(values).all():
            raise InputError(
                "the worst case overflows: the forecast is too narrow for its distance from the "
                "nominal next state, or the state has diverged"
            )
        return drifts, values

    def _precision(self, forecast: Gaussian, center: Floats) -> Floats:
        """The forecast's inverse covariance in the coordinates of the axes."""
        self.check(forecast, center)
        whitener = forecast._whitener() @ self.axes
        return whitener.mT @ whitener

    def _noise_loss(self, weights: Floats) -> Floats:
        """γ2 tr(P Σ̄), the most that the noise alone can cost."""
        return self.cov_ceiling * np.diagonal(weights, axis1=-2, axis2=-1) @ self.variances
