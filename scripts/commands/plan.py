"""`ambigym plan`."""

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
    gaps: Gaps = "refuse",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    layout: HistoryFormat,
    output: Output,
) -> None:
    """Turn a history of steady demand into an ordering policy with a guarantee."""
    from ambigym.workflows.demand.steady import plan

    report = plan(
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
        gaps=gaps,
        jobs=jobs,
        scheduler=scheduler,
        **vars(layout),
    )
    output.emit(report)
