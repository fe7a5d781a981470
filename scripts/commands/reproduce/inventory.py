"""`ambigym reproduce inventory`."""

from typing import Annotated

import typer

from ambigym.scripts._options import Jobs, Scheduler, shared_options
from ambigym.scripts._output import Output


@shared_options
def command(
    full: Annotated[
        bool,
        typer.Option("--full", help="Tune the rules in 24 lost-sales cases (minutes), not in 8."),
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    output: Output,
) -> None:
    """Zipkin's lost-sales table and two perishable policies, beside robust plans and rules."""
    from ambigym.scripts.studies.inventory.report import reproduce

    output.emit(reproduce(full, jobs, scheduler))
