"""The figures for one fixed truth in words, a table and a picture."""

from functools import partial
from typing import Any

import numpy as np

from ambigym.ambiguity.registry import either
from ambigym.evaluation.episodes.drawing import Fields
from ambigym.evaluation.episodes.static.proving import bounds_meet
from ambigym.reporting.plots import COLORS, Canvas, Plot, literal
from ambigym.reporting.result_table import ResultTable

_MOST_NAMED = 4  # parameters in a cell of the table
_MOST_TICKS = 20


def static_finding(result: Fields, style: str) -> str:
    """Who has the least maximum regret, and who the best worst case."""

    def figure(agent: Fields, key: str) -> str:
        mark = " in simulation" if _basis(agent, key) == "simulated" else ""
        return f"{agent[key]:{style}}{mark}"

    def leader(key: str, sign: int, what: str) -> str:
        best, *others = sorted(result["agents"], key=lambda agent: sign * agent[key])
        low, high = f"{key}_low", f"{key}_high"
        near = [x["name"] for x in others if max(x[low], best[low]) <= min(x[high], best[high])]
        tie = f", which does not set it apart from {either(near)}" if near else ""
        return f"{best['name']} has the {what}, {figure(best, key)}{tie}."

    first, *others = result["agents"]
    if others:
        regret = leader("max_regret", 1, "least maximum regret")
        return f"Under one fixed truth, {regret} {leader('worst_case', -1, 'best worst case')}"
    finding = f"{first['name']} has a worst case of {figure(first, 'worst_case')}"
    if result["profile"]["is_informed"]:
        finding += f", and a maximum regret of {figure(first, 'max_regret')}"
    return f"Under one fixed truth, {finding}."


def static_tables(result: Fields, style: str) -> list[ResultTable]:
    """The worst cases and the maximum regrets, each with its truth."""
    steps = "without end" if result["profile"]["is_informed"] else "over an episode"
    steps = steps if result["horizon"] is None else f"over {result['horizon']:,} steps"

    def table(heading: str, key: str, truth: str) -> ResultTable:
        rows = [
            (
                agent["name"],
                *(agent[key + end] for end in ("", "_low", "_high")),
                _basis(agent, key),
                _in_words(agent[truth]),
            )
            for agent in result["agents"]
        ]
        figures = [heading, "low", "high"]
        title = f"{heading.capitalize()} under one fixed truth, from the start, {steps}"
        columns = ["agent", *figures, "basis", "at"]
        return ResultTable(title, columns, rows, dict.fromkeys(figures, style))

    tables = [table("worst case", "worst_case", "worst_parameters")]
    if result["profile"]["is_informed"] or len(result["agents"]) > 1:
        tables += [table("max regret", "max_regret", "regret_parameters")]
    return tables


def _basis(agent: Fields, key: str) -> str:
    """Among drawn truths, the bounds of an agent without memory may meet for one figure alone."""
    is_met = agent["nominal"] is not None and bounds_meet(agent[f"{key}_low"], agent[f"{key}_high"])
    return "proven" if is_met else str(agent["basis"])


def static_notes(result: Fields) -> list[str]:
    """What the two figures mean."""
    is_informed = result["profile"]["is_informed"]
    rival = "an agent that knows the truth" if is_informed else "the best agent here for the truth"
    notes = [
        "A worst case is the agent's least expected return, if one member of the set is true for "
        "the whole run.",
        f"Max regret is the most by which it falls short of {rival}; regret, for a truth that may "
        "change, is only the distance from the best worst case.",
    ]
    if not is_informed:
        notes += [
            "What an agent that knows the truth would earn is unknown, so the true regret may be "
            "far greater. With one agent it says nothing."
        ]
    if any(agent["nominal"] is not None for agent in result["agents"]):
        notes += ["For an agent without memory, low and high are proven bounds."]
    if result["profile"]["truths"][0] is None:
        notes += ["A truth here has parameters for each pair of state and action, so no name."]
    return notes


def _in_words(truth: dict[str, Any] | None) -> str | None:
    if truth is None:
        return None
    if len(truth) > _MOST_NAMED or any(isinstance(value, list) for value in truth.values()):
        return f"{np.size(list(truth.values()))} numbers"
    return ", ".join(f"{name}={value:.4g}" for name, value in truth.items())


def static_plot(result: Fields) -> Plot:
    """Each agent's value and regret, across each parameter, or else across the truths in order."""
    columns = len(result["profile"]["centre"] or ())
    size = (11, 6.2) if columns > 1 else (11, 3.9)
    return Plot("Value and regret under each fixed truth", partial(_draw, result), size)


def _draw(result: Fields, figure: Canvas) -> None:
    profile = result["profile"]
    truths, centre = profile["truths"], profile["centre"] or {}
    if len(centre) > 1:
        panels = figure.subplots(2, len(centre), sharex="col", sharey="row").T
    else:
        panels = figure.subplots(1, 2, squeeze=False)
    for axes, name in zip(panels, centre or [None], strict=True):
        if name is None:
            shown = np.argsort(profile["best"], kind="stable")
            x, label = np.argsort(shown) + 1, "truths, from the hardest to the easiest"
        else:
            x, label = np.array([truth[name] for truth in truths]), literal(name)
            on_line = [{**truth, name: centre[name]} == centre for truth in truths]
            shown = np.array([place for place in np.argsort(x) if on_line[place]])
            label += " (lines: the others in the middle)" * (len(centre) > 1)
        _draw_curves(result, axes, x, shown, is_line=name is not None)
        for axis in axes[len(centre) > 1 :]:
            axis.set_xlabel(label)
            if truths[0] and "model" in truths[0] and not centre and len(x) <= _MOST_TICKS:
                axis.set_xticks(x, [str(truth["model"]) for truth in truths])
                axis.set_xlabel("model, from the hardest to the easiest")
    panels[0][0].set_ylabel("expected return; ● the worst case")
    panels[0][1].set_ylabel("regret; ● the maximum")
    panels[0][0].legend()


def _draw_curves(result: Fields, axes: Any, x: Any, shown: Any, *, is_line: bool) -> None:
    profile, best = result["profile"], np.array(result["profile"]["best"])
    size = 7 if len(x) <= _MOST_TICKS else 3
    label = "informed optimum" if profile["is_informed"] else "the best of these"
    axes[0].plot(x[shown], best[shown], color="black", linewidth=1, label=label, zorder=3)
    for place, agent in enumerate(result["agents"]):
        color, values = COLORS[place % len(COLORS)], np.array(profile["values"][agent["name"]])
        is_simulated = agent["basis"] == "simulated"
        style = ("--" if is_simulated else "-") if is_line else "."
        label = literal(agent["name"]) + " (simulated)" * is_simulated
        # Earlier agents are drawn thicker, so that they show under a later one with the same curve.
        weight = 1 + 1.2 * (1 - (place + 1) / len(result["agents"]))
        looks = {"color": color, "label": label, "linewidth": 1.4 * weight}
        marks = (("worst_case", "worst_parameters"), ("max_regret", "regret_parameters"))
        for axis, curve, (key, truth) in zip(axes, (values, best - values), marks, strict=True):
            axis.plot(x[shown], curve[shown], style, markersize=size * weight, **looks)
            at = np.abs(curve - agent[key]).argmin()
            at = profile["truths"].index(agent[truth]) if agent[truth] else at
            axis.plot(x[at], agent[key], "o", color=color, markersize=6.5 * weight)
