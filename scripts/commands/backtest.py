"""`ambigym backtest`."""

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
    lost_sale: shop.LostSale = 0.0,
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
    """Roll `plan` through demand history, and report profit and promises kept for each method."""
    from ambigym.workflows.demand.steady import backtest

    report = backtest(
        file,
        price=price,
        cost=cost,
        holding=holding,
        column=column,
        stockout=stockout,
        lost_sale=lost_sale,
        capacity=capacity,
        discount=discount,
        family=family,
        trials=trials,
        alpha=alpha,
        window=window,
        ahead=ahead,
        step=step,
        gaps=gaps,
        jobs=jobs,
        scheduler=scheduler,
        **vars(layout),
    )
    output.emit(report)
