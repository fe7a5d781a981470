"""`ambigym forecast`."""

from typing import Annotated

import typer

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
    from ambigym.workflows.logs.forecasting import forecast

    output.emit(
        forecast(file, states=states, inputs=inputs, holdout=holdout, level=level, **vars(layout))
    )
