"""An environment's spec as JSON, with the user's own model among its arguments.

Minari stores `env.spec.to_json()`, and makes the environment again from it. Models and sets are
written as tagged dictionaries, which the constructors read back. Only the classes that ambigym
exports, SciPy's distributions and Series are ever built from such a file.
"""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

import ambigym
from ambigym import ambiguity
from ambigym._checks import InputError, choice
from ambigym._lazy import pd
from ambigym.natures.nature import Nature
from ambigym.systems.dynamics import Disagreement
from ambigym.systems.planned_attack import PlannedAttack

_FORMAT, _FORMAT_VERSION = "ambigym.argument", 1
_SCIPY, _SERIES = "scipy.stats", "pandas.Series"


class StorableSpec(EnvSpec):
    """An `EnvSpec` whose `to_json` can write models, sets and arrays."""

    def to_json(self) -> str:
        """The spec as JSON text. A function among the arguments raises `TypeError`."""
        kwargs = {name: stored(value) for name, value in self.kwargs.items()}
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=kwargs))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _fields(self) == _fields(other)


def storable(spec: EnvSpec, **changes: Any) -> StorableSpec:
    """`spec` as a `StorableSpec`, with these fields changed."""
    return StorableSpec(**_fields(spec) | changes)


def with_arguments(
    spec: EnvSpec | None, before: Mapping[str, Any] | None, after: Mapping[str, Any] | None
) -> EnvSpec | None:
    """`spec`, for an environment whose arguments have gone from `before` to `after`."""
    if spec is None or before is None or after is None:
        return spec
    changed = {name: value for name, value in after.items() if value is not before.get(name)}
    return storable(spec, kwargs=spec.kwargs | changed)


def stored(value: Any) -> Any:
    """An argument as JSON values."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return {name: stored(entry) for name, entry in value.items()}
    if isinstance(value, Sequence):
        return [stored(entry) for entry in value]
    if hasattr(value, "__array__") and not _has_named_entries(value):
        return np.asarray(value).tolist()
    name, content = _described(value)
    return {"format": _FORMAT, "format_version": _FORMAT_VERSION, "type": name, "content": content}


def restored(value: Any) -> Any:
    """The argument that `stored` wrote. Any other value is returned as it is."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [restored(entry) for entry in value]
    if not isinstance(value, dict) or value.get("format") != _FORMAT:
        return value
    if (version := value.get("format_version")) != _FORMAT_VERSION:
        raise InputError(f"a stored argument has format version {version!r}: upgrade ambigym")
    classes = _classes()
    try:
        name, content = (
            choice("a stored type", value["type"], [*classes, _SCIPY, _SERIES]),
            value["content"],
        )
        if name == _SERIES:
            return pd.Series(content["values"], index=content["names"])
        if name == _SCIPY:
            return _scipy_family(content["name"])(*content["args"], **content["kwds"])
        if hasattr(classes[name], "from_dict"):
            return classes[name].from_dict(content)
        return classes[name](**{key: restored(entry) for key, entry in content.items()})
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(f"a stored argument is damaged: {error!r}") from None


def _described(value: Any) -> tuple[str, Any]:
    """The name of the value's type, and what it is built from."""
    if _has_named_entries(value):
        return _SERIES, {"names": list(value.index), "values": value.tolist()}
    if type(value).__module__.startswith(_SCIPY) and hasattr(value, "dist"):
        if type(value.dist) is type(_scipy_family(value.dist.name)):
            return _SCIPY, stored({"name": value.dist.name, "args": value.args, "kwds": value.kwds})
    elif type(value).__module__.startswith(f"{ambigym.__name__}."):  # not a user's subclass
        # A class that does not keep its arguments, as `LaggedDynamics`, is written as its base.
        known = _classes().values()
        for kind in (base for base in type(value).__mro__ if base in known):
            if hasattr(kind, "from_dict"):
                return kind.__name__, value.to_dict()
            arguments = inspect.signature(kind).parameters
            if all(hasattr(value, argument) for argument in arguments):
                return kind.__name__, {each: stored(getattr(value, each)) for each in arguments}
    raise TypeError(f"{value!r} cannot be written as JSON")


def _has_named_entries(value: Any) -> bool:
    """Whether `value` is a Series with text for labels, which a state is matched by."""
    is_series = hasattr(value, "iloc") and value.ndim == 1
    return is_series and all(isinstance(label, str) for label in value.index)


def _classes() -> dict[str, Any]:
    public = [getattr(module, name) for module in (ambigym, ambiguity) for name in module.__all__]
    kinds = [*public, Disagreement, PlannedAttack, Nature]
    return {kind.__name__: kind for kind in kinds if isinstance(kind, type)}


def _scipy_family(name: str) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise TypeError(f"{name!r} is not one of SciPy's named distributions")
    return family


def _fields(spec: EnvSpec) -> dict[str, Any]:
    return {each.name: getattr(spec, each.name) for each in dataclasses.fields(spec) if each.init}
