"""From a table of transitions, or a log of steps, to a plan."""

import warnings
from typing import Any

from ambigym._checks import InputError, choice, number
from ambigym._files import PathLike, Source
from ambigym.ambiguity.interval import Interval
from ambigym.ambiguity.registry import SETS, TABLE_SETS, Ambiguity, build_set
from ambigym.planners import solving
from ambigym.reading.formats import TableFormat
from ambigym.reporting.report import Report
from ambigym.tabular.files import TableListing, list_table
from ambigym.tabular.mdp import from_listing
from ambigym.workflows.mdp.report import plan_report
from ambigym.workflows.recording import workflow


@workflow
def solve(
    source: Source,
    *,
    discount: float,
    ambiguity: str | None = None,
    radius: float | None = None,
    rectangular: str = "sa",
    samples: int | None = None,
    alpha: float = 0.05,
    rewards: tuple[float, float] | None = None,
    states: int | None = None,
    nature: str = "pessimistic",
    horizon: int | None = None,
    method: str | None = None,
    iteration: str | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    save: PathLike | None = None,
    **reading: Any,
) -> Report:
    """Solve the Markov decision process in a table, as `ambigym solve` does.

    Args:
        source: A file or a DataFrame with the columns `state`, `action`, `next_state`, and
            `reward` or `cost`. With `probability`, or `lower` and `upper`, a row is a transition;
            without, it is a logged step.
        discount: The weight of the next step, below 1 unless there is a `horizon`.
        ambiguity: The name of a set, as for the command's `--set`, such as `"l1"`, `"kl"`,
            `"interval"`, or for a log `"confidence"`; a wrong one is answered with all the names.
            By default the table's own intervals if it has them, and else none.
        radius: The size of the set. An interval is `p (1 ± radius)`, or `p ± radius` if absolute.
        rectangular: `"sa"` for a ball for each action, or `"s"` for one for all of a state's.
        samples: In place of `radius`, the observations behind each state and action.
        alpha: The chance that the confidence set, or one ball from `samples`, misses the truth.
        rewards: For `"confidence"`, the least and the most that a step can earn.
        states: For a log, how many states there are in all, if that is known.
        nature: `"pessimistic"`, or `"optimistic"` for the best case.
        horizon: The number of steps; infinite by default.
        method: `"nbs"`, or `"qp"` for `"chi2"`; by default the fastest.
        iteration: `"value"` or `"policy"`; by default the faster.
        tol: The largest error of a value; by default 1e-6 or less.
        time_limit: Seconds after which to stop, with bounds that are still true.
        save: Where to write the plan, for `Plan.load`.
        **reading: How to read the file: `encoding`, `delimiter`, `decimal`, `sheet`, `header`.

    Returns:
        A report with each state's action, and the proven bounds `"lower"` and `"upper"` on its
        value.

    Raises:
        InputError: If the table or an argument is wrong.

    Examples:
        >>> machine = {
        ...     "state": ["sound", "sound", "broken"],
        ...     "action": ["run", "run", "wait"],
        ...     "next_state": ["sound", "broken", "broken"],
        ...     "lower": [0.8, 0.1, 1],
        ...     "upper": [0.9, 0.2, 1],
        ...     "reward": [1, 1, 0],
        ... }
        >>> round(solve(machine, discount=0.5)["lower"][0], 3)
        1.667
    """
    number("--discount", discount, at_least=0, at_most=1)
    if discount == 1 and horizon is None:
        raise InputError("--discount must be below 1, unless --horizon is given")
    choice("--method", method, (None, "nbs", "qp"))
    choice("--rectangular", rectangular, ("s", "sa"))
    kind = choice("--set", (ambiguity or "none").lower(), TABLE_SETS)
    if rewards is not None and "rewards" not in SETS[kind].options:
        raise InputError(f"--rewards belongs to --set confidence, not to --set {kind}")
    options = {"alpha": alpha, "rectangular": rectangular, "rewards": rewards}
    doubt = build_set(kind, {"radius": radius, "samples": samples, **options}, prefix="--")
    found = list_table(source, TableFormat.from_keywords(reading), states)
    doubt = _set_for(found, doubt, ambiguity)
    model = from_listing(found.listing, discount)
    common: dict[str, Any] = {"horizon": horizon, "tol": tol, "time_limit": time_limit}
    chosen: dict[str, Any] = {"method": method, "nature": nature, "iteration": iteration}
    try:
        plan = solving.solve(model, doubt, **common, **chosen)
        nominal = None if doubt is None else solving.solve(model, **common)
    except TimeoutError as error:
        raise InputError(f"{error}: raise --time-limit") from None
    if save is not None:
        plan.save(save)
    return plan_report(found, model, doubt, plan, nominal, kind=kind)


def _set_for(found: TableListing, doubt: Ambiguity, named: str | None) -> Ambiguity:
    """The table's own intervals, unless a set was named."""
    if found.limits is not None:
        if named is None:
            return Interval(*found.limits)
        warnings.warn(
            f"--set {named} does not use the table's lower and upper: leave it out to use them",
            stacklevel=3,
        )
    if found.listing.counts is not None and doubt is None:
        warnings.warn(
            "the log's frequencies are taken as the truth, so the values promise nothing: "
            "--set confidence gives a promise",
            stacklevel=3,
        )
    return doubt
