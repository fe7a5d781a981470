"""A moment set from measured transitions alone.

The nominal model is fitted to all of them. The log is then cut into consecutive stretches, and each
is forecast by a model fitted without it. The radii are the least that hold every stretch:

    γ1, γ2   the largest squared mean, and second moment, of a stretch's held-out residuals;
    γ0(z)    the farthest that any of these models strays from the nominal one at z, squared.

γ0 thus grows where the log says little. Nothing depends on the units of any column.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, integer
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet
from ambigym.systems.dynamics import Disagreement, LinearDynamics
from ambigym.systems.gaussian import squared_norm
from ambigym.systems.points import PointFunction, apply, in_time_order, points, rows_of

STRETCHES = 5
# A residual this small, against the size of its column, is the rounding of the numbers.
_ROUNDING = 1e-12


def steps_needed(states: int, controls: int, stretches: int = STRETCHES) -> int:
    """The fewest transitions from which `fit_moments` builds a set."""
    return max(2 * stretches * (states + 1), 3 * (states + controls + 1))


def fit_moments(
    states: ArrayLike,
    controls: ArrayLike | None,
    next_states: ArrayLike,
    *,
    dynamics: PointFunction | None = None,
    stretches: int = STRETCHES,
    names: Sequence[str] | None = None,
) -> MomentSet:
    """Fit a set to transitions in time order: [n, d], [n, m] or None, and [n, d].

    The nominal model is affine least squares, or your `dynamics` with a fitted noise mean. More
    `stretches` give a larger set, which holds shorter episodes of bad behaviour. `names` of the
    states are for error messages. That the set holds the future is an empirical matter: check it
    with `diagnose`.
    """
    x, u = in_time_order(states, controls)
    outcomes = rows_of("next_states", next_states)
    if outcomes.ndim != 2 or x.shape != outcomes.shape:
        raise InputError(
            "states and next_states must both have shape (steps, dimension), "
            f"not {x.shape} and {outcomes.shape}"
        )
    n, d = outcomes.shape
    stretches = integer("stretches", stretches, at_least=2)
    if n < (needed := steps_needed(d, u.shape[1], stretches)):
        raise InputError(f"fitting {d} states needs at least {needed} transitions, not {n}")
    names = [f"state {i}" for i in range(d)] if names is None else names
    if len(names) != d:
        raise InputError(f"names must name the {d} states, not {len(names)}")

    regressors, targets = np.hstack([x, u]), outcomes
    if dynamics is not None:
        known = points("dynamics(x, u)", apply("dynamics", dynamics, x, u, (d,)))
        regressors, targets = np.zeros_like(regressors), outcomes - known
    slopes, offset = _least_squares(regressors, targets)
    residuals = targets - regressors @ slopes - offset
    _require_noise(residuals, outcomes, names)
    units = residuals.std(axis=0)
    cov = residuals.T @ residuals / (n - 1 - np.count_nonzero(slopes.any(axis=1)))
    whitener = np.linalg.inv(np.linalg.cholesky(cov / units / units[:, None])) / units

    rivals, mean_radius, cov_ceiling = [], 0.0, 1.0
    for held in np.array_split(np.arange(n), stretches):
        own_slopes, own_offset = _least_squares(
            np.delete(regressors, held, axis=0), np.delete(targets, held, axis=0)
        )
        errors = (targets[held] - regressors[held] @ own_slopes - own_offset) @ whitener.T
        mean_radius = max(mean_radius, float(squared_norm(errors.mean(axis=0))))
        cov_ceiling = max(cov_ceiling, np.linalg.eigvalsh(errors.T @ errors / len(held))[-1])
        rivals.append(_affine((own_slopes - slopes) / units, (own_offset - offset) / units))
    return MomentSet(
        dynamics or _affine(slopes, offset),
        noise_mean=np.zeros(d) if dynamics is None else offset,
        noise_cov=cov,
        drift=Disagreement(tuple(rivals)),
        drift_units=units,
        mean_radius=mean_radius,
        cov_ceiling=cov_ceiling,
    )


def _least_squares(regressors: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Slopes and offset; a constant regressor gets no slope."""
    middle, spread = regressors.mean(axis=0), regressors.std(axis=0)
    moves = spread > _ROUNDING * np.abs(middle)
    standard = (regressors - middle)[:, moves] / spread[moves]
    slopes = np.zeros((regressors.shape[1], targets.shape[1]))
    solution = np.linalg.lstsq(standard, targets - targets.mean(axis=0), rcond=1e-10)[0]
    slopes[moves] = solution / spread[moves, None]
    return slopes, targets.mean(axis=0) - middle @ slopes


def _affine(slopes: Floats, offset: Floats) -> LinearDynamics:
    d = len(offset)
    return LinearDynamics(slopes[:d].T, slopes[d:].T, offset=offset)


def _require_noise(residuals: Floats, outcomes: Floats, names: Sequence[str]) -> None:
    """Refuse a state without noise of its own: it has no density, and its log score is infinite."""
    own_noise = np.abs(np.diagonal(np.linalg.qr(residuals, mode="r"))) / np.sqrt(len(residuals))
    for name, column, total, own in zip(
        names, outcomes.T, residuals.std(axis=0), own_noise, strict=True
    ):
        if np.ptp(column) == 0:
            cause = f"is constant ({column[0]:g}) in the steps used for fitting"
        elif total <= _ROUNDING * np.abs(column).max():
            cause = "follows from the step before without any noise"
        elif own <= 1e-5 * total:
            cause = "is a combination of the states before it"
        else:
            continue
        raise InputError(f"{name} {cause}, so it has no density: leave it out of the states")


_Disagreement = Disagreement  # the name under which stored pickles hold it
