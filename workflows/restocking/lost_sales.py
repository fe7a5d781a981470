"""What the order list says of periods that sold out."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.restocking.planning import ShopPlan

_Items = Sequence[Mapping[str, Any]]


def of_item(shop: ShopPlan, name: str) -> dict[str, Any]:
    """An item's keys on its stock-outs. Periods count from 1."""
    lost, dates = shop.planned[name].plan.lost, shop.setting.timeline.dates
    assert lost is not None
    sales, total = shop.items[name].demand, float(np.nansum(lost))
    return {
        "sold": float(np.nansum(sales)),
        "lost_sales": total,
        "sold_out": [
            {
                "period": period + 1,
                "date": None if dates is None else str(dates[period]),
                "lost": float(lost[period]),
            }
            for period in np.flatnonzero(~np.isnan(lost)).tolist()
        ],
    }


def tables(items: _Items) -> Iterator[ResultTable]:
    """The items that have sold out, if any have, with the largest loss first."""
    rows = [
        (
            item["name"],
            len(item["sold_out"]),
            item["sold_out"][-1]["date"] or f"period {item['sold_out'][-1]['period']}",
            item["lost_sales"],
            item["lost_sales"] / (item["lost_sales"] + item["sold"]),
            item["lost_sales"] * (item["terms"]["price"] - item["terms"]["cost"]),
        )
        for item in items
        if item["sold_out"]
    ]
    if rows:
        formats = {"units lost": ",.1f", "of demand": ".1%", "margin lost": ",.2f"}
        yield ResultTable(
            "Sales that the history lost, as estimated",
            ["item", "periods sold out", "last", *formats],
            sorted(rows, key=lambda row: -row[-1]),
            formats,
        )


def note(items: _Items, knows_stock: bool) -> str:
    """How sales were read."""
    if not knows_stock:
        return (
            "Sales are taken for demand. Where an item sold out its demand was higher: give "
            "--available or --in-stock."
        )
    if not any(item["sold_out"] for item in items):
        return "No period sold out, so sales are demand."
    return (
        "A period that sold out counts as demand of at least its sales. How much more is estimated "
        "from the periods before it, and is rough where nearly all of them sold out."
    )
