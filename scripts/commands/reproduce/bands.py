"""`ambigym reproduce bands`."""

from typing import Annotated

import typer

from ambigym.reporting.report import Report
from ambigym.scripts._options import Jobs, Scheduler, reporting_command


@reporting_command
def command(
    full: Annotated[
        bool, typer.Option("--full", help="The paper's 100 repeats and all its sample sizes.")
    ] = False,
    repeats: Annotated[
        int | None, typer.Option(help="Repeats of each experiment. Default: 6, or 100 with --full.")
    ] = None,
    seed: Annotated[int, typer.Option(help="For the synthetic data.")] = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> Report:
    """Confidence bands, newsvendor and portfolio (Chen, Lin and Xu): Figures 1 to 4."""
    from ambigym.scripts.studies.bands.study import reproduce_bands

    return reproduce_bands(full=full, repeats=repeats, seed=seed, jobs=jobs, scheduler=scheduler)
