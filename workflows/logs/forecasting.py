"""From a measured log to forecasts."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ambigym._checks import InputError, integer, number
from ambigym._files import PathLike, Source
from ambigym.agents.prediction.choosing_lags import LagChoice
from ambigym.agents.prediction.student.paths import MAX_AHEAD
from ambigym.evaluation.prediction.logs import LogScores, fit_and_score, run_predictor
from ambigym.reading.formats import HistoryFormat
from ambigym.reporting.report import Report
from ambigym.workflows.logs.measured_log import MeasuredLog
from ambigym.workflows.logs.report import log_report
from ambigym.workflows.logs.stored import StoredPredictor, digest_of, ending_of
from ambigym.workflows.recording import workflow

_SAME_STEP = 0.15  # months differ by a tenth


@workflow
def forecast(
    source: Source,
    *,
    states: str | Sequence[str] | None = None,
    inputs: str | Sequence[str] | None = None,
    holdout: float = 0.3,
    level: float = 0.9,
    lags: LagChoice = "auto",
    ahead: int | None = None,
    planned: Source | None = None,
    run: str | None = None,
    gaps: str = "refuse",
    save: PathLike | None = None,
    predictor: PathLike | None = None,
    **reading: Any,
) -> Report:
    """Fit forecasts to the start of a measured log, score them on its end, and forecast on.

    Args:
        source: The log, with a row for each step: a path, a DataFrame, columns by name or an array.
        states: The columns to forecast. They need not be the system's whole state.
        inputs: The columns that act on later rows.
        holdout: The share of the steps, at the end, that is scored.
        level: The probability of a region, and of a path's band.
        lags: "auto" chooses the lags and dead times. A number takes that many rows of each column.
        ahead: How many steps after the last row to forecast: by default 1, or one a planned row.
        planned: A table with the inputs of the rows after the last. They may instead end the log,
            as rows without states. Each holds from its time, if it has one, and the last stays.
        run: The column that labels the runs, or "none". By default one called run, episode, batch,
            trial, experiment or trajectory.
        gaps: What to do with a row that has an empty cell: "refuse", "skip" or "zero".
        save: A .json file to which the predictor is written, as it stands after the last row.
        predictor: Such a file, to run in place of fitting. It knows its columns and lags, and is
            scored on every step that it has not seen.
        **reading: How to read the table: `delimiter`, `date_column` and the command's other flags.

    Returns:
        What `ambigym forecast` prints. `report["next"]` is the next step, `report["path"]` the
        steps ahead, and `report.to_frame()` the forecast of each scored row.

    Raises:
        InputError: If the log is too short, lacks a column, or has a state without noise.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> u = rng.normal(size=400)
        >>> y = np.roll(u, 4) + 0.1 * rng.normal(size=400)  # an input shows four rows later
        >>> forecast({"u": u, "y": y}, states="y", inputs="u")["lags"]["inputs"]
        [{'name': 'u', 'lags': 1, 'dead_time': 3}]
    """
    layout = HistoryFormat.from_keywords(reading)
    if save is not None:
        _refuse_to_overwrite(save, source, planned)
    stored = None if predictor is None else StoredPredictor.load(predictor)
    if stored is not None:
        if states or inputs or lags != "auto":
            raise InputError(
                f"{predictor} knows its columns and lags: leave out --states, --inputs and --lags"
            )
        states, inputs = stored.states, stored.inputs
    if not states:
        raise InputError("name the columns to forecast with --states, or give a saved --predictor")
    log = MeasuredLog.of(source, layout, states=states, inputs=inputs, run=run, gaps=gaps)
    if planned is not None:
        log = log.with_plan(planned, layout)
    ahead = max(len(log.planned), 1) if ahead is None else ahead
    ahead = integer("ahead", ahead, at_least=1, at_most=MAX_AHEAD)

    if stored is None:
        names = [f"column {name!r}" for name in log.states]
        fitted, result = fit_and_score(
            log.rows, log.planned, holdout=holdout, level=level, lags=lags, ahead=ahead, names=names
        )
        _warn_of_constant_inputs(log, result.fitted_steps)
        log.check_for_wild_cell(fitted.fitted.lags)
    else:
        fitted, result = stored.predictor, _run_stored(stored, log, level, ahead)
    if save is not None:
        seen = len(log.lines), digest_of(log.rows.states), ending_of(log.rows.states)
        step = log.timing.step if stored is None else stored.step
        StoredPredictor(fitted, log.states, log.inputs, step, *seen).save(save)
    return log_report(result, log, fitted, was_saved=stored is not None)


def _run_stored(stored: StoredPredictor, log: MeasuredLog, level: float, ahead: int) -> LogScores:
    step, student = log.timing.step, stored.predictor.student
    if step and stored.step and abs(step / stored.step - 1) > _SAME_STEP:
        raise InputError(
            f"a step of this log is {log.timing.in_words(step)}, and the predictor's is "
            f"{log.timing.in_words(stored.step)}: fit a new one, or give --dates ignore if only "
            "the unit differs"
        )
    if (level := number("level", level, above=0, below=1)) != student.level:
        student.level, student.debt = level, 0.0
    first = stored.first_new_step(log.rows)
    return run_predictor(stored.predictor, log.rows, first, log.planned, ahead)


def _refuse_to_overwrite(save: PathLike, *sources: Source | None) -> None:
    if not os.fspath(save).lower().endswith(".json"):
        raise InputError(f"--save {save} must end in .json")
    for source in sources:
        if isinstance(source, str | os.PathLike) and os.path.realpath(source) == os.path.realpath(
            save
        ):
            raise InputError(f"--save {save} would overwrite a file of this run: give another name")


def _warn_of_constant_inputs(log: MeasuredLog, fitted_steps: int) -> None:
    fitted = log.rows.inputs[log.rows.steps()[:fitted_steps]]
    for name, column in zip(log.inputs, fitted.T, strict=True):
        if np.ptp(column) == 0:
            warnings.warn(
                f"input {name!r} is constant in the steps used for fitting, so its effect is "
                "unknown and the forecasts ignore it",
                stacklevel=1,
            )
