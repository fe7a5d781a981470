"""Least squares on a log, plain and with wild steps weighed down."""

import numpy as np

from ambigym._types import Floats

#: A spread this small, against the size of its column, is the rounding of the numbers.
ROUNDING = 1e-12
_FREEDOM = 5.0
_ROUNDS = 8
_USUAL_RANGES = 3.0


def least_squares(
    regressors: Floats, targets: Floats, weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """Slopes [k, d] and offset [d]. A constant regressor gets no slope."""
    middle, level = (np.average(each, axis=0, weights=weights) for each in (regressors, targets))
    spread = np.sqrt(np.average((regressors - middle) ** 2, axis=0, weights=weights))
    moves = spread > ROUNDING * np.abs(middle)
    root = 1.0 if weights is None else np.sqrt(weights)[:, None]
    standard = root * (regressors - middle)[:, moves] / spread[moves]
    slopes = np.zeros((regressors.shape[1], targets.shape[1]))
    solution = np.linalg.lstsq(standard, root * (targets - level), rcond=1e-10)[0]
    slopes[moves] = solution / spread[moves, None]
    return slopes, level - middle @ slopes


def robust_fit(regressors: Floats, targets: Floats) -> tuple[Floats, Floats, Floats]:
    """Slopes, offset and the weight of each step [n], for noise that has Student's t law."""
    weights = first_weights(np.hstack([regressors, targets]))
    # Where most steps repeat the last value, the scale would otherwise shrink to nothing.
    floor = rounding_variance(targets)
    for _ in range(_ROUNDS):
        slopes, offset = least_squares(regressors, targets, weights)
        squares = np.square(targets - regressors @ slopes - offset)
        scales = np.maximum(np.average(squares, axis=0, weights=weights), floor)
        weights = (_FREEDOM + targets.shape[1]) / (_FREEDOM + (squares / scales).sum(axis=1))
    return slopes, offset, weights


def first_weights(table: Floats) -> Floats:
    """Weights [n] that all but drop the rows with a value far beyond the usual range.

    Least squares would bend to such a row, and then see no large residual by which to weigh it.
    """
    low, middle, high = np.quantile(table, [0.05, 0.5, 0.95], axis=0)
    reach = np.abs(table - middle) / np.where(high > low, _USUAL_RANGES * (high - low), np.inf)
    weights: Floats = reach.max(axis=1).clip(1, 1e50) ** -4
    return weights


def whitener(table: Floats) -> Floats:
    """W with orthonormal `table @ W`, for columns no longer than 1. Repeats are left out."""
    _, lengths, directions = np.linalg.svd(table, full_matrices=False)
    used = lengths > 1e-6
    basis: Floats = directions[used].T / lengths[used]
    return basis


def rounding_variance(values: Floats) -> Floats:
    """For each column, the variance of rounding to the least gap between its values. Positive."""
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    finest = np.maximum(ROUNDING * np.quantile(np.abs(values), 0.95, axis=0), 1e-100)
    least = np.where(gaps > finest, gaps, np.inf).min(axis=0, initial=np.inf)
    variances: Floats = np.where(np.isfinite(least), least, finest) ** 2 / 12
    return variances
