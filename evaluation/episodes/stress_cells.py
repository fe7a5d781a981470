"""The cells of a stress test: those of a grid of values, or the fixed truths of a set."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ambigym._checks import InputError, choice, finite_array, number
from ambigym.evaluation.episodes.attacks.making import example_of
from ambigym.evaluation.episodes.batches import EnvLike
from ambigym.evaluation.episodes.parameters import is_env, with_parameters
from ambigym.evaluation.episodes.static.truths import (
    FiniteTruths,
    TruthTerms,
    is_list,
    truths_of,
)
from ambigym.models.demand import Demand
from ambigym.models.finite import FiniteModel
from ambigym.planners.static.values import TruthPoint

MAX_CELLS = 10_000

_Axes: TypeAlias = dict[str, dict[Any, Any]]
# By a cell's labels, what gives its environment, the arguments of `compare` that it changes and, if
# it is one of a set's models, the user's environment with that model.
_Cells: TypeAlias = dict[tuple[Any, ...], Callable[[], AbstractContextManager[Any]]]


def takes(function: Any, *arguments: Any) -> bool:
    """Whether `function` can be called with just these `arguments`."""
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # It has no signature.
        pass
    return True


def are_models(values: Any) -> bool:
    """Whether `values` is a list of models or demands."""
    return is_list(values) and any(isinstance(each, Demand | FiniteModel) for each in values)


def cells_of_grid(source: Any, axes: _Axes, *, by_keyword: bool) -> _Cells:
    """Every combination of the values along these `axes`."""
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


def cells_of_set(source: Any, ambiguity: Any, settings: Mapping[str, Any]) -> tuple[_Axes, _Cells]:
    """The part of a grid that lies in the set. Other truths are known by their number."""
    if not is_env(source) and not takes(source):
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
    axes = {name: axis_of(name, dict.fromkeys(labels).keys()) for name, labels in columns}
    return axes, {labels: partial(at, point) for labels, point in points.items()}


def axis_of(name: object, values: Any) -> dict[Any, Any]:
    """One parameter's distinct values, by label."""
    if not isinstance(name, str):
        raise InputError(f"a parameter's name must be text, not {name!r}")
    is_iterable = isinstance(values, Iterable) and not isinstance(values, str)
    if not is_iterable or getattr(values, "ndim", 1) != 1 or not (listed := list(values)):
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


def estimated_cell(estimate: Any, axes: Mapping[str, Mapping[Any, Any]]) -> Any:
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
