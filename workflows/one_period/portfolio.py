"""`portfolio`: from a history of returns to a mean-CVaR portfolio."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ambigym._files import Source
from ambigym.bands.samples import support_ends
from ambigym.models.one_period import Portfolio
from ambigym.parallel.engine import map_cells
from ambigym.reading.formats import HistoryFormat
from ambigym.reporting.report import Report
from ambigym.workflows.one_period.allocation_report import allocation_report
from ambigym.workflows.one_period.allocations import METHODS, AllocationSettings, allocate
from ambigym.workflows.one_period.returns import read_returns, require_within
from ambigym.workflows.recording import workflow


@workflow
def portfolio(
    source: Source,
    *,
    column: str | Sequence[str] | None = None,
    units: str = "fractions",
    risk_aversion: float = 10.0,
    tail: float = 0.2,
    method: str = "band",
    support: tuple[float, float] | None = None,
    kernel: str = "boxcar",
    bandwidth: float | None = None,
    slack: float | None = None,
    radius: float | None = None,
    seed: int = 0,
    gaps: str = "refuse",
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> Report:
    """Split a budget among assets from a history of returns, against the worst nearby market.

    This is `ambigym portfolio`. It minimises the mean loss plus `risk_aversion` times the
    conditional value at risk (CVaR), with no short sales. A bandwidth, slack or radius that is
    left out is chosen on held-out periods.

    Args:
        source: The history: a path, a DataFrame, columns by name, or an array [periods, assets].
        column: The assets. By default, every column of numbers.
        units: What the cells hold: "fractions" (0.05), "percent" (5) or "prices".
        risk_aversion: The weight of the CVaR.
        tail: The share of worst losses whose mean is the CVaR.
        method: The one reported first: "band", "wasserstein" or "average" (no guarantee).
        support: (low, high), the least and the most that a return can be, as fractions.
        kernel: The band's kernel: "boxcar", "epanechnikov" or "gaussian".
        bandwidth: The kernel's radius.
        slack: The band's width, as the share of a kernel's mass that may move.
        radius: The radius of the Wasserstein set.
        seed: For holding out and for the band's points.
        gaps: An empty cell: "refuse", "skip" its period, or take it as "zero" return.
        jobs: The number of processes. By default all cores, if the work is long.
        scheduler: The address of a Dask cluster to run on.
        **reading: The reading flags as keywords, such as `item="ticker"` or `decimal=","`.

    Returns:
        A report with `["assets"]`, their `["weights"]`, and the `["guarantee"]`.

    Raises:
        InputError: If the history cannot be read or a setting is out of range.

    Examples:
        >>> returns = {"safe": [0.01, 0.02] * 4, "wild": [-0.2, 0.1] * 4}
        >>> report = portfolio(returns, bandwidth=0.001, slack=0.01, radius=0.001)
        >>> [round(weight, 2) for weight in report["weights"]]
        [1.0, 0.0]
    """
    settings = AllocationSettings(
        problem=Portfolio(risk_aversion=risk_aversion, tail=tail),
        method=method,
        kernel=kernel,
        support=None if support is None else support_ends(support),
        bandwidth=bandwidth,
        slack=slack,
        radius=radius,
        seed=seed,
    )
    layout = HistoryFormat.from_keywords(reading)
    names, returns, summary = read_returns(source, layout, column, units, gaps)
    if settings.support:
        require_within(settings.support, names, returns)
    results = map_cells(
        partial(allocate, settings, returns),
        list(METHODS),
        jobs=jobs,
        scheduler=scheduler,
        label="Solving",
    )
    return replace(allocation_report(names, returns, results, settings), read=summary)
