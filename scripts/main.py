"""Entry point of the `ambigym` command: the subcommands, and how errors and warnings appear."""

import io
import sys
import warnings
from types import ModuleType
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ambigym._checks import InputError
from ambigym._version import __version__
from ambigym.scripts._output import tell
from ambigym.scripts.commands import (
    backtest,
    bench,
    compare,
    forecast,
    order,
    plan,
    portfolio,
    reproduce,
    restock,
    solve,
    sweep,
)
from ambigym.scripts.commands.compare import control, newsvendor, prediction
from ambigym.scripts.commands.reproduce import bands, drpp, inventory, robust_mdp, scaling


class _Command(TyperCommand):
    """Refuses two names of one option, of which the last would win in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = {word.partition("=")[0] for word in args}
        for parameter in self.params:
            if len(given := [flag for flag in parameter.opts if flag in words]) > 1:
                raise InputError(f"{' and '.join(given)} are names for one option: give only one")
        return super().parse_args(ctx, args)


def _group(summary: str | None, *modules: ModuleType) -> typer.Typer:
    """A subcommand for each module, named after it."""
    app = typer.Typer(
        help=summary, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    for module in modules:
        name = module.__name__.rpartition(".")[2].replace("_", "-")
        app.command(name, cls=_Command)(module.command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ambigym {__version__}")
        raise typer.Exit


def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the release number.")
    ] = False,
) -> None:
    """Holds the flags that belong to no subcommand."""


def _app() -> typer.Typer:
    summary = "Plans, forecasts and decisions with a worst-case guarantee."
    app = _group(summary, restock, plan, backtest, solve, forecast, order, portfolio, sweep, bench)
    app.callback()(_before_any_command)
    app.add_typer(_group(compare.__doc__, newsvendor, prediction, control), name="compare")
    app.add_typer(
        _group(reproduce.__doc__, robust_mdp, drpp, bands, scaling, inventory), name="reproduce"
    )
    return app


def _show_warning(message: Warning | str, *_where: object, **_stream: object) -> None:
    tell(f"warning: {message}")


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Bad input exits with 2 and one message."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A console may lack a letter of a name or help.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            _app()(arguments, prog_name="ambigym")
        except InputError as error:
            tell(f"error: {error}")
            raise SystemExit(2) from None
