"""Runs the study, and lays out its tables and its picture."""

from functools import partial
from itertools import product
from typing import Any, Literal

import numpy as np

from ambigym.parallel.engine import map_cells
from ambigym.reporting.plots import Canvas, Plot
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.scripts.studies.inventory.cases import LOST_SALES_DEMANDS, MEAN, PENALTIES
from ambigym.scripts.studies.inventory.trials import (
    RADIUS,
    SAMPLES,
    LostSalesCase,
    PolicyCosts,
    least_cost,
    lost_sales_costs,
    perishable_costs,
)

LEAD_TIMES = (1, 2, 3, 4)
ISSUES: tuple[Literal["fifo", "lifo"], ...] = ("lifo", "fifo")
# By demand, the longest lead time at which the rules and the robust plan are worked out.
_QUICK = {"poisson": 2, "geometric": 0}
_FULL = {"poisson": 4, "geometric": 2}
_HEADINGS = {
    "nominal_plan": "nominal plan",
    "base-stock": "base stock",
    "capped-base-stock": "capped",
    "reorder": "(s, S)",
    "constant": "constant",
}
_NOTES = [
    f'Lost sales: demand of mean {MEAN}, holding cost 1 and no purchase cost, as in "Old and new '
    'methods for lost-sales inventory systems" (Zipkin). Costs are the average a period. The set '
    f"in doubt is Parametric(samples={SAMPLES}).",
    'Perishables: the two models of Figure 3 in "Reward shaping to improve the performance of deep '
    'reinforcement learning in perishable inventory management" (De Moor, Gijsbrechts, Boute). '
    f"Costs are discounted at 0.99, from empty stock. The set in doubt is KL({RADIUS}).",
    "best is the least cost, and in doubt the least worst-case cost, which the robust plan has. "
    "The other columns are how much more a policy costs in its own worst case. Each rule has the "
    "parameters that no neighbouring ones improve on; --json lists them.",
]


def reproduce(full: bool, jobs: int | None, scheduler: str | None) -> Report:
    """The whole of Zipkin's table, and the comparisons for some or most of its cells."""
    run: Any = partial(map_cells, jobs=jobs, scheduler=scheduler)
    cases = [LostSalesCase(*each) for each in product(LOST_SALES_DEMANDS, PENALTIES, LEAD_TIMES)]
    least = dict(zip(cases, run(least_cost, cases, label="Solving"), strict=True))
    compared = [
        case for case in cases if case.lead_time <= (_FULL if full else _QUICK)[case.demand]
    ]
    tasks = [(case, robust) for robust in (False, True) for case in compared]
    results = run(lost_sales_costs, tasks, label="Tuning rules")
    rules = [
        vars(case) | _record(robust, costs)
        for (case, robust), costs in zip(tasks, results, strict=True)
    ]
    stores = [(issue, robust) for robust in (False, True) for issue in ISSUES]
    results = run(perishable_costs, stores, label="Perishables")
    perishables = [
        {"issue": issue, **_record(robust, costs), "orders": costs.orders.reshape(11, 11)}
        for (issue, robust), costs in zip(stores, results, strict=True)
    ]
    table = [vars(case) | {"cost": cost} for case, cost in least.items()]
    return Report(
        kind="reproduce-inventory",
        title="Inventory: lost sales and perishables",
        finding=_finding(rules),
        tables=[
            _least_costs(least),
            _gaps("Lost sales: rules beside the best", rules, ["demand", "penalty", "lead_time"]),
            _gaps("Perishables: rules beside the best", perishables, ["issue"]),
            *(_orders(record) for record in perishables if not record["robust"]),
        ],
        plots=[Plot("The best order of a perishable", partial(_draw, perishables), (7.5, 7.0))],
        notes=_NOTES,
        data={"lost_sales": table, "rules": rules, "perishables": perishables},
        records=ResultTable.from_records("Least average cost", table),
    )


def _record(robust: bool, costs: PolicyCosts) -> dict[str, Any]:
    others = {"nominal_plan": costs.nominal_plan, **costs.rules}
    # The best is known only to the solver's tolerance.
    gaps = {name: max(cost / costs.best - 1, 0.0) for name, cost in others.items()}
    return {
        "robust": robust,
        "best": costs.best,
        "costs": others,
        "gaps": gaps,
        "parameters": costs.parameters,
    }


def _finding(rules: list[dict[str, Any]]) -> str:
    def largest(name: str, robust: bool) -> str:
        return f"{max(row['gaps'][name] for row in rules if row['robust'] == robust):.1%}"

    return (
        f"With lost sales, capped base stock costs at most {largest('capped-base-stock', False)} "
        f"more than the best policy in these cases, and base stock {largest('base-stock', False)}. "
        f"With the demand in doubt, the nominal plan's worst case costs up to "
        f"{largest('nominal_plan', True)} more than the robust plan's."
    )


def _least_costs(least: dict[LostSalesCase, float]) -> ResultTable:
    columns = [f"lead time {lead_time}" for lead_time in LEAD_TIMES]
    rows = [
        (demand, penalty, *(least[LostSalesCase(demand, penalty, lead)] for lead in LEAD_TIMES))
        for demand, penalty in product(LOST_SALES_DEMANDS, PENALTIES)
    ]
    formats = dict.fromkeys(columns, ".2f")
    return ResultTable(
        "Lost sales: least average cost", ["demand", "penalty", *columns], rows, formats
    )


def _gaps(title: str, records: list[dict[str, Any]], keys: list[str]) -> ResultTable:
    rows = [
        (
            *(record[key] for key in keys),
            record["robust"],
            record["best"],
            *(record["gaps"][name] for name in _HEADINGS),
        )
        for record in records
    ]
    columns = [*(key.replace("_", " ") for key in keys), "in doubt", "best", *_HEADINGS.values()]
    formats = {"best": ",.2f", **dict.fromkeys(_HEADINGS.values(), ".1%")}
    return ResultTable(title, columns, rows, formats)


def _orders(record: dict[str, Any]) -> ResultTable:
    orders = record["orders"]
    title = f"The best order under {record['issue']}, by old stock (rows) and fresh stock (columns)"
    rows = [(old, *row) for old, row in enumerate(orders.tolist())]
    return ResultTable(title, ["old", *map(str, range(len(orders)))], rows)


def _draw(records: list[dict[str, Any]], canvas: Canvas) -> None:
    panels = canvas.subplots(2, 2, sharex=True, sharey=True)
    most = max(record["orders"].max() for record in records)
    for axes, record in zip(panels.flat, records, strict=True):
        axes.imshow(record["orders"], origin="lower", cmap="Blues", vmin=0, vmax=1.7 * most)
        for (old, fresh), order in np.ndenumerate(record["orders"]):
            axes.text(fresh, old, str(order), ha="center", va="center", size=8)
        axes.set_title(f"{record['issue']}, {'robust' if record['robust'] else 'nominal'}")
        axes.set(xlabel="fresh stock", ylabel="old stock")
        axes.grid(False)
        axes.label_outer()
