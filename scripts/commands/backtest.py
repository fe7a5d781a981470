"""`ambigym backtest`."""

from functools import partial
from typing import Annotated

import typer

from ambigym.reading.formats import HistoryFormat
from ambigym.scripts._options import Gaps, Jobs, Scheduler, TableFile, shared_options
from ambigym.scripts._output import Output
from ambigym.scripts.commands import _shop_options as shop


@shared_options
def command(
    file: TableFile,
    price: shop.Price,
    cost: shop.Cost,
    holding: shop.Holding,
    column: shop.Columns = None,
    stockout: shop.Stockout = 0.0,
    backorder: shop.Backorder = 0.0,
    capacity: shop.Capacity = None,
    discount: shop.Discount = 0.95,
    family: shop.FamilyName = "auto",
    trials: shop.Trials = None,
    alpha: shop.Alpha = 0.05,
    window: Annotated[int | None, typer.Option(help="Periods to fit on. Default: 28.")] = None,
    ahead: Annotated[int | None, typer.Option(help="Periods to act on. Default: 90.")] = None,
    step: Annotated[
        int | None, typer.Option(help="Periods between windows. Default: a sixth of --ahead.")
    ] = None,
    gaps: Gaps = "refuse",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    layout: HistoryFormat,
    output: Output,
) -> None:
    """Roll through demand history, and report profit and promises kept for each method."""
    from ambigym.parallel.engine import map_cells
    from ambigym.reading.history import read_history
    from ambigym.workflows.demand.backtest import Schedule, run_window, windows
    from ambigym.workflows.demand.backtest_report import backtest_report
    from ambigym.workflows.demand.fitting import demand_histories

    terms = shop.terms(locals())
    histories = demand_histories(read_history(file, layout), column, gaps)
    schedule = Schedule.fitting(max(map(len, histories.values())), window, ahead, step)
    work, cells = partial(run_window, terms), windows(histories, schedule)
    results = map_cells(work, cells, jobs=jobs, scheduler=scheduler, label="Backtesting")
    output.emit(backtest_report([row for rows in results for row in rows], schedule, alpha))
