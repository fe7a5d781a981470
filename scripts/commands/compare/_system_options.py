"""The options that `compare prediction` and `compare control` share."""

from typing import Annotated

import typer

ModeFlag = Annotated[
    str,
    typer.Option(
        help="The true system: lti (drawn once an episode), ltv (once a step) or adversarial."
    ),
]
NoiseFlag = Annotated[str, typer.Option(help="gaussian, student-t or two-point.")]
HorizonFlag = Annotated[int, typer.Option(max=100_000, help="Steps in an episode.")]
EpisodesFlag = Annotated[int, typer.Option(help="Episodes for each agent.")]
SeedFlag = Annotated[int, typer.Option(help="Fixes all chance.")]
