"""Predictors fitted on the start of a measured log, and scored on its end.

The lags, the models, the radii and the recommendation come from the start alone. The two online
predictors see the end too, each step only after they have been scored on it.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ambigym._aliases import also_named
from ambigym._checks import InputError, integer, number
from ambigym._types import Bools, Floats, Ints
from ambigym.agents.prediction.choosing_lags import LagChoice, choose_lags
from ambigym.agents.prediction.diagnosis import Diagnosis, diagnose_steps
from ambigym.agents.prediction.fitting import steps_needed, with_names
from ambigym.agents.prediction.log_predictor import STUDENT, Forecast, LogPredictor
from ambigym.agents.prediction.predictors import PREDICTORS
from ambigym.agents.prediction.student.paths import (
    MAX_AHEAD,
    PathCalibration,
    path_means,
    path_origins,
    scaled_path_errors,
    separate_paths_needed,
)
from ambigym.ambiguity.moments import MomentSet
from ambigym.systems.columns import by_name, column_names
from ambigym.systems.dynamics import as_dynamics
from ambigym.systems.gaussian import Gaussian
from ambigym.systems.lags import Lags, LogRows
from ambigym.systems.points import PointFunction, in_time_order, rows_of

MAX_STATES = 50
MAX_INPUTS = 200
_FEWEST_SCORED = 5
_MOST_COVARIANCE_ENTRIES = 50_000_000
_MATRIX_ENTRIES_AT_ONCE = 1_000_000


@dataclass(frozen=True, kw_only=True)
class PredictorScore:
    """How one predictor did, as means over the scored steps.

    Attributes:
        name: "nominal", "noise", "eig", "minimax", "adaptive" or "student".
        log_score: The log density of the outcomes; higher is better.
        energy_score: A distance from the outcomes, in the states' units; lower is better.
        coverage: The share of the outcomes inside the forecast's own region.
        guarantee: The worst expected log score over the fitted set. None if `online`.
        robust_coverage: The share inside the region that holds for any noise. None if `online`.
        online: Whether it learns from each step after its forecast. Its figures are empirical.

    Examples:
        >>> walk = np.random.default_rng(0).normal(size=100).cumsum()
        >>> score_log(walk)["minimax"].online
        False
    """

    name: str
    log_score: float
    energy_score: float
    coverage: float
    guarantee: float | None
    robust_coverage: float | None
    online: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class PathForecast:
    """The student's forecast of the steps after the last row, with a band for the whole path.

    Attributes:
        mean: [ahead, d].
        low: [ahead, d]. The band is calibrated on past paths to hold every state at every step
            together. That is no proof, and it fails when the system changes abruptly.
        high: [ahead, d].
        inputs: [ahead, m], the inputs that act on each step.
        planned_steps: For how many steps those were given. The last of them is then held.
        separate_paths: How many past paths that do not overlap the calibration had.
        coverage: The share of the held-out paths that their band held, or None if there were none.
        scored_paths: How many paths that is. They overlap.

    Examples:
        >>> walk = np.random.default_rng(0).normal(size=400).cumsum()
        >>> score_log(walk, ahead=5).path.high.shape
        (5, 1)
    """

    mean: Floats
    low: Floats
    high: Floats
    inputs: Floats
    planned_steps: int
    separate_paths: int
    coverage: float | None
    scored_paths: int


@also_named("moments", "ambiguity")
@dataclass(frozen=True, kw_only=True, eq=False)
class LogScores:
    """The result of `score_log`. `result[name]` is that predictor's `PredictorScore`.

    Attributes:
        predictors: The scores on the held-out steps.
        recommended: The name of the predictor to use, chosen without those steps.
        diagnosis: Whether the held-out steps agree with the set.
        moments: The set that was fitted to the start, as `fit_moments` returns it for these lags.
        ambiguity: The same as `moments`.
        level: The probability of a region.
        fitted_steps: How many steps the start has.
        outcomes: [steps, d], the held-out states.
        forecasts: Each predictor's forecasts of `outcomes`: a `Gaussian`, or a `StudentT`.
        next_forecast: The recommended forecast of the state after the last row.
        rows: [steps], the row of the log that each outcome is from.
        lags: Those of the set.
        path: The forecast of several steps, if `ahead` is above 1.

    Examples:
        >>> walk = np.random.default_rng(0).normal(size=101).cumsum()
        >>> result = score_log(walk)
        >>> result.fitted_steps, result.outcomes.shape
        (70, (30, 1))
    """

    predictors: tuple[PredictorScore, ...]
    recommended: str
    diagnosis: Diagnosis | None
    moments: MomentSet
    level: float
    fitted_steps: int
    outcomes: Floats
    forecasts: dict[str, Forecast]
    next_forecast: Forecast
    rows: Ints | None = None
    lags: Lags | None = None
    path: PathForecast | None = None
    if TYPE_CHECKING:  # at run time, `also_named` adds it

        @property
        def ambiguity(self) -> MomentSet: ...

    def __getitem__(self, name: str) -> PredictorScore:
        return {score.name: score for score in self.predictors}[name]


def score_log(
    states: ArrayLike,
    inputs: ArrayLike | None = None,
    *,
    holdout: float = 0.3,
    level: float = 0.9,
    dynamics: PointFunction | None = None,
    names: Sequence[str] | None = None,
    lags: LagChoice | None = None,
    runs: ArrayLike | None = None,
    ahead: int = 1,
    planned: ArrayLike | None = None,
) -> LogScores:
    """Fit predictors to the start of a log, and score each of them one step ahead on its end.

    Args:
        states: [rows, d], in time order, at most 50 of them.
        inputs: [rows, m], at most 200. The input of a row acts on the state of the next.
        holdout: The share of the steps, at the end, that is scored.
        level: The probability of a region, and of a path's band.
        dynamics: Your own nominal model for the set, as in `fit_moments`.
        names: What error messages call the states.
        lags: As in `fit_moments`, for all predictors. With None the set takes a row for the whole
            state, and only "student" chooses lags.
        runs: [rows], a label for each row. No step is taken across a change of label.
        ahead: How many steps after the last row to forecast, at most 200.
        planned: [k, m], the inputs of the rows after the last. Where they end, the last is held.

    Returns:
        The scores, the recommendation and the forecast of what comes next.

    Raises:
        InputError: If the log is too short, or a state has no noise of its own.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> u = rng.normal(size=400)
        >>> y = np.roll(u, 4) + 0.1 * rng.normal(size=400)  # an input shows four rows later
        >>> result = score_log(y, u, lags="auto")
        >>> result.recommended, result.lags.dead_times
        ('student', (3,))
    """
    x, u = in_time_order(states, inputs)
    if x.ndim != 2:
        raise InputError(f"states must be rows of 1 to {MAX_STATES} numbers, not {x.shape}")
    labels = np.zeros(len(x)) if runs is None else np.asarray(runs)
    if labels.shape != (len(x),):
        raise InputError(f"runs must have a label for each of {len(x):,} rows, not {labels.shape}")
    log = LogRows.of_runs(x, u, np.append(True, labels[1:] != labels[:-1])[: len(x)])
    plan = u[:0]
    if planned is not None:
        plan = rows_of("planned", by_name("planned", planned, column_names(inputs)))
        if plan.shape[1:] != u.shape[1:]:
            raise InputError(f"planned must be rows of {u.shape[1]} inputs, not {plan.shape}")
    _, result = fit_and_score(
        log,
        plan,
        holdout=holdout,
        level=level,
        lags=lags,
        ahead=ahead,
        dynamics=as_dynamics(dynamics),
        names=names,
    )
    moments = with_names(result.moments, column_names(states), column_names(inputs))
    return replace(result, moments=moments)


def fit_and_score(
    log: LogRows,
    planned: Floats,
    *,
    holdout: float,
    level: float,
    lags: LagChoice | None,
    ahead: int,
    dynamics: PointFunction | None = None,
    names: Sequence[str] | None = None,
) -> tuple[LogPredictor, LogScores]:
    """`score_log`, and the predictor as it stands after the last row."""
    holdout = number("holdout", holdout, above=0, below=1)
    level = number("level", level, above=0, below=1)
    ahead = integer("ahead", ahead, at_least=1, at_most=MAX_AHEAD)
    d, m = log.states.shape[1], log.inputs.shape[1]
    if not 1 <= d <= MAX_STATES:
        raise InputError(f"states must be rows of 1 to {MAX_STATES} numbers, not {d}")
    if m > MAX_INPUTS:
        raise InputError(f"inputs must be rows of at most {MAX_INPUTS} numbers, not {m}")
    first = _first_held_out(log, holdout)
    _require_room(len(log.ages) - first, d)
    predictor = LogPredictor.fit(
        log.head(first + 1), lags=lags, level=level, ahead=ahead, dynamics=dynamics, names=names
    )
    if np.count_nonzero(log.steps(predictor.memory) >= first) < _FEWEST_SCORED:
        raise InputError(
            f"the lags reach back {predictor.memory} rows, and fewer than {_FEWEST_SCORED} of the "
            "held-out steps have that many in their run: give fewer lags, or a larger holdout"
        )
    result = run_predictor(predictor, log, first, planned, ahead, refit=True)
    if lags is None or dynamics is not None:
        result = replace(result, moments=predictor.moments)
    return predictor, result


def run_predictor(
    predictor: LogPredictor,
    log: LogRows,
    first: int,
    planned: Floats,
    ahead: int,
    *,
    refit: bool = False,
) -> LogScores:
    """Score the steps from row `first` on, learning from each, and forecast what comes next.

    With fewer than two such steps, there are no scores and no diagnosis. If the last run is shorter
    than the predictor's memory, `refit` allows one with fewer lags for what comes next.
    """
    level = predictor.student.level
    rows = log.steps(predictor.memory)
    rows = rows[rows >= first]
    _require_room(len(rows), log.states.shape[1])
    forecasts, held = _follow(predictor, log, rows, ahead)
    x, u = predictor.points(log, rows)
    outcomes, scored = log.states[rows + 1], len(rows) > 1
    ending = (
        predictor if log.ages[-1] >= predictor.memory else _stand_in(predictor, log, ahead, refit)
    )
    return LogScores(
        predictors=tuple(
            _score(name, forecast, x, u, outcomes, level, predictor.moments)
            for name, forecast in forecasts.items()
            if scored
        ),
        recommended=predictor.recommended,
        diagnosis=diagnose_steps(predictor.moments, x, u, outcomes, log.inputs[rows])
        if scored
        else None,
        moments=predictor.fitted.stacked_set(),
        level=level,
        fitted_steps=predictor.steps,
        outcomes=outcomes,
        forecasts=forecasts,
        next_forecast=ending.upcoming(log),
        rows=rows + 1,
        lags=predictor.fitted.lags,
        path=_path(ending, log, planned, held) if ahead > 1 else None,
    )


def _first_held_out(log: LogRows, holdout: float) -> int:
    """The row from which the first held-out step starts."""
    d, m = log.states.shape[1], log.inputs.shape[1]
    steps, needed = log.steps(), steps_needed(d, d + m)
    scored = round(holdout * len(steps))
    if scored < _FEWEST_SCORED or len(steps) - scored < needed:
        rows = 1 + math.ceil(max(needed / (1 - holdout), _FEWEST_SCORED / holdout))
        has = f"{len(log.ages):,} rows"
        if len(steps) + 1 < len(log.ages):
            has += f" but only {len(steps):,} steps within its runs"
        raise InputError(
            f"the log has {has}, and needs {rows:,} at a holdout of {holdout:g}: "
            f"{needed} steps to fit on and {_FEWEST_SCORED} to score"
        )
    return int(steps[-scored])


def _require_room(steps: int, states: int) -> None:
    if steps > (most := _MOST_COVARIANCE_ENTRIES // states**2):
        raise InputError(
            f"at most {most:,} steps of {states} states can be scored, not {steps:,}: give a "
            "smaller holdout, or a shorter log"
        )


def _follow(
    predictor: LogPredictor, log: LogRows, rows: Ints, ahead: int
) -> tuple[dict[str, Forecast], Bools]:
    """The forecasts of the steps from `rows`, and whether each path among them was held."""
    noted = path_origins(log, rows, ahead) if ahead > 1 else rows[:0]
    forecasts, origins = predictor.follow(log, rows, noted)
    held = np.empty(0, bool)
    if ahead > 1:
        errors = scaled_path_errors(log, predictor.student.lags, origins, ahead)
        if predictor.paths is not None and len(predictor.paths.shape) == ahead:
            predictor.paths, held = predictor.paths.follow(errors, noted, predictor.student.level)
        else:  # It was saved for another horizon, so these paths calibrate and none is scored.
            predictor.paths = PathCalibration.fit(errors, noted)
    return forecasts, held


def _stand_in(predictor: LogPredictor, log: LogRows, ahead: int, allowed: bool) -> LogPredictor:
    """A student with no more memory than the last run has rows."""
    lack = (
        f"the predictor needs the last {predictor.memory + 1} rows unbroken, and the log ends "
        f"with {log.ages[-1] + 1}"
    )
    if not allowed:
        raise InputError(f"{lack}: give more rows, or fit a predictor with fewer lags")
    warnings.warn(
        f"{lack}, so what comes next is forecast by a student with fewer lags, not scored here",
        stacklevel=2,
    )
    lags = choose_lags(log, longest=int(log.ages[-1]))
    fitted = LogPredictor.fit(log, lags=lags, level=predictor.student.level, ahead=ahead)
    return replace(fitted, recommended=STUDENT)


def _path(predictor: LogPredictor, log: LogRows, planned: Floats, held: Bools) -> PathForecast:
    student, paths = predictor.student, predictor.paths
    assert paths is not None
    ahead = len(paths.shape)
    if paths.separate < (needed := separate_paths_needed(student.level)):
        warnings.warn(
            f"the log has {paths.separate} separate paths of {ahead} steps, and a band at this "
            f"level needs {needed}, so it is widened by a guess: look fewer steps ahead",
            stacklevel=2,
        )
    known = np.vstack([log.inputs[-1:], planned])[:ahead]
    inputs = known[np.minimum(np.arange(ahead), len(known) - 1)]
    _, origin = student.upcoming(log)
    extended = log._replace(inputs=np.vstack([log.inputs, inputs[1:]]))
    mean = path_means(extended, student.lags, origin, ahead)[0]
    reach = paths.factor(student.level) * paths.shape * origin.deviations
    return PathForecast(
        mean=mean,
        low=mean - reach,
        high=mean + reach,
        inputs=inputs,
        planned_steps=len(known),
        separate_paths=paths.separate,
        coverage=float(held.mean()) if len(held) else None,
        scored_paths=len(held),
    )


def _score(
    name: str,
    forecast: Forecast,
    x: Floats,
    u: Floats,
    outcomes: Floats,
    level: float,
    moments: MomentSet,
) -> PredictorScore:
    count, online = len(outcomes), name not in PREDICTORS
    size = _MATRIX_ENTRIES_AT_ONCE // forecast.dimension**2
    energy = guarantee = held = 0.0
    for first in range(0, count, size):
        rows = slice(first, first + size)
        part = forecast[rows]
        energy += float(part.energy_score(outcomes[rows]).sum())
        if isinstance(part, Gaussian) and not online:
            guarantee += float(moments.worst_score(part, x[rows], u[rows]).sum())
            region = moments.region(part, x[rows], u[rows], level=level)
            held += int(region.contains(outcomes[rows]).sum())
    return PredictorScore(
        name=name,
        log_score=float(forecast.logpdf(outcomes).mean()),
        energy_score=energy / count,
        coverage=float(forecast.region(level).contains(outcomes).mean()),
        guarantee=None if online else guarantee / count,
        robust_coverage=None if online else held / count,
        online=online,
    )
