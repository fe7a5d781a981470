"""A moment set from measured transitions alone.

The nominal model is fitted to all of them. The log is then cut into consecutive stretches, and each
is forecast by a model fitted without it. The radii are the least that hold every stretch:

    γ1, γ2   the largest squared mean, and second moment, of a stretch's held-out residuals;
    γ0(z)    the farthest that any of these models strays from the nominal one at z, squared.

γ0 thus grows where the log says little. Nothing depends on the units of any column.
"""

import dataclasses
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, integer
from ambigym._types import Floats, Ints
from ambigym.agents.prediction.choosing_lags import LagChoice, given_or_chosen
from ambigym.agents.prediction.regression import ROUNDING, least_squares
from ambigym.agents.prediction.wild_cells import wildest_cell
from ambigym.ambiguity.moments import MomentSet
from ambigym.systems.columns import ColumnNames, by_name, column_names
from ambigym.systems.dynamics import Disagreement, LinearDynamics, as_dynamics
from ambigym.systems.gaussian import squared_norm
from ambigym.systems.lags import (
    LaggedDynamics,
    Lags,
    LogRows,
    input_memory,
    regressors,
    stacked_places,
)
from ambigym.systems.points import PointFunction, apply, in_time_order, points, rows_of

STRETCHES = 5
# A stacked state copies its older entries exactly, yet a moment set needs noise in each. They get
# this share of the measured noise, or of an input's spread.
_COPYING_NOISE = 1e-5

_Disagreement = Disagreement  # the name under which stored pickles hold it


def steps_needed(states: int, slopes: int, stretches: int = STRETCHES) -> int:
    """The fewest transitions from which a set is built, with this many slopes for each state."""
    return max(2 * stretches * (states + 1), 3 * (slopes + 1))


def fit_moments(
    states: ArrayLike,
    controls: ArrayLike | None,
    next_states: ArrayLike,
    *,
    dynamics: PointFunction | None = None,
    stretches: int = STRETCHES,
    names: Sequence[str] | None = None,
    lags: LagChoice | None = None,
) -> MomentSet:
    """Fit a moment set to transitions in time order.

    That the set holds the future is an empirical matter: check it with `diagnose`. If the arguments
    are DataFrames, the set matches the columns of later ones by name.

    Args:
        states: [n, d].
        controls: [n, m], or None.
        next_states: [n, d].
        dynamics: Your own nominal model f(x, u), to which a noise mean is fitted. The default is
            affine least squares.
        stretches: Into how many parts the log is cut. More give a larger set, which holds shorter
            episodes of bad behaviour.
        names: What error messages call the states.
        lags: For measurements that are not the whole state. "auto" chooses the lags and each
            input's dead time, a number takes that many rows of each column, and `Lags` say it all.
            The set is then over a stacked state, which its `LaggedDynamics` describe. A transition
            that does not start where the one before ended begins a new run.

    Returns:
        The set, for predictors, environments and controllers alike.

    Raises:
        InputError: If there are too few transitions, or a state has no noise of its own.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> u = rng.normal(size=300)
        >>> y = np.roll(u, 4) + 0.1 * rng.normal(size=300)  # an input shows four rows later
        >>> fit_moments(y[:-1], u[:-1], y[1:], lags="auto").dynamics.lags
        Lags(states=1, inputs=(1,), dead_times=(3,))
    """
    state_names, control_names = column_names(states), column_names(controls)
    x, u = in_time_order(states, controls)
    outcomes = rows_of(
        "next_states", by_name("next_states", next_states, state_names, renamed=True)
    )
    if outcomes.ndim != 2 or x.shape != outcomes.shape:
        raise InputError(
            "states and next_states must both have shape (steps, dimension), "
            f"not {x.shape} and {outcomes.shape}"
        )
    stretches = integer("stretches", stretches, at_least=2)
    _require_steps(len(x), x.shape[1], x.shape[1] + u.shape[1], stretches)
    log, dynamics = LogRows.of_transitions(x, u, outcomes), as_dynamics(dynamics)
    chosen = set_lags(lags, log, dynamics)
    fit = SetFit.of(log, log.steps(chosen.memory), chosen, dynamics, stretches, names)
    _warn_of_wild_cell(log, chosen, dynamics, [*(state_names or ()), *(control_names or ())])
    moments = fit.measured_set(dynamics) if lags is None or dynamics else fit.stacked_set()
    return with_names(moments, state_names, control_names)


def _warn_of_wild_cell(
    log: LogRows, lags: Lags, dynamics: PointFunction | None, names: Sequence[str]
) -> None:
    if (cell := wildest_cell(log, lags, dynamics)) is None:
        return
    d, steps = log.states.shape[1], log.steps()
    table, column = ("states", cell.column) if cell.column < d else ("controls", cell.column - d)
    row = int(np.searchsorted(steps, cell.row))
    if cell.row not in steps:  # the last of its run
        table, row = "next_states", row - 1
    name = repr(names[cell.column]) if len(names) == d + log.inputs.shape[1] else f"column {column}"
    warnings.warn(
        f"{cell.message(f'row {row} of {table}, counted from 0', name, log)}. If it is a fault, "
        "leave out the transitions to and from that row",
        stacklevel=3,
    )


def with_names(moments: MomentSet, states: ColumnNames, controls: ColumnNames) -> MomentSet:
    """A fitted set that knows its columns. Those of a stacked state are known to its dynamics."""
    if isinstance(moments.dynamics, LaggedDynamics):
        moments.dynamics.state_names, moments.dynamics.control_names = states, controls
        states = states if moments.dimension == moments.dynamics.measured else None
    return dataclasses.replace(moments, state_names=states, control_names=controls)


def set_lags(lags: LagChoice | None, log: LogRows, dynamics: PointFunction | None) -> Lags:
    """The lags of the set. With None, or a user's dynamics, a row is the whole state."""
    if dynamics is not None and lags not in (None, 1):
        raise InputError(f"dynamics of your own see one row, so leave out lags={lags!r}")
    return given_or_chosen(1 if lags is None else lags, log)


@dataclass(frozen=True, eq=False)
class SetFit:
    """The numbers of a fitted set, for d states, m inputs, k regressors and s stretches.

    Attributes:
        lags: Which rows the regressors are.
        slopes: [d, k].
        offset: [d].
        noise_cov: [d, d].
        units: [d], the spread of each state's residuals, in which the drift is measured.
        input_units: [m], the spread of each input.
        slope_changes: [s, d, k], how the model without each stretch differs, in `units`.
        offset_changes: [s, d], likewise.
        mean_radius: γ1.
        cov_ceiling: γ2.
    """

    lags: Lags
    slopes: Floats
    offset: Floats
    noise_cov: Floats
    units: Floats
    input_units: Floats
    slope_changes: Floats
    offset_changes: Floats
    mean_radius: float
    cov_ceiling: float

    @classmethod
    def of(
        cls,
        log: LogRows,
        rows: Ints,
        lags: Lags,
        dynamics: PointFunction | None = None,
        stretches: int = STRETCHES,
        names: Sequence[str] | None = None,
    ) -> Self:
        """Fit to the steps from `rows`. The other arguments are those of `fit_moments`."""
        table, outcomes = regressors(log, lags, rows), log.states[rows + 1]
        n, d = outcomes.shape
        _require_steps(n, d, table.shape[1], stretches)
        names = [f"state {i}" for i in range(d)] if names is None else names
        if len(names) != d:
            raise InputError(f"names must name the {d} states, not {len(names)}")
        targets = outcomes
        if dynamics is not None:
            known = apply("dynamics", dynamics, log.states[rows], log.inputs[rows], (d,))
            table, targets = np.zeros_like(table), outcomes - points("dynamics(x, u)", known)
        slopes, offset = least_squares(table, targets)
        residuals = targets - table @ slopes - offset
        _require_noise(residuals, outcomes, names)
        units = residuals.std(axis=0)
        cov = residuals.T @ residuals / (n - 1 - np.count_nonzero(slopes.any(axis=1)))
        whitener = np.linalg.inv(np.linalg.cholesky(cov / units / units[:, None])) / units

        slope_changes, offset_changes, mean_radius, cov_ceiling = [], [], 0.0, 1.0
        for held in np.array_split(np.arange(n), stretches):
            own_slopes, own_offset = least_squares(
                np.delete(table, held, axis=0), np.delete(targets, held, axis=0)
            )
            errors = (targets[held] - table[held] @ own_slopes - own_offset) @ whitener.T
            mean_radius = max(mean_radius, float(squared_norm(errors.mean(axis=0))))
            cov_ceiling = max(cov_ceiling, np.linalg.eigvalsh(errors.T @ errors / len(held))[-1])
            slope_changes.append(((own_slopes - slopes) / units).T)
            offset_changes.append((own_offset - offset) / units)
        inputs = log.inputs[rows]
        return cls(
            lags=lags,
            slopes=slopes.T,
            offset=offset,
            noise_cov=cov,
            units=units,
            input_units=np.where(np.ptp(inputs, axis=0) > 0, inputs.std(axis=0), 1.0),
            slope_changes=np.array(slope_changes),
            offset_changes=np.array(offset_changes),
            mean_radius=mean_radius,
            cov_ceiling=float(cov_ceiling),
        )

    def measured_set(self, dynamics: PointFunction | None = None) -> MomentSet:
        """The set over the measured states, whose control is all the other regressors."""
        d = len(self.offset)

        def affine(slopes: Floats, offset: Floats) -> LinearDynamics:
            return LinearDynamics(slopes[:, :d], slopes[:, d:], offset=offset)

        return MomentSet(
            dynamics or affine(self.slopes, self.offset),
            noise_mean=np.zeros(d) if dynamics is None else self.offset,
            noise_cov=self.noise_cov,
            drift=Disagreement(tuple(map(affine, self.slope_changes, self.offset_changes))),
            drift_units=self.units,
            mean_radius=self.mean_radius,
            cov_ceiling=self.cov_ceiling,
        )

    def stacked_set(self) -> MomentSet:
        """The set over the stacked state, whose control is the present input."""
        dynamics, d = LaggedDynamics(self.slopes, self.offset, self.lags), len(self.offset)
        size, m = dynamics.control_matrix.shape
        older = [self.units] * (self.lags.states - 1) + [self.input_units] * input_memory(self.lags)
        units = np.concatenate([self.units, *(_COPYING_NOISE * each for each in older)])
        cov = np.diag(units**2)
        cov[:d, :d] = self.noise_cov

        def affine(slopes: Floats, offset: Floats) -> LinearDynamics:
            whole = np.zeros((size, size + m))
            whole[:d, stacked_places(self.lags, d)] = slopes
            padded = np.append(offset, np.zeros(size - d))
            return LinearDynamics(whole[:, :size], whole[:, size:], offset=padded)

        return MomentSet(
            dynamics,
            noise_cov=cov,
            drift=Disagreement(tuple(map(affine, self.slope_changes, self.offset_changes))),
            drift_units=units,
            mean_radius=self.mean_radius,
            cov_ceiling=self.cov_ceiling,
        )


def _require_steps(count: int, states: int, slopes: int, stretches: int) -> None:
    if count < (needed := steps_needed(states, slopes, stretches)):
        raise InputError(
            f"fitting {states} states with {slopes} slopes each needs at least {needed} "
            f"transitions, not {count}: give a longer log, or fewer columns or lags"
        )


def _require_noise(residuals: Floats, outcomes: Floats, names: Sequence[str]) -> None:
    """Refuse a state without noise of its own: it has no density, and its log score is infinite."""
    own_noise = np.abs(np.diagonal(np.linalg.qr(residuals, mode="r"))) / np.sqrt(len(residuals))
    for name, column, total, own in zip(
        names, outcomes.T, residuals.std(axis=0), own_noise, strict=True
    ):
        if np.ptp(column) == 0:
            cause = f"is constant ({column[0]:g}) in the steps used for fitting"
        elif total <= ROUNDING * np.abs(column).max():
            cause = "follows from the steps before without any noise"
        elif own <= 1e-5 * total:
            cause = "is a combination of the states before it"
        else:
            continue
        raise InputError(f"{name} {cause}, so it has no density: leave it out of the states")
