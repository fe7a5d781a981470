"""Ordering plans in plain words."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from ambigym._types import Ints
from ambigym.reporting.plots import Canvas, Plot, literal
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.demand.fitting import DISPERSION_LEVEL
from ambigym.workflows.demand.ordering import ItemPlan, Terms

_MOST_DRAWN = 8
_SHORT_HISTORY = 20


def ordering_report(plans: Sequence[ItemPlan], terms: Terms) -> Report:
    """What to order, what it is guaranteed to earn, and on what grounds."""
    items = [_item(plan, terms) for plan in plans]
    shown = ("name", "samples", "mean", "family", "capacity", "nominal", "guarantee")
    formats = {"mean": ",.2f", "nominal": ",.2f", "guarantee": ",.2f"}
    rules = [(plan.name, *rule) for plan in plans for rule in _rules(plan.order)]
    records = [
        (item["name"], stock, order, item["family"], item["nominal"], item["guarantee"])
        for item in items
        for stock, order in enumerate(item["order"])
    ]
    drawn = plans[:_MOST_DRAWN]
    title = "Ordering plan" + (f": the first {len(drawn)} items" if plans[len(drawn) :] else "")
    return Report(
        kind="ordering-plan",
        title="Ordering plan",
        finding=_finding(plans, terms),
        tables=[
            ResultTable("What to order each period", ["item", "stock on hand", "order"], rules),
            ResultTable(
                "Expected discounted profit, from empty stock",
                ["item", *shown[1:]],
                [tuple(item[key] for key in shown) for item in items],
                formats=formats,
            ),
        ],
        records=ResultTable(
            "Orders", ["item", "stock", "order", "family", "nominal", "guarantee"], records
        ),
        plots=[Plot(title, partial(_draw, drawn), size=(9, 3.8))],
        notes=list(_notes(plans, terms)),
        data={"items": items},
    )


def _item(plan: ItemPlan, terms: Terms) -> dict[str, Any]:
    demand = plan.fit.demand.to_dict()
    return {
        "name": plan.name,
        "samples": plan.samples,
        "mean": float(plan.fit.demand.mean),
        "family": plan.fit.family,
        "order": plan.order.tolist(),
        "guarantee": plan.guarantee,
        "nominal": plan.nominal,
        "confidence": 1 - terms.alpha,
        "capacity": len(plan.order) - 1,
        "parameters": {key: value for key, value in demand.items() if key != "family"},
        "dispersion_p_value": plan.fit.p_value,
        "converged": plan.converged,
    }


def _rules(order: Ints) -> Iterator[tuple[str, str]]:
    """Runs of stock levels that share a target, each as (stock on hand, what to order)."""
    targets = np.where(order > 0, np.arange(len(order)) + order, 0)
    for target, run in groupby(range(len(order)), key=targets.__getitem__):
        first, *rest = run
        last = rest[-1] if rest else first
        stock = f"{first} to {last}" if rest else f"{first}"
        if target:
            yield stock, f"{target} minus the stock" if rest else f"{order[first]}"
        else:
            yield f"{first} or more" if last == len(order) - 1 else stock, "nothing"


def _finding(plans: Sequence[ItemPlan], terms: Terms) -> str:
    confidence = f"{100 * (1 - terms.alpha):g}% confidence"
    if len(plans) > 1:
        total = sum(plan.guarantee for plan in plans)
        nominal = sum(plan.nominal for plan in plans)
        return (
            f"The guarantees of these {len(plans):,} items, each at {confidence}, add up to an "
            f"expected discounted profit of {total:z,.2f}, against a nominal {nominal:z,.2f}."
        )
    (plan,) = plans
    advice = f"order up to a stock of {plan.order[0]}" if plan.order[0] else "order nothing"
    return (
        f"For {plan.name}, {advice}: at {confidence} the expected discounted profit is at least "
        f"{plan.guarantee:z,.2f}, against a nominal {plan.nominal:z,.2f}."
    )


def _notes(plans: Sequence[ItemPlan], terms: Terms) -> Iterator[str]:
    yield (
        "The nominal value is the best possible if the fitted demand were exact. The guarantee is "
        "proven for every demand of the family that the history cannot rule out. Its confidence is "
        "approximate, and assumes independent periods and no change in demand: `ambigym backtest` "
        "shows how it fares."
    )
    yield (
        f"Profits are summed with a discount of {terms.discount:g} a period; multiply by "
        f"{1 - terms.discount:.6g} for an average period."
    )
    if terms.family == "auto":
        rule = f"negative binomial if a dispersion test has p < {DISPERSION_LEVEL:g}, else Poisson"
        fit = plans[0].fit
        found = f" Here variance / mean = {fit.variance_ratio:.2f} and p = {fit.p_value:.2g}."
        yield f"The family is {rule}.{found if len(plans) == 1 else ''}"
    if terms.capacity is None:
        yield "The capacity was chosen so that it does not limit the orders."
    if terms.price + terms.backorder <= terms.cost:
        yield f"A sale does not pay: the price is {terms.price:g} and the cost {terms.cost:g}."
    for remark, names in (
        ("No demand was ever seen", [p.name for p in plans if p.fit.demand.mean == 0]),
        (
            f"Under {_SHORT_HISTORY} periods say little about the family",
            [p.name for p in plans if p.samples < _SHORT_HISTORY],
        ),
        ("The capacity limits the order", [p.name for p in plans if p.order[0] == terms.capacity]),
        (
            "Demand varies too much for the family, so do not rely on the guarantee",
            [p.name for p in plans if p.fit.p_value < 0.01 and p.fit.family != "negative-binomial"],
        ),
    ):
        if names:
            more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
            yield f"{remark}: {', '.join(names[:5])}{more}."


def _draw(plans: Sequence[ItemPlan], figure: Canvas) -> None:
    policy, profit = figure.subplots(1, 2)
    for plan in plans:
        policy.step(range(len(plan.order)), plan.order, where="mid", label=literal(plan.name))
    policy.set(xlabel="stock on hand", ylabel="order")
    policy.locator_params(integer=True)
    policy.legend()
    places = np.arange(len(plans))
    profit.barh(places - 0.2, [p.nominal for p in plans], 0.4, color="#bbbbbb", label="nominal")
    profit.barh(places + 0.2, [p.guarantee for p in plans], 0.4, color="#333333", label="guarantee")
    profit.set_yticks(places, [literal(plan.name) for plan in plans])
    profit.set(xlabel="expected discounted profit", ylim=(len(plans) - 0.3, -0.7))
    profit.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
