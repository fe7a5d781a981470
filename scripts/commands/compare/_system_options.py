"""The options that `compare prediction` and `compare control` share."""

from typing import Annotated

import typer

Mode = Annotated[
    str,
    typer.Option(
        help="The true system: lti (drawn once an episode), ltv (once a step) or adversarial."
    ),
]
Noise = Annotated[str, typer.Option(help="gaussian, student-t or two-point.")]
Horizon = Annotated[int, typer.Option(max=100_000, help="Steps in an episode.")]
Episodes = Annotated[int, typer.Option(help="Episodes for each agent.")]
Seed = Annotated[int, typer.Option(help="Fixes all chance.")]
