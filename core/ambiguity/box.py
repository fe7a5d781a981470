"""Ranges for the named parameters of any environment."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from ambigym._checks import InputError, number
from ambigym._types import Floats

MAX_PARAMETERS = 100


class ParameterBox:
    """A range for each of some real parameters of an environment, such as a mass and a length.

    A parameter is an attribute of the environment, as in `stress_test`, unless `setter` is given.

    Args:
        ranges: (low, high) by name, for names that are no Python identifiers.
        setter: A function `setter(env, **parameters)` that gives an environment these values. Use
            it where they are no attributes, or where other attributes derive from them.
        **named: (low, high) for each parameter.

    Attributes:
        ranges: (low, high) by name, for all the parameters.

    Raises:
        InputError: If there is no range or over 100, or one is no pair of rising numbers.

    Examples:
        >>> ParameterBox(m=(0.8, 1.2), l=(0.8, 1.2)).ranges["m"]
        (0.8, 1.2)
    """

    def __init__(
        self,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        /,
        *,
        setter: Callable[..., object] | None = None,
        **named: tuple[float, float],
    ) -> None:
        if not isinstance(ranges, Mapping | None) or not (setter is None or callable(setter)):
            raise InputError(
                "give the ranges by name, and any function as setter=: "
                "ParameterBox(mass=(1, 2), setter=lambda env, mass: ...)"
            )
        given = {**(ranges or {}), **named}
        if not 1 <= len(given) <= MAX_PARAMETERS:
            raise InputError(
                f"a ParameterBox needs 1 to {MAX_PARAMETERS} ranges, such as m=(0.8, 1.2), not "
                f"{len(given)}"
            )
        self.ranges = {name: _range(name, ends) for name, ends in given.items()}
        self.setter = setter

    def to_dict(self) -> dict[str, Any]:
        """Return the ranges as JSON values. A `setter` is not among them."""
        return {"ranges": {name: list(ends) for name, ends in self.ranges.items()}}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """Return the box whose `to_dict` gave `content`."""
        return cls(content["ranges"])

    def __repr__(self) -> str:
        shown = (f"{name}=({low:g}, {high:g})" for name, (low, high) in self.ranges.items())
        return f"ParameterBox({', '.join(shown)})"


def box_parameters(box: ParameterBox, moves: Floats) -> Floats:
    """The parameters `[..., parameter]` at moves from -1, the low end, to 1, the high end."""
    low, high = np.array([*box.ranges.values()]).T
    return np.asarray((low * (1 - moves) / 2 + high * (1 + moves) / 2).clip(low, high))


def _range(name: object, ends: Any) -> tuple[float, float]:
    if not isinstance(name, str):
        raise InputError(f"a parameter's name must be text, not {name!r}")
    if np.shape(ends) != (2,):
        raise InputError(f"the range of {name} must be (low, high), not {ends!r}")
    low = number(f"the low end of {name}", ends[0])
    return low, number(f"the high end of {name}", ends[1], at_least=low)
