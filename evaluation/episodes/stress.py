"""A stress test: the same agents over a grid of environments, as the truth leaves the estimate."""

import inspect
import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ambigym._checks import InputError, choice, finite_array, number
from ambigym._lazy import figures, pd
from ambigym.ambiguity.box import ParameterBox
from ambigym.ambiguity.moments import MomentSet
from ambigym.ambiguity.registry import Ambiguity
from ambigym.evaluation.episodes.assessment import Judging
from ambigym.evaluation.episodes.attacks.making import example_of
from ambigym.evaluation.episodes.batches import EnvLike
from ambigym.evaluation.episodes.comparison import Agents, Comparison, compare, named_agents
from ambigym.evaluation.episodes.parameters import is_env, warn_of_idle, with_parameters
from ambigym.evaluation.episodes.static.judging import assess_static
from ambigym.evaluation.episodes.static.truths import (
    FiniteTruths,
    TruthTerms,
    is_list,
    truth_in_force,
    truths_of,
)
from ambigym.evaluation.episodes.stress_report import stress_report
from ambigym.models.demand import Demand
from ambigym.models.finite import FiniteModel
from ambigym.planners.static.values import TruthPoint
from ambigym.reporting.progress import progress_bar
from ambigym.reporting.report import Report

MAX_CELLS = 10_000
# These belong to one cell's comparison, and all its other attributes are the same in every cell.
_BY_CELL = ("agents", "cut_off", "optimum", "nature", "profile")

_Set: TypeAlias = Ambiguity | ParameterBox | MomentSet
_Axes: TypeAlias = dict[str, dict[Any, Any]]
# By a cell's labels, what gives its environment, the arguments of `compare` that it changes and, if
# it is one of a set's models, the user's environment with that model.
_Cells: TypeAlias = dict[tuple[Any, ...], Callable[[], AbstractContextManager[Any]]]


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
    is_unnamed = parameter == "parameter" and (is_env(make_env) or not _takes(make_env, values))
    spanned: Any = ambiguity if values is None else values
    if spanned is None:
        raise InputError("give values, a grid of parameters, or a set as ambiguity=")
    is_set = values is None or isinstance(spanned, _Set) or (is_unnamed and _are_models(values))
    if values is not None and ambiguity is not None:
        settings["ambiguity"] = ambiguity
    elif is_set:  # Each cell is one fixed truth, which leaves nature no choice.
        choice("uncertainty", settings.pop("uncertainty", "static"), ("dynamic", "static"))
        choice("nature", settings.pop("nature", "env"), ("env", "worst"))
    if is_set:
        axes, cells = _cells_of_set(make_env, spanned, settings)
        estimate = str(estimate) if is_list(spanned) and isinstance(estimate, int) else estimate
    else:
        grid = values if isinstance(values, Mapping) else {parameter: spanned}
        axes = {name: _axis(name, each) for name, each in grid.items()}
        cells = _cells_of_grid(make_env, axes, by_keyword=isinstance(values, Mapping))
    marked, comparisons = _estimate(estimate, axes), {}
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


def _takes(function: Any, *arguments: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # It has no signature.
        pass
    return True


def _are_models(values: Any) -> bool:
    return is_list(values) and any(isinstance(each, Demand | FiniteModel) for each in values)


def _cells_of_grid(source: Any, axes: _Axes, *, by_keyword: bool) -> _Cells:
    count = math.prod(map(len, axes.values()))
    if not axes or count > MAX_CELLS:
        raise InputError(f"values must span 1 to {MAX_CELLS:,} cells, not {count * bool(axes):,}")

    @contextmanager
    def at(labels: tuple[Any, ...]) -> Iterator[tuple[EnvLike, dict[str, Any], Any]]:
        cell = {name: axes[name][label] for name, label in zip(axes, labels, strict=True)}
        if is_env(source):
            with with_parameters(source, cell) as env:
                yield env, {}, None
        else:
            yield source(**cell) if by_keyword else source(*cell.values()), {}, None

    return {labels: partial(at, labels) for labels in itertools.product(*axes.values())}


def _cells_of_set(source: Any, ambiguity: Any, settings: Mapping[str, Any]) -> tuple[_Axes, _Cells]:
    """The part of a grid that lies in the set. Other truths are known by their number."""
    if not is_env(source) and not _takes(source):
        raise InputError(
            "the truths of a set go into one env: give that env, or a function of no arguments"
        )
    asked = {name: settings[name] for name in TruthTerms.__annotations__ if name in settings}
    truths = truths_of(source := example_of(source), ambiguity, TruthTerms(**asked))
    names = truths.names if truths.grid else ("model" if is_list(ambiguity) else "truth",)
    points: dict[Any, TruthPoint] = {point: point for point in truths.grid} or {
        (str(place),): point for place, point in enumerate(truths.points)
    }

    @contextmanager
    def at(point: TruthPoint) -> Iterator[tuple[EnvLike, dict[str, Any], Any]]:
        env, options = truths.env_at(point)
        listed = None
        if isinstance(truths, FiniteTruths) and truths.world:
            listed = source, truths.model_at(point)
        yield env, {"options": options}, listed

    columns = zip(names, zip(*points, strict=True), strict=True)
    axes = {name: _axis(name, dict.fromkeys(labels).keys()) for name, labels in columns}
    return axes, {labels: partial(at, point) for labels, point in points.items()}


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


def _axis(name: object, values: Any) -> dict[Any, Any]:
    """One parameter's distinct values, by label."""
    if not isinstance(name, str):
        raise InputError(f"a parameter's name must be text, not {name!r}")
    is_list = isinstance(values, Iterable) and not isinstance(values, str)
    if not is_list or getattr(values, "ndim", 1) != 1 or not (listed := list(values)):
        raise InputError(
            f"the values of {name} must be a list of numbers or categories, not {values!r}"
        )
    if isinstance(values, Mapping):
        return {_label(label): value for label, value in values.items()}
    listed = [each.item() if isinstance(each, np.generic) else each for each in listed]
    if all(map(_is_number, listed)):
        finite_array(name, listed)
        return {value: value for value in sorted(listed)}
    axis = {_label(value): value for value in listed}
    if len(axis) < len(listed):
        raise InputError(
            f"two values of {name} read the same: give a dictionary from labels to values"
        )
    return axis


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _label(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float) else repr(value)


def _estimate(estimate: Any, axes: Mapping[str, Mapping[Any, Any]]) -> Any:
    """The estimate in the form of a cell. A number may lie between those of the grid."""
    if estimate is None:
        return None
    given = estimate if isinstance(estimate, Mapping) else {next(iter(axes)): estimate}
    if given.keys() != axes.keys():
        raise InputError(f"estimate must give a value for each of {', '.join(axes)}, by name")
    cell = tuple(
        number("estimate", given[name])
        if all(map(_is_number, axis))
        else choice("estimate", _label(given[name]), axis)
        for name, axis in axes.items()
    )
    return cell if len(cell) > 1 else cell[0]
