"""`ambigym reproduce inventory`."""

from typing import Annotated

import typer

from ambigym.reporting.report import Report
from ambigym.scripts._options import Jobs, Scheduler, reporting_command


@reporting_command
def command(
    full: Annotated[
        bool,
        typer.Option("--full", help="Tune the rules in 24 lost-sales cases (minutes), not in 8."),
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> Report:
    """Zipkin's lost-sales table and two perishable policies, beside robust plans and rules."""
    from ambigym.scripts.studies.inventory.report import reproduce

    return reproduce(full, jobs, scheduler)
