"""A second name for an argument, where the first must keep working."""

import dataclasses
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from ambigym._checks import InputError

Named = TypeVar("Named", bound=Callable[..., Any])


def also_named(name: str, alias: str) -> Callable[[Named], Named]:
    """Let a function, or a class's constructor, take its released argument `name` as `alias=` too.

    The source declares one of the two, and that is the one which a type checker knows. Either way
    `inspect.signature` has `name` in its place, and `alias` as a keyword. To give both is an error,
    unless one is None. On a class, the attribute `name` can then be read and set as `alias`.
    """

    def decorate(target: Any) -> Any:
        if not isinstance(target, type):
            return _taking_both(target, name, alias, is_field=False)
        target.__init__ = _taking_both(  # type: ignore[misc]
            target.__init__,  # type: ignore[misc]
            name,
            alias,
            is_field=dataclasses.is_dataclass(target),
        )
        forward = property(
            lambda self: getattr(self, name),
            lambda self, value: setattr(self, name, value),
            doc=f"The same as `{name}`.",
        )
        setattr(target, alias, forward)
        return target

    return decorate


def other_names(function: Callable[..., Any]) -> dict[str, str]:
    """For each of the two names of an argument of `function`, the other."""
    return dict(getattr(function, "_other_names", {}))


def _taking_both(
    function: Callable[..., Any], name: str, alias: str, *, is_field: bool
) -> Callable[..., Any]:
    signature = inspect.signature(function)
    declared = signature.parameters.get(name) or signature.parameters[alias]
    place = list(signature.parameters).index(declared.name)
    can_be_positional = declared.kind is not declared.KEYWORD_ONLY
    advice = "Give only one"
    if is_field:
        advice += f", and to dataclasses.replace give {name}"

    @wraps(function)
    def call(*positional: Any, **named: Any) -> Any:
        if named.get(alias) is None:
            if name in named:
                named.pop(alias, None)
                named[declared.name] = named.pop(name)
            elif alias in named:
                del named[alias]
                if declared.default is declared.empty and not by_place(positional):
                    named[declared.name] = None  # for the function's own message
            return function(*positional, **named)
        other = named.pop(name, None)
        # `dataclasses.replace` passes every field, also one that was left at its default.
        is_default = is_field and isinstance(other, float) and other == declared.default
        if by_place(positional) or not (other is None or is_default):
            raise InputError(
                f"{alias} and {name} are two names for one argument, and both were given. {advice}"
            )
        named[declared.name] = named.pop(alias)
        try:
            return function(*positional, **named)
        except InputError as error:  # A refusal calls the argument what the caller did.
            if str(error).startswith(f"{name} "):
                error.args = (alias + str(error).removeprefix(name),)
            raise

    def by_place(positional: tuple[Any, ...]) -> bool:
        return can_be_positional and len(positional) > place

    parameters = list(signature.parameters.values())
    parameters[place] = declared.replace(name=name)
    parameters.append(declared.replace(name=alias, kind=declared.KEYWORD_ONLY, default=None))
    vars(call).update(
        __signature__=signature.replace(parameters=sorted(parameters, key=lambda p: p.kind)),
        _other_names=other_names(function) | {name: alias, alias: name},
    )
    call.__annotations__ = call.__annotations__ | dict.fromkeys((name, alias), declared.annotation)
    return call
