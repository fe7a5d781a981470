"""`ambigym order`: from a demand history to one period's order."""

from functools import partial
from typing import Annotated

import typer

from ambigym._checks import InputError, number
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
    method: Annotated[str, typer.Option(help="band, ks, scarf or average.")] = "band",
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
    from ambigym.bands.problems import SinglePeriodNewsvendor
    from ambigym.parallel.engine import map_cells
    from ambigym.reading.history import read_history
    from ambigym.workflows.demand.fitting import long_enough
    from ambigym.workflows.one_period.order_report import order_report
    from ambigym.workflows.one_period.orders import OrderSettings, order_item

    settings = OrderSettings(
        problem=SinglePeriodNewsvendor(shortage=shortage, holding=holding),
        method=method,
        support=support,
        mode=_parsed_mode(mode),
        ceiling=ceiling,
        alpha=alpha,
        resolution=resolution,
        validate=validate,
        seed=seed,
    )
    if support:
        low = number("the support's lower end", support[0], at_least=0)
        number("the support's upper end", support[1], above=low)
    table = read_history(file, layout)
    histories = {name: table.series(name, gaps) for name in table.select(column)}
    for series in histories.values():
        series.require(series.values >= 0, "be at least 0")
        if support:
            inside = (series.values >= support[0]) & (series.values <= support[1])
            series.require(inside, f"lie in the support, {support[0]:g} to {support[1]:g}")
    periods = {name: series.rows for name, series in histories.items()}
    needed = (3, "to hold some out") if validate else (2, "to tell how much demand varies")
    kept = [(name, histories[name].values) for name in long_enough(periods, *needed)]
    items = map_cells(
        partial(order_item, settings), kept, jobs=jobs, scheduler=scheduler, label="Ordering"
    )
    output.emit(order_report(items, settings))


def _parsed_mode(text: str | None) -> tuple[float, float] | str | None:
    if text in (None, "decreasing", "increasing", "anywhere"):
        return text
    low, colon, high = str(text).partition(":")
    try:
        return float(low), float(high if colon else low)
    except ValueError:
        raise InputError(
            f"--mode must be a number, LOW:HIGH, decreasing, increasing or anywhere, not {text!r}"
        ) from None
