"""`ambigym reproduce scaling`."""

from typing import Annotated

import typer

from ambigym.reporting.report import Report
from ambigym.scripts._options import Jobs, Scheduler, reporting_command


@reporting_command
def command(
    full: Annotated[
        bool, typer.Option("--full", help="Draw the kernel family 50 times (minutes), not once.")
    ] = False,
    seed: Annotated[int, typer.Option(help="Seed of the synthetic samples.")] = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> Report:
    """Error bounds by probabilistic scaling: the paper's Figures 1 and 2, and its numbers."""
    from ambigym.scripts.studies.scaling.report import reproduce
    from ambigym.scripts.studies.scaling.trials import FULL, QUICK

    return reproduce(FULL if full else QUICK, seed=seed, jobs=jobs, scheduler=scheduler)
