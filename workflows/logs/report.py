"""The scores of a measured log in words, tables and plots."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from ambigym._types import Ints
from ambigym.evaluation.episodes.presentation import percent
from ambigym.evaluation.prediction.logs import LogScores
from ambigym.reporting.plots import COLORS, Canvas, Plot, literal
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable

_STATES_DRAWN = 6
_STEPS_DRAWN = 2000


def log_report(result: LogScores, names: Sequence[str], lines: Ints) -> Report:
    """`names` are those of the states, and `lines` the file's line of each row."""
    level, moments = percent(result.level), result.moments
    scores = [asdict(score) for score in result.predictors]
    upcoming = _upcoming(result, names)
    drawn = min(len(names), _STATES_DRAWN)
    return Report(
        kind="forecast",
        title="Forecasts of a measured log",
        finding=_finding(result),
        tables=[
            _score_table(result),
            ResultTable.from_records(
                f"The step after the last row ({result.recommended}, {level} region)",
                upcoming,
                formats=dict.fromkeys(["mean", "low", "high"], ".6g"),
            ),
        ],
        plots=[
            Plot(
                f"Held-out steps and the {level} regions of {result.recommended}",
                partial(_draw_states, result, names),
                size=(11, 1 + 2.1 * drawn),
            ),
            Plot("Scores on the held-out steps", partial(_draw_scores, result), size=(11, 3.4)),
        ],
        notes=[
            str(result.diagnosis),
            f"The model, the radii (mean {moments.mean_radius:.3g}, covariance ceiling "
            f"{moments.cov_ceiling:.3g}) and the recommendation come from the first "
            f"{result.fitted_steps:,} steps alone. Each row counts as one step.",
            "A higher log score is better, and a lower energy score. The guarantee and the robust "
            "region hold if the system stays in the fitted set; all else is empirical.",
            "adaptive is online: it resizes the set after each step that it has been scored on, so "
            "it needs every outcome as it comes, and has no guarantee.",
        ],
        data={
            "predictors": scores,
            "recommended": result.recommended,
            "diagnosis": asdict(result.diagnosis),
            "next": upcoming,
            "level": result.level,
            "fitted_steps": result.fitted_steps,
            "scored_steps": len(result.outcomes),
            "mean_radius": moments.mean_radius,
            "cov_ceiling": moments.cov_ceiling,
            "noise_cov": moments.noise_cov,
        },
        records=_records(result, names, lines),
    )


def _finding(result: LogScores) -> str:
    best, nominal = result[result.recommended], result["nominal"]
    name = f"{best.name} (online, empirical)" if best.online else best.name
    finding = (
        f"The recommended predictor is {name}: its {percent(result.level)} region held "
        f"{best.coverage:.1%} of the {len(result.outcomes):,} held-out steps, at a mean log score "
        f"of {best.log_score:.3f}"
    )
    if best is nominal:
        return finding + "."
    return f"{finding} (nominal: {nominal.coverage:.1%} and {nominal.log_score:.3f})."


def _score_table(result: LogScores) -> ResultTable:
    formats = {
        "log score": ".3f",
        "guarantee": ".3f",
        "energy score": "#.4g",
        "coverage": ".1%",
        "robust coverage": ".1%",
    }
    rows = [
        (s.name, s.log_score, s.guarantee, s.energy_score, s.coverage, s.robust_coverage)
        for s in result.predictors
    ]
    return ResultTable("Held-out steps", ["predictor", *formats], rows, formats=formats)


def _upcoming(result: LogScores, names: Sequence[str]) -> list[dict[str, object]]:
    region = result.next_forecast.region(result.level)
    return [
        {"state": name, "mean": mean, "low": mean - width, "high": mean + width}
        for name, mean, width in zip(
            names, region.center.tolist(), region.half_widths.tolist(), strict=True
        )
    ]


def _records(result: LogScores, names: Sequence[str], lines: Ints) -> ResultTable:
    """The recommended forecast of each held-out row."""
    forecast, outcomes = result.forecasts[result.recommended], result.outcomes
    region = forecast.region(result.level)
    parts = {
        "observed": outcomes,
        "mean": region.center,
        "low": region.center - region.half_widths,
        "high": region.center + region.half_widths,
    }
    columns = {
        "line": lines[-len(outcomes) :],
        **{f"{name} {key}": parts[key][:, i] for i, name in enumerate(names) for key in parts},
        "log_score": forecast.logpdf(outcomes),
        "covered": region.contains(outcomes),
    }
    rows = list(zip(*(column.tolist() for column in columns.values()), strict=True))
    return ResultTable("Forecasts", list(columns), rows)


def _draw_states(result: LogScores, names: Sequence[str], figure: Canvas) -> None:
    shown = slice(None, None, -(-len(result.outcomes) // _STEPS_DRAWN))
    steps = (result.fitted_steps + 1 + np.arange(len(result.outcomes)))[shown]
    outcomes = result.outcomes[shown]
    region = result.forecasts[result.recommended][shown].region(result.level)
    widths, missed = region.half_widths, ~region.contains(outcomes)
    nominal = result.forecasts["nominal"][0].region(result.level).half_widths
    errors = outcomes - region.center
    panels = figure.subplots(min(len(names), _STATES_DRAWN), 2, sharex=True, squeeze=False)
    for i, (path, error) in enumerate(panels):
        low, high = region.center[:, i] - widths[:, i], region.center[:, i] + widths[:, i]
        path.fill_between(steps, low, high, color=COLORS[0], alpha=0.25, linewidth=0)
        path.plot(steps, outcomes[:, i], color="black", linewidth=0.8)
        path.set_ylabel(literal(names[i]))
        band = {"color": COLORS[0], "alpha": 0.25, "linewidth": 0, "label": "region"}
        error.fill_between(steps, -widths[:, i], widths[:, i], **band)
        error.axhline(nominal[i], color="black", linestyle="--", linewidth=0.8, label="nominal")
        error.axhline(-nominal[i], color="black", linestyle="--", linewidth=0.8)
        error.plot(steps[~missed], errors[~missed, i], ".", color=COLORS[0], markersize=3)
        outside = {"color": COLORS[1], "markersize": 4, "label": "outside the region"}
        error.plot(steps[missed], errors[missed, i], ".", **outside)
        error.set_ylabel("observed − forecast")
    panels[0, 1].legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    for axis in panels[-1]:
        axis.set_xlabel("step")


def _draw_scores(result: LogScores, figure: Canvas) -> None:
    lead, coverage = figure.subplots(1, 2)
    steps = result.fitted_steps + 1 + np.arange(len(result.outcomes))
    nominal = result.forecasts["nominal"].logpdf(result.outcomes)
    for color, score in zip(COLORS, result.predictors, strict=False):
        gain = result.forecasts[score.name].logpdf(result.outcomes) - nominal
        style = (0, (3, 3)) if score.name == "minimax" else "-"  # it often lies on eig
        lead.plot(steps, gain.cumsum(), linestyle=style, color=color, label=score.name)
        coverage.bar(f"{score.name}\n{score.coverage:.1%}", 100 * score.coverage, color=color)
    lead.set(xlabel="step", ylabel="total log score above nominal")
    lead.legend(ncols=5, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=1)
    coverage.axhline(100 * result.level, color="black", linestyle="--", linewidth=0.8)
    coverage.set(ylabel="steps inside the region, %", ylim=(0, 100))
