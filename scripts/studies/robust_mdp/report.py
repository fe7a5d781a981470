"""The study's tables and figures."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from ambigym.reporting.plots import Canvas, Plot
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.scripts.studies.robust_mdp.comparisons import findings, paired, times
from ambigym.scripts.studies.robust_mdp.instances import FAMILIES, Run

_FIGURES = {"binomial": "Figures 4 to 6, binomial", "poisson": "Figures 9 and 10, Poisson"}


def study_report(runs: Sequence[Run]) -> Report:
    """Tables 1 and 2, and the comparisons of values and policies."""
    tables, plots, data = [], [], {}
    for number, family in enumerate(FAMILIES, start=1):
        own = [run for run in runs if run.instance.family == family]
        timed, found = list(times(own, family)), list(findings(own, family))
        data[family] = {"times": timed, "comparisons": found}
        rows = [(row["what"], row["ours"], row["paper"]) for row in found]
        formats = {"ours": ".3f", "paper": ".3f"}
        tables += [
            _time_table(f"Table {number}: seconds, {family} demand", timed),
            ResultTable(f"Values and policies, {family}", ["", *formats], rows, formats=formats),
        ]
        plots.append(Plot(_FIGURES[family], partial(_draw, own), size=(11, 5.4)))
    shares = [
        r["ours"] for d in data.values() for r in d["comparisons"] if r["name"] == "out_of_reach"
    ]
    count = len({run.instance for run in runs})
    reach = " and ".join(f"{share:.1%}" for share in shares)
    columns = ["family", "capacity", "samples", "price", "cost", "holding", "stockout"]
    columns += ["method", "grid", "seconds", "iterations", "converged"]
    records = [
        (*r.instance[:3], *r.instance.costs, r.method, r.grid, r.seconds, r.iterations, r.converged)
        for r in runs
    ]
    return Report(
        kind="reproduce-robust-mdp",
        title="Robust Markov decision processes under parametric transition distributions",
        finding=f"On {count:,} synthetic shops, no policy reaches PBS's value in {reach} "
        "of the binomial and the Poisson ones."
        if len(shares) == len(FAMILIES)
        else f"Of {count:,} synthetic shops, too few were solved in time to compare the methods.",
        tables=tables,
        plots=plots,
        records=ResultTable("Runs", columns, records),
        notes=[
            "The paper (Black, Dokka, Kirkbride) ran 810 instances of each family, up to capacity "
            "14, on its own machine. Our times include the policy and its certificate, and vary "
            "from run to run; the paper's are for value iteration alone.",
            "The paper does not give its true demand. Ours has a mean of half the capacity, so "
            "shares and ranges are comparable only in kind.",
            "'default' is the certified method, with policy iteration. 'refused' counts grids too "
            "large to hold, and 'unfinished' runs stopped by the time limit or 1,000 sweeps.",
        ],
        data={"instances": count, **data},
    )


def _time_table(title: str, rows: list[dict[str, Any]]) -> ResultTable:
    columns = ["method", "runs", "mean", "paper mean", "max", "paper max", "a sweep", "paper sweep"]
    columns += ["unfinished", "refused", "paper unfinished"]
    formats = dict(zip(columns[2:8], (".4f", ",.1f", ".3f", ",.0f", ".5f", ".2f"), strict=True))
    return ResultTable(title, columns, [tuple(row.values()) for row in rows], formats=formats)


def _draw(runs: Sequence[Run], figure: Canvas) -> None:
    lp, nbs, best = paired(runs, "lp"), paired(runs, "nbs"), paired(runs, "default")
    panels = figure.subplots(2, 3).ravel()
    for axes, pairs, name in zip(
        panels[[0, 2, 5]], (lp, nbs, best), ("LP", "NBS", "best policy"), strict=True
    ):
        points = ((pair.pbs.instance.capacity, pair.difference.mean()) for pair in pairs)
        _boxes(axes, points, "capacity", f"mean value, PBS minus {name}")
    by_grid = ((pair.other.grid or 0, pair.difference.mean()) for pair in lp)
    _boxes(panels[1], by_grid, "grid points a parameter", "mean value, PBS minus LP")
    for axes, method in zip(panels[3:5], ("pbs", "nbs"), strict=True):
        points = ((r.instance.capacity, r.distance) for r in runs if r.method == method)
        _boxes(axes, points, "capacity", f"χ² distance of {method.upper()}'s worst case")
    panels[4].sharey(panels[3])
    panels[5].update_datalim([(1, 0.01)])  # so that differences within tolerance look like none
    panels[5].autoscale_view()


def _boxes(axes: Any, points: Iterable[tuple[int, float]], label: str, title: str) -> None:
    groups = defaultdict(list)
    for key, value in sorted(points):
        groups[key].append(value)
    if groups:
        axes.boxplot(list(groups.values()), tick_labels=list(groups), flierprops={"markersize": 3})
    else:
        axes.text(0.5, 0.5, "not run", ha="center", transform=axes.transAxes)
    axes.set(xlabel=label, title=title)
