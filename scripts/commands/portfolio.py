"""`ambigym portfolio`: from a history of returns to a mean-CVaR portfolio."""

from functools import partial
from typing import Annotated

import typer

from ambigym.reading.formats import HistoryFormat
from ambigym.scripts._options import Gaps, Jobs, Scheduler, TableFile, shared_options
from ambigym.scripts._output import Output

_set = partial(typer.Option, rich_help_panel="The sets (sizes not given are chosen by hold-out)")


@shared_options
def command(
    file: TableFile,
    column: Annotated[
        list[str] | None, typer.Option(help="Assets' columns, as a,b. Default: every numeric one.")
    ] = None,
    units: Annotated[
        str, typer.Option(help="What cells hold: fractions (0.05 or 5%), percent (5) or prices.")
    ] = "fractions",
    risk_aversion: Annotated[float, typer.Option(help="The weight of the CVaR.")] = 10.0,
    tail: Annotated[float, typer.Option(help="The share of worst losses in the CVaR.")] = 0.2,
    method: Annotated[str, typer.Option(help="band, wasserstein or average.")] = "band",
    support: Annotated[
        tuple[float, float] | None,
        _set(metavar="LOW HIGH", help="The least and the most that a return can be, as fractions."),
    ] = None,
    kernel: Annotated[str, _set(help="boxcar, epanechnikov or gaussian.")] = "boxcar",
    bandwidth: Annotated[float | None, _set(help="The kernel's radius.")] = None,
    slack: Annotated[
        float | None, _set(help="The band's width, as the share of a kernel's mass that may move.")
    ] = None,
    radius: Annotated[float | None, _set(help="The Wasserstein radius.")] = None,
    seed: Annotated[int, typer.Option(help="For holding out and for the band's points.")] = 0,
    gaps: Gaps = "refuse",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    layout: HistoryFormat,
    output: Output,
) -> None:
    """Split a budget among assets from a history of returns, against the worst nearby market."""
    from ambigym.workflows.one_period.portfolio import portfolio

    report = portfolio(
        file,
        column=column,
        units=units,
        risk_aversion=risk_aversion,
        tail=tail,
        method=method,
        support=support,
        kernel=kernel,
        bandwidth=bandwidth,
        slack=slack,
        radius=radius,
        seed=seed,
        gaps=gaps,
        jobs=jobs,
        scheduler=scheduler,
        **vars(layout),
    )
    output.emit(report)
