"""The report of `ambigym order`."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from ambigym.reading.names import listing
from ambigym.reporting.plots import COLORS, Canvas, Plot, literal
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.one_period.item_orders import METHODS, ItemOrders, OrderSettings

_MOST_PANELS = 12
_ASSUMED = {"band": ("support", "mode", "ceiling"), "ks": ("support",), "scarf": (), "average": ()}


def order_report(
    items: Sequence[ItemOrders], settings: OrderSettings, left_out: list[dict[str, str]]
) -> Report:
    """Each item's order by the chosen method, beside the other methods'."""
    orders = ResultTable(
        "Orders, and their cost a period (each item's own is first)",
        ["item", "method", "order", "guarantee", "mean on history"],
        [
            (item.name, METHODS[each.method], each.order, each.guarantee, each.history_cost)
            for item in items
            for each in sorted(item.orders.values(), key=lambda e: e.method != item.method)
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
    records = [_record(item, settings) for item in items]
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
        finding=_finding(items, settings),
        tables=[orders, assumed],
        plots=[
            Plot(title, partial(_draw, shown, down, across), (4 + 3 * across, 1.2 + 2.6 * down))
        ],
        notes=_notes(items, settings),
        data={"items": records, "left_out": left_out},
        records=ResultTable("Orders", columns, [[row[key] for key in columns] for row in records]),
    )


def _derived(settings: OrderSettings, method: str) -> list[str]:
    return [name for name in _ASSUMED[method] if getattr(settings, name) is None]


def _span(ends: tuple[float, float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.4g}" for end in ends))


def _record(item: ItemOrders, settings: OrderSettings) -> dict[str, Any]:
    return {
        "name": item.name,
        "samples": len(item.samples),
        **asdict(item.chosen),
        "chosen_by": item.chosen_by,
        "support": item.support,
        "mode": item.band and item.band.mode,
        "ceiling": item.band and item.band.ceiling,
        "resolution": item.resolution,
        "derived": _derived(settings, item.method),
        "widened": item.band and item.band.widened,
        "methods": [asdict(each) for each in item.orders.values()],
    }


def _finding(items: Sequence[ItemOrders], settings: OrderSettings) -> str:
    problem, first = settings.problem, items[0].chosen
    amounts = [f"{item.chosen.order:.6g} of {item.name}" for item in items]
    listed = ", ".join(amounts) if len(items) <= 8 else f"the {len(items):,} items as listed"
    text = (
        f"At {problem.shortage:g} a unit short and {problem.holding:g} a unit over, order {listed}."
    )
    if first.guarantee is None:
        return f"{text} The sample average has no guarantee."
    if len(items) == 1:
        text += f" The expected cost is at most {first.guarantee:.4g} a period"
    else:
        text += " Each item's expected cost is at most its guarantee"
    terms: dict[str, list[str]] = {}
    for item in items:
        terms.setdefault(_terms(item, settings), []).append(item.name)
    if len(terms) == 1:
        return f"{text}, {next(iter(terms))}."
    parts = (f"for {listing(names, 3)}, {term}" for term, names in terms.items())
    return f"{text}: {'; '.join(parts)}."


def _terms(item: ItemOrders, settings: OrderSettings) -> str:
    """On what terms the item's guarantee holds."""
    if item.method == "scarf":
        return "if the history's mean and variance are exact"
    if item.method == "band" and item.band and item.band.widened:
        return "but with no stated chance: the history goes against the band's single peak"
    derived = _derived(settings, item.method)
    confidence = f"with {100 * (1 - settings.alpha):.10g}% confidence"
    return f"{confidence} if what was derived from the history is right" if derived else confidence


def _notes(items: Sequence[ItemOrders], settings: OrderSettings) -> list[str]:
    notes = [
        "Each guarantee assumes that periods are independent and alike. The shape band also "
        "assumes one peak; Scarf's takes the history's mean and variance as exact."
    ]
    if any(item.chosen_by == "hold-out" for item in items):
        notes.append(
            "Of the methods with a guarantee, an item gets the one that cost least on held-out "
            "stretches of its history. --method chooses one for all."
        )
    if plain := [item.name for item in items if item.chosen_by == "history"]:
        notes.append(
            f"For {listing(plain, 8)}, every robust order gives up most of what ordering saves, or "
            "loses money. The order is the one that was best on the history, and its guarantee "
            "is over the Kolmogorov-Smirnov set."
        )
    if dying := [item.name for item in items if item.chosen_by == "recent"]:
        notes.append(
            f"For {listing(dying, 8)}, the order is 0: the one that the whole history suggests "
            "would have lost money in its last third."
        )
    if derived := _derived(settings, "band" if any(item.band for item in items) else "ks"):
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
