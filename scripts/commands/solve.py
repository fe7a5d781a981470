"""`ambigym solve`: any tabular MDP from a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ambigym.ambiguity.registry import TABLE_SETS, either
from ambigym.reading.formats import TableFormat
from ambigym.scripts._options import TableFile, shared_options
from ambigym.scripts._output import Output, check_writable


def _option(text: str, *flags: str) -> Any:
    return typer.Option(*flags, help=text)


@shared_options
def command(
    file: TableFile,
    discount: Annotated[float, _option("From 0 to 1; below 1 without --horizon.")],
    kind: Annotated[
        str | None,
        _option(f"{either(TABLE_SETS)}. Default: the table's intervals, if any.", "--set"),
    ] = None,
    radius: Annotated[
        float | None, _option("The set's size. An interval is p(1 ± radius), or p ± radius.")
    ] = None,
    rectangular: Annotated[
        str, _option("sa: a radius for each action. s: one for all of a state's.")
    ] = "sa",
    samples: Annotated[
        int | None, _option("In place of --radius: the observations behind each state and action.")
    ] = None,
    alpha: Annotated[
        float, _option("The chance that the confidence set, or a ball, misses.")
    ] = 0.05,
    rewards: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="With --set confidence: the range of a reward."),
    ] = None,
    states: Annotated[int | None, _option("For a log: how many states there are in all.")] = None,
    nature: Annotated[str, _option("pessimistic or optimistic.")] = "pessimistic",
    horizon: Annotated[int | None, _option("The number of steps. Default: infinite.")] = None,
    method: Annotated[str | None, _option("nbs, or qp for chi2. Default: the fastest.")] = None,
    iteration: Annotated[str | None, _option("value or policy. Default: the faster.")] = None,
    tol: Annotated[
        float | None, _option("The largest error of a value. Default: 1e-6 or less.")
    ] = None,
    time_limit: Annotated[float | None, _option("Stop after so many seconds.")] = None,
    save: Annotated[Path | None, _option("Write the plan here, for Plan.load.")] = None,
    *,
    layout: TableFormat,
    output: Output,
) -> None:
    """Solve an MDP from a table of transitions, or from a log of steps."""
    from ambigym.workflows import solve

    if save is not None:
        check_writable("--save", save, [file])
    report = solve(
        file,
        discount=discount,
        ambiguity=kind,
        radius=radius,
        rectangular=rectangular,
        samples=samples,
        alpha=alpha,
        rewards=rewards,
        states=states,
        nature=nature,
        horizon=horizon,
        method=method,
        iteration=iteration,
        tol=tol,
        time_limit=time_limit,
        save=save,
        **vars(layout),
    )
    output.emit(report)
