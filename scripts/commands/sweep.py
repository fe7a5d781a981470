"""`ambigym sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from ambigym.scripts._options import Jobs, Scheduler, shared_options
from ambigym.scripts._output import Output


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
    from ambigym.workflows.sweeping import sweep

    report = sweep(study, rows=rows, retry_failed=retry_failed, jobs=jobs, scheduler=scheduler)
    output.check(map(Path, report["files"]))  # A refusal loses nothing: the rows are stored.
    output.emit(report)
    if report["failed"]:
        raise typer.Exit(1)
