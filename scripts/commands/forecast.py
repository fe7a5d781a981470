"""`ambigym forecast`."""

import warnings
from typing import Annotated

import numpy as np
import typer

from ambigym._checks import InputError
from ambigym.reading.formats import HistoryFormat
from ambigym.scripts._options import TableFile, shared_options
from ambigym.scripts._output import Output


@shared_options
def command(
    file: TableFile,
    states: Annotated[str, typer.Option(metavar="A,B", help="The columns to forecast.")],
    inputs: Annotated[
        str | None, typer.Option(metavar="C,D", help="The columns that act on the next row.")
    ] = None,
    holdout: Annotated[float, typer.Option(help="The share at the end that is scored.")] = 0.3,
    level: Annotated[float, typer.Option(help="The probability of a forecast region.")] = 0.9,
    *,
    layout: HistoryFormat,
    output: Output,
) -> None:
    """Fit robust one-step forecasts to the start of a measured log, and score them on its end."""
    from ambigym.evaluation.prediction.logs import score_log
    from ambigym.reading.history import read_history
    from ambigym.workflows.logs.report import log_report

    table = read_history(file, layout)
    state_names = table.select(states)
    input_names = table.select(inputs) if inputs else []
    for name in input_names:
        if name in state_names:
            raise InputError(f"column {name!r} is both a state and an input: name it once")
    controls = table.matrix(input_names) if input_names else np.empty((len(table), 0))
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
    output.emit(log_report(result, state_names, table.lines))
