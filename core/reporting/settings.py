"""The settings of a run, which are the arguments of the call that made its report."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec

from ambigym.reporting.report import Report

Arguments = ParamSpec("Arguments")

#: These change how fast the result comes, and not what it is.
SPEED_ARGUMENTS = ("jobs", "scheduler")
# The released JSON has these keys, and an empty list for a repeatable flag that is left out.
_KEYS = {"source": ("file",), "lost_sale": ("lost_sale", "backorder")}
_REPEATABLE = ("column", "grid", "skip")


def with_settings(function: Callable[Arguments, Report]) -> Callable[Arguments, Report]:
    """Add each call's arguments, defaults included, to the settings that its report has."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def run(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Report:
        report = function(*positional, **keywords)
        settings: dict[str, Any] = {
            key: [] if value is None and name in _REPEATABLE else value
            for name, value in _arguments(signature.bind(*positional, **keywords))
            if name not in SPEED_ARGUMENTS and _is_setting(name, value)
            for key in _KEYS.get(name, (name,))
        }
        return dataclasses.replace(report, settings=settings | dict(report.settings))

    return run


def _arguments(call: inspect.BoundArguments) -> Iterator[tuple[str, Any]]:
    """Every named argument, and those of `**others` that are set."""
    call.apply_defaults()
    for name, value in call.arguments.items():
        if call.signature.parameters[name].kind is inspect.Parameter.VAR_KEYWORD:
            yield from ((key, entry) for key, entry in value.items() if entry is not None)
        else:
            yield name, value


def _is_setting(name: str, value: Any) -> bool:
    """Whether `value` is a number, a name or a few of them, and not the data itself."""
    simple = (bool, int, float, str, os.PathLike)
    if isinstance(value, list | tuple):
        is_few = len(value) <= 100 or name in _REPEATABLE
        return is_few and all(isinstance(entry, simple) for entry in value)
    return value is None or isinstance(value, simple)
