"""From a table to a plan."""

from typing import Any

from ambigym._checks import InputError, choice, number
from ambigym._files import PathLike, Source
from ambigym.ambiguity.registry import TABLE_SETS, build_set
from ambigym.planners import solving
from ambigym.reading.formats import TableFormat
from ambigym.reporting.report import Report
from ambigym.tabular.mdp import MDP
from ambigym.workflows.mdp.report import plan_report
from ambigym.workflows.recording import workflow


@workflow
def solve(
    source: Source,
    *,
    discount: float,
    ambiguity: str = "none",
    radius: float | None = None,
    rectangular: str = "sa",
    samples: int | None = None,
    alpha: float = 0.05,
    nature: str = "pessimistic",
    horizon: int | None = None,
    method: str | None = None,
    iteration: str | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    save: PathLike | None = None,
    **reading: Any,
) -> Report:
    """Solve the Markov decision process in a table of transitions, as `ambigym solve` does."""
    number("--discount", discount, at_least=0, below=1)
    choice("--method", method, (None, "nbs", "qp"))
    choice("--rectangular", rectangular, ("s", "sa"))
    sizes = {"radius": radius, "samples": samples, "alpha": alpha, "rectangular": rectangular}
    doubt = build_set(choice("--set", ambiguity.lower(), TABLE_SETS), sizes, prefix="--")
    model = MDP.from_csv(source, discount, layout=TableFormat.from_keywords(reading))
    common: dict[str, Any] = {"horizon": horizon, "tol": tol, "time_limit": time_limit}
    chosen: dict[str, Any] = {"method": method, "nature": nature, "iteration": iteration}
    try:
        plan = solving.solve(model, doubt, **common, **chosen)
        nominal = None if doubt is None else solving.solve(model, **common)
    except TimeoutError as error:
        raise InputError(f"{error}: raise --time-limit") from None
    if save is not None:
        plan.save(save)
    return plan_report(model, plan, nominal, optimistic=nature == "optimistic")
