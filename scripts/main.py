"""Entry point of the `ambigym` command: the subcommands, and how errors and warnings appear."""

import importlib
import pkgutil
import sys
import warnings
from types import ModuleType

import typer

from ambigym._checks import InputError
from ambigym.scripts import commands


def _group(package: ModuleType, summary: str | None) -> typer.Typer:
    """A command for each module of `package`, and a group for each sub-package."""
    app = typer.Typer(
        help=summary, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    for entry in pkgutil.iter_modules(package.__path__):
        if entry.name.startswith("_"):
            continue
        module = importlib.import_module(f"{package.__name__}.{entry.name}")
        name = entry.name.replace("_", "-")
        if entry.ispkg:
            app.add_typer(_group(module, module.__doc__), name=name)
        else:
            app.command(name)(module.command)
    return app


def _show_warning(message: Warning | str, *_where: object, **_stream: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Bad input exits with 2 and one message."""
    app = _group(commands, "Plans, forecasts and decisions with a worst-case guarantee.")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="ambigym")
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            raise SystemExit(2) from None
