"""A backtest's summary: promises kept and profit, by method and by item."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from ambigym.reporting.plots import COLORS, Canvas, Plot
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.demand.backtest import METHODS, Windowing, WindowResult

_COLUMNS = {
    "profit": ("profit a period", ",.2f"),
    "profit_share": ("share of best profit", ".1%"),
    "kept": ("promise kept", ".1%"),
    "promised": ("value promised", ",.2f"),
    "value": ("value reached", ",.2f"),
    "value_share": ("reached / hindsight", ".1%"),
}


def backtest_report(results: Sequence[WindowResult], windowing: Windowing, alpha: float) -> Report:
    """`results` holds each window's methods in turn."""
    by_item: dict[str, list[WindowResult]] = defaultdict(list)
    for result in results:
        by_item[result.item].append(result)
    methods, count = _summaries(results), len(results) // len(METHODS)
    items = {name: _summaries(own) for name, own in by_item.items()}
    default = METHODS.index("robust")
    robust, nominal = methods[default], methods[METHODS.index("nominal")]
    share = robust["value_share"]
    earned = "" if share is None else f", with {share:.1%} of the best value in hindsight"
    tables = [_table("All windows, by method", "method", {m["name"]: m for m in methods})]
    if len(items) > 1:
        rows = {name: summaries[default] for name, summaries in items.items()}
        tables.append(_table("The robust plan, by item", "item", rows))
    return Report(
        kind="backtest",
        title="Backtest",
        finding=(
            f"The robust plan earned {robust['profit']:z,.2f} a period"
            f"{' and item' * (len(items) > 1)}. It kept its promise in {robust['kept']:.1%} of "
            f"{count:,} window{'s' * (count > 1)}{earned}; the nominal plan kept its own in "
            f"{nominal['kept']:.1%}."
        ),
        tables=tables,
        records=ResultTable("Windows", list(WindowResult.__annotations__), results),
        plots=[Plot("Promises, and what followed", partial(_draw, results), size=(10, 3.3))],
        notes=[
            f"Each plan is fitted on {windowing.window} periods and acts on the next "
            f"{windowing.ahead}. Windows start {windowing.step} apart, so they are not "
            "independent, and these shares are empirical.",
            "A promise is kept if the policy's exact discounted value, under the frequencies of "
            "the demand that followed, reaches it. Those frequencies are a sample too, so even "
            f"steady demand can fall short of the stated {100 * (1 - alpha):g}%. Profit is on the "
            "actual path, with the last stock valued at cost.",
            "Nominal trusts the fitted family, and empirical the past frequencies. Robust is the "
            "plan of ambigym plan; robust-poisson is the same with a Poisson. Hindsight knows "
            "the frequencies that followed; the best profit is its profit.",
        ],
        data={
            "windows": count,
            "methods": methods,
            "items": [{"name": name, "methods": own} for name, own in items.items()],
        },
        settings=asdict(windowing),
    )


def _summaries(results: Sequence[WindowResult]) -> list[dict[str, Any]]:
    summaries: list[dict[str, Any]] = []
    for place, name in enumerate(METHODS):
        own = results[place :: len(METHODS)]
        keys = ("kept", "promised", "value", "profit")
        means = {key: float(np.mean([getattr(result, key) for result in own])) for key in keys}
        summaries.append({"name": name, **means})
    best = summaries[METHODS.index("hindsight")]
    for summary in summaries:
        for key in ("value", "profit"):
            summary[f"{key}_share"] = summary[key] / best[key] if best[key] > 1e-6 else None
    return summaries


def _table(title: str, label: str, summaries: dict[str, dict[str, Any]]) -> ResultTable:
    rows = [(name, *(summary[key] for key in _COLUMNS)) for name, summary in summaries.items()]
    formats = dict(_COLUMNS.values())
    return ResultTable(title, [label, *formats], rows, formats=formats)


def _draw(results: Sequence[WindowResult], figure: Canvas) -> None:
    panels = figure.subplots(1, len(METHODS) - 1, sharex=True, sharey=True)
    for place, axes in enumerate(panels):
        own = results[place :: len(METHODS)]
        for kept, label, color in ((True, "kept", COLORS[0]), (False, "broken", COLORS[1])):
            points = np.array([(r.promised, r.value) for r in own if r.kept == kept]).reshape(-1, 2)
            axes.scatter(*points.T, s=9, color=color, label=label, alpha=0.7, rasterized=True)
        axes.axline((own[0].value,) * 2, slope=1, color="#555555", linewidth=0.8)
        share = np.mean([result.kept for result in own])
        axes.set(title=f"{METHODS[place]}: {share:.0%} kept", xlabel="promised")
    panels[0].set_ylabel("value under what followed")
    panels[0].legend(loc="upper left")
