"""`ambigym bench`."""

import importlib
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from ambigym._checks import InputError
from ambigym.scripts._options import Jobs, Scheduler, shared_options
from ambigym.scripts._output import Output


@shared_options
def command(
    agent: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODULE:FUNCTION",
            help="Add a learner, train(env, seed), from a module or a .py file; may be repeated.",
        ),
    ] = None,
    task: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Run only this task, of any track; may be repeated."),
    ] = None,
    track: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="exact (the default), adaptive or continuous."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="A learner's runs on each task.")] = 5,
    steps: Annotated[int, typer.Option(metavar="N", help="The budget of each run.")] = 20_000,
    sampled: Annotated[
        bool,
        typer.Option("--sampled", help="Judge a network's sampled actions, not its likeliest."),
    ] = False,
    rows: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Store each run here, and resume from it.")
    ] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Repeat the runs that are stored as failed.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    output: Output,
) -> None:
    """Score planners, rules and your learners on fixed tasks whose true model is unknown."""
    from ambigym.workflows.benchmarking.running import bench

    report = bench(
        {name: _imported(name) for name in agent or ()},
        tasks=task or None,
        track=track,
        seeds=seeds,
        steps=steps,
        deterministic=not sampled,
        rows=rows,
        retry_failed=retry_failed,
        jobs=jobs,
        scheduler=scheduler,
    )
    output.emit(report)
    if report["failed"]:
        raise typer.Exit(1)


def _imported(name: str) -> Any:
    """The function that `name` gives, from a file, or a module here or installed."""
    place, _, function = name.rpartition(":")
    if not place or not function:
        raise InputError(f"--agent {name} must be MODULE:FUNCTION, such as my_agent:train")
    file = Path(place).resolve() if place.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"--agent {name}: there is no file {place}")
    # It stays on the path, where local workers look for the module too.
    sys.path.insert(0, str(file.parent if file else Path.cwd()))
    try:
        with redirect_stdout(sys.stderr):
            module = importlib.import_module(file.stem if file else place)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"--agent {name}: importing {place} failed ({type(error).__name__}: {error})"
        ) from None
    if file and Path(getattr(module, "__file__", None) or "").resolve() != file:
        raise InputError(f"--agent {name}: another module is called {file.stem}. Rename the file")
    if not hasattr(module, function):
        raise InputError(f"--agent {name}: {place} has no function {function!r}")
    return getattr(module, function)
