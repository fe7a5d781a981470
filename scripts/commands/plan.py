"""`ambigym plan`."""

from functools import partial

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
    gaps: Gaps = "refuse",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    layout: HistoryFormat,
    output: Output,
) -> None:
    """Turn demand history into an ordering policy with a guarantee."""
    from ambigym.parallel.engine import map_cells
    from ambigym.reading.history import read_history
    from ambigym.workflows.demand.fitting import FEWEST_SAMPLES, demand_histories, long_enough
    from ambigym.workflows.demand.ordering import plan_item
    from ambigym.workflows.demand.ordering_report import ordering_report

    terms = shop.terms(locals())
    histories = demand_histories(read_history(file, layout), column, gaps)
    items = list(long_enough(histories, FEWEST_SAMPLES, "to tell how much demand varies").items())
    work = partial(plan_item, terms)
    plans = map_cells(work, items, jobs=jobs, scheduler=scheduler, label="Planning")
    output.emit(ordering_report(plans, terms))
