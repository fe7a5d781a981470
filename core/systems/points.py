"""Checks of points and matrices, and a user's function applied to a batch of points."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, require
from ambigym._types import Floats

PointFunction: TypeAlias = Callable[[Floats, Floats], ArrayLike]

# Squares of larger numbers overflow on the way to a score.
_LARGEST = 1e100
_ASYMMETRY = 1e-8
SINGULAR = 1e-13


def points(name: str, value: ArrayLike, dimension: int | None = None) -> Floats:
    """`value` as an array [..., dimension]; one number is a point in one dimension."""
    try:
        array = np.atleast_1d(np.asarray(value, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if dimension is not None and array.shape[-1] != dimension:
        raise InputError(
            f"{name} must have shape ({dimension},), or (n, {dimension}) for a batch, "
            f"not {array.shape}"
        )
    if array.size and not np.abs(array).max() < _LARGEST:
        rule = f"be finite and below {_LARGEST:g} (has the system diverged?)"
        require(name, array, np.abs(array) < _LARGEST, rule)
    return array


def common_batch(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape to which the named batch shapes broadcast."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        sizes = " and ".join(f"{shape} for {name}" for name, shape in shapes.items())
        raise InputError(f"the batch shapes must agree, not {sizes}") from None


def pairs(state: ArrayLike, control: ArrayLike | None, dimension: int) -> tuple[Floats, Floats]:
    """States and controls with the same batch shape; no control is a control of length 0."""
    x = points("state", state, dimension)
    u = np.empty((*x.shape[:-1], 0)) if control is None else points("control", control)
    if x.shape[:-1] != u.shape[:-1]:
        batch = common_batch(state=x.shape[:-1], control=u.shape[:-1])
        x = np.broadcast_to(x, (*batch, dimension))
        u = np.broadcast_to(u, (*batch, u.shape[-1]))
    return x, u


def in_time_order(
    states: ArrayLike, controls: ArrayLike | None, dimension: int | None = None
) -> tuple[Floats, Floats]:
    """States and controls with a row for each step; either may be one column, given flat."""
    x = rows_of("states", states)
    if controls is not None:
        controls = points("controls", controls)
        if controls.shape == x.shape[:-1]:
            controls = controls[..., None]
    return pairs(x, controls, dimension or x.shape[-1])


def rows_of(name: str, value: ArrayLike) -> Floats:
    """`value` with a row for each step, where a flat sequence is one column."""
    array = points(name, value)
    return array[:, None] if array.ndim == 1 else array


def symmetric(name: str, value: ArrayLike, dimension: int) -> Floats:
    """`value` as symmetric matrices [..., dimension, dimension]."""
    matrix = np.atleast_2d(finite_array(name, value))
    if matrix.shape[-2:] != (dimension, dimension):
        raise InputError(f"{name} must be {dimension} by {dimension}, not of shape {matrix.shape}")
    scale = np.sqrt(np.abs(np.diagonal(matrix, axis1=-2, axis2=-1)))
    slack = _ASYMMETRY * scale[..., :, None] * scale[..., None, :]
    mirrored = np.abs(matrix - matrix.mT) <= slack
    require(name, matrix, mirrored, "equal its mirror entry, since the matrix must be symmetric")
    return (matrix + matrix.mT) / 2


def cholesky(name: str, cov: Floats) -> Floats:
    """The lower factor of symmetric matrices, refusing those that are not positive definite."""
    variances = np.diagonal(cov, axis1=-2, axis2=-1)
    require(f"the diagonal of {name}", variances, variances > 0, "be positive")
    # Judged on the correlations, so that the units of the coordinates do not matter.
    scale = np.sqrt(variances)
    correlation = cov / scale[..., :, None] / scale[..., None, :]
    smallest = np.linalg.eigvalsh(correlation).min(initial=1.0)
    if smallest < SINGULAR:
        raise InputError(
            f"{name} must be positive definite, but it is singular or indefinite (its correlation "
            f"matrix has the eigenvalue {smallest:.3g}): drop a coordinate that the others "
            "determine, or add a small variance to each"
        )
    factor: Floats = scale[..., :, None] * np.linalg.cholesky(correlation)
    return factor


class Batched:
    """Base of our own functions of (x, u), which are known to take batches."""


def apply(
    name: str, function: PointFunction, x: Floats, u: Floats, shape: tuple[int, ...]
) -> Floats:
    """`function` at every point of a batch, with results of the given `shape` each.

    A function written for one point can accept a batch and return nonsense (`A @ x`, or a norm
    without an axis). So a batch result is used only if it agrees with single calls.
    """
    if isinstance(function, Batched):
        return np.asarray(function(x, u), dtype=np.float64)
    batch = x.shape[:-1]
    xs = x.reshape(-1, x.shape[-1])
    us = u.reshape(len(xs), u.shape[-1])
    result = None
    if len(xs) > max(xs.shape[1], us.shape[1], 3):
        result = _at_once(name, function, xs, us, shape)
    if result is None:
        result = np.array([_at(name, function, *pair, shape) for pair in zip(xs, us, strict=True)])
    return result.reshape(batch + shape)


def _at_once(
    name: str, function: PointFunction, xs: Floats, us: Floats, shape: tuple[int, ...]
) -> Floats | None:
    try:
        result = np.asarray(function(xs.copy(), us.copy()), dtype=np.float64)
    except Exception:  # the calls point by point raise again if the fault is real
        return None
    if result.shape != (len(xs), *shape):
        return None
    for row in (0, len(xs) // 2, -1):
        single = _at(name, function, xs[row], us[row], shape)
        if not np.all(np.abs(result[row] - single) <= 1e-12 * np.abs(single).max()):
            return None
    return result


def _at(name: str, function: PointFunction, x: Floats, u: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        value = function(x.copy(), u.copy())
    except IndexError:  # written for batches alone, with x[:, 0] or axis=1
        value = function(x[None].copy(), u[None].copy())
    result = np.asarray(value, dtype=np.float64)
    if value is None or result.size != np.prod(shape):
        wanted = f"{shape[0]} numbers" if shape else "one number"
        raise InputError(f"{name} must return {wanted} for one point, not {value!r}")
    return result.reshape(shape)
