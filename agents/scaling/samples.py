"""Reading samples, and calling a user's predictor on them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array
from ambigym._types import Floats


class Regressor(Protocol):
    """A fitted model in the manner of scikit-learn."""

    def predict(self, X: Any, /) -> Any: ...


PointPredictor: TypeAlias = Regressor | Callable[[Any], Any]


def as_function(name: str, predictor: object) -> Callable[..., Any]:
    """A regressor's `predict`, or a function as it is."""
    function = getattr(predictor, "predict", predictor)
    if isinstance(predictor, type) or not callable(function):
        raise InputError(f"{name} must be a function of X or a fitted regressor, not {predictor!r}")
    return function


def as_given(function: Callable[..., Any]) -> Any:
    """The inverse of `as_function`."""
    is_method = getattr(function, "__name__", None) == "predict"
    return getattr(function, "__self__", function) if is_method else function


def as_rows(X: Any) -> tuple[Any, int]:
    """`X` as a predictor gets it, and its row count.

    Numbers and lists become arrays. Data frames, sparse matrices and tensors pass untouched.
    """
    if isinstance(X, list | tuple | range) or np.ndim(X) == 0:
        with suppress(ValueError):  # rows of unequal length stay a list
            X = np.atleast_1d(X)
    return X, X.shape[0] if hasattr(X, "shape") else len(X)


def column(name: str, values: ArrayLike, rows: int) -> Floats:
    """One finite number a row [rows], from shape [rows] or [rows, 1]."""
    array = np.atleast_1d(finite_array(name, values))
    if array.shape not in ((rows,), (rows, 1)):
        raise InputError(
            f"{name} must hold one number for each of the {rows:,} rows of X, "
            f"not shape {array.shape}"
        )
    return array.reshape(rows)


def points(X: ArrayLike, columns: int | None = None) -> Floats:
    """Numeric inputs [rows, columns]; one dimension means one column."""
    array = np.atleast_1d(finite_array("X", X))
    shape = array.shape
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] == 0 or columns not in (None, array.shape[1]):
        wanted = "columns" if columns is None else columns
        raise InputError(f"X must have shape [rows, {wanted}], not {shape}")
    return array
