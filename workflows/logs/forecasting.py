"""From a measured log to forecasts."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._files import Source
from ambigym.evaluation.prediction.logs import score_log
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.history import read_history
from ambigym.reporting.report import Report
from ambigym.workflows.logs.report import log_report
from ambigym.workflows.recording import workflow


@workflow
def forecast(
    source: Source,
    *,
    states: str | Sequence[str],
    inputs: str | Sequence[str] | None = None,
    holdout: float = 0.3,
    level: float = 0.9,
    **reading: Any,
) -> Report:
    """Fit forecasts to the start of a measured log, and score them on its end.

    Args:
        source: The log, with a row for each step: a path, a DataFrame, columns by name or an array.
        states: The columns to forecast.
        inputs: The columns that act on the next row.
        holdout: The share at the end that is scored.
        level: The probability of a forecast region.
        **reading: How to read the table, as the command's flags say it.

    Returns:
        What `ambigym forecast` prints.
    """
    table = read_history(source, HistoryFormat.from_keywords(reading))
    state_names = table.select(states)
    input_names = table.select(inputs) if inputs else []
    for name in input_names:
        if name in state_names:
            raise InputError(f"column {name!r} is both a state and an input: name it once")
    controls = table.matrix(input_names)
    result = score_log(
        table.matrix(state_names),
        controls,
        holdout=holdout,
        level=level,
        names=[f"column {name!r}" for name in state_names],
    )
    for name, column in zip(input_names, controls[: result.fitted_steps].T, strict=True):
        if np.ptp(column) == 0:
            warnings.warn(
                f"input {name!r} is constant in the steps used for fitting, so its effect is "
                "unknown and the forecasts ignore it",
                stacklevel=1,
            )
    return log_report(result, state_names, table.lines)
