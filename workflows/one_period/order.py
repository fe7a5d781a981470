"""`order`: from a demand history to one period's order."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ambigym._checks import InputError, choice
from ambigym._files import Source
from ambigym.bands.samples import support_ends
from ambigym.models.one_period import SinglePeriodNewsvendor
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.history import read_history
from ambigym.reading.periods import counted
from ambigym.reading.table import Series
from ambigym.reading.timeline import History
from ambigym.reporting.report import Report
from ambigym.workflows.demand.changes import warn_of_changes
from ambigym.workflows.items import LeftOut
from ambigym.workflows.one_period.item_orders import OrderSettings, order_item
from ambigym.workflows.one_period.order_report import order_report
from ambigym.workflows.recording import workflow


@workflow
def order(
    source: Source,
    *,
    column: str | Sequence[str] | None = None,
    shortage: float = 19.0,
    holding: float = 1.0,
    method: str = "auto",
    alpha: float = 0.05,
    validate: bool = False,
    support: tuple[float, float] | None = None,
    mode: float | tuple[float, float] | str | None = None,
    ceiling: float | None = None,
    resolution: float | None = None,
    seed: int = 0,
    gaps: str = "refuse",
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> Report:
    """Order for one period from a demand history, with a bound on the expected cost.

    This is `ambigym order`. A support, mode or ceiling that is left out is derived from the
    history, and the result then has no proven confidence.

    Args:
        source: The history: a path, a DataFrame, a Series, columns by name, or an array
            [periods] or [periods, items].
        column: The items to order. By default, every column of numbers.
        shortage: The cost of a unit of unmet demand.
        holding: The cost of a unit left over.
        method: "band" (one peak), "ks" (Kolmogorov-Smirnov), "scarf" (mean and variance) or
            "average" (no guarantee). "auto" gives each item the one of the first three that does
            best on held-out periods, or the band if a `mode` or `ceiling` is given and fits.
        alpha: The chance that the guarantee fails.
        validate: Tune the orders of "band" and "ks" on held-out periods.
        support: (low, high), the least and the most that demand can be.
        mode: The likeliest demand: a number, (low, high), "LOW:HIGH", "decreasing",
            "increasing" or "anywhere".
        ceiling: The most probability that one unit of demand can have.
        resolution: The step in which demand is recorded; 0 if it is continuous.
        seed: For breaking ties and holding out.
        gaps: What to do with an empty cell: "refuse", "skip" or "zero".
        jobs: The number of processes. By default all cores, if the work is long.
        scheduler: The address of a Dask cluster to run on.
        **reading: The reading flags as keywords, such as `item="sku"` or `decimal=","`.

    Returns:
        A report whose `["items"]` has each item's `name`, `order` and `guarantee`. An item
        that cannot be ordered is in `["left_out"]`, with the reason.

    Raises:
        InputError: If the history cannot be read or a setting is out of range.

    Examples:
        >>> report = order({"cakes": [8, 11, 9, 12, 10, 9]}, shortage=3, method="scarf")
        >>> report["items"][0]["order"]
        11.0
    """
    settings = OrderSettings(
        problem=SinglePeriodNewsvendor(shortage=shortage, holding=holding),
        method=method,
        support=None if support is None else support_ends(support, at_least=0),
        mode=_parsed_mode(mode),
        ceiling=ceiling,
        alpha=alpha,
        resolution=resolution,
        validate=validate,
        seed=seed,
    )
    choice("gaps", gaps, ("refuse", "skip", "zero"))
    history, left_out = read_history(source, HistoryFormat.from_keywords(reading)), LeftOut()
    names = {name: name for name in history.select(column)}
    demands = left_out.each(partial(_demand, history, gaps, settings), names)
    warn_of_changes(demands.values(), "It counts as demand here.")
    items = left_out.map(
        partial(order_item, settings),
        {name: (name, series.values) for name, series in demands.items()},
        jobs=jobs,
        scheduler=scheduler,
        label="Ordering",
    )
    report = order_report(list(items.values()), settings, left_out.report())
    return replace(report, read=history.summary_of(names))


def _demand(history: History, gaps: str, settings: OrderSettings, name: str) -> Series:
    series = history.series(name, gaps)
    if settings.support:
        low, high = settings.support
        inside = (series.values >= low) & (series.values <= high)
        series.require(inside, f"lie in the support, {low:g} to {high:g}")
    fewest, purpose = (3, "hold some out") if settings.validate else (2, "tell how much it varies")
    if len(series.values) < fewest:
        raise InputError(
            f"{name!r} has {counted(len(series.values), 'period')}, too few: it takes at least "
            f"{fewest} to {purpose}"
        )
    return series


def _parsed_mode(mode: Any) -> float | tuple[float, float] | str | None:
    if mode is None or (isinstance(mode, str) and mode in ("decreasing", "increasing", "anywhere")):
        return mode
    try:
        ends = [
            float(end) for end in (mode.split(":") if isinstance(mode, str) else np.ravel(mode))
        ]
    except (TypeError, ValueError):
        ends = []
    if len(ends) not in (1, 2):
        raise InputError(
            f"--mode must be a number, LOW:HIGH, decreasing, increasing or anywhere, not {mode!r}"
        )
    return ends[0], ends[-1]
