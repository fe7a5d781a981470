"""The forecasts of a measured log in words and tables."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ambigym.agents.prediction.log_predictor import STUDENT, LogPredictor
from ambigym.evaluation.episodes.statistics import percent
from ambigym.evaluation.prediction.logs import LogScores, PathForecast
from ambigym.reading.periods import counted
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.systems.lags import Lags
from ambigym.workflows.logs.measured_log import MeasuredLog
from ambigym.workflows.logs.plots import log_plots

_LIMITS = dict.fromkeys(["mean", "low", "high"], ".6g")


def log_report(
    result: LogScores, log: MeasuredLog, predictor: LogPredictor, *, was_saved: bool
) -> Report:
    """`was_saved` says that `predictor` was not fitted to this log."""
    level, fitted = percent(result.level), predictor.fitted
    upcoming = _upcoming(result, log)
    title = f"The step after the last row ({result.recommended}, {level} region)"
    tables = [ResultTable.from_records(title, upcoming, _LIMITS)]
    path = None
    if result.path is not None:
        path = _path_data(result.path, log)
        title = (
            f"The next {len(result.path.mean)} steps ({STUDENT}, {level} band for the whole path)"
        )
        tables.append(ResultTable.from_records(title, path["steps"], _LIMITS))
    return Report(
        kind="forecast",
        title="Forecasts of a measured log",
        read=log.read,
        finding=_finding(result, "new" if was_saved else "held-out"),
        tables=[_score_table(result), *tables] if result.predictors else tables,
        plots=log_plots(result, log),
        notes=_notes(result, log, predictor, was_saved),
        data={
            "predictors": [asdict(score) for score in result.predictors],
            "recommended": result.recommended,
            "diagnosis": result.diagnosis and asdict(result.diagnosis),
            "next": upcoming,
            "path": path,
            "lags": _lags_data(fitted.lags, log),
            "level": result.level,
            "fitted_steps": result.fitted_steps,
            "scored_steps": len(result.outcomes),
            "runs": np.count_nonzero(log.rows.ages == 0),
            "time_step": log.timing.step,
            "mean_radius": fitted.mean_radius,
            "cov_ceiling": fitted.cov_ceiling,
            "noise_cov": fitted.noise_cov,
        },
        records=_records(result, log) if len(result.outcomes) else tables[-1],
    )


def _finding(result: LogScores, scored: str) -> str:
    if not result.predictors:
        return (
            f"The saved predictor is {result.recommended}. The log has too few new steps to score."
        )
    best, nominal = result[result.recommended], result["nominal"]
    name = f"{best.name} (online, empirical)" if best.online else best.name
    finding = (
        f"The recommended predictor is {name}: its {percent(result.level)} region held "
        f"{best.coverage:.1%} of the {len(result.outcomes):,} {scored} steps, at a mean log score "
        f"of {best.log_score:.3f}"
    )
    if best is not nominal:
        finding += f" (nominal: {nominal.coverage:.1%} and {nominal.log_score:.3f})"
    if (path := result.path) is not None and path.coverage is not None:
        finding += (
            f". The band for {len(path.mean)} steps held {path.coverage:.1%} of the "
            f"{path.scored_paths:,} {scored} paths, which overlap"
        )
    return finding + "."


def _notes(
    result: LogScores, log: MeasuredLog, predictor: LogPredictor, was_saved: bool
) -> list[str]:
    fitted, steps = predictor.fitted, f"{result.fitted_steps:,} steps"
    origin = f"{steps} of the log it was saved from" if was_saved else f"the first {steps} alone"
    notes = [
        _lags_in_words(fitted.lags, log),
        _timing_in_words(log),
        f"The lags, the model, the radii (mean {fitted.mean_radius:.3g}, covariance ceiling "
        f"{fitted.cov_ceiling:.3g}) and the recommendation come from {origin}.",
    ]
    if log.unmeasured or log.broken_end:
        notes.append(_end_in_words(log))
    if result.path is not None:
        notes.append(_path_in_words(result.path, log))
    if result.diagnosis is not None:
        notes += [
            str(result.diagnosis),
            "A higher log score is better, and a lower energy score. The guarantee and the robust "
            "region hold if the system stays in the fitted set; all else is empirical.",
        ]
    return [
        *notes,
        "adaptive and student are online: each learns from a step after it has been scored on it, "
        "so it needs every outcome as it comes, and has no guarantee. student has heavy tails, and "
        "coefficients and a variance that change.",
    ]


def _lags_in_words(lags: Lags, log: MeasuredLog) -> str:
    parts = [f"{counted(lags.states, 'row')} of the states"]
    for name, count, dead_time in zip(log.inputs, lags.inputs, lags.dead_times, strict=True):
        wait = f" after a dead time of {counted(dead_time, 'step')}" if dead_time else ""
        parts.append(f"{counted(count, 'row')} of {name!r}{wait}")
    return f"The model takes {'; '.join(parts)}."


def _timing_in_words(log: MeasuredLog) -> str:
    timing, runs = log.timing, np.count_nonzero(log.rows.ages == 0)
    text = "Each row counts as one step"
    if timing.step is not None:
        uneven = log.read["period"] in ("month", "quarter", "year")
        step = f"1 {log.read['period']}" if uneven else timing.in_words(timing.step)
        text = f"A step is {step} of {timing.time_name!r}"
    if timing.utc_offset:
        hours, minutes = divmod(abs(timing.utc_offset), 60)
        sign = "+" if timing.utc_offset > 0 else "-"
        text += f". Times are in UTC{sign}{hours:02}:{minutes:02}, as in the last row"
    if runs > 1:
        by = f" (by {timing.run_name!r}, and any holes)" if timing.run_name else ""
        text += f". The log has {runs:,} unbroken runs{by}, and no step or lag crosses between them"
    return text + "."


def _end_in_words(log: MeasuredLog) -> str:
    last = "the last whole row" if log.times is None else _written(log.times[-1:])[0]
    later = "have gaps" if log.broken_end else "have inputs and no states, and are taken for a plan"
    return f"The steps to come are counted from {last}. The rows after it {later}."


def _path_in_words(path: PathForecast, log: MeasuredLog) -> str:
    text = (
        f"The band is calibrated on past paths ({path.separate_paths:,} separate ones) to hold "
        "every state at every step together. That is no proof: an abrupt change breaks it."
    )
    if log.inputs:
        text += " It takes the inputs as fixed beforehand, and not as a controller's replies."
    if log.inputs and path.planned_steps < len(path.mean):
        text += (
            f" After step {path.planned_steps}, the inputs are held at their last values: give "
            "--planned for others."
        )
    return text


def _lags_data(lags: Lags, log: MeasuredLog) -> dict[str, Any]:
    inputs = zip(log.inputs, lags.inputs, lags.dead_times, strict=True)
    return {
        "states": lags.states,
        "inputs": [
            {"name": name, "lags": count, "dead_time": wait} for name, count, wait in inputs
        ],
    }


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
    return ResultTable("Scores, one step ahead", ["predictor", *formats], rows, formats=formats)


def _upcoming(result: LogScores, log: MeasuredLog) -> list[dict[str, object]]:
    region = result.next_forecast.region(result.level)
    return [
        {"state": name, "mean": mean, "low": mean - width, "high": mean + width}
        for name, mean, width in zip(
            log.states, region.center.tolist(), region.half_widths.tolist(), strict=True
        )
    ]


def _path_data(path: PathForecast, log: MeasuredLog) -> dict[str, Any]:
    times = log.times_ahead(len(path.mean))
    labels = None if times is None else _written(times)
    steps = [
        {
            "step": step + 1,
            **({"time": labels[step]} if labels else {}),
            "state": name,
            **{key: float(getattr(path, key)[step, i]) for key in _LIMITS},
        }
        for i, name in enumerate(log.states)
        for step in range(len(path.mean))
    ]
    keys = "inputs", "planned_steps", "separate_paths", "coverage", "scored_paths"
    return {"ahead": len(path.mean), "steps": steps, **{key: getattr(path, key) for key in keys}}


def _records(result: LogScores, log: MeasuredLog) -> ResultTable:
    """The recommended forecast of each scored row."""
    forecast, outcomes = result.forecasts[result.recommended], result.outcomes
    region = forecast.region(result.level)
    parts = {
        "observed": outcomes,
        "mean": region.center,
        "low": region.center - region.half_widths,
        "high": region.center + region.half_widths,
    }
    columns = {
        "line": log.lines[result.rows].tolist(),
        **{
            f"{name} {key}": parts[key][:, i].tolist()
            for i, name in enumerate(log.states)
            for key in parts
        },
        "log_score": forecast.logpdf(outcomes).tolist(),
        "covered": region.contains(outcomes).tolist(),
    }
    if log.times is not None:
        columns["time"] = _written(log.times[result.rows])
    return ResultTable("Forecasts", list(columns), list(zip(*columns.values(), strict=True)))


def _written(times: NDArray[Any]) -> list[Any]:
    """Numbers as they are, and dates as text in the coarsest unit that loses nothing."""
    if times.dtype.kind != "M":
        return [float(f"{time:.15g}") for time in times.tolist()]
    units = (times.astype(f"M8[{unit}]") for unit in ("D", "s", "ms", "us"))
    exact = next(rounded for rounded in units if np.array_equal(rounded, times))
    return [text.replace("T", " ") for text in exact.astype(str).tolist()]
