"""`ambigym order`: from a demand history to one period's order."""

from functools import partial
from typing import Annotated

import typer

from ambigym.reading.formats import HistoryFormat
from ambigym.scripts._options import Gaps, Jobs, Scheduler, TableFile, shared_options
from ambigym.scripts._output import Output

_known = partial(typer.Option, rich_help_panel="What you know of demand (else derived)")


@shared_options
def command(
    file: TableFile,
    column: Annotated[
        list[str] | None, typer.Option(help="An item's column. Default: every numeric one.")
    ] = None,
    shortage: Annotated[float, typer.Option(help="The cost of a unit of unmet demand.")] = 19.0,
    holding: Annotated[float, typer.Option(help="The cost of a unit left over.")] = 1.0,
    method: Annotated[
        str, typer.Option(help="auto (by hold-out), band, ks, scarf or average.")
    ] = "auto",
    alpha: Annotated[float, typer.Option(help="The chance that the guarantee fails.")] = 0.05,
    validate: Annotated[
        bool, typer.Option("--validate", help="Choose the order by hold-out validation.")
    ] = False,
    support: Annotated[
        tuple[float, float] | None,
        _known(metavar="LOW HIGH", help="The least and the most that demand can be."),
    ] = None,
    mode: Annotated[
        str | None,
        _known(help="The likeliest demand: a number, LOW:HIGH, decreasing, increasing, anywhere."),
    ] = None,
    ceiling: Annotated[
        float | None, _known(help="The most probability that one unit of demand can have.")
    ] = None,
    resolution: Annotated[
        float | None, _known(help="The step in which demand is recorded; 0 if continuous.")
    ] = None,
    seed: Annotated[int, typer.Option(help="For breaking ties and holding out.")] = 0,
    gaps: Gaps = "refuse",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    layout: HistoryFormat,
    output: Output,
) -> None:
    """Order for one period from a demand history, with a bound on the expected cost."""
    from ambigym.workflows.one_period.order import order

    report = order(
        file,
        column=column,
        shortage=shortage,
        holding=holding,
        method=method,
        alpha=alpha,
        validate=validate,
        support=support,
        mode=mode,
        ceiling=ceiling,
        resolution=resolution,
        seed=seed,
        gaps=gaps,
        jobs=jobs,
        scheduler=scheduler,
        **vars(layout),
    )
    output.emit(report)
