"""Gaussian forecasts as flat actions in [−1, 1]. The action 0 is the nominal forecast.

In coordinates where the nominal forecast is the standard normal, a forecast has mean m and
precision Vᵀ diag(s)⁻² V, with V unit lower triangular. The action holds m (d entries), then log s
(d entries), then the entries of V below the diagonal, row by row. An `ActionRange` says how far
each goes. The *reach* of an axis is the farthest that the set lets the next state stray along it.
"""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.systems.gaussian import Gaussian
from ambigym.systems.geometry import MomentGeometry
from ambigym.systems.points import points
from ambigym.systems.schedule import Arrays, RowIndex, Schedule, StepSet

_LOG_NARROWEST, _LOG_WIDEST = 3.0, 21.0
_BEND = 1 - _LOG_NARROWEST / _LOG_WIDEST
_STEEPNESS = 5.0
_SINH_SCALE = 10 / math.sinh(_STEEPNESS)


class ActionRange:
    """The range of `Prediction-v0`: m to 10 reaches, s from 1/20 to a billion, V within ±10.

    Only the scale of m depends on the radii. So a centred forecast has the same action for every
    set around one nominal model, and a predictor need not share the radii of its environment.
    """

    def __init__(self, geometry: MomentGeometry, drift: Floats) -> None:
        self.reach = np.sqrt(geometry.cov_ceiling + geometry.axis_gains(drift) / geometry.variances)
        self.tilt = 1.0

    def stretch(self, action: Floats) -> Floats:
        """m / reach or V / tilt. A sinh gives fine steps near 0, and still goes far."""
        return _SINH_SCALE * np.sinh(_STEEPNESS * action)

    def squeeze(self, value: Floats) -> Floats:
        """The inverse of `stretch`."""
        return np.arcsinh(value / _SINH_SCALE) / _STEEPNESS

    def log_widths(self, action: Floats) -> Floats:
        """log s."""
        return _LOG_NARROWEST * action / (1 - _BEND * np.maximum(action, 0))

    def width_actions(self, logs: Floats) -> Floats:
        """The inverse of `log_widths`."""
        return logs / (_LOG_NARROWEST + _BEND * np.maximum(logs, 0))


class NarrowActionRange(ActionRange):
    """The range of `Prediction-v1`, which holds little more than the set makes sensible.

    m goes to one reach, s from just under the set's least noise to three reaches, and V to ±1/d.
    """

    def __init__(self, geometry: MomentGeometry, drift: Floats) -> None:
        super().__init__(geometry, drift)
        self.tilt = 1 / geometry.dimension
        least_variance = min(max(geometry.cov_ceiling - geometry.shift_radius, 0.25), 1)
        self._down = -math.log(0.8 * math.sqrt(min(least_variance, geometry.cov_ceiling)))
        self._up = np.log(3 * np.maximum(self.reach, 1))

    def stretch(self, action: Floats) -> Floats:
        return action

    def squeeze(self, value: Floats) -> Floats:
        return value

    def log_widths(self, action: Floats) -> Floats:
        return action * np.where(action > 0, self._up, self._down)

    def width_actions(self, logs: Floats) -> Floats:
        return logs / np.where(logs > 0, self._up, self._down)


def action_size(dimension: int) -> int:
    return dimension * (dimension + 3) // 2


def encode_at(
    geometry: MomentGeometry,
    forecast: Gaussian,
    center: Floats,
    drift: Floats,
    kind: type[ActionRange] = ActionRange,
) -> NDArray[np.float32]:
    """The actions [n, size] for forecasts at points with this centre [n, d] and γ0 [n]."""
    geometry.check(forecast, center)
    d, span = geometry.dimension, kind(geometry, drift)
    nominal = np.sqrt(geometry.variances)
    action = np.zeros((len(center), action_size(d)))
    action[:, :d] = span.squeeze(geometry.whiten(forecast.mean - center) / span.reach)
    if forecast._basis is geometry.axes:
        deviations = forecast._deviations / nominal
    else:
        factor = geometry.inverse @ forecast._factor() / nominal[:, None]
        lower = np.asarray(np.linalg.qr(factor.mT, mode="r")).mT
        diagonal = np.diagonal(lower, axis1=-2, axis2=-1)
        deviations = np.abs(diagonal)
        mixing = np.linalg.inv(lower / diagonal[..., None, :])
        action[:, 2 * d :] = span.squeeze(mixing[(..., *np.tril_indices(d, -1))] / span.tilt)
    action[:, d : 2 * d] = span.width_actions(np.log(deviations))
    if np.abs(action).max() > 1 + 1e-6:
        warnings.warn(
            "a forecast is too narrow, tilted or far off centre for the action space, and was "
            "clipped to it",
            stacklevel=2,
        )
    return action.clip(-1, 1).astype(np.float32)


def decode_at(
    geometry: MomentGeometry,
    action: Floats,
    center: Floats,
    drift: Floats,
    kind: type[ActionRange] = ActionRange,
) -> Gaussian:
    """The inverse of `encode_at`."""
    d, span = geometry.dimension, kind(geometry, drift)
    nominal = np.sqrt(geometry.variances)
    mean = center + geometry.color(span.stretch(action[:, :d]) * span.reach)
    deviations = nominal * np.exp(span.log_widths(action[:, d : 2 * d]))
    if not action[:, 2 * d :].any():
        return geometry.gaussian(mean, deviations**2)
    mixing = np.tile(np.eye(d), (len(action), 1, 1))
    mixing[(..., *np.tril_indices(d, -1))] = span.stretch(action[:, 2 * d :]) * span.tilt
    units = nominal[:, None] / nominal
    basis = geometry.axes @ (np.linalg.inv(mixing) * units)
    inverse = (mixing * units) @ geometry.inverse
    return Gaussian._along(mean, basis, inverse, deviations, geometry.log_volume)


def encode(
    schedule: Schedule[Any],
    forecast: Gaussian,
    observation: ArrayLike,
    kind: type[ActionRange] = ActionRange,
) -> NDArray[np.float32]:
    """The action for a forecast made at an observation, or a batch of them."""
    x, u, steps = schedule.split(observation)
    schedule.sets[0].geometry.check(forecast, x)
    if forecast.mean.size > x.size:
        raise InputError(
            f"a batch of forecasts, of shape {forecast.mean.shape}, needs as many observations, "
            f"not {len(x)}"
        )

    def actions(moments: StepSet, rows: RowIndex) -> Arrays:
        part = forecast[rows] if forecast.mean.shape == x.shape else forecast
        return {
            "action": encode_at(moments.geometry, part, *moments.locate(x[rows], u[rows]), kind)
        }

    action = schedule.gather(steps, actions)["action"]
    return action.reshape(*np.shape(observation)[:-1], -1)


def decode(
    schedule: Schedule[Any],
    action: ArrayLike,
    observation: ArrayLike,
    kind: type[ActionRange] = ActionRange,
) -> Gaussian:
    """The forecast that an action stands for at an observation, or a batch of them."""
    x, u, steps = schedule.split(observation)
    given = np.atleast_2d(points("action", action, action_size(schedule.dimension))).clip(-1, 1)
    if given.shape[:-1] != steps.shape:
        raise InputError(f"{len(x)} observations need as many actions, not {given.shape[:-1]}")

    def forecasts(moments: StepSet, rows: RowIndex) -> Gaussian:
        return decode_at(moments.geometry, given[rows], *moments.locate(x[rows], u[rows]), kind)

    forecast = schedule.gather_forecasts(steps, forecasts)
    return forecast if np.ndim(observation) > 1 else forecast[0]
