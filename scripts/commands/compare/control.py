"""`ambigym compare control`."""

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
    control_cost: Annotated[float, typer.Option(help="The weight of ‖u‖² against ‖x‖².")] = 1.0,
    noise: NoiseFlag = "gaussian",
    horizon: HorizonFlag = 32,
    episodes: EpisodesFlag = 1000,
    seed: SeedFlag = 0,
) -> Report:
    """No control, LQR and robust LQR, with bounds, on a synthetic system of uncertain model."""
    from ambigym.evaluation.prediction.contests import compare_controllers

    return compare_controllers(
        mode=mode,
        control_cost=control_cost,
        noise=noise,
        horizon=horizon,
        episodes=episodes,
        seed=seed,
    )
