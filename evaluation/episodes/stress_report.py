"""A stress test in words, tables and pictures, from what `StressTest.to_dict` gives."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ambigym.evaluation.episodes.drawing import Fields, due, logarithmic_from, short
from ambigym.evaluation.episodes.presentation import number_format
from ambigym.evaluation.episodes.statistics import percent
from ambigym.reporting.plots import COLORS, Canvas, Plot, literal
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable

_MAPS_IN_A_ROW = 3
_MOST_TICKS, _MOST_CATEGORIES = 8, 20
_REGRET = (
    "Regret is the shortfall in that cell from an agent that knows its model or, where the model "
    "is unknown, from the best agent here. It is exact for a known model and an agent without "
    "memory, and else simulated."
)


class _Grid:
    """The rows of a stress test, by cell and by agent."""

    def __init__(self, result: Fields) -> None:
        self.result = result
        taken = result["rows"][0]  # A demand's mean is no mean return.
        self.parameters = ["true " * (name in taken) + name for name in result["parameters"]]
        self.names = [row["name"] for row in result["worst"]]
        self.cells = [self.as_tuple(row["value"]) for row in self.rows_of(self.names[0])]
        axes = [list(dict.fromkeys(values)) for values in zip(*self.cells, strict=True)]
        # The cells of a round set are only a part of the grid, so its numbers come out of order.
        self.axes = [sorted(axis) if set(map(type, axis)) == {float} else axis for axis in axes]
        self.has_regrets = all(row["regret"] is not None for row in result["rows"])
        self.has_promises = any(row["verdict"] for row in result["rows"])

    def as_tuple(self, value: Any) -> tuple[Any, ...]:
        return tuple(value) if len(self.parameters) > 1 else (value,)

    def rows_of(self, name: str) -> list[Fields]:
        return [row for row in self.result["rows"] if row["name"] == name]

    def place_of_estimate(self, axis: int) -> float:
        """Where the estimate lies among the values of one axis, counted from 0; NaN if outside."""
        labels, value = self.axes[axis], self.as_tuple(self.result["estimate"])[axis]
        if value in labels:
            return labels.index(value)
        places = np.argsort(labels)
        return float(np.interp(value, np.sort(labels), places, left=np.nan, right=np.nan))


def stress_report(result: Fields, title: str) -> Report:
    """Everything that `stress_test` found."""
    grid, style = _Grid(result), number_format({"agents": result["worst"]})
    safest = max(result["worst"], key=lambda row: row["mean"])
    cell = zip(grid.parameters, grid.as_tuple(safest["value"]), strict=True)
    where = ", ".join(f"{name} = {_text(value)}" for name, value in cell)
    figure = f"{safest['mean']:{style}}"
    has = f"a worst mean return of {figure}"
    if len(result["worst"]) > 1:
        has = f"the highest worst mean return, {figure}"
    settings = {k: v for k, v in result.items() if k not in ("rows", "worst") and v is not None}
    return Report(
        kind="stress",
        title=title,
        finding=f"Over {len(grid.cells):,} settings of {result['parameter']}, {safest['name']} has "
        f"{has}, at {where}.",
        tables=[_worst_cells(grid, style), _means(grid, style), *_regrets(grid, style)],
        plots=[_plot(grid)],
        notes=[
            f"{result['episodes']:,} episodes for each agent and setting, on the same random "
            "numbers. The result is empirical: it says nothing of other values.",
            f"Low and high end a {percent(result['confidence'])} t interval for that cell alone. "
            "The lowest of many noisy means tends to lie below its true value.",
            *[_REGRET] * grid.has_regrets,
        ],
        data=result,
        records=_records(grid),
        settings=settings,
    )


def _text(value: Any, style: str = "g") -> str:
    return f"{value:{style}}" if isinstance(value, float) else str(value)


def _worst_cells(grid: _Grid, style: str) -> ResultTable:
    figures = ("mean", "low", "high")
    rows = [
        (row["name"], *grid.as_tuple(row["value"]), *(row[key] for key in figures))
        for row in grid.result["worst"]
    ]
    formats = dict.fromkeys(figures, style) | dict.fromkeys(grid.parameters, "g")
    return ResultTable("Worst cell", ["agent", *grid.parameters, *figures], rows, formats)


def _means(grid: _Grid, style: str) -> ResultTable:
    rows = []
    for cell, *agents in zip(grid.cells, *map(grid.rows_of, grid.names), strict=True):
        broken = ", ".join(agent["name"] for agent in agents if agent["verdict"] == "broken")
        rows.append([*cell, *(agent["mean"] for agent in agents), *[broken] * grid.has_promises])
    columns = [*grid.parameters, *grid.names, *["promises broken"] * grid.has_promises]
    formats = dict.fromkeys(grid.names, style) | dict.fromkeys(grid.parameters, "g")
    return ResultTable("Mean return", columns, rows, formats)


def _regrets(grid: _Grid, style: str) -> list[ResultTable]:
    by_cell = zip(grid.cells, *map(grid.rows_of, grid.names), strict=True)
    rows = [[*cell, *(agent["regret"] for agent in agents)] for cell, *agents in by_cell]
    formats = dict.fromkeys(grid.names, style) | dict.fromkeys(grid.parameters, "g")
    return [
        ResultTable("Regret", [*grid.parameters, *grid.names], rows, formats)
    ] * grid.has_regrets


def _records(grid: _Grid) -> ResultTable:
    rows = grid.result["rows"]
    keys = [key for key in rows[0] if key != "value"]
    cell_columns = grid.parameters if len(grid.parameters) > 1 else ["value"]
    table = [(*grid.as_tuple(row["value"]), *(row[key] for key in keys)) for row in rows]
    return ResultTable("Summaries", [*cell_columns, *keys], table)


def _plot(grid: _Grid) -> Plot:
    if len(grid.parameters) == 1:
        title = f"Mean return as {grid.parameters[0]} moves"
        return Plot(title, partial(_draw_curves, grid), (10, 4.2))
    others = ", ".join(grid.parameters[2:])
    columns = min(len(grid.names), _MAPS_IN_A_ROW)
    return Plot(
        f"Mean return, at its lowest over {others}" if others else "Mean return",
        partial(_draw_heat_maps, grid),
        (1.6 + 4 * columns, 0.6 + 3.4 * math.ceil(len(grid.names) / columns)),
    )


def _draw_curves(grid: _Grid, figure: Canvas) -> None:
    result, (values,) = grid.result, grid.axes
    numeric = not any(isinstance(value, str | bool) for value in values)
    panels = figure.subplots(1, min(len(grid.names), 2), squeeze=False)[0]
    keys = [("mean", "low", "high"), ("difference", "difference_low", "difference_high")]
    handles = []
    for place, name in enumerate(grid.names):
        color, rows = COLORS[place % len(COLORS)], grid.rows_of(name)
        # Categories have nothing between them, so they get points side by side, and no line.
        side = 0.4 * (place - (len(grid.names) - 1) / 2) / len(grid.names)
        x = values if numeric else np.arange(len(values)) + side
        for axis, chosen in zip(panels, keys, strict=False):
            middle, low, high = ([row[key] for row in rows] for key in chosen)
            (line,) = axis.plot(x, middle, "o-" if numeric else "o", markersize=4, color=color)
            if numeric:
                axis.fill_between(x, low, high, color=color, alpha=0.2, linewidth=0)
            else:
                axis.vlines(x, low, high, color=color)
        handles.append(line)
        panels[0].plot(x, list(map(due, rows)), "--" if numeric else "_", color=color, linewidth=1)
    dashes = "; dashed: promised" * grid.has_promises
    labels = [
        f"mean, {percent(result['confidence'])} interval{dashes}",
        f"paired difference from {literal(result['baseline'])}",
    ]
    for axis, label in zip(panels, labels, strict=False):
        axis.set(xlabel=literal(result["parameter"]), ylabel=label)
        if not numeric:
            _label_ticks(axis.xaxis, values, every=math.ceil(len(values) / _MOST_CATEGORIES))
        if result["estimate"] is not None:
            at = result["estimate"] if numeric else grid.place_of_estimate(0)
            axis.axvline(at, color="black", linewidth=0.8, linestyle=":")
            axis.set_xlabel(f"{literal(result['parameter'])} (dotted: the estimate)")
    panels[0].legend(handles, [literal(name) for name in grid.names])


def _draw_heat_maps(grid: _Grid, figure: Canvas) -> None:
    """One map an agent, on one scale, with the first parameter across and the second up."""
    from matplotlib import colors
    from matplotlib.patches import Rectangle

    across, up = grid.axes[:2]
    maps = np.full((len(grid.names), len(across), len(up)), np.nan)  # NaN: outside the set
    for lowest, name in zip(maps, grid.names, strict=True):
        for cell, row in zip(grid.cells, grid.rows_of(name), strict=True):
            np.fmin.at(lowest, (across.index(cell[0]), up.index(cell[1])), row["mean"])
    means = maps[~np.isnan(maps)]
    threshold, limits = logarithmic_from(means), {"vmin": means.min(), "vmax": means.max()}
    scale = colors.SymLogNorm(threshold, **limits) if threshold else colors.Normalize(**limits)
    columns = min(len(maps), _MAPS_IN_A_ROW)
    panels = figure.subplots(math.ceil(len(maps) / columns), columns, squeeze=False).ravel()
    for axis in panels[len(maps) :]:
        axis.set_axis_off()
    for axis, name, lowest in zip(panels, grid.names, maps, strict=False):
        image = axis.imshow(lowest.T, origin="lower", aspect="auto", norm=scale)
        if max(lowest.shape) <= _MOST_TICKS:
            for x, y in np.argwhere(~np.isnan(lowest)):
                mean = lowest[x, y]
                color = "black" if image.norm(mean) > 0.55 else "white"
                axis.text(x, y, short(mean), ha="center", va="center", color=color, fontsize=8)
        x, y = np.argwhere(lowest == np.nanmin(lowest))[0]
        frame = Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, color=COLORS[1], linewidth=3)
        axis.add_patch(frame).set(clip_on=False, zorder=3)
        if grid.result["estimate"] is not None:
            corner = (grid.place_of_estimate(0) - 0.5, grid.place_of_estimate(1) - 0.5)
            axis.add_patch(Rectangle(corner, 1, 1, fill=False, color="black", linestyle=":"))
        for side, values, label in zip(
            (axis.xaxis, axis.yaxis), (across, up), grid.parameters, strict=False
        ):
            _label_ticks(side, values, every=math.ceil(len(values) / _MOST_TICKS))
            # On its side, a name such as "l" would read as a dash.
            side.set_label_text(literal(label), **({"rotation": 0} if len(label) < 3 else {}))
        axis.set_title(literal(name))
        axis.grid(False)
    dotted = "; dotted: the estimate" * (grid.result["estimate"] is not None)
    figure.colorbar(image, ax=list(panels), label=f"framed: the worst cell{dotted}")


def _label_ticks(axis: Any, values: Sequence[Any], *, every: int) -> None:
    labels = [literal(_text(value, ".4g")) for value in values[::every]]
    axis.set_ticks(range(0, len(values), every), labels)
    if axis.axis_name == "x" and max(map(len, labels)) * len(labels) > 45:
        axis.set_tick_params(labelrotation=30)
        for label in axis.get_ticklabels():
            label.set_horizontalalignment("right")
