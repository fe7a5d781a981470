"""Pictures of a log's forecasts, against its own times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Bools, Floats, Ints
from ambigym.evaluation.episodes.statistics import percent
from ambigym.evaluation.prediction.logs import LogScores, PathForecast
from ambigym.reporting.plots import COLORS, Canvas, Plot, literal
from ambigym.workflows.logs.measured_log import MeasuredLog

_STATES_DRAWN = 6
_INPUTS_DRAWN = 4
_BUCKETS = 600
_BAND: dict[str, Any] = {"color": COLORS[0], "alpha": 0.25, "linewidth": 0}
_OBSERVED: dict[str, Any] = {"color": "black", "linewidth": 0.8}
_INSIDE: dict[str, Any] = {"color": COLORS[0], "markersize": 3}
_OUTSIDE: dict[str, Any] = {"color": COLORS[1], "markersize": 4}
_ABOVE: dict[str, Any] = {"ncols": 6, "loc": "lower center", "bbox_to_anchor": (0.5, 1)}


def log_plots(result: LogScores, log: MeasuredLog) -> list[Plot]:
    """The scored steps, the steps ahead, and the scores, as far as `result` has them."""
    level, states = percent(result.level), min(len(log.states), _STATES_DRAWN)
    inputs = min(len(log.inputs), _INPUTS_DRAWN)
    plots = []
    if result.predictors:
        title = f"Scored steps and the {level} regions of {result.recommended}"
        height = 1 + 2.1 * states + 1.1 * max(inputs, states > 1)
        plots.append(Plot(title, partial(_draw_steps, result, log), size=(11, height)))
    if result.path is not None or not result.predictors:
        title = f"After the last row, with the {level} band"
        height = 1 + 1.9 * states + inputs
        plots.append(Plot(title, partial(_draw_ahead, result, log), size=(11, height)))
    if result.predictors:
        plots.append(Plot("Scores", partial(_draw_scores, result, log), size=(11, 3.4)))
    return plots


def extremes(*series: Floats) -> Ints:
    """Few enough places to draw, among them the least and the largest of every stretch."""
    count = len(series[0])
    if count <= 4 * _BUCKETS:
        return np.arange(count)
    size = -(-count // _BUCKETS)
    firsts, kept = np.arange(0, count, size), [np.array([0, count - 1])]
    for values in series:
        buckets = np.pad(values, (0, -count % size), mode="edge").reshape(-1, size)
        kept += [firsts + buckets.argmin(axis=1), firsts + buckets.argmax(axis=1)]
    return np.unique(np.concatenate(kept))


@dataclass(frozen=True, eq=False)
class _TimeAxis:
    """Where some rows of a log are drawn. Lines and bands stop where a run does."""

    places: NDArray[Any]
    runs: Ints
    label: str

    @classmethod
    def of(cls, log: MeasuredLog, rows: Ints) -> "_TimeAxis":
        runs = np.cumsum(log.rows.ages == 0)[rows]
        if log.times is not None and (log.times[rows][1:] > log.times[rows][:-1]).all():
            return cls(log.times[rows], runs, literal(log.timing.time_name))
        return cls(rows, runs, "step")  # Runs whose clocks restart would be drawn over each other.

    def broken(self, *series: Floats) -> list[NDArray[Any]]:
        """The places and the `series`, thinned, with NaN between runs."""
        shown = extremes(*series)
        breaks = np.flatnonzero(np.diff(self.runs[shown])) + 1
        places = np.insert(self.places[shown], breaks, self.places[shown][breaks])
        return [places, *(np.insert(values[shown], breaks, np.nan) for values in series)]

    def dots(self, panel: Any, values: Floats, outside: Bools, label: str) -> None:
        for chosen, style in ((~outside, _INSIDE), (outside, _OUTSIDE | {"label": label})):
            shown = extremes(values[chosen])
            panel.plot(self.places[chosen][shown], values[chosen][shown], ".", **style)

    def finish(self, panel: Any) -> None:
        from matplotlib.dates import ConciseDateFormatter

        panel.set_xlabel(self.label)
        if self.places.dtype.kind == "M":
            concise: Any = ConciseDateFormatter  # matplotlib does not annotate it
            panel.xaxis.set_major_formatter(concise(panel.xaxis.get_major_locator()))


def _draw_steps(result: LogScores, log: MeasuredLog, figure: Canvas) -> None:
    assert result.rows is not None
    axis, outcomes = _TimeAxis.of(log, result.rows), result.outcomes
    region = result.forecasts[result.recommended].region(result.level)
    widths, errors = region.half_widths, outcomes - region.center
    states, inputs = log.states[:_STATES_DRAWN], log.inputs[:_INPUTS_DRAWN]
    halves = figure.add_gridspec(1, 2)
    left = _panels(halves[0], len(states), len(inputs))
    right = _panels(halves[1], len(states), len(states) > 1)
    for i, name in enumerate(states):
        low, high = region.center[:, i] - widths[:, i], region.center[:, i] + widths[:, i]
        places, observed, low, high = axis.broken(outcomes[:, i], low, high)
        left[i].fill_between(places, low, high, **_BAND)
        left[i].plot(places, observed, **_OBSERVED)
        left[i].set_ylabel(literal(name))
        places, width, _ = axis.broken(widths[:, i], errors[:, i])
        right[i].fill_between(places, -width, width, label="band", **_BAND)
        axis.dots(right[i], errors[:, i], np.abs(errors[:, i]) > widths[:, i], "outside the band")
        right[i].set_ylabel("observed − forecast")
    right[0].legend(**_ABOVE)
    for j, name in enumerate(inputs):
        _draw_input(left[len(states) + j], name, *axis.broken(log.rows.inputs[result.rows, j]))
    if len(states) > 1:
        # A band is the region's shadow on one state, so a step may be in every band and yet out.
        reach = np.sqrt(region.forecast.squared_distance(outcomes)) / region.radius
        right[-1].axhspan(0, 1, **_BAND)
        axis.dots(right[-1], reach, reach > 1, "outside the region")
        right[-1].set_ylabel("all states: distance\nover the radius")
    axis.finish(left[-1])
    axis.finish(right[-1])


def _draw_ahead(result: LogScores, log: MeasuredLog, figure: Canvas) -> None:
    path = result.path or _one_step(result, log)
    ahead, last = len(path.mean), len(log.lines) - 1
    rows = np.arange(last - min(max(3 * ahead, 30), log.rows.ages[-1]), last + 1)
    axis = _TimeAxis.of(log, rows)
    coming = None if axis.places is rows else log.times_ahead(ahead)
    places = np.append(axis.places[-1], last + 1 + np.arange(ahead) if coming is None else coming)
    states, inputs = log.states[:_STATES_DRAWN], log.inputs[:_INPUTS_DRAWN]
    panels = _panels(figure.add_gridspec(1, 1)[0], len(states), len(inputs))
    for i, name in enumerate(states):
        past = log.rows.states[rows, i]
        low, mean, high = (
            np.append(past[-1], each[:, i]) for each in (path.low, path.mean, path.high)
        )
        panels[i].plot(axis.places, past, label="observed", **_OBSERVED)
        panels[i].plot(places, mean, color=COLORS[0], label="forecast")
        panels[i].fill_between(places, low, high, label="band", **_BAND)
        panels[i].set_ylabel(literal(name))
    panels[0].legend(**_ABOVE)
    for j, name in enumerate(inputs):
        panel, to_come = panels[len(states) + j], np.append(path.inputs[:, j], path.inputs[-1, j])
        _draw_input(panel, name, axis.places, log.rows.inputs[rows, j])
        panel.step(places, to_come, where="post", color=COLORS[2], linestyle="--")
    axis.finish(panels[-1])


def _one_step(result: LogScores, log: MeasuredLog) -> PathForecast:
    region = result.next_forecast.region(result.level)
    mean, width = region.center[None], region.half_widths[None]
    return PathForecast(
        mean=mean,
        low=mean - width,
        high=mean + width,
        inputs=log.rows.inputs[-1:],
        planned_steps=1,
        separate_paths=0,
        coverage=None,
        scored_paths=0,
    )


def _draw_scores(result: LogScores, log: MeasuredLog, figure: Canvas) -> None:
    assert result.rows is not None
    lead, coverage = figure.subplots(1, 2)
    axis = _TimeAxis.of(log, result.rows)
    nominal = result.forecasts["nominal"].logpdf(result.outcomes)
    for color, score in zip(COLORS, result.predictors, strict=False):
        gain = (result.forecasts[score.name].logpdf(result.outcomes) - nominal).cumsum()
        style = (0, (3, 3)) if score.name == "minimax" else "-"  # it often lies on eig
        shown = extremes(gain)
        lead.plot(axis.places[shown], gain[shown], linestyle=style, color=color, label=score.name)
        coverage.bar(f"{score.name}\n{score.coverage:.1%}", 100 * score.coverage, color=color)
    lead.set_ylabel("total log score above nominal")
    lead.legend(columnspacing=0.8, handlelength=1.2, **_ABOVE)
    axis.finish(lead)
    coverage.axhline(100 * result.level, linestyle="--", **_OBSERVED)
    coverage.set(ylabel="steps inside the region, %", ylim=(0, 100))


def _panels(cell: Any, tall: int, low: int) -> Sequence[Any]:
    """Panels below each other that share the time, in one cell of a figure's grid."""
    grid = cell.subgridspec(tall + low, 1, height_ratios=[2] * tall + [1] * low)
    return list(grid.subplots(sharex=True, squeeze=False)[:, 0])


def _draw_input(panel: Any, name: str, places: NDArray[Any], values: Floats) -> None:
    panel.step(places, values, where="post", color=COLORS[2], linewidth=1)
    panel.set_ylabel(literal(name))
