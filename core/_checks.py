"""Checks of user input. Each names the argument, the offending value and what is allowed."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._types import Bools, Floats, Ints

Option = TypeVar("Option")


class InputError(ValueError):
    """Input that ambigym refuses. The command prints the message and exits with 2.

    It is a `ValueError`, and its message names the value and the cause.

    Examples:
        >>> from ambigym import Poisson
        >>> try:
        ...     Poisson(-1)
        ... except InputError as error:
        ...     print(error)
        rate must lie between 0 and 1e+15, not -1.0
    """


class NotExactError(InputError):
    """The input is sound, but its worst case cannot be computed. An attack can stand in.

    Attributes:
        reason: The message without the `remedy`, for a note where an attack has stood in.
    """

    def __init__(self, message: str, remedy: str = "") -> None:
        super().__init__(f"{message}: {remedy}" if remedy else message)
        self.reason, self.remedy = message, remedy


def prefixed(words: str, error: InputError) -> InputError:
    """`error`, with `words` before its message."""
    if isinstance(error, NotExactError):
        return NotExactError(f"{words}: {error.reason}", error.remedy)
    return InputError(f"{words}: {error}")


def number(
    name: str,
    value: object,
    *,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
) -> float:
    """Return `value` as a finite float within the given limits."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    result = float(value)
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {value}")
    for words, limit, holds in (
        ("at least", at_least, at_least is None or result >= at_least),
        ("above", above, above is None or result > above),
        ("at most", at_most, at_most is None or result <= at_most),
        ("below", below, below is None or result < below),
    ):
        if not holds:
            raise InputError(f"{name} must be {words} {limit:,}, not {value}")
    return result


def integer(
    name: str, value: object, *, at_least: int | None = None, at_most: int | None = None
) -> int:
    """Return `value` as an int within the given limits; 3.0 passes and 3.5 does not."""
    result = number(name, value, at_least=at_least, at_most=at_most)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(value) if isinstance(value, int | np.integer) else int(result)


def choice(name: str, value: Option, options: Collection[Option]) -> Option:
    """Return `value` if it is one of `options`."""
    if value not in tuple(options):
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def finite_array(name: str, value: ArrayLike) -> Floats:
    """Return a read-only float copy of `value`, all of it finite."""
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    require(name, array, np.isfinite(array), "be finite")
    array.flags.writeable = False
    return array


def require(name: str, array: NDArray[Any], holds: Bools | np.bool_, rule: str) -> None:
    """Refuse `array`, naming its first entry where `holds` is false; `rule` follows "must"."""
    if not np.all(holds):
        index = np.unravel_index(np.argmin(holds), np.shape(holds))
        place = f"[{', '.join(map(str, index))}]" if index else ""
        raise InputError(f"{name}{place} must {rule}, not {array[index]}")


def whole_numbers(name: str, value: ArrayLike) -> Ints:
    """Return `value` as integers, refusing fractions and negative numbers."""
    array = np.asarray(value)
    if array.dtype.kind not in "iu":
        array = finite_array(name, value)
    valid = (array >= 0) & (array < 2.0**63) & (array == np.floor(array))
    require(name, array, valid, "be a whole number, 0 or more")
    return array.astype(np.int64, copy=False)
