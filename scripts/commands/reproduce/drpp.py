"""`ambigym reproduce drpp`."""

from typing import Annotated

import typer

from ambigym.reporting.report import Report
from ambigym.scripts._options import reporting_command


@reporting_command
def command(
    trajectories: Annotated[int, typer.Option(help="For each predictor and setting.")] = 1000,
    adversary: Annotated[str, typer.Option(help="The paper's eigenvector, or exact.")] = (
        "eigenvector"
    ),
    seed: Annotated[int, typer.Option(help="Fixes all chance.")] = 0,
) -> Report:
    """Figures 2 and 3 of Xu and He's robust prediction paper, and which of its claims hold."""
    from ambigym.scripts.studies.drpp.experiment import run_experiment
    from ambigym.scripts.studies.drpp.report import study_report

    return study_report(run_experiment(trajectories, seed, adversary))
