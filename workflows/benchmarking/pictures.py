"""The benchmark's pictures. An agent has one colour in all of them."""

import math
from functools import partial
from typing import Any

from ambigym.evaluation.suite.tracks.contract import Track
from ambigym.evaluation.sweeps.summary import Row
from ambigym.reporting.plots import COLORS, Canvas, Plot, literal

_GREY = "#555555"
_LEARNER_COLORS = [color for color in COLORS if color != _GREY]
_PANELS_IN_A_ROW = 4
_MARKERS = {
    "nominal": "D",
    "base-stock": "s",
    "capped-base-stock": "^",
    "fixed-model": "x",
    "replanning": "*",
}


def bench_plots(track: type[Track], tasks: list[Row], aggregates: list[Row]) -> list[Plot]:
    learners = [agent["name"] for agent in tasks[0]["agents"] if "scores" in agent]
    colors = {name: _LEARNER_COLORS[i % len(_LEARNER_COLORS)] for i, name in enumerate(learners)}
    height = 1.6 + len(tasks) * (0.25 + 0.04 * len(learners))
    plots = [Plot("Scores" + track.label, partial(_draw_scores, track, tasks, colors), (9, height))]
    if learners:
        draw = partial(_draw_overall, aggregates, colors)
        plots.append(Plot("Over all tasks" + track.label, draw, (9, 4.2)))
    if any(len(agent.get("curve", ())) > 1 for task in tasks for agent in task["agents"]):
        size = 9, 1.4 + 1.8 * math.ceil(len(tasks) / _PANELS_IN_A_ROW)
        draw = partial(_draw_regrets, track, tasks, colors)
        plots.append(Plot("Regret in training" + track.label, draw, size))
    return plots


def _draw_scores(
    track: type[Track], tasks: list[Row], colors: dict[str, str], canvas: Canvas
) -> None:
    axes = canvas.subplots()
    for level in track.marks:
        axes.axvline(level, color=_GREY, lw=0.8)
    for place, task in enumerate(tasks):
        agents = {agent["name"]: agent for agent in task["agents"]}
        for name, marker in _MARKERS.items():
            if name in agents and name not in colors:
                face = _GREY if name == "nominal" else "none"
                axes.plot(agents[name]["score"], place, marker, color=_GREY, mfc=face, label=name)
        for lane, (name, color) in enumerate(colors.items(), 1):
            scores = agents[name]["scores"]
            heights = [place - 0.4 + 0.8 * lane / (len(colors) + 1)] * len(scores)
            axes.plot(scores, heights, "o", ms=4, alpha=0.7, color=color, label=literal(name))
    axes.set_yticks(range(len(tasks)), [literal(task["name"]) for task in tasks])
    axes.set_ylim(len(tasks) - 0.5, -0.5)
    dots = "; a dot for each seed" if colors else ""
    marks = ", ".join(f"{level} is {meaning}" for level, meaning in track.marks.items())
    axes.set_xlabel(f"score: {marks}{dots}")
    _add_legend(canvas, [axes])


def _draw_overall(aggregates: list[Row], colors: dict[str, str], canvas: Canvas) -> None:
    curves, profiles = canvas.subplots(1, 2)
    for agent in aggregates:
        name, shares = agent["name"], agent["profile"]
        if name == "nominal":
            curves.axhline(1 - agent["iqm"], color=_GREY, ls="--")
            profiles.plot(shares["thresholds"], shares["share"], "--", color=_GREY, label=name)
        elif name in colors:
            steps, color = [point["steps"] for point in agent["curve"]], colors[name]
            middle, low, high = (
                [None if point[key] is None else 1 - point[key] for point in agent["curve"]]
                for key in ("iqm", "low", "high")
            )
            curves.plot(steps, middle, ".-", color=color)
            profiles.plot(shares["thresholds"], shares["share"], color=color, label=literal(name))
            if shares["low"] is not None:
                band: dict[str, Any] = {"color": color, "alpha": 0.2, "lw": 0}
                curves.fill_between(steps, low, high, **band)
                profiles.fill_between(shares["thresholds"], shares["low"], shares["high"], **band)
    curves.set(xlabel="steps", ylabel="1 − score, interquartile mean", title="In training")
    curves.locator_params("x", nbins=5)
    profiles.set(xlabel="score", ylabel="share of runs above it", title="Performance profile")
    _add_legend(canvas, [profiles])


def _draw_regrets(
    track: type[Track], tasks: list[Row], colors: dict[str, str], canvas: Canvas
) -> None:
    columns = min(len(tasks), _PANELS_IN_A_ROW)
    panels = canvas.subplots(math.ceil(len(tasks) / columns), columns, squeeze=False).ravel()
    for axes, task in zip(panels, tasks, strict=False):
        for agent in task["agents"]:
            name = agent["name"]
            if name == "nominal":
                axes.axhline(agent[track.regret], color=_GREY, ls="--", label=name)
            elif name in colors:
                curve = ([point[key] for point in agent["curve"]] for key in ("steps", "regret"))
                axes.plot(*curve, ".-", ms=3, color=colors[name], label=literal(name))
        axes.set(title=literal(task["name"]), xlabel="steps")
        axes.locator_params("x", nbins=3)
    for axes in panels[len(tasks) :]:
        axes.remove()
    canvas.supylabel("regret, mean over the seeds", fontsize="medium")
    _add_legend(canvas, panels[:1])


def _add_legend(canvas: Canvas, panels: Any) -> None:
    entries = {
        line.get_label(): line for axes in panels for line in axes.get_legend_handles_labels()[0]
    }
    canvas.legend(entries.values(), entries, loc="outside lower center", ncols=4)
