"""`ambigym solve`: any tabular MDP from a file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ambigym._checks import InputError, choice, number
from ambigym.reading.formats import TableFormat
from ambigym.scripts._options import TableFile, shared_options
from ambigym.scripts._output import Output, check_writable
from ambigym.tabular.mdp import MDP

if TYPE_CHECKING:
    from ambigym.planners.solving import Ambiguity


def _option(text: str, *flags: str) -> Any:
    return typer.Option(*flags, help=text)


@shared_options
def command(
    file: TableFile,
    discount: Annotated[float, _option("At least 0 and below 1.")],
    kind: Annotated[
        str, _option("none, l1, chi2, kl, burg, interval or interval-absolute.", "--set")
    ] = "none",
    radius: Annotated[
        float | None, _option("The set's size. An interval is p(1 ± radius), or p ± radius.")
    ] = None,
    rectangular: Annotated[
        str, _option("sa: a radius for each action. s: one for all of a state's.")
    ] = "sa",
    samples: Annotated[
        int | None, _option("In place of --radius: the observations behind each state and action.")
    ] = None,
    alpha: Annotated[float, _option("With --samples: the chance that a ball misses.")] = 0.05,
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
    """Solve the MDP in a table of idstatefrom, idaction, idstateto, probability and reward."""
    from ambigym.planners.solving import solve
    from ambigym.workflows.mdp.report import plan_report

    number("--discount", discount, at_least=0, below=1)
    choice("--method", method, (None, "nbs", "qp"))
    ambiguity = _ambiguity(kind.lower(), radius, rectangular, samples, alpha)
    if save is not None:
        check_writable("--save", save, [file])
    model = MDP.from_csv(file, discount, layout=layout)
    common: dict[str, Any] = {"horizon": horizon, "tol": tol, "time_limit": time_limit}
    chosen: dict[str, Any] = {"method": method, "nature": nature, "iteration": iteration}
    try:
        plan = solve(model, ambiguity, **common, **chosen)
        nominal = None if ambiguity is None else solve(model, **common)
    except TimeoutError as error:
        raise InputError(f"{error}: raise --time-limit") from None
    if save is not None:
        plan.save(save)
    output.emit(plan_report(model, plan, nominal, optimistic=nature == "optimistic"))


def _ambiguity(
    kind: str, radius: float | None, rectangular: Any, samples: int | None, alpha: float
) -> Ambiguity:
    from ambigym.evaluation.sweeps.choices import BALLS, INTERVALS

    choice("--set", kind, ("none", *BALLS, *INTERVALS))
    choice("--rectangular", rectangular, ("s", "sa"))
    if kind == "none":
        if radius is not None or samples is not None:
            raise InputError("--radius and --samples size a set: add one, such as --set l1")
        return None
    if radius is not None:
        number("--radius", radius, at_least=0)
    if kind in INTERVALS:
        # Intervals tie no action to another, so "s" and "sa" are the same set.
        if radius is None or samples is not None:
            raise InputError(f"--set {kind} needs --radius, and takes no --samples")
        return INTERVALS[kind](radius)
    if (radius is None) == (samples is None):
        raise InputError(f"--set {kind} needs exactly one of --radius and --samples")
    return BALLS[kind](radius, rectangular=rectangular, samples=samples, alpha=alpha)
