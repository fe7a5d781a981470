"""`ambigym restock`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ambigym.reading.formats import HistoryFormat
from ambigym.scripts._options import Jobs, Scheduler, TableFile, shared_options
from ambigym.scripts._output import Output
from ambigym.scripts.commands._shop_options import Columns

_BESIDE = "Beside the sales"


def _option(text: str, metavar: str, panel: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel)


def _term(text: str, metavar: str) -> Any:
    return _option(text, metavar, "Terms, for all items that --items does not give their own")


def _record(text: str) -> Any:
    return _option(f"{text} A column, or a table shaped like the sales.", "COLUMN|FILE", _BESIDE)


@shared_options
def command(
    file: TableFile,
    price: Annotated[float | None, _term("What a unit sells for.", "MONEY")] = None,
    cost: Annotated[float | None, _term("What a unit costs to order.", "MONEY")] = None,
    holding: Annotated[
        float | None,
        _term("The cost of keeping a unit for a period. Default: 25% of its cost a year.", "MONEY"),
    ] = None,
    lead_time: Annotated[int, _term("From an order until it is on sale.", "PERIODS")] = 0,
    review_period: Annotated[int, _term("From one chance to order to the next.", "PERIODS")] = 1,
    shelf_life: Annotated[
        int | None, _term("How long a unit is on sale. Default: it keeps.", "PERIODS")
    ] = None,
    order_cost: Annotated[float, _term("The cost of placing an order of any size.", "MONEY")] = 0.0,
    pack_size: Annotated[float | None, _term("Orders are multiples of this.", "UNITS")] = None,
    min_order: Annotated[float, _term("The least that can be ordered.", "UNITS")] = 0.0,
    fill_rate: Annotated[
        float | None, _term("The least share of demand to meet, such as 0.98.", "SHARE")
    ] = None,
    on_hand: Annotated[
        float | None, _term("The stock on hand; below 0, what is owed. Default: none.", "UNITS")
    ] = None,
    on_order: Annotated[float | None, _term("The stock on order. Default: none.", "UNITS")] = None,
    items: Annotated[
        Path | None,
        _option("A table with a row for each item, and a column for any of the terms.", "FILE"),
    ] = None,
    arriving: Annotated[
        Path | None,
        _option("A table of open orders: item, date (or period, from 1) and quantity.", "FILE"),
    ] = None,
    available: Annotated[
        Path | None,
        _record("The units that were on offer in each period, to tell which ones sold out."),
    ] = None,
    in_stock: Annotated[
        Path | None, _record("In its place, whether stock was left at each period's end: yes, no.")
    ] = None,
    driver: Annotated[
        list[str] | None,
        _option(
            "A column that moves demand, such as a price or a promotion; may be repeated. Rows "
            "after the last sale, with no quantity, give its plan.",
            "COLUMN",
            _BESIDE,
        ),
    ] = None,
    ahead: Annotated[
        int | None, _option("How far to plan. Default: 28 days, 8 weeks or 6 months.", "PERIODS")
    ] = None,
    season: Annotated[
        int | None, _option("The season's length; 1 is none. Default: from the file.", "PERIODS")
    ] = None,
    country: Annotated[
        str | None, _option("Learn these public holidays: FR, GB-ENG, DE-BW, ...", "CODE")
    ] = None,
    alpha: Annotated[float, _option("The share of promises that may be broken.", "LEVEL")] = 0.05,
    backtest: Annotated[
        bool,
        typer.Option("--backtest", help="Roll through the history beside the usual rules."),
    ] = False,
    closed_loop: Annotated[
        bool,
        typer.Option(
            "--closed-loop", help="A backtest in which each rule sees only its own sales."
        ),
    ] = False,
    column: Columns = None,
    gaps: Annotated[
        str | None,
        _option(
            "Empty cells: skip (unknown), zero or refuse. Default: zero in long format, else skip.",
            "RULE",
            "Reading the file",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    layout: HistoryFormat,
    output: Output,
) -> None:
    """Turn sales history into today's order list, for demand that changes."""
    from ambigym.workflows.restocking.ordering import restock

    report = restock(
        file,
        price=price,
        cost=cost,
        holding=holding,
        lead_time=lead_time,
        review_period=review_period,
        shelf_life=shelf_life,
        order_cost=order_cost,
        pack_size=pack_size,
        min_order=min_order,
        fill_rate=fill_rate,
        on_hand=on_hand,
        on_order=on_order,
        items=items,
        available=available,
        in_stock=in_stock,
        arriving=arriving,
        drivers=driver,
        ahead=ahead,
        season=season,
        country=country,
        alpha=alpha,
        backtest=backtest,
        closed_loop=closed_loop,
        column=column,
        gaps=gaps,
        jobs=jobs,
        scheduler=scheduler,
        **vars(layout),
    )
    output.emit(report)
