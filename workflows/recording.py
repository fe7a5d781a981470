"""What every workflow's report says of the call that made it."""

import dataclasses
import functools
from collections.abc import Callable

from ambigym.reporting.report import Report
from ambigym.reporting.settings import Arguments, with_settings
from ambigym.reporting.warning_log import recorded_warnings


def workflow(function: Callable[Arguments, Report]) -> Callable[Arguments, Report]:
    """Add the settings and the warnings of each call to the report that `function` returns."""
    described = with_settings(function)

    @functools.wraps(function)
    def run(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Report:
        with recorded_warnings() as seen:
            report = described(*positional, **keywords)
        return dataclasses.replace(report, warnings=list(dict.fromkeys([*report.warnings, *seen])))

    return run
