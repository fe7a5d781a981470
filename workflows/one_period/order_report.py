"""The report of `ambigym order`."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from ambigym.reporting.plots import COLORS, Canvas, Plot, literal
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.one_period.item_orders import METHODS, ItemOrders, OrderSettings

_MOST_PANELS = 12
_ASSUMED = {"band": ("support", "mode", "ceiling"), "ks": ("support",), "scarf": (), "average": ()}


def order_report(items: Sequence[ItemOrders], settings: OrderSettings) -> Report:
    """Each item's order by the chosen method, beside the other methods'."""
    derived = _derived(settings, settings.method)
    orders = ResultTable(
        "Orders, and their cost a period",
        ["item", "method", "order", "guarantee", "mean on history"],
        [
            (item.name, METHODS[each.method], each.order, each.guarantee, each.history_cost)
            for item in items
            for each in sorted(item.orders.values(), key=lambda e: e.method != settings.method)
        ],
        formats={"order": ".6g", "guarantee": ".4g", "mean on history": ".4g"},
    )
    assumed = ResultTable(
        "What is assumed of demand",
        ["item", "samples", "support", "mode", "ceiling", "resolution"],
        [
            (
                item.name,
                len(item.samples),
                _span(item.support),
                item.band and _span(item.band.mode),
                item.band and item.band.ceiling,
                item.resolution,
            )
            for item in items
        ],
        formats={"ceiling": ".3g", "resolution": ".6g"},
    )
    records = [_record(item, settings.method, derived) for item in items]
    columns = ("name", "method", "order", "guarantee", "confidence", "history_cost", "samples")
    shown = items[:_MOST_PANELS]
    title = "Confidence band and orders"
    if len(shown) < len(items):
        title += f", first {len(shown)} items"
    across = min(len(shown), 3)
    down = -(-len(shown) // across)
    return Report(
        kind="order",
        title="One-period orders",
        finding=_finding(items, settings, derived),
        tables=[orders, assumed],
        plots=[
            Plot(title, partial(_draw, shown, down, across), (4 + 3 * across, 1.2 + 2.6 * down))
        ],
        notes=_notes(items, settings),
        data={"items": records},
        records=ResultTable("Orders", columns, [[row[key] for key in columns] for row in records]),
    )


def _derived(settings: OrderSettings, method: str) -> list[str]:
    return [name for name in _ASSUMED[method] if getattr(settings, name) is None]


def _span(ends: tuple[float, float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.4g}" for end in ends))


def _record(item: ItemOrders, method: str, derived: list[str]) -> dict[str, Any]:
    return {
        "name": item.name,
        "samples": len(item.samples),
        **asdict(item.orders[method]),
        "support": item.support,
        "mode": item.band and item.band.mode,
        "ceiling": item.band and item.band.ceiling,
        "resolution": item.resolution,
        "derived": derived,
        "widened": item.band and item.band.widened,
        "methods": [asdict(each) for each in item.orders.values()],
    }


def _finding(items: Sequence[ItemOrders], settings: OrderSettings, derived: list[str]) -> str:
    chosen, problem = [item.orders[settings.method] for item in items], settings.problem
    amounts = [f"{each.order:.6g} of {item.name}" for item, each in zip(items, chosen, strict=True)]
    listed = ", ".join(amounts) if len(items) <= 8 else f"the {len(items):,} items as listed"
    text = (
        f"At {problem.shortage:g} a unit short and {problem.holding:g} a unit over, order {listed}."
    )
    guarantee = chosen[0].guarantee
    if guarantee is None:
        return f"{text} The sample average has no guarantee."
    if len(items) == 1:
        text += f" The expected cost is at most {guarantee:.4g} a period"
    else:
        text += " Each item's expected cost is at most its guarantee"
    if settings.method == "scarf":
        return f"{text}, if the history's mean and variance are exact."
    text += f", with {100 * (1 - settings.alpha):.10g}% confidence"
    return f"{text} if what was derived from the history is right." if derived else f"{text}."


def _notes(items: Sequence[ItemOrders], settings: OrderSettings) -> list[str]:
    notes = [
        "Each guarantee assumes that periods are independent and alike. The shape band also "
        "assumes one peak; Scarf's takes the history's mean and variance as exact."
    ]
    if derived := _derived(settings, "band"):
        notes.append(
            f"Derived from the history: {', '.join(derived)}. That weakens the guarantee, since "
            "the stated confidence is proven only for assumptions made without the data. Give "
            f"{', '.join('--' + name for name in derived)} from what you know."
        )
    if any(item.resolution for item in items):
        notes.append(
            "Demand is recorded in steps (resolution), and so are the orders. The band spreads "
            "each sample over its step, which breaks ties and keeps the guarantee."
        )
    if settings.validate:
        notes.append(
            "Hold-out validation chose the orders of the shape band and Kolmogorov-Smirnov. Their "
            "guarantees are over the sets at --alpha, which that choice does not affect."
        )
    return notes


def _draw(items: Sequence[ItemOrders], down: int, across: int, figure: Canvas) -> None:
    entries: dict[str, Any] = {}
    for place, item in enumerate(items, 1):
        axes = figure.add_subplot(down, across, place)
        if item.band is None:
            axes.hist(item.samples, bins=30, density=True, color="0.7", label="history")
        else:
            item.band.plot(axes)
        for (method, label), color, dashes in zip(
            METHODS.items(), COLORS, ("-", "--", "-.", ":"), strict=False
        ):
            if method in item.orders:
                axes.axvline(item.orders[method].order, color=color, linestyle=dashes, label=label)
        axes.set(title=literal(item.name), xlabel="demand")
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=3)
