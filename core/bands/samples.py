"""Checks of samples, and what can be read off them when the user does not say."""

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, integer, number, require
from ambigym._types import Floats, Ints, Seed

MAX_NUMBERS = 20_000_000
MAX_DIMENSION = 500
_LARGEST = 1e15


def generator(seed: Seed) -> np.random.Generator:
    """The generator for a user's seed."""
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = integer("seed", seed, at_least=0)
    return np.random.default_rng(seed)


def _checked(samples: ArrayLike, dimensions: tuple[int, ...], form: str, least: int) -> Floats:
    if (size := getattr(samples, "size", 0)) > MAX_NUMBERS:
        raise InputError(f"samples hold {size:,} numbers, past the limit of {MAX_NUMBERS:,}")
    array = finite_array("samples", samples)
    if array.ndim not in dimensions or 0 in array.shape[1:]:
        raise InputError(f"samples must be {form}, not an array of shape {array.shape}")
    if len(array) < least:
        raise InputError(f"too few samples: {len(array)} given, and at least {least} are needed")
    if array[0].size > MAX_DIMENSION:
        raise InputError(f"samples have {array[0].size:,} columns; the limit is {MAX_DIMENSION}")
    require("samples", array, np.abs(array) <= _LARGEST, "be within ±1e15 (use a larger unit)")
    return array


def sample_values(samples: ArrayLike, least: int = 1) -> Floats:
    """Samples of one variable, [N], from a list or a table of one column."""
    if getattr(samples, "shape", ())[1:] == (1,):
        samples = np.ravel(samples)
    return _checked(samples, (1,), "a list of numbers", least)


def sample_rows(samples: ArrayLike, least: int = 1) -> Floats:
    """Samples of several variables, [N, d]."""
    return _checked(samples, (2,), "a table with a row for each sample", least)


def sample_points(samples: ArrayLike, least: int = 1) -> Floats:
    """Samples of either form."""
    return _checked(samples, (1, 2), "a list of numbers or a table with a row a sample", least)


def column_order(rows: Floats) -> Ints:
    """An order of the columns that follows from their contents, wherever each one stands."""
    return np.lexsort([*rows[:: -(-len(rows) // 100)], rows.mean(axis=0)])


def checked_support(support: ArrayLike, samples: Floats) -> tuple[Floats, Floats]:
    """The ends of a box that holds `samples`, each shaped like one sample."""
    try:
        low, high = (
            np.broadcast_to(finite_array("support", end), samples.shape[1:])
            for end in support  # type: ignore[union-attr]
        )
    except (TypeError, ValueError):
        raise InputError(
            "support must be (low, high), each a finite number or one for each variable, "
            f"not {support!r}"
        ) from None
    require("support", np.array([low, high]), np.abs([low, high]) <= _LARGEST**2, "be within ±1e30")
    require("the support's upper end", high, high > low, "be above its lower end")
    inside = (samples >= low) & (samples <= high)
    require("samples", samples, inside, f"lie in the support, {low} to {high}")
    return low, high


def support_ends(support: ArrayLike, at_least: float | None = None) -> tuple[float, float]:
    """The two ends of the support of one variable, before there are samples to hold."""
    ends = finite_array("support", support)
    if ends.shape != (2,):
        raise InputError(f"support must be two numbers, (low, high), not {support!r}")
    low = number("the support's lower end", ends[0], at_least=at_least)
    return low, number("the support's upper end", ends[1], above=low)


def interval_support(support: ArrayLike | None, values: Floats) -> tuple[float, float]:
    """`support` checked, or else the samples' range with a margin; no sign is added by it."""
    if support is not None:
        low, high = checked_support(support, values)
        return float(low), float(high)
    least, most = float(values.min()), float(values.max())
    margin = (most - least or abs(most) or 1.0) * (0.1 + 2 / len(values))
    return max(least - margin, 0.0) if least >= 0 else least - margin, most + margin


def recorded_step(values: Floats) -> float:
    """The step to which `values` seem rounded: 1 for counts, 0.01 for cents, 0 if none."""
    distinct = np.unique(values)
    tied = len(distinct) < len(values)
    for decimals in range(7):
        scaled = distinct * 10.0**decimals
        whole = np.round(scaled)
        if np.abs(whole).max() < 1e12 and np.allclose(scaled, whole, rtol=1e-15, atol=0):
            # Goods sold by the case; with few distinct values a common factor may be chance.
            case = np.gcd.reduce(whole.astype(np.int64)) if tied and len(distinct) > 3 else 1
            return float(case / 10.0**decimals)
    if not tied:
        return 0.0
    return float(np.diff(distinct).min() if len(distinct) > 1 else abs(distinct[0]) / 100)


def densest_window(ordered: Floats, share: float) -> tuple[int, int]:
    """The first and last index of the shortest run that holds `share` of the sorted samples."""
    steps = min(max(3, int(share * len(ordered))), len(ordered) - 1)
    first = int(np.argmin(ordered[steps:] - ordered[:-steps]))
    return first, first + steps
