"""Today's order list in a shopkeeper's words."""

import dataclasses
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ambigym.agents.restock.holidays import regions_with_more
from ambigym.agents.restock.month_days import MONTH_DAYS
from ambigym.reading.names import listing
from ambigym.reporting.plots import Plot
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.restocking import lost_sales
from ambigym.workflows.restocking.driver_plan import Driver, driver_notes, driver_tables
from ambigym.workflows.restocking.item_table import YEARLY_HOLDING, ItemTable
from ambigym.workflows.restocking.pictures import draw_item
from ambigym.workflows.restocking.planning import ShopPlan, TrackRecord

_MOST_DRAWN = 50
_PERIODS_ACROSS = 7
_FEW_PROMISES = 20
_NEW = 14  # An item is new in this many periods from its first sale.
_IDLE = 4  # So many periods without a sale are worth a warning, if the item was to sell daily.
_FROM_THE_END = {-1: "the last", -2: "the last but one", -3: "the last but two"}
_OFTEN = 0.15  # The share of periods that sell out, above which their sales mislead.
_SPIRAL = (
    "the orders of {} are expected to sell out often. Such sales are less than demand, so running "
    "this again on them will shrink the orders each time. Record the units on offer (--available) "
    "or whether any were left (--in-stock); leaving those periods blank does not help"
)

_Item = Mapping[str, Any]


def order_list(
    shop: ShopPlan,
    table: ItemTable,
    country: str | None,
    drivers: Sequence[Driver],
    *,
    knows_stock: bool,
) -> Report:
    """What to order now, the levels ahead, and what they should earn."""
    items = [_item(shop, row, name, drivers) for row, name in enumerate(shop.planned)]
    total = shop.total
    record = TrackRecord.of(total.promised, total.came)
    _warn(shop, items, knows_stock)
    drawn = sorted(items, key=lambda item: -item["expected"])[:_MOST_DRAWN]
    keys = "order_now", "order_value", "expected", "promise", "fill_rate", "waste"
    return Report(
        kind="restock",
        title="Order list",
        finding=f"{_orders(shop, items)} {_track_record(shop, record)}",
        tables=[
            _orders_table(shop, items),
            _levels_by_item(shop, items) if len(items) > 1 else _levels_by_period(shop, items[0]),
            *driver_tables(drivers, items),
            *lost_sales.tables(items),
        ],
        records=ResultTable(
            "Order list", ["item", *keys], [(i["name"], *(i[key] for key in keys)) for i in items]
        ),
        plots=[Plot(i["name"], partial(draw_item, shop, i["name"]), (9, 2.6)) for i in drawn],
        notes=[
            *driver_notes(drivers, shop.setting.today, shop.setting.ahead),
            *_notes(shop, items, table, country),
            lost_sales.note(items, knows_stock),
        ],
        data={
            "ahead": shop.setting.ahead,
            "season": shop.setting.timeline.phases,
            "promise_is": "calibrated",
            "confidence": 1 - shop.alpha,
            "total": {
                "expected": float(total.expected[-1]),
                "promise": float(total.promised[-1]),
                "track_record": record._asdict(),
            },
            "track_record": TrackRecord.of(shop.promised, shop.came)._asdict(),
            "drivers": [{"name": d.name, "logarithmic": d.logarithmic} for d in drivers],
            "items": items,
        },
        settings={"ahead": shop.setting.ahead, "season": shop.setting.timeline.phases},
    )


def _amount(value: float) -> float | None:
    """A quantity without the dust of rounding, whole if it is; None if it is unlimited."""
    if math.isinf(value):
        return None
    value = value if value.is_integer() else float(f"{value:.12g}")
    return int(value) if value.is_integer() else value


def _item(shop: ShopPlan, row: int, name: str, drivers: Sequence[Driver]) -> dict[str, Any]:
    plan, terms = shop.planned[name].plan, shop.items[name].terms
    today, dates = shop.setting.today, shop.setting.timeline.dates
    ahead = shop.setting.ahead
    days = [None] * ahead if dates is None else dates[today : today + ahead].astype(str).tolist()
    uplift = shop.items[name].uplifts[-1]
    peaks = np.zeros(0) if uplift.peaks is None else uplift.peaks
    by_period = zip(days, plan.forecast[0].tolist(), plan.levels.T.tolist(), strict=True)
    return {
        "name": name,
        "order_now": _amount(float(plan.orders[0])),
        "order_value": float(f"{plan.orders[0] * terms.cost:.12g}"),
        "expected": float(shop.expected[row, -1]),
        "promise": float(shop.promised[row, -1]),
        "fill_rate": None if math.isnan(plan.fill_rate) else plan.fill_rate,
        "sell_out_rate": None if math.isnan(plan.sell_out_rate) else plan.sell_out_rate,
        "waste": plan.waste,
        "rehearsed_fill_rate": plan.rehearsed_fill_rate,
        "track_record": TrackRecord.of(shop.promised[row], shop.came[row])._asdict(),
        **lost_sales.of_item(shop, name),
        "drivers": {d.name: float(slope) for d, slope in zip(drivers, uplift.slopes, strict=True)},
        "peaks": [
            {"day": int(MONTH_DAYS[day]), "factor": math.exp(peaks[day])}
            for day in np.flatnonzero(peaks)
        ],
        "terms": dataclasses.asdict(terms),
        "schedule": [
            {
                "period": number,
                "date": day,
                "forecast": forecast,
                "reorder_point": _amount(reorder_point),
                "order_up_to": _amount(up_to),
                "cap": _amount(cap),
            }
            for number, (day, forecast, (reorder_point, up_to, cap)) in enumerate(by_period, 1)
        ],
    }


def _orders(shop: ShopPlan, items: Sequence[_Item]) -> str:
    if len(items) == 1:
        order = f"{items[0]['order_now']:,}" if items[0]["order_now"] else "none"
        advice = f"Order {order} of {items[0]['name']} now."
    else:
        ordered = [item["order_value"] for item in items if item["order_now"]]
        advice = f"Order {len(ordered):,} of {len(items):,} items now, for {sum(ordered):,.2f}."
    return (
        f"{advice} Over the next {shop.span}, expect a profit of {shop.total.expected[-1]:z,.2f}"
        f"{' in all' * (len(items) > 1)}, and at least {shop.total.promised[-1]:z,.2f}."
    )


def _track_record(shop: ShopPlan, record: TrackRecord) -> str:
    level = f"A promise is calibrated to hold {100 * (1 - shop.alpha):g}% of the time"
    if not record.promises:
        return (
            f"{level}, but this history has no earlier promise above 0 to check that on, so it "
            "rests on a cautious guess."
        )
    few = ", which are too few to judge by" if record.promises < _FEW_PROMISES else ""
    return (
        f"{level}. Made at earlier dates of this file, {record.held:.0%} of {record.promises:,} "
        f"such promises held{few}."
    )


def _orders_table(shop: ShopPlan, items: Sequence[_Item]) -> ResultTable:
    formats = {
        "order now": ",",
        "expected profit": ",.2f",
        "at least": ",.2f",
        "fill rate": ".1%",
        "waste": ",.1f",
        "past promises held": ".0%",
    }
    keys = "name", "order_now", "expected", "promise", "fill_rate", "waste"
    rows = [(*(item[key] for key in keys), item["track_record"]["held"]) for item in items]
    title = f"What to order now, and what to expect over the next {shop.span}"
    return ResultTable(title, ["item", *formats], rows, formats)


def _rule(entry: _Item, terms: _Item) -> str:
    """One period's levels in words."""
    up_to, point, cap = entry["order_up_to"], entry["reorder_point"], entry["cap"]
    if not (up_to or cap):
        return "nothing"
    if cap is not None and terms["shelf_life"] == 1:
        return f"{cap:,}"
    waits = f" if at {point:,} or less" if terms["order_cost"] and terms["shelf_life"] != 1 else ""
    return f"up to {up_to:,}{waits}" + ("" if cap is None else f", at most {cap:,}")


def _day(shop: ShopPlan, entry: _Item) -> str:
    if entry["date"] is None:
        return f"period {entry['period']}"
    is_day = shop.setting.timeline.period == "day"
    return f"{np.datetime64(entry['date']).item():%a} " * is_day + str(entry["date"])


def _levels_by_period(shop: ShopPlan, item: _Item) -> ResultTable:
    rows = [(_day(shop, e), e["forecast"], _rule(e, item["terms"])) for e in item["schedule"]]
    digits = ",.1f" if max(row[1] for row in rows) >= 1 else ".3f"
    return ResultTable(
        "The periods ahead", ["when", "expected demand", "order"], rows, {"expected demand": digits}
    )


def _levels_by_item(shop: ShopPlan, items: Sequence[_Item]) -> ResultTable:
    """The next few periods in which any item is ordered."""
    periods = [
        index
        for index in range(shop.setting.ahead)
        if any(index % item["terms"]["review_period"] == 0 for item in items)
    ][:_PERIODS_ACROSS]
    headings = [_day(shop, items[0]["schedule"][index]) for index in periods]
    rows = [
        (item["name"], *(_rule(item["schedule"][index], item["terms"]) for index in periods))
        for item in items
    ]
    rest = " (--json has them all)" if periods[-1] + 1 < shop.setting.ahead else ""
    return ResultTable(f"What to order in the periods ahead{rest}", ["item", *headings], rows)


def _warn(shop: ShopPlan, items: Sequence[_Item], knows_stock: bool) -> None:
    """Warn of each thing that makes an item's order other than its owner might think."""
    found: dict[str, list[str]] = {}
    for item in items:
        for trouble in _troubles(shop, item):
            found.setdefault(trouble, []).append(item["name"])
        if not knows_stock and (item["sell_out_rate"] or 0) > _OFTEN:
            found.setdefault(_SPIRAL, []).append(item["name"])
    for trouble, names in found.items():
        warnings.warn(trouble.format(listing(names, 5)), stacklevel=2)


def _troubles(shop: ShopPlan, item: _Item) -> Iterator[str]:
    plan, stocked = shop.planned[item["name"]].plan, shop.items[item["name"]]
    terms, sold = stocked.terms, np.flatnonzero(stocked.demand > 0)
    no_order = "so there is no order" + " beyond what is owed" * (terms.on_hand < 0)
    if not len(sold):
        yield f"there has been no sale of {{}}, {no_order}"
        return
    if plan.stopped and plan.levels.any() and stocked.sold_out[-1]:
        yield "sales of {} had stopped, and the shelf is now empty. The order is a trial"
    elif plan.stopped:
        yield f"demand changed: sales of {{}} have stopped, {no_order}"
    elif stocked.sold_out[-_IDLE:].all() and sold[-1] < len(stocked.demand) - _IDLE:
        yield "there has been no stock of {} lately. Its demand is taken to go on, as it was before"
    elif np.sum(plan.demand[sold[-1] :] == 0) >= _IDLE and plan.forecast[1].any():
        yield "there has been no sale of {} lately. That is taken for a break, and it is ordered"
    elif len(stocked.demand) - sold[0] < _NEW:
        yield f"sales of {{}} began under {_NEW} periods ago, so the forecast is rough"
    if terms.price <= terms.cost:
        yield "a sale of {} does not pay: the price is no more than the cost"
    if terms.fill_rate and plan.fill_rate < terms.fill_rate - 0.02:
        yield "the fill rate of {} falls short of its target in the periods ahead"
    elif terms.fill_rate and plan.rehearsed_fill_rate < terms.fill_rate - 0.02:
        yield "at earlier dates the fill rate of {} fell short of its target, as it may again"
    if terms.lead_time >= shop.setting.ahead:
        yield "an order of {} arrives too late to count in the profit: raise --ahead"


def _notes(
    shop: ShopPlan, items: Sequence[_Item], table: ItemTable, country: str | None
) -> Iterator[str]:
    timeline = shop.setting.timeline
    yield (
        '"Up to" counts stock on hand plus open orders, and "at most" limits one order. Round an '
        "order up to whole packs and to the minimum. Run this again whenever there are new sales."
    )
    assumed = []
    if not table.gives("on_hand"):
        assumed.append("nothing is in stock (--on-hand)")
    if not table.gives("shelf_life"):
        assumed.append("stock keeps (--shelf-life)")
    if not any(item["terms"]["lead_time"] for item in items):
        assumed.append("an order arrives at once (--lead-time)")
    elif any(item["terms"]["on_order"] > sum(item["terms"]["arriving"]) for item in items):
        assumed.append("open orders arrive evenly over the lead time (--arriving)")
    elif not (table.gives("on_order") or any(item["terms"]["arriving"] for item in items)):
        assumed.append("nothing is on order (--on-order, --arriving)")
    if not table.gives("holding") and any(item["terms"]["shelf_life"] != 1 for item in items):
        days = "" if timeline.period else ", a period being a day"
        assumed.append(f"holding costs {YEARLY_HOLDING:.0%} of the cost a year{days} (--holding)")
    if assumed:
        yield f"Assumed: {'; '.join(assumed)}. --items sets terms by item."
    if timeline.dates is None:
        season = f"a season of {timeline.phases} periods" if timeline.phases > 1 else "no season"
        yield f"Without a calendar, the forecast uses {season} (--season)."
    elif timeline.period == "day" and country is None:
        yield "Give --country to learn public holidays."
    elif country and (regions := regions_with_more(country, timeline.dates[-1].item().year)):
        yield (
            f"--country {country} has only the holidays of the whole country. If the shop is in "
            f"{listing(regions, 20)}, give that: they have more."
        )
    if peaked := [item["name"] for item in items if item["peaks"]]:
        peaks = sorted({peak["day"] for item in items for peak in item["peaks"]})
        named = ", ".join(_FROM_THE_END.get(day, str(day)) for day in peaks)
        yield f"The demand of {listing(peaked, 5)} peaks on days of the month: {named}."
    if len(items) > 1:
        yield "The shop's promise is not the sum of its items', whose luck partly evens out."
    judged = ~np.isnan(shop.came)
    expected, came = shop.expected[judged].sum(), shop.came[judged].sum()
    outcome = (
        f" There the profit came to {came / expected:.0%} of the expected." if expected > 0 else ""
    )
    yield (
        "Profit is the margin on sales less waste, holding and order costs, if these levels are "
        "followed. The fill rate is the share of demand that is met once the first order can have "
        "arrived. Both are simulated from the forecast. The promise is calibrated by planning at "
        f"earlier dates of this file, and is not proven.{outcome}"
    )
    if len(items) > _MOST_DRAWN:
        yield f"Pictures show the {_MOST_DRAWN} most profitable items; --column picks others."
