"""A comparison in pictures."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._types import Floats
from ambigym.evaluation.episodes.statistics import percent
from ambigym.reporting.plots import COLORS, Canvas, Plot, literal

Fields: TypeAlias = Mapping[str, Any]
"""A comparison, or one agent's summary in it, as `Comparison.to_dict` gives it."""

# Past this ratio of the largest size to the smallest, a linear axis hides the small ones.
_WIDE = 20


def comparison_plots(result: Fields, returns: Mapping[str, Floats]) -> list[Plot]:
    """The worst cases, if there are any, and the returns."""
    rows = 0.4 * len(result["agents"])
    title = "Returns by agent" + ", each under its own worst nature" * (result["nature"] == "worst")
    episodes = Plot(title, partial(_draw_returns, result, returns), (11, max(3.2, 1.4 + rows)))
    attacks = Plot(
        "Simulated return under attack", partial(_draw_attacks, result), (11, 1.7 + rows)
    )
    shown = [(worst_case_plot(result), proven(result)), (attacks, only_attacked(result))]
    return [*(plot for plot, agents in shown if agents), episodes]


def proven(result: Fields) -> list[Fields]:
    """The agents that have a worst case, or a bound on it, for a truth that may change."""
    if result["profile"]:
        return []
    return [agent for agent in result["agents"] if agent["worst_case"] is not None]


def only_attacked(result: Fields) -> list[Fields]:
    """The agents that have an attacked return in its place."""
    unproven = (agent for agent in result["agents"] if agent["worst_case"] is None)
    return [agent for agent in unproven if agent["attacked"] is not None]


def worst_case_plot(result: Fields) -> Plot:
    """Each agent's worst case, beside its nominal return and the best worst case."""
    kind = "Exact worst case" if result["worst_case_kind"] == "exact" else "Bound on the worst case"
    height = 1.7 + 0.4 * len(result["agents"])
    return Plot(f"{kind} by agent", partial(_draw_worst_cases, result), (11, height))


def due(summary: Fields) -> float:
    """The mean return that would just keep the promise; NaN, which plots as nothing, if none."""
    if summary["promised"] is None or summary["realised"] is None:
        return np.nan
    return float(summary["promised"] - (summary["realised"] - summary["mean"]))


def short(value: float) -> str:
    """A number in few characters: -668.2, 12,346 or 3.4e+09."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.4g}"


def logarithmic_from(values: ArrayLike) -> float | None:
    """The size from which a scale should be logarithmic, or None if a linear one hides nothing."""
    sizes = np.unique(np.abs(np.asarray(values)))
    sizes = sizes[sizes > 0]
    # The second smallest, since one value near zero among ordinary ones hides nothing.
    if len(sizes) < 2 or sizes[-1] <= _WIDE * sizes[:-1][:2].max():
        return None
    return float(10 ** np.floor(np.log10(sizes[0])))


def _draw_worst_cases(result: Fields, figure: Canvas) -> None:
    axis, agents = figure.subplots(), proven(result)
    _name_rows(axis, agents)
    is_bound = result["worst_case_kind"] == "bound"
    shown = ["worst_case", "nominal"] + ["attacked"] * is_bound
    _fit_scale(axis, [agent[key] for agent in agents for key in shown])
    for row, agent in enumerate(agents):
        color, worst = _color(result, agent), agent["worst_case"]
        axis.plot([worst, agent["nominal"]], [row, row], color=color, linewidth=1.5)
        axis.plot(agent["nominal"], row, "o", color=color, markerfacecolor="white")
        axis.plot(worst, row, "o", color=color, markersize=8)
        if is_bound:  # Left of the bound, it shows that clipping or divergence has voided that.
            axis.plot(agent["attacked"], row, "+", color="black", markersize=9)
        _write(axis, f"{short(worst)}, regret {short(agent['regret'])}", worst, row, "left")
    axis.axvline(result["optimum"], color="black", linewidth=0.8, linestyle=":")
    marks = "● worst case, " + "+ under attack, " * is_bound + "○ nominal"
    axis.set_xlabel(f"expected return: {marks}; dotted: the best worst case")


def _draw_attacks(result: Fields, figure: Canvas) -> None:
    axis, agents = figure.subplots(), only_attacked(result)
    _name_rows(axis, agents)
    _fit_scale(axis, [agent[key] for agent in agents for key in ("attacked", "mean")])
    for row, agent in enumerate(agents):
        color, attacked = _color(result, agent), agent["attacked"]
        axis.plot([attacked, agent["mean"]], [row, row], color=color, linewidth=0.8, linestyle=":")
        axis.plot(agent["mean"], row, "o", color=color, markerfacecolor="white")
        axis.errorbar(attacked, row, xerr=agent["attacked_high"] - attacked, fmt="o", color=color)
        _write(axis, short(attacked), attacked, row)
    axis.set_xlabel("mean return: ● under attack, with its interval; ○ in the episodes below")


def _color(result: Fields, agent: Fields) -> str:
    return COLORS[result["agents"].index(agent) % len(COLORS)]


def _draw_returns(result: Fields, returns: Mapping[str, Floats], figure: Canvas) -> None:
    agents = result["agents"]
    spread, means, *paired = figure.subplots(1, 3 if len(agents) > 1 else 2, sharey=True)
    _name_rows(spread, agents)
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    quantiles = np.array([np.quantile(returns[agent["name"]], levels) for agent in agents])
    _fit_scale(spread, np.abs(quantiles).max(axis=1))
    _fit_scale(means, [agent["mean"] for agent in agents])
    for axis in paired:
        _fit_scale(axis, [agent["difference"] for agent in agents], beside=means)
        axis.axvline(0, color="black", linewidth=0.8)
        if not any(agent["difference_low"] or agent["difference_high"] for agent in agents):
            axis.set_xlim(-1, 1)  # or the axis would show rounding
        axis.set_xlabel(f"paired difference from {literal(result['baseline'])}")
    for row, agent in enumerate(agents):
        color = COLORS[row % len(COLORS)]
        low, lower, median, upper, high = quantiles[row]
        spread.plot([low, high], [row, row], color=color, linewidth=1.5)
        spread.plot([lower, upper], [row, row], color=color, linewidth=9, solid_capstyle="butt")
        spread.plot(median, row, "|", color="black", markersize=13)
        means.plot(due(agent), row, "x", color="black", markersize=8)
        panels = [(means, "mean", "high"), *((a, "difference", "difference_high") for a in paired)]
        for axis, middle, end in panels:
            axis.errorbar(agent[middle], row, xerr=agent[end] - agent[middle], fmt="o", color=color)
            if axis is means or agent["name"] != result["baseline"]:
                _write(axis, short(agent[middle]), agent[middle], row)
    promised = "; × promised" * any(agent["verdict"] for agent in agents)
    spread.set_xlabel("return: 5%, quartiles and 95%")
    means.set_xlabel(f"mean, {percent(result['confidence'])} interval{promised}")


def _name_rows(axis: Any, agents: Sequence[Fields]) -> None:
    axis.set_yticks(range(len(agents)), [literal(agent["name"]) for agent in agents])
    axis.set_ylim(len(agents) - 0.5, -0.7)


def _write(axis: Any, text: str, x: float, row: int, align: str = "center") -> None:
    offset = (4 if align == "left" else 0, 7)
    axis.annotate(text, (x, row), offset, textcoords="offset points", ha=align, fontsize=8.5)


def _fit_scale(axis: Any, values: ArrayLike, beside: Any = None) -> None:
    """Few and short ticks, on a logarithmic scale if one agent's size would hide the others'."""
    from matplotlib import ticker

    threshold = logarithmic_from(values)
    if threshold and (beside is None or beside.get_xscale() != "linear"):
        axis.set_xscale("symlog", linthresh=threshold)
        axis.xaxis.get_major_locator().set_params(numticks=5)
        axis.set_title("logarithmic scale", loc="right", fontsize=8, color="#555555")
    else:
        axis.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    axis.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _tick(value)))
    axis.margins(x=0.12)


def _tick(value: float) -> str:
    return f"{value:,.10g}" if abs(value) < 1e6 else f"{value:.4g}"
