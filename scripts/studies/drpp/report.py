"""The study's tables, and the paper's Figures 2 and 3."""

from functools import partial
from typing import Any

import numpy as np

from ambigym.agents.prediction.predictors import PREDICTORS
from ambigym.ambiguity.moments import MomentSet
from ambigym.reporting.plots import COLORS, Canvas, Plot
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.scripts.studies.drpp.claims import judge_claims, step_bounds
from ambigym.scripts.studies.drpp.experiment import LEVEL, StudyRuns

_COLORS = dict(zip(("nominal", "noise", "eig", "minimax", "oracle"), COLORS, strict=False))
# Under LQR the state stays in one place, where the regions of several steps would pile up.
_REGION_STEPS = {"zero": [0, 10, 20, 31], "lqr": [10]}


def study_report(experiment: StudyRuns) -> Report:
    claims, bounds = judge_claims(experiment), step_bounds()
    rows = [
        {
            "controller": controller,
            "mode": mode,
            "predictor": name,
            "log_score": run.score,
            "coverage": run.coverage,
        }
        for (controller, mode), runs in experiment.items()
        for name, run in runs.items()
    ]
    return Report(
        kind="reproduce-drpp",
        title="Distributionally robust probabilistic prediction",
        finding=f"{sum(c.holds for c in claims)} of the paper's {len(claims)} claims hold.",
        tables=[
            _grid(experiment, "Mean log score a step", "score", ".3f"),
            _grid(experiment, f"Steps inside the {LEVEL:.0%} region", "coverage", ".1%"),
        ],
        plots=[
            Plot("Figure 2: mean log score so far", partial(_scores, experiment), size=(13, 7.5)),
            Plot(f"Figure 3: {LEVEL:.0%} regions", partial(_regions, experiment), size=(13, 7.5)),
        ],
        notes=[
            *(f"{'Holds' if c.holds else 'FAILS'}: {c.claim} ({c.evidence})." for c in claims),
            "The systems are synthetic, and each trajectory draws its own. minimax is not in the "
            "paper; it is best step by step, and an adversary may steer it to harder states.",
        ],
        data={
            "claims": [claim._asdict() for claim in claims],
            "results": rows,
            "bounds": vars(bounds),
        },
        records=ResultTable.from_records("Results", rows),
    )


def _grid(experiment: StudyRuns, title: str, figure: str, style: str) -> ResultTable:
    rows = [
        (*setting, *(getattr(runs[name], figure) if name in runs else None for name in _COLORS))
        for setting, runs in experiment.items()
    ]
    columns = ["controller", "mode", *_COLORS]
    return ResultTable(title, columns, rows, formats=dict.fromkeys(_COLORS, style))


def _panels(experiment: StudyRuns, figure: Canvas) -> list[Any]:
    panels = list(figure.subplots(2, 3).flat)
    for letter, axis, (controller, mode) in zip("abcdef", panels, experiment, strict=True):
        axis.set_title(f"({letter}) {mode}, {controller} control")
    return panels


def _scores(experiment: StudyRuns, figure: Canvas) -> None:
    bounds, panels = step_bounds(), _panels(experiment, figure)
    for axis, runs in zip(panels, experiment.values(), strict=True):
        for place, (name, run) in enumerate(runs.items()):
            steps = 1 + np.arange(len(run.means)) + 0.16 * (place - 2)
            axis.vlines(steps, *run.band, color=_COLORS[name], alpha=0.35, linewidth=1)
            axis.plot(steps, run.means, ".", color=_COLORS[name], markersize=4, label=name)
        axis.axhline(bounds.upper, color="black", linestyle="--", linewidth=1, label="upper bound")
        axis.axhline(bounds.lower, color="black", linestyle=":", linewidth=1, label="lower bound")
        axis.set(xlabel="step", ylabel="mean, and 5% to 95%")
    figure.legend(*panels[0].get_legend_handles_labels(), ncols=7, loc="outside lower center")


def _regions(experiment: StudyRuns, figure: Canvas) -> None:
    """The adversary answers each predictor differently, so all forecast Eig-DRPP's path."""
    panels = _panels(experiment, figure)
    for axis, ((controller, _), runs) in zip(panels, experiment.items(), strict=True):
        followed, steps = runs["eig"].observations, _REGION_STEPS[controller]
        path = np.vstack([followed[:, :2], runs["eig"].last_state])
        axis.plot(*path.T, ".-", color="#999999", linewidth=0.7, markersize=3, label="trajectory")
        for name, run in runs.items():
            regions = run.regions
            if name in PREDICTORS:
                predictor = PREDICTORS[name](MomentSet.example())
                regions = predictor.forecast_observation(followed).region(LEVEL)
            for place, ring in enumerate(regions.outline()[steps]):
                style = (0, (2, 5)) if name == "minimax" else "-"
                label = None if place else name
                axis.plot(*ring.T, linestyle=style, color=_COLORS[name], label=label)
        targets = path[1:][steps]
        axis.plot(*targets.T, "*", color="black", markersize=8, label="forecast state")
        for step, target in zip(steps, targets, strict=True):
            axis.annotate(str(step + 1), target, xytext=(4, 4), textcoords="offset points")
        axis.set(xlabel="$x_1$", ylabel="$x_2$")
    figure.legend(*panels[0].get_legend_handles_labels(), ncols=7, loc="outside lower center")
