"""A comparison in words, tables and a plot."""

from collections.abc import Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ambigym._types import Floats
from ambigym.agents.scaling.ranks import sample_size
from ambigym.evaluation.episodes.statistics import mean_interval
from ambigym.reporting.plots import COLORS, Canvas, Plot, literal
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable

Fields: TypeAlias = Mapping[str, Any]
"""A comparison, or one agent's summary in it, as `Comparison.to_dict` gives it."""


def comparison_report(result: Fields, returns: Mapping[str, Floats], title: str) -> Report:
    """Everything that `compare` found."""
    height = max(3.6, 1.2 + 0.35 * len(result["agents"]))
    return Report(
        kind="compare",
        title=title,
        finding=_finding(result, returns),
        tables=_tables(result),
        plots=[Plot("Returns by agent", partial(_draw, result, returns), size=(11, height))],
        notes=_notes(result),
        data=result,
        records=ResultTable.from_records("Agents", result["agents"]),
        settings={name: value for name, value in result.items() if name != "agents"},
    )


def number_format(result: Fields) -> str:
    """One format for all returns: four digits of the largest mean, and at least two decimals."""
    size = max(abs(summary["mean"]) for summary in result["agents"]) or 1.0
    return f",.{max(2, 3 - int(np.floor(np.log10(size))))}f" if 1e-4 < size < 1e9 else ".3e"


def percent(fraction: float) -> str:
    """0.999999 as 99.9999%, never rounded up to 100%."""
    return f"{100 * fraction:.12g}%"


def due(summary: Fields) -> float:
    """The mean return that would just keep the promise; NaN, which plots as nothing, if none."""
    if summary["promised"] is None or summary["realised"] is None:
        return np.nan
    return float(summary["promised"] - (summary["realised"] - summary["mean"]))


def _finding(result: Fields, returns: Mapping[str, Floats]) -> str:
    style = number_format(result)
    best, *others = sorted(result["agents"], key=lambda summary: -summary["mean"])
    if not others:
        return f"{best['name']} has a mean return of {best['mean']:{style}}."
    lead = mean_interval(returns[best["name"]] - returns[others[0]["name"]], result["confidence"])
    margin = f"{lead.mean:{style}} ahead of" if lead.low > 0 else "within sampling error of"
    second = others[0]["name"]
    return f"{best['name']} has the highest mean return, {best['mean']:{style}}, {margin} {second}."


def _tables(result: Fields) -> list[ResultTable]:
    style = number_format(result)

    def table(title: str, columns: list[str], rows: list[tuple[object, ...]]) -> ResultTable:
        numeric = [name for name in columns if name != "verdict"]
        return ResultTable(title, ["agent", *columns], rows, formats=dict.fromkeys(numeric, style))

    tables = [
        table(
            "Returns",
            ["mean", "low", "high", "IQM", "CVaR", "floor"],
            [
                (a["name"], a["mean"], a["low"], a["high"], a["iqm"], a["cvar"], a["floor"])
                for a in result["agents"]
            ],
        ),
        table(
            f"Paired differences from {result['baseline']}",
            ["difference", "low", "high"],
            [
                (a["name"], a["difference"], a["difference_low"], a["difference_high"])
                for a in result["agents"]
                if a["name"] != result["baseline"]
            ],
        ),
        table(
            "Promises",
            ["promised", "realised", "verdict"],
            [
                (a["name"], a["promised"], a["realised"], a["verdict"])
                for a in result["agents"]
                if a["verdict"]
            ],
        ),
    ]
    return [each for each in tables if each.rows]


def _notes(result: Fields) -> list[str]:
    kind = "Undiscounted" if result["discount"] == 1 else f"Discounted ({result['discount']:g})"
    floor = (
        f"A new episode reaches the floor with probability {percent(1 - result['epsilon'])}, "
        f"at confidence {percent(1 - result['delta'])}."
    )
    if result["agents"][0]["floor"] is None:
        needed = sample_size(result["epsilon"], result["delta"], family_size=len(result["agents"]))
        floor = f"A floor needs at least {needed:,} episodes."
    return [
        f"{kind} returns of {result['episodes']:,} episodes, the same for every agent. "
        f"Low and high end a {percent(result['confidence'])} t interval.",
        f"IQM is the mean of the middle half, and CVaR of the worst {percent(result['tail'])}.",
        floor,
    ]


def _draw(result: Fields, returns: Mapping[str, Floats], figure: Canvas) -> None:
    panels = figure.subplots(1, 3 if len(result["agents"]) > 1 else 2, sharey=True)
    spread, means, *paired = panels
    for row, agent in enumerate(result["agents"]):
        color = COLORS[row % len(COLORS)]
        low, lower, median, upper, high = np.quantile(
            returns[agent["name"]], [0.05, 0.25, 0.5, 0.75, 0.95]
        )
        spread.plot([low, high], [row, row], color=color, linewidth=1.5)
        spread.plot([lower, upper], [row, row], color=color, linewidth=9, solid_capstyle="butt")
        spread.plot(median, row, "|", color="black", markersize=13)
        means.errorbar(agent["mean"], row, xerr=agent["high"] - agent["mean"], fmt="o", color=color)
        means.plot(due(agent), row, "x", color="black", markersize=8)
        for axis in paired:
            margin = agent["difference_high"] - agent["difference"]
            axis.errorbar(agent["difference"], row, xerr=margin, fmt="o", color=color)
    promised = any(agent["verdict"] for agent in result["agents"])
    spread.set_yticks(
        range(len(result["agents"])), [literal(agent["name"]) for agent in result["agents"]]
    )
    spread.set_ylim(len(result["agents"]) - 0.5, -0.5)
    spread.set_xlabel("return: 5%, quartiles and 95%")
    means.set_xlabel(f"mean, {percent(result['confidence'])} interval" + "; × promised" * promised)
    for axis in paired:
        axis.axvline(0, color="black", linewidth=0.8)
        axis.set_xlabel(f"paired difference from {literal(result['baseline'])}")
