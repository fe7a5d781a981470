"""What `restock --backtest` found: profit beside the usual rules, and promises kept."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ambigym.reporting.plots import Plot
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.restocking.closed_loop import BLIND, SEEING
from ambigym.workflows.restocking.driver_plan import Driver
from ambigym.workflows.restocking.pictures import draw_backtest
from ambigym.workflows.restocking.planning import ShopPlan, TrackRecord
from ambigym.workflows.restocking.rivals import OURS, Score

_METHOD_COLUMNS = {
    "name": ("method", ""),
    "profit": ("profit a period", ",.2f"),
    "share": ("share of restock's", ".1%"),
    "fill_rate": ("fill rate", ".1%"),
    "waste": ("waste a period", ",.2f"),
}
_FORESEEN = "Only restock uses the drivers, and each plan knows those of its periods in advance."
_DRAWN = (
    "Where the file sold out, demand is drawn from restock's forecast, given at least the sales. "
    "Every method is scored on that, which favours restock if its forecast was wrong."
)


def backtest_report(shop: ShopPlan, drivers: Sequence[Driver]) -> Report:
    """The methods over all items and by item, and the promises of the same periods."""
    setting = shop.setting
    since, end = int(setting.replanned[0]), setting.today
    judged = setting.rehearsed >= since
    promised, came = shop.promised[:, judged], shop.came[:, judged]
    scores = [item.scores for item in shop.planned.values()]
    methods, record = _methods(scores, end - since), TrackRecord.of(promised, came)
    total = TrackRecord.of(shop.total.promised[judged], shop.total.came[judged])
    items: list[dict[str, Any]] = [
        {"name": name, "methods": _methods([own], end - since), "promise": held._asdict()}
        for name, own, held in zip(
            shop.planned, scores, map(TrackRecord.of, promised, came), strict=True
        )
    ]
    by_name = {method["name"]: method for method in methods}
    others = [method for method in methods if method["name"] not in (OURS, BLIND, SEEING)]
    best, closed = max(others, key=lambda method: method["profit"]), SEEING in by_name
    tables = [
        ResultTable(
            "All items, by method",
            [heading for heading, _ in _METHOD_COLUMNS.values()],
            [[method[key] for key in _METHOD_COLUMNS] for method in methods],
            formats=dict(_METHOD_COLUMNS.values()),
        )
    ]
    if len(items) > 1:
        tables.append(_by_item(items, methods.index(best)))
    keys = list(_METHOD_COLUMNS)
    records = [(item["name"], *map(m.get, keys)) for item in items for m in item["methods"]]
    return Report(
        kind="restock-backtest",
        title="Backtest of restock",
        finding=(
            f"From {shop.label(since)} to {shop.label(end - 1)}, replanned every {shop.span}, "
            f"restock earned {methods[0]['profit']:z,.2f} a period. The best of the other rules, "
            f"the {best['name']}, earned {best['profit']:z,.2f}. "
            + (_closed_loop(by_name) if closed else _promises(shop, record, total))
        ),
        tables=tables,
        records=ResultTable("Items and methods", ["item", "method", *keys[1:]], records),
        plots=[
            Plot(
                "Profit and promises",
                partial(draw_backtest, shop, judged, {m["name"]: m["profit"] for m in methods}),
                size=(10, 3.8),
            )
        ],
        notes=[
            "Each plan uses only the periods before it. Stock starts empty, carries over from one "
            "plan to the next, and is valued at cost.",
            "The other rules aim at the textbook chance of not running out, unless they say 95%. "
            "The same-weekday or same-season quantile uses the last 8 of them.",
            "Each promise is for a plan that starts from empty stock. Their windows overlap, so "
            "the share that held is empirical." + " They are made with all demand seen." * closed,
            *([_FORESEEN] if drivers else []),
            *([_DRAWN] if any(item.sold_out.any() for item in shop.items.values()) else []),
        ],
        data={
            "periods": end - since,
            "closed_loop": closed,
            "methods": methods,
            "promise": record._asdict(),
            "total": {"track_record": total._asdict()},
            "items": items,
        },
        settings={"ahead": setting.ahead, "season": setting.timeline.phases},
    )


def _methods(items: Sequence[Mapping[str, Score]], periods: int) -> list[dict[str, Any]]:
    totals = {name: Score(*np.sum([item[name] for item in items], axis=0)) for name in items[0]}
    ours = totals[OURS].profit
    return [
        {
            "name": name,
            "profit": total.profit / periods,
            "share": total.profit / ours if ours > 0 else None,
            "fill_rate": total.sold / total.wanted if total.wanted else None,
            "reported_fill_rate": (
                total.reported_sold / total.reported_wanted if total.reported_wanted else None
            ),
            "waste": total.waste / periods,
        }
        for name, total in totals.items()
    ]


def _by_item(items: Sequence[Mapping[str, Any]], rival: int) -> ResultTable:
    other = items[0]["methods"][rival]["name"]
    rows = [
        (
            item["name"],
            item["methods"][0]["profit"],
            item["methods"][rival]["profit"],
            item["promise"]["promises"],
            item["promise"]["held"],
        )
        for item in items
    ]
    formats = {OURS: ",.2f", other: ",.2f", "promises above 0": ",d", "held": ".0%"}
    return ResultTable("Profit a period and promises, by item", ["item", *formats], rows, formats)


def _closed_loop(methods: Mapping[str, Mapping[str, Any]]) -> str:
    ours, seeing, blind = (methods[name] for name in (OURS, SEEING, BLIND))
    text = (
        "Each saw only its own sales, and restock also when it had sold out. Not told that, it "
        f"earned {blind['profit']:z,.2f}, and with all demand seen {seeing['profit']:z,.2f}."
    )
    if None in (ours["fill_rate"], ours["reported_fill_rate"]):
        return text
    return (
        f"{text} Its plans reported a fill rate of {ours['reported_fill_rate']:.1%}, and met "
        f"{ours['fill_rate']:.1%} of demand."
    )


def _promises(shop: ShopPlan, by_item: TrackRecord, total: TrackRecord) -> str:
    def fared(record: TrackRecord, whose: str) -> str:
        if not record.promises:
            return f"It made no promise above 0 for {whose}."
        share = record.share_of_profit
        return (
            f"Of its {record.promises:,} promises above 0 for {whose}, calibrated to "
            f"{100 * (1 - shop.alpha):g}%, {record.held:.1%} held"
            + ("." if share is None else f", and they were {share:.0%} of the profit that came.")
        )

    if len(shop.planned) == 1:
        return fared(by_item, "the item")
    return f"{fared(total, 'the shop')} {fared(by_item, 'single items')}"
