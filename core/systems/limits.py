"""Bounds on each control, and linear constraints on the state."""

from typing import Any, NamedTuple

import numpy as np

from ambigym._checks import InputError, finite_array, require
from ambigym._types import Floats


class ControlRange(NamedTuple):
    """The controls for the actions -1 and 1: each `[m]`, or one number for all."""

    low: Any
    high: Any

    def controls(self, actions: Any) -> Floats:
        return np.asarray((self.high + self.low) / 2 + (self.high - self.low) / 2 * actions)

    def actions(self, controls: Floats) -> Floats:
        """The inverse of `controls`, clipped."""
        shares = (controls - (self.high + self.low) / 2) / ((self.high - self.low) / 2)
        return np.asarray(shares.clip(-1, 1))


class StateConstraints(NamedTuple):
    """`directions` x ≤ `limits`, for H `[row, d]` and h `[row]`."""

    directions: Floats
    limits: Floats


def control_range(bounds: Any, limit: float, controls: int) -> ControlRange:
    """`control_bounds`, checked; without them, ± `limit`."""
    if bounds is None:
        return ControlRange(-limit, limit)
    low, high = _pair("control_bounds", bounds, "(low, high)")
    if not {low.shape, high.shape} <= {(), (1,), (controls,)}:
        raise InputError(
            f"control_bounds must be (low, high), each one number or {controls} for the controls, "
            f"not {bounds!r}"
        )
    low, high = (np.broadcast_to(end, controls) for end in (low, high))
    rule = "lie above the low end (give all the lows, and then all the highs)"
    require("the high end of control_bounds", high, high > low, rule)
    return ControlRange(low, high)


def state_constraints(constraints: Any, *sizes: int) -> StateConstraints:
    """`constraints` (H, h), checked. H may have any of these widths, and is padded to the last."""
    if constraints is None:
        return StateConstraints(np.empty((0, sizes[-1])), np.empty(0))
    directions, limits = _pair("constraints", constraints, "(H, h), for H x <= h")
    directions, limits = np.atleast_2d(directions), np.atleast_1d(limits)
    if directions.shape not in [(len(limits), size) for size in sizes] or limits.ndim != 1:
        raise InputError(
            f"constraints must be (H, h), with a row of {sizes[0]} numbers in H for each entry of "
            f"h, not of the shapes {directions.shape} and {limits.shape}"
        )
    if not (has_effect := directions.any(axis=1)).all():
        raise InputError(f"row {has_effect.argmin()} of H is all 0: leave that constraint out")
    padding = sizes[-1] - directions.shape[1]
    return StateConstraints(np.pad(directions, [(0, 0), (0, padding)]), limits)


def _pair(name: str, value: Any, form: str) -> tuple[Floats, Floats]:
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise InputError(f"{name} must be a pair {form}, not {value!r}")
    return finite_array(f"{name}[0]", value[0]), finite_array(f"{name}[1]", value[1])
