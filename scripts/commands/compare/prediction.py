"""`ambigym compare prediction`."""

from typing import Annotated

import typer

from ambigym.reporting.report import Report
from ambigym.scripts._options import reporting_command
from ambigym.scripts.commands.compare._system_options import (
    EpisodesFlag,
    HorizonFlag,
    ModeFlag,
    NoiseFlag,
    SeedFlag,
)


@reporting_command
def command(
    mode: ModeFlag = "lti",
    controller: Annotated[str, typer.Option(help="What steers the system: zero or lqr.")] = "zero",
    adversary: Annotated[str, typer.Option(help="exact, or the paper's eigenvector.")] = "exact",
    noise: NoiseFlag = "gaussian",
    horizon: HorizonFlag = 32,
    episodes: EpisodesFlag = 1000,
    seed: SeedFlag = 0,
) -> Report:
    """Nominal and robust predictors on a synthetic system whose model is uncertain."""
    from ambigym.evaluation.prediction.contests import compare_predictors

    return compare_predictors(
        mode=mode,
        controller=controller,
        adversary=adversary,
        noise=noise,
        horizon=horizon,
        episodes=episodes,
        seed=seed,
    )
