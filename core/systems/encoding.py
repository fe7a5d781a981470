"""Gaussian forecasts as flat actions in [−1, 1]. The action 0 is the nominal forecast.

In coordinates where the nominal forecast is the standard normal, a forecast has mean m and
precision Vᵀ diag(s)⁻² V, with V unit lower triangular. The action holds, in this order:

- m, d entries, up to 10 times the farthest that the set lets the next state stray on that axis;
- log s, d entries, from 1/20 of the nominal deviation to over a billion times it;
- the entries of V below the diagonal, row by row, within ±10.

Only the scale of m depends on the radii. So a centred forecast has the same action for every set
around one nominal model, and a predictor need not share the radii of its environment.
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
# A sinh gives fine steps near the nominal forecast, and still reaches far.
_STEEPNESS = 5.0
_SINH_SCALE = 10 / math.sinh(_STEEPNESS)


def action_size(dimension: int) -> int:
    return dimension * (dimension + 3) // 2


def encode_at(
    geometry: MomentGeometry, forecast: Gaussian, center: Floats, drift: Floats
) -> NDArray[np.float32]:
    """The actions [n, size] for forecasts at points with this centre [n, d] and γ0 [n]."""
    geometry.check(forecast, center)
    d = geometry.dimension
    nominal = np.sqrt(geometry.variances)
    action = np.zeros((len(center), action_size(d)))
    action[:, :d] = _squeeze(geometry.whiten(forecast.mean - center) / _reach(geometry, drift))
    if forecast._basis is geometry.axes:
        deviations = forecast._deviations / nominal
    else:
        factor = geometry.inverse @ forecast._factor() / nominal[:, None]
        lower = np.asarray(np.linalg.qr(factor.mT, mode="r")).mT
        diagonal = np.diagonal(lower, axis1=-2, axis2=-1)
        deviations = np.abs(diagonal)
        mixing = np.linalg.inv(lower / diagonal[..., None, :])
        action[:, 2 * d :] = _squeeze(mixing[(..., *np.tril_indices(d, -1))])
    logs = np.log(deviations)
    action[:, d : 2 * d] = logs / (_LOG_NARROWEST + _BEND * np.maximum(logs, 0))
    if np.abs(action).max() > 1 + 1e-6:
        warnings.warn(
            "a forecast is too narrow, tilted or far off centre for the action space, and was "
            "clipped to it",
            stacklevel=2,
        )
    return action.clip(-1, 1).astype(np.float32)


def decode_at(geometry: MomentGeometry, action: Floats, center: Floats, drift: Floats) -> Gaussian:
    """The inverse of `encode_at`."""
    d = geometry.dimension
    nominal = np.sqrt(geometry.variances)
    mean = center + geometry.color(_stretch(action[:, :d]) * _reach(geometry, drift))
    widths = action[:, d : 2 * d]
    deviations = nominal * np.exp(_LOG_NARROWEST * widths / (1 - _BEND * np.maximum(widths, 0)))
    if not action[:, 2 * d :].any():
        return geometry.gaussian(mean, deviations**2)
    mixing = np.tile(np.eye(d), (len(action), 1, 1))
    mixing[(..., *np.tril_indices(d, -1))] = _stretch(action[:, 2 * d :])
    units = nominal[:, None] / nominal
    basis = geometry.axes @ (np.linalg.inv(mixing) * units)
    inverse = (mixing * units) @ geometry.inverse
    return Gaussian._along(mean, basis, inverse, deviations, geometry.log_volume)


def encode(
    schedule: Schedule[Any], forecast: Gaussian, observation: ArrayLike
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
        return {"action": encode_at(moments.geometry, part, *moments.locate(x[rows], u[rows]))}

    action = schedule.gather(steps, actions)["action"]
    return action.reshape(*np.shape(observation)[:-1], -1)


def decode(schedule: Schedule[Any], action: ArrayLike, observation: ArrayLike) -> Gaussian:
    """The forecast that an action stands for at an observation, or a batch of them."""
    x, u, steps = schedule.split(observation)
    given = np.atleast_2d(points("action", action, action_size(schedule.dimension))).clip(-1, 1)
    if given.shape[:-1] != steps.shape:
        raise InputError(f"{len(x)} observations need as many actions, not {given.shape[:-1]}")

    def forecasts(moments: StepSet, rows: RowIndex) -> Gaussian:
        return decode_at(moments.geometry, given[rows], *moments.locate(x[rows], u[rows]))

    forecast = schedule.gather_forecasts(steps, forecasts)
    return forecast if np.ndim(observation) > 1 else forecast[0]


def _reach(geometry: MomentGeometry, drift: Floats) -> Floats:
    return np.sqrt(geometry.cov_ceiling + geometry.axis_gains(drift) / geometry.variances)


def _stretch(action: Floats) -> Floats:
    return _SINH_SCALE * np.sinh(_STEEPNESS * action)


def _squeeze(value: Floats) -> Floats:
    return np.arcsinh(value / _SINH_SCALE) / _STEEPNESS
