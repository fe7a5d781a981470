"""Ordering plans in plain words."""

from collections.abc import Iterator, Mapping, Sequence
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
# The headings of an item's keys.
_PROFITS = {
    "guarantee_per_period": "guarantee a period",
    "nominal_per_period": "nominal a period",
    "guarantee": "guarantee in all",
    "nominal": "nominal in all",
}
_GROUNDS = {"samples": "samples", "mean": "mean demand", "family": "family", "capacity": "capacity"}


def ordering_report(
    plans: Sequence[ItemPlan], terms: Terms, changes: Mapping[str, list[str]]
) -> Report:
    """What to order, what it is guaranteed to earn, and on what grounds.

    `changes` has, by item, the ways in which its history is not steady.
    """
    items = [_item(plan, terms) | {"changes": changes[plan.name]} for plan in plans]
    formats = dict.fromkeys(_PROFITS.values(), ",.2f") | {"mean demand": ",.2f"}
    shown = {"name": "item", **_PROFITS, **_GROUNDS}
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
        finding=_finding(plans, terms) + _caution([p.name for p in plans if changes[p.name]]),
        tables=[
            ResultTable("What to order each period", ["item", "stock on hand", "order"], rules),
            ResultTable(
                "Expected profit from empty stock, if demand is steady",
                list(shown.values()),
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
        "guarantee_per_period": (1 - terms.discount) * plan.guarantee,
        "nominal_per_period": (1 - terms.discount) * plan.nominal,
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
    total, nominal = sum(p.guarantee for p in plans), sum(p.nominal for p in plans)
    share = 1 - terms.discount
    profit = (
        f"at least {share * total:z,.2f} a period, against a nominal {share * nominal:z,.2f} "
        f"(discounted sums: at least {total:z,.2f}, against {nominal:z,.2f})."
    )
    if len(plans) > 1:
        return (
            f"If demand is steady, the guarantees of these {len(plans):,} items, each at "
            f"{confidence}, add up to an expected profit of {profit}"
        )
    (plan,) = plans
    advice = f"order up to a stock of {plan.order[0]}" if plan.order[0] else "order nothing"
    return (
        f"For {plan.name}, {advice}. If demand is steady, at {confidence} the expected profit is "
        f"{profit}"
    )


def _caution(unsteady: Sequence[str]) -> str:
    if not unsteady:
        return ""
    return (
        f" But the history of {_some(unsteady)} is not steady, so the guarantee does not apply "
        "there: use ambigym restock."
    )


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def _notes(plans: Sequence[ItemPlan], terms: Terms) -> Iterator[str]:
    yield (
        "The nominal value is the best possible if the fitted demand were exact. The guarantee is "
        "proven for every demand of the family that the history cannot rule out. Its confidence is "
        "approximate, and assumes independent periods and no change in demand: ambigym backtest "
        "shows how it fares. It is about the expected profit, and the profit that comes may be "
        "lower; ambigym restock promises that."
    )
    yield (
        f"The profit in all is summed with a discount of {terms.discount:g} a period. The profit a "
        f"period is {1 - terms.discount:.6g} times that: the steady profit with the same sum."
    )
    if terms.family == "auto":
        rule = f"negative binomial if a dispersion test has p < {DISPERSION_LEVEL:g}, else Poisson"
        fit = plans[0].fit
        found = f" Here variance / mean = {fit.variance_ratio:.2f} and p = {fit.p_value:.2g}."
        yield f"The family is {rule}.{found if len(plans) == 1 else ''}"
    if terms.capacity is None:
        yield "The capacity was chosen so that it does not limit the orders."
    if terms.price + terms.lost_sale <= terms.cost:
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
            yield f"{remark}: {_some(names)}."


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
