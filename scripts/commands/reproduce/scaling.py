"""`ambigym reproduce scaling`."""

from typing import Annotated

import typer

from ambigym.scripts._options import Jobs, Scheduler, shared_options
from ambigym.scripts._output import Output


@shared_options
def command(
    full: Annotated[
        bool, typer.Option("--full", help="Draw the kernel family 50 times (minutes), not once.")
    ] = False,
    seed: Annotated[int, typer.Option(help="Seed of the synthetic samples.")] = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    output: Output,
) -> None:
    """Error bounds by probabilistic scaling: the paper's Figures 1 and 2, and its numbers."""
    from ambigym.scripts.studies.scaling.report import reproduce
    from ambigym.scripts.studies.scaling.trials import FULL, QUICK

    output.emit(reproduce(FULL if full else QUICK, seed=seed, jobs=jobs, scheduler=scheduler))
