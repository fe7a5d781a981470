"""The report of `ambigym portfolio`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.bands.kernel.band import KernelBand
from ambigym.reporting.plots import Canvas, Plot, literal
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.one_period.allocations import (
    LATER_SHARE,
    METHODS,
    AllocationSettings,
    MethodAllocation,
    realised_cost,
    split_history,
)

_MOST_BARS = 25


def allocation_report(
    names: Sequence[str],
    returns: Floats,
    results: Sequence[MethodAllocation],
    settings: AllocationSettings,
) -> Report:
    """The chosen method's portfolio, beside the other methods' and equal weights."""
    problem = settings.problem
    results = sorted(results, key=lambda each: each.method != settings.method)
    chosen, equal = results[0], np.full(len(names), 1 / len(names))
    records = [
        _record(each, realised_cost(problem, each.decision.weights, returns)) for each in results
    ]
    rows: list[tuple[Any, ...]] = [
        (
            METHODS[row["method"]],
            row["guarantee"],
            row["history_cost"],
            row["later_cost"],
            ", ".join(f"{name} {value:.3g}" for name, value in row["parameters"].items()),
        )
        for row in records
    ]
    plain = (realised_cost(problem, equal, part) for part in (returns, split_history(returns)[1]))
    columns = ["method", "guarantee", "on history", "out of sample", "set"]
    costs = ResultTable(
        f"Mean loss + {problem.risk_aversion:g} × CVaR of the worst {100 * problem.tail:g}% "
        "(lower is better)",
        columns,
        [*rows, ("equal weights", None, *plain, "")],
        formats=dict.fromkeys(columns[1:4], ".4g"),
    )
    labels = [METHODS[each.method] for each in results]
    weights = ResultTable(
        "Weights",
        ["asset", *labels],
        list(zip(names, *(each.decision.weights.tolist() for each in results), strict=True)),
        formats=dict.fromkeys(labels, ".1%"),
    )
    band = chosen.doubt if isinstance(chosen.doubt, KernelBand) else None
    largest = np.argsort(-chosen.decision.weights, kind="stable")
    shown = np.sort(largest[:_MOST_BARS])
    title = "Weights" if len(shown) == len(names) else f"The {len(shown)} largest weights"
    return Report(
        kind="portfolio",
        title="Mean-CVaR portfolio",
        finding=_finding([(names[i], chosen.decision.weights[i]) for i in largest], chosen),
        tables=[weights, costs],
        plots=[Plot(title, partial(_draw, names, shown, results), (7, 1.8 + 0.35 * len(shown)))],
        notes=_notes(results, settings),
        data={
            "assets": list(names),
            "samples": len(returns),
            **records[0],
            "support": band and band.support,
            "derived": list(band.derived) if band else [],
            "methods": records,
        },
    )


def _record(result: MethodAllocation, history_cost: float) -> dict[str, Any]:
    fields = ("weights", "threshold", "guarantee", "confidence", "value", "gap", "converged")
    return {
        "method": result.method,
        **{name: getattr(result.decision, name) for name in fields},
        "parameters": result.parameters,
        "history_cost": history_cost,
        "later_cost": result.later_cost,
    }


def _finding(holdings: list[tuple[str, float]], chosen: MethodAllocation) -> str:
    held = [f"{weight:.1%} {name}" for name, weight in holdings if weight >= 0.0005]
    more = f" and {len(held) - 5} more" if len(held) > 5 else ""
    text = f"Hold {', '.join(held[:5])}{more}."
    if chosen.decision.guarantee is None:
        return f"{text} The sample average has no guarantee."
    return (
        f"{text} The objective is at most {chosen.decision.guarantee:.4g} for every distribution "
        f"in the {METHODS[chosen.method]} set; that the true one is in it is not proven."
    )


def _notes(results: Sequence[MethodAllocation], settings: AllocationSettings) -> list[str]:
    notes = [
        "A guarantee is a proven bound over its set. The set's size is empirical (chosen by "
        "hold-out unless you gave it), so no confidence is claimed.",
        f"Out of sample: the method decides on the first {1 - LATER_SHARE:.0%} of the history "
        "and is scored on the rest.",
    ]
    if settings.support is None:
        notes.append(
            "Derived from the history: the band's support, as each asset's range and the kernel's "
            "reach. That weakens the guarantee, which leaves out any worse return. Give "
            "--support from what you know."
        )
    notes += [
        f"The {METHODS[each.method]} solver did not converge: its gap is {each.decision.gap:.3g}."
        for each in results
        if not each.decision.converged
    ]
    return notes


def _draw(
    names: Sequence[str], shown: Ints, results: Sequence[MethodAllocation], figure: Canvas
) -> None:
    axes, places = figure.add_subplot(), np.arange(len(shown))
    for offset, each in enumerate(results, -1):
        shares = 100 * each.decision.weights[shown]
        axes.barh(places + 0.27 * offset, shares, 0.27, label=METHODS[each.method])
    axes.set_yticks(places, [literal(names[asset]) for asset in shown])
    axes.invert_yaxis()
    axes.set_xlabel("% of the budget")
    figure.legend(loc="outside lower center", ncols=3)
