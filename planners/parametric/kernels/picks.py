"""The actions of one state, each with the member that nature picks for it."""

from typing import Any

from numpy.typing import NDArray

from ambigym._types import Floats
from ambigym.models.truncation import EPSILON
from ambigym.planners.parametric.kernels.layout import Work, compiled, inner


@inner
def pick_chosen(work: Work, pick: Any) -> None:
    """Pick the member that the last search of the action's curve chose."""
    curve = work.curves[pick.slot]
    pick.at_mean, pick.at_dispersion, pick.spent = curve.at_mean, curve.at_dispersion, curve.spent
    pick.value, pick.rounding = curve.value + pick.offset, curve.rounding


@inner
def pick_estimate(work: Work, pick: Any) -> None:
    """Pick the estimate, which costs nothing."""
    curve = work.curves[pick.slot]
    pick.at_mean, pick.at_dispersion = curve.mean_axis.centre, curve.dispersion_axis.centre
    pick.spent, pick.value, pick.rounding = 0.0, curve.nominal + pick.offset, curve.rounding


@compiled
def rounding_room(curves: NDArray[Any], picks: NDArray[Any], policy: Floats) -> float:
    """About how much the bounds on a policy over these actions allow for rounding."""
    room = 0.0
    for action in range(len(policy)):
        curve = curves[picks[action].slot]
        summing = EPSILON * (len(policy) + 2) * abs(curve.value + picks[action].offset)
        room += 2 * policy[action] * (curve.rounding + summing)
    return room
