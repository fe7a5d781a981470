"""A stress test: the same agents in a row of environments, as the truth leaves the estimate."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, number
from ambigym._lazy import figures, pd
from ambigym.evaluation.episodes.batches import EnvLike
from ambigym.evaluation.episodes.comparison import Agents, Comparison, compare, named_agents
from ambigym.evaluation.episodes.presentation import due, number_format, percent
from ambigym.reporting.plots import COLORS, Canvas, Plot, literal
from ambigym.reporting.progress import progress_bar
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StressTest:
    """The result of `stress_test`: a comparison for each value, in rising order."""

    parameter: str
    estimate: float | None
    comparisons: dict[float, Comparison]

    def __repr__(self) -> str:
        return str(self.report())

    def to_dict(self) -> dict[str, Any]:
        """The settings and, under `"rows"`, each agent's summary at each `"value"`."""
        rows = [
            {"value": value, **asdict(summary)}
            for value, result in self.comparisons.items()
            for summary in result.agents
        ]
        settings = {
            name: value for name, value in self._first.to_dict().items() if name != "agents"
        }
        return {"parameter": self.parameter, "estimate": self.estimate, **settings, "rows": rows}

    def to_json(self) -> str:
        """`to_dict` as JSON text, with a format version."""
        return json.dumps({"format": "ambigym.stress", "format_version": 1, **self.to_dict()})

    def to_frame(self) -> "pd.DataFrame":
        """A row for each value and agent, indexed by both."""
        return pd.DataFrame(self.to_dict()["rows"]).set_index(["value", "name"])

    def plot(self) -> "figures.Figure":
        """Mean returns against the parameter, with intervals and promises."""
        return self.report().plots[0].figure()

    def report(self, *, title: str = "Stress test") -> Report:
        """The finding, table and plot; `.save(path)` writes HTML, JSON, CSV or a picture."""
        data, names = self.to_dict(), list(self._first.returns)
        style = number_format(self._first.to_dict())
        worst = {name: min(each[name].mean for each in self.comparisons.values()) for name in names}
        safest = max(names, key=worst.__getitem__)
        values = list(self.comparisons)
        rows = [
            (value, *(summary.mean for summary in result.agents), _broken(result))
            for value, result in self.comparisons.items()
        ]
        columns = [self.parameter, *names, "promises broken"]
        width = len(columns) - (not any(summary.verdict for summary in self._first.agents))
        return Report(
            kind="stress",
            title=title,
            finding=f"With {self.parameter} from {values[0]:g} to {values[-1]:g}, {safest} has "
            f"the highest worst mean return, {worst[safest]:{style}}.",
            tables=[
                ResultTable(
                    "Mean return",
                    columns[:width],
                    [row[:width] for row in rows],
                    formats={**dict.fromkeys(names, style), self.parameter: "g"},
                )
            ],
            plots=[Plot(f"Mean return as {self.parameter} moves", self._draw, size=(10, 4.2))],
            notes=[
                f"{self._first.episodes:,} episodes for each agent and value, on the same random "
                "numbers. The result is empirical: it says nothing of other values."
            ],
            data=data,
            records=ResultTable.from_records("Summaries", data["rows"]),
            settings={name: value for name, value in data.items() if name != "rows"},
        )

    @property
    def _first(self) -> Comparison:
        return next(iter(self.comparisons.values()))

    def _draw(self, figure: Canvas) -> None:
        values, names = list(self.comparisons), list(self._first.returns)
        panels = figure.subplots(1, min(len(names), 2), squeeze=False)[0]
        fields = [("mean", "low", "high"), ("difference", "difference_low", "difference_high")]
        handles = []
        for place, name in enumerate(names):
            color = COLORS[place % len(COLORS)]
            summaries = [result[name] for result in self.comparisons.values()]
            for axis, chosen in zip(panels, fields, strict=False):
                middle, low, high = ([getattr(s, field) for s in summaries] for field in chosen)
                (line,) = axis.plot(values, middle, marker="o", markersize=3, color=color)
                axis.fill_between(values, low, high, color=color, alpha=0.2, linewidth=0)
            handles.append(line)
            if summaries[0].verdict:
                panels[0].plot(
                    values, [due(vars(s)) for s in summaries], "--", color=color, linewidth=1
                )
        level = percent(self._first.confidence)
        dashes = "; dashed: promised" * any(summary.verdict for summary in self._first.agents)
        labels = [
            f"mean, {level} interval{dashes}",
            f"paired difference from {literal(self._first.baseline)}",
        ]
        for axis, label in zip(panels, labels, strict=False):
            axis.set(xlabel=literal(self.parameter), ylabel=label)
            if self.estimate is not None:
                axis.axvline(self.estimate, color="black", linewidth=0.8, linestyle=":")
                axis.set_xlabel(f"{literal(self.parameter)} (dotted: the estimate)")
        panels[0].legend(handles, [literal(name) for name in names])


def _broken(result: Comparison) -> str:
    return ", ".join(summary.name for summary in result.agents if summary.verdict == "broken")


def stress_test(
    make_env: Callable[[float], EnvLike],
    agents: Agents,
    values: ArrayLike,
    *,
    parameter: str = "parameter",
    estimate: float | None = None,
    **settings: Any,
) -> StressTest:
    """Compare `agents` in `make_env(value)` for each of `values`, on the same random numbers.

    `parameter` names what the values are, and `estimate` marks the one that the agents were
    planned or trained for. Other keywords go to `compare`.
    """
    if not callable(make_env):
        raise InputError(f"make_env must be a function from a value to an env, not {make_env!r}")
    grid = finite_array("values", values)
    if grid.ndim != 1 or not grid.size:
        raise InputError(f"values must be a list of numbers, not an array of shape {grid.shape}")
    estimate = None if estimate is None else number("estimate", estimate)
    named, distinct = named_agents(agents), np.unique(grid).tolist()
    comparisons = {}
    with progress_bar("Stress test", len(distinct)) as advance:
        for value in distinct:
            comparisons[value] = compare(make_env(value), named, **settings)
            advance()
    return StressTest(parameter=parameter, estimate=estimate, comparisons=comparisons)
