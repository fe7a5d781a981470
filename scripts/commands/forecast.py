"""`ambigym forecast`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ambigym.reading.formats import HistoryFormat
from ambigym.scripts._options import Gaps, TableFile, shared_options
from ambigym.scripts._output import Output


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@shared_options
def command(
    file: TableFile,
    states: Annotated[str | None, _option("A,B", "The columns to forecast.")] = None,
    inputs: Annotated[str | None, _option("C,D", "The columns that act on later rows.")] = None,
    holdout: Annotated[float, typer.Option(help="The share at the end that is scored.")] = 0.3,
    level: Annotated[float, typer.Option(help="The probability of a forecast region.")] = 0.9,
    lags: Annotated[
        str, _option("N", "Rows of each column in the model; auto also finds dead times.")
    ] = "auto",
    ahead: Annotated[
        int | None, _option("H", "Forecast this many steps, with a band for the whole path.")
    ] = None,
    planned: Annotated[
        Path | None, _option("FILE", "The inputs of the rows after the last. Default: held.")
    ] = None,
    run: Annotated[
        str | None, _option("COLUMN", "The column that labels the runs, or none.")
    ] = None,
    gaps: Gaps = "refuse",
    save: Annotated[Path | None, _option("FILE", "Write the fitted predictor as .json.")] = None,
    predictor: Annotated[
        Path | None, _option("FILE", "Run a saved predictor on this log, in place of fitting.")
    ] = None,
    *,
    layout: HistoryFormat,
    output: Output,
) -> None:
    """Fit forecasts to the start of a measured log, score them on its end, and forecast on."""
    from ambigym.workflows.logs.forecasting import forecast

    count: Any = int(lags) if lags.removeprefix("-").isdecimal() else lags
    report = forecast(
        file,
        states=states,
        inputs=inputs,
        holdout=holdout,
        level=level,
        lags=count,
        ahead=ahead,
        planned=planned,
        run=run,
        gaps=gaps,
        save=save,
        predictor=predictor,
        **vars(layout),
    )
    output.emit(report)
