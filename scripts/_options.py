"""The options that commands share, and the decorator that adds them."""

import dataclasses
import functools
import inspect
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

from ambigym.reading.formats import HistoryFormat, TableFormat
from ambigym.reporting.report import Report
from ambigym.reporting.settings import SPEED_ARGUMENTS, with_settings
from ambigym.reporting.warning_log import recorded_warnings
from ambigym.scripts._output import Output


def _option(panel: str, flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_reading = functools.partial(_option, "Reading the file")
_writing = functools.partial(_option, "Output")
_running = functools.partial(_option, "Running in parallel")

TableFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A CSV, TSV or .xlsx file; - is standard input.")
]
Gaps = Annotated[
    str, _reading("--gaps", "RULE", "Empty cells in a history: refuse (default), skip or zero.")
]
Jobs = Annotated[
    int | None, _running("--jobs", "N", "Processes. Default: all cores, if the work is long.")
]
Scheduler = Annotated[
    str | None, _running("--scheduler", "ADDRESS", "Run on the Dask cluster at this address.")
]

# By field of TableFormat and HistoryFormat: the type, the value's name in the help, and the help.
_FORMAT_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "encoding": (str | None, "NAME", "The code page, such as cp1252, if the guess is wrong."),
    "delimiter": (str | None, "CHAR", "What parts the cells: a character, tab or space."),
    "decimal": (str | None, "MARK", "The decimal mark: . or ,"),
    "sheet": (str | None, "NAME", "The sheet of a workbook, by name or number."),
    "header": (int | None, "LINE", "The line with the column names; 0 if there is none."),
    "dates": (str | None, "ORDER", "day-first, month-first, or ignore to keep the file's order."),
    "item": (list[str] | None, "COLUMN", "The column naming the item; may be repeated, or none."),
    "quantity": (str | None, "COLUMN", "Long format: the column with the numbers."),
    "sum_repeats": (bool, None, "Add up the rows that share a date (and an item)."),
    "period": (str | None, "LENGTH", "Pool the rows of each day, week, month, quarter or year."),
    "count": (bool, None, "Each row is one unit sold: count the rows."),
    "date_column": (str | None, "COLUMN", "The column that dates the rows, if several could."),
    "returns": (str | None, "RULE", "Returned goods (negative demand): net, skip or refuse."),
}
_FILE_OPTIONS = {
    "--output": "Write the results as .csv or .json.",
    "--plot": "Draw the results as .png, .svg or .pdf.",
    "--report": "Write one self-contained .html page.",
}
# These change where and how fast the result comes, and not what it is.
_NOT_REPEATED = {"--json", *_FILE_OPTIONS, *(f"--{name}" for name in SPEED_ARGUMENTS)}


def shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace parameters of type `TableFormat`, `HistoryFormat` and `Output` by their flags."""
    hints = get_type_hints(command, include_extras=True)
    groups = {
        n: h for n, h in hints.items() if any(h is g for g in (TableFormat, HistoryFormat, Output))
    }
    parameters = [
        parameter.replace(annotation=hints[name])
        for name, parameter in inspect.signature(command).parameters.items()
        if name not in groups
    ]
    parameters += [flag for group in groups.values() for flag in _flags(group)]
    parameters.append(_parameter("context", typer.Context, None))

    @functools.wraps(command)
    def run(*, shared_context: typer.Context, **arguments: Any) -> None:
        with recorded_warnings(summed=False) as seen:
            for name, group in groups.items():
                if group is Output:
                    arguments[name] = _output(shared_context, arguments, seen)
                else:
                    keys = [field.name for field in dataclasses.fields(group)]
                    arguments[name] = group(**{key: arguments.pop(f"shared_{key}") for key in keys})
            command(**arguments)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def reporting_command(command: Callable[..., Report]) -> Callable[..., None]:
    """`shared_options` for a command that calls no workflow, and returns its own report."""

    @functools.wraps(command)
    def run(*, output: Output, **arguments: Any) -> None:
        output.emit(with_settings(command)(**arguments))

    output = inspect.Parameter("output", inspect.Parameter.KEYWORD_ONLY)
    parameters = [*inspect.signature(command).parameters.values(), output]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = command.__annotations__ | {"output": Output}
    return shared_options(run)


def _parameter(name: str, annotation: Any, default: object) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(f"shared_{name}", kind, default=default, annotation=annotation)


def _flags(group: Any) -> Iterator[inspect.Parameter]:
    if group is Output:
        as_json = _writing("--json", None, "Print JSON in place of text.")
        yield _parameter("json", Annotated[bool, as_json], False)
        for flag, text in _FILE_OPTIONS.items():
            yield _parameter(flag[2:], Annotated[Path | None, _writing(flag, "FILE", text)], None)
        return
    for field in dataclasses.fields(group):
        kind, metavar, text = _FORMAT_OPTIONS[field.name]
        option = _reading("--" + field.name.replace("_", "-"), metavar, text)
        yield _parameter(field.name, Annotated[kind, option], field.default)


def _output(context: typer.Context, arguments: dict[str, Any], seen: list[str]) -> Output:
    """Take the output options out of `arguments`, and check their paths."""
    paths = {flag: arguments.pop(f"shared_{flag[2:]}") for flag in _FILE_OPTIONS}
    output = Output(
        as_json=arguments.pop("shared_json"),
        files={flag: path for flag, path in paths.items() if path is not None},
        command=_command_line(context),
        warnings=seen,
    )
    output.check(value for value in arguments.values() if isinstance(value, Path))
    return output


def _command_line(context: typer.Context) -> str:
    """The command line that repeats this run."""
    words = context.command_path.split()
    for parameter in context.command.params:
        name, flag = str(parameter.name), parameter.opts[0]
        if flag in _NOT_REPEATED:
            continue
        value = context.params[name]
        if value is None or (value == parameter.default and name != "seed"):
            continue
        if isinstance(value, bool):
            words.append(flag if value else parameter.secondary_opts[0])
            continue
        for entry in value if isinstance(value, list | tuple) else [value]:
            text = str(entry).removesuffix(".0") if isinstance(entry, float) else str(entry)
            words += [flag, text] if flag.startswith("-") else [text]
    return shlex.join(words)
