"""A stress test: the same agents over a grid of environments, as the truth leaves the estimate."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeAlias

from ambigym._checks import InputError, choice
from ambigym._lazy import figures, pd
from ambigym.ambiguity.box import ParameterBox
from ambigym.ambiguity.moments import MomentSet
from ambigym.ambiguity.registry import Ambiguity
from ambigym.evaluation.episodes.assessment import Judging
from ambigym.evaluation.episodes.batches import EnvLike
from ambigym.evaluation.episodes.comparison import Agents, Comparison, compare, named_agents
from ambigym.evaluation.episodes.parameters import is_env, warn_of_idle
from ambigym.evaluation.episodes.static.judging import assess_static
from ambigym.evaluation.episodes.static.truths import (
    is_list,
    truth_in_force,
)
from ambigym.evaluation.episodes.stress_cells import (
    are_models,
    axis_of,
    cells_of_grid,
    cells_of_set,
    estimated_cell,
    takes,
)
from ambigym.evaluation.episodes.stress_report import stress_report
from ambigym.reporting.progress import progress_bar
from ambigym.reporting.report import Report

# These belong to one cell's comparison, and all its other attributes are the same in every cell.
_BY_CELL = ("agents", "cut_off", "optimum", "nature", "profile")

_Set: TypeAlias = Ambiguity | ParameterBox | MomentSet


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StressTest:
    """The result of `stress_test`: a comparison for each cell of a grid. It prints as tables.

    Attributes:
        parameter: The name of the parameter, or the names of several, joined by commas.
        estimate: The cell that the agents were made for, if it was given.
        comparisons: By cell: a value or, with several parameters, a tuple of values. Numbers come
            in rising order, and categories as given. A value that is no number or text is known
            by its label.
        parameters: The names, one by one.

    Examples:
        >>> stress = stress_test("Pendulum-v1", lambda _: [0], {"g": [5, 10]}, episodes=2)
        >>> list(stress.comparisons)
        [5, 10]
    """

    parameter: str
    estimate: Any
    comparisons: dict[Any, Comparison]
    parameters: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return str(self.report())

    def worst(self, name: str) -> Any:
        """The cell where an agent's mean return is lowest.

        Args:
            name: The agent's name.

        Returns:
            A key of `comparisons`.
        """
        return min(self.comparisons, key=lambda cell: self.comparisons[cell][name].mean)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings, each summary at each `"value"` as `"rows"`, and the `"worst"`."""
        first = next(iter(self.comparisons.values()))

        def row(cell: Any, name: str) -> dict[str, Any]:
            return {"value": cell, **asdict(self.comparisons[cell][name])}

        return {
            "parameter": self.parameter,
            "parameters": list(self.parameters or [self.parameter]),
            "estimate": self.estimate,
            **{name: value for name, value in first.to_dict().items() if name not in _BY_CELL},
            "rows": [row(cell, name) for cell in self.comparisons for name in first.returns],
            "worst": [row(self.worst(name), name) for name in first.returns],
        }

    def to_json(self) -> str:
        """Return `to_dict` as JSON text, with a format version."""
        return json.dumps({"format": "ambigym.stress", "format_version": 1, **self.to_dict()})

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each cell and agent, indexed by "value" or the parameters, and name."""
        rows = self.to_dict()["rows"]
        if len(self.parameters) < 2:
            return pd.DataFrame(rows).set_index(["value", "name"])
        keys = [(*row.pop("value"), row.pop("name")) for row in rows]
        return pd.DataFrame(rows, pd.MultiIndex.from_tuples(keys, names=[*self.parameters, "name"]))

    def plot(self) -> "figures.Figure":
        """Return a figure: mean returns against one parameter, or heat maps over several."""
        return self.report().plot()

    def report(self, *, title: str = "Stress test") -> Report:
        """The finding, tables and plot.

        Args:
            title: The heading of the page.

        Returns:
            A report, whose `save(path)` writes HTML, JSON, CSV or a picture.
        """
        return stress_report(self.to_dict(), title)


def stress_test(
    make_env: Callable[..., EnvLike] | EnvLike,
    agents: Agents,
    values: Mapping[str, Iterable[Any]] | Iterable[Any] | None = None,
    *,
    ambiguity: _Set | Sequence[Any] = None,
    parameter: str = "parameter",
    estimate: Any = None,
    **settings: Any,
) -> StressTest:
    """Compare agents at every combination of some true parameters, on the same random numbers.

    Args:
        make_env: A function that makes the environment from the parameters, by keyword if `values`
            names them. Or any Gymnasium id, whose constructor's arguments or attributes they are.
            Or an environment, whose attributes are set and then put back.
        agents: As for `compare`.
        values: By parameter, its numbers or categories, or a dictionary from labels to values of
            any kind. For a single parameter, a plain list will do.
        ambiguity: A set, or a list of models. Without `values`, or given in their place, its fixed
            truths are the cells. Beside them, it is passed to `compare`.
        parameter: The name of the parameter of a plain list.
        estimate: What the agents were planned or trained for, to be marked: a value, or a
            dictionary by parameter.
        **settings: Passed to `compare`.

    Returns:
        A comparison for each cell. It is empirical, and says nothing of values between the cells.
        With a set, `regret` is an agent's shortfall in that cell: from one that knows the cell's
        model or, if that is unknown, from the best agent compared.

    Raises:
        InputError: The environment lacks a parameter or overwrites it, or the grid is empty or has
            more than 10,000 cells.

    Examples:
        >>> grid = {"m": [1.0, 2.0], "l": [0.5, 1.0]}
        >>> stress = stress_test("Pendulum-v1", {"push": lambda _: [1.0]}, grid, episodes=2)
        >>> stress.worst("push")
        (2.0, 1.0)
    """
    if not (is_env(make_env) or callable(make_env)):
        raise InputError(f"make_env must be an id, an env or a function, not {make_env!r}")
    named = named_agents(agents)
    is_unnamed = parameter == "parameter" and (is_env(make_env) or not takes(make_env, values))
    spanned: Any = ambiguity if values is None else values
    if spanned is None:
        raise InputError("give values, a grid of parameters, or a set as ambiguity=")
    is_set = values is None or isinstance(spanned, _Set) or (is_unnamed and are_models(values))
    if values is not None and ambiguity is not None:
        settings["ambiguity"] = ambiguity
    elif is_set:  # Each cell is one fixed truth, which leaves nature no choice.
        choice("uncertainty", settings.pop("uncertainty", "static"), ("dynamic", "static"))
        choice("nature", settings.pop("nature", "env"), ("env", "worst"))
    if is_set:
        axes, cells = cells_of_set(make_env, spanned, settings)
        estimate = str(estimate) if is_list(spanned) and isinstance(estimate, int) else estimate
    else:
        grid = values if isinstance(values, Mapping) else {parameter: spanned}
        axes = {name: axis_of(name, each) for name, each in grid.items()}
        cells = cells_of_grid(make_env, axes, by_keyword=isinstance(values, Mapping))
    marked, comparisons = estimated_cell(estimate, axes), {}
    with progress_bar("Stress test", len(cells)) as advance:
        for labels, cell in cells.items():
            with cell() as (env, changes, listed):
                result = compare(env, named, **settings | changes)
                if is_set or ambiguity is not None:
                    source, truth = listed or (env, truth_in_force(env))
                    result = _with_regrets(result, source, truth, named, settings)
                comparisons[labels] = result
            advance()
    warn_of_idle(list(axes), {cell: [*each.returns.values()] for cell, each in comparisons.items()})
    return StressTest(
        parameter=", ".join(axes),
        parameters=tuple(axes),
        estimate=marked,
        comparisons={
            labels if len(axes) > 1 else labels[0]: result for labels, result in comparisons.items()
        },
    )


def _with_regrets(
    result: Comparison,
    env: EnvLike,
    truth: Any,
    agents: Mapping[str, Any],
    settings: Mapping[str, Any],
) -> Comparison:
    """`result`, with each agent's regret under `truth`, a model for `env` or None if unknown."""
    best = max(row.mean for row in result.agents)
    regrets: list[Any] = [best - row.mean for row in result.agents]
    if truth is not None:
        defaults = {"horizon": None, "deterministic": True, "max_steps": None, "options": None}
        given = {name: settings.get(name, default) for name, default in defaults.items()}
        shared = ("discount", "episodes", "seed", "confidence", "epsilon", "delta")
        terms = Judging(attack_steps=0, **given, **{name: getattr(result, name) for name in shared})
        judged = assess_static(env, agents, [truth], terms).agents.values()
        regrets = [each.further["max_regret"] for each in judged]
    rows = (replace(row, regret=own) for row, own in zip(result.agents, regrets, strict=True))
    return replace(result, agents=tuple(rows))
