"""A second name for an argument, where the first must keep working."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from ambigym._checks import InputError

Named = TypeVar("Named", bound=Callable[..., Any])


def also_named(name: str, alias: str) -> Callable[[Named], Named]:
    """Let a function, or a class's constructor, take its argument `name` as `alias=` too.

    On a class, the attribute `name` can then be read and set as `alias`.
    """

    def decorate(target: Any) -> Any:
        if not isinstance(target, type):
            return _taking_alias(target, name, alias)
        target.__init__ = _taking_alias(target.__init__, name, alias)  # type: ignore[misc]
        forward = property(
            lambda self: getattr(self, name),
            lambda self, value: setattr(self, name, value),
            doc=f"The same as `{name}`.",
        )
        setattr(target, alias, forward)
        return target

    return decorate


def _taking_alias(function: Callable[..., Any], name: str, alias: str) -> Callable[..., Any]:
    signature = inspect.signature(function)
    original = signature.parameters[name]

    @wraps(function)
    def call(*positional: Any, **named: Any) -> Any:
        if (value := named.pop(alias, None)) is not None:
            given = signature.bind_partial(*positional, **named).arguments
            other = given.get(name)
            # `dataclasses.replace` passes every field, also one that was left at its default.
            is_default = other is None or (isinstance(other, float) and other == original.default)
            if name in given and not (name in named and is_default):
                raise InputError(
                    f"{alias} and {name} are two names for one argument, and both were given: "
                    f"{value!r} and {other!r}. Give only one"
                )
            named[name] = value
        return function(*positional, **named)

    added = original.replace(name=alias, kind=original.KEYWORD_ONLY, default=None)
    parameters = sorted([*signature.parameters.values(), added], key=lambda each: each.kind)
    call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return call
