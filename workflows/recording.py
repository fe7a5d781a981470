"""What every workflow's report says of the call that made it."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, ParamSpec

from ambigym.reporting.report import Report
from ambigym.reporting.warning_log import recorded_warnings

Arguments = ParamSpec("Arguments")

# These change how fast the result comes, and not what it is.
_NOT_SETTINGS = ("jobs", "scheduler")


def workflow(function: Callable[Arguments, Report]) -> Callable[Arguments, Report]:
    """Add the settings and the warnings of each call to the report that `function` returns."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def run(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Report:
        with recorded_warnings() as seen:
            report = function(*positional, **keywords)
        call = signature.bind(*positional, **keywords)
        call.apply_defaults()
        named = {name: call.arguments[name] for name in list(call.arguments)[: len(call.args)]}
        settings = {
            "file" if name == "source" else name: value  # as the command calls it
            for name, value in (named | call.kwargs).items()
            if name not in _NOT_SETTINGS and _is_setting(value)
        }
        return dataclasses.replace(
            report,
            settings=settings | dict(report.settings),
            warnings=list(dict.fromkeys([*report.warnings, *seen])),
        )

    return run


def _is_setting(value: Any) -> bool:
    """Whether `value` is a number, a name or a few of them, and not the data itself."""
    simple = (bool, int, float, str, os.PathLike)
    if isinstance(value, list | tuple):
        return len(value) <= 100 and all(isinstance(entry, simple) for entry in value)
    return isinstance(value, simple)
