"""`ambigym sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from ambigym._checks import InputError
from ambigym.scripts._options import Jobs, Scheduler, shared_options
from ambigym.scripts._output import Output, check_writable


@shared_options
def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")],
    rows: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where rows are stored. Default: STUDY.rows.jsonl."),
    ] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Run the cells that failed before again.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    output: Output,
) -> None:
    """Run a grid of models, sets, methods and seeds. Run it again to resume."""
    from ambigym.evaluation.sweeps.study import read_study
    from ambigym.evaluation.sweeps.summary import sweep_report
    from ambigym.evaluation.sweeps.sweep import run_study

    if rows is None and str(study) == "-":
        raise InputError("a study from standard input needs --rows FILE to store its rows in")
    grid = read_study(study)
    rows = rows or study.with_suffix(".rows.jsonl")
    check_writable("--rows", rows, grid.files)
    output.check([*grid.files, rows])
    results, reused = run_study(
        grid, rows, retry_failed=retry_failed, jobs=jobs, scheduler=scheduler
    )
    output.emit(sweep_report(grid, results, reused, rows))
    if any(row["status"] == "failed" for row in results):
        raise typer.Exit(1)
