"""`ambigym reproduce drpp`."""

from typing import Annotated

import typer

from ambigym.scripts._options import shared_options
from ambigym.scripts._output import Output


@shared_options
def command(
    trajectories: Annotated[int, typer.Option(help="For each predictor and setting.")] = 1000,
    adversary: Annotated[str, typer.Option(help="The paper's eigenvector, or exact.")] = (
        "eigenvector"
    ),
    seed: Annotated[int, typer.Option(help="Fixes all chance.")] = 0,
    *,
    output: Output,
) -> None:
    """Figures 2 and 3 of Xu and He's robust prediction paper, and which of its claims hold."""
    from ambigym.scripts.studies.drpp.experiment import run_experiment
    from ambigym.scripts.studies.drpp.report import study_report

    output.emit(study_report(run_experiment(trajectories, seed, adversary)))
