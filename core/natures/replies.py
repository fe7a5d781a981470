"""How an environment asks a nature that plays, and checks its reply."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array
from ambigym._types import Floats
from ambigym.ambiguity.box import ParameterBox, box_parameters
from ambigym.natures.nature import TableNature

#: `nature(observation, action, step)`, on batches.
NatureFunction: TypeAlias = Callable[[Any, Any, Any], Mapping[str, ArrayLike]]


def is_player(nature: object) -> bool:
    """Whether `nature` is a `NatureFunction`, and not a model, a table or dynamics of (x, u)."""
    if not callable(nature) or isinstance(nature, TableNature):
        return False
    try:
        parameters = inspect.signature(nature).parameters.values()
    except ValueError:  # Some built-in functions have no signature.
        return False
    positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    third = positional[2] if len(positional) > 2 else None
    return third is not None and (third.default is third.empty or third.name == "step")


def as_played(nature: Any) -> Any:
    """The table of a `TableNature`, which an env runs as it does a plan's; or else `nature`."""
    return nature.model.table if isinstance(nature, TableNature) else nature


def checked_reply(
    reply: object, count: int, shapes: Mapping[str, tuple[int, ...]], size: int
) -> dict[str, Floats]:
    """`reply` as arrays `[count, ...]`: some that `shapes` names, or a `"move"` of `size`."""
    names = set(reply) if isinstance(reply, Mapping) else None
    if names is None or not (names <= shapes.keys() or (names == {"move"})):
        found = f"{reply!r:.100}" if names is None else f"the keys {', '.join(map(repr, names))}"
        raise InputError(
            f"nature must return a dictionary of arrays by the names {', '.join(map(repr, shapes))}"
            f", or else a 'move', not {found}"
        )
    assert isinstance(reply, Mapping)
    checked = {}
    for name, value in reply.items():
        array, shape = finite_array(f"nature's {name}", value), (count, *shapes.get(name, (size,)))
        try:
            checked[name] = np.broadcast_to(array, shape)
        except ValueError:
            raise InputError(
                f"nature's {name} must have shape {shape}, with a row for each episode of the "
                f"batch, not {array.shape}"
            ) from None
    return checked


def replied_parameters(box: ParameterBox, reply: object, count: int) -> Floats:
    """`[count, parameter]`, as `reply` asks. A value out of its range is moved to the end."""
    names = box.ranges
    checked = checked_reply(reply, count, dict.fromkeys(names, ()), len(names))
    if "move" in checked:
        return box_parameters(box, checked["move"])
    if missing := [name for name in names if name not in checked]:
        raise InputError(f"nature must return every parameter, and left out {missing[0]!r}")
    return np.column_stack([checked[name].clip(*ends) for name, ends in names.items()])
