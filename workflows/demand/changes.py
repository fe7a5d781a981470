"""Signs that a history is not a sample of one steady demand: an outlier, a season, a drift."""

import warnings
from collections.abc import Iterable

import numpy as np

from ambigym._types import Bools, Floats
from ambigym.agents.restock.seasons import centred_ranks, season_of
from ambigym.reading.names import listing
from ambigym.reading.table import Series

#: An outlier is more than this many times what nine in ten of the item's sales stay within.
OUTLYING = 10

_USUAL_SEASONS = (4, 5, 6, 7, 12, 24, 52)
_DRIFT_SCORE = 1.95  # A Brownian bridge passes this once in a thousand times.
_DRIFT_SHARE = 0.15  # A smaller change of level is not worth a warning.


def outliers(values: Floats, times: float = OUTLYING) -> Bools:
    """Which of `values` are more than `times` what nine in ten of the sales stay within."""
    sales = np.sort(values[values > 0])
    usual = sales[int(0.9 * (len(sales) - 1))] if len(sales) >= 4 else np.inf
    return np.asarray(values > times * usual)


def warn_of_outliers(histories: Iterable[Series], treatment: str) -> list[str]:
    """Warn once of the items that have an outlier, and return their names.

    `treatment` is a sentence on what becomes of such a value.
    """
    found = [(series, wild) for series in histories if (wild := outliers(series.values)).any()]
    if found:
        series, wild = found[0]
        first = int(np.argmax(wild))
        others = [other.name for other, _ in found[1:]]
        warnings.warn(
            f"{series.table.where(int(series.rows[first]), series.name)}: {series.name!r} has an "
            f"outlier, {series.values[first]:,.10g}"
            + (f" (the first of {wild.sum():,})" if wild.sum() > 1 else "")
            + f", where its other values are at most {series.values[~wild].max():,.10g}"
            + (f". There are outliers in {listing(others)} too" if others else "")
            + f". {treatment}",
            stacklevel=2,
        )
    return [series.name for series, _ in found]


def warn_of_changes(histories: Iterable[Series], treatment: str = "") -> dict[str, list[str]]:
    """Warn once of each kind of change, and point to `restock`.

    Args:
        histories: The items.
        treatment: A sentence on what the caller does with an outlier.

    Returns:
        By item, those of "outlier", "season" and "drift" that it has.
    """
    histories = list(histories)
    advice = f"{treatment} Correct it if it is a slip; ambigym restock is not misled by one"
    found = {"outlier": warn_of_outliers(histories, advice.strip())}
    for kind, describe in (("season", _season), ("drift", _drift)):
        signs = {s.name: sign for s in histories if (sign := describe(s.values))}
        found[kind] = list(signs)
        if signs:
            first, *others = signs
            warnings.warn(
                f"{first!r} {signs[first]}"
                + (f", and there is a {kind} in {listing(others)} too" if others else "")
                + ". This command takes demand to be steady, so do not rely on its promise: "
                "use ambigym restock",
                stacklevel=2,
            )
    changes: dict[str, list[str]] = {series.name: [] for series in histories}
    for kind, names in found.items():
        for name in names:
            changes[name].append(kind)
    return changes


def _season(values: Floats) -> str | None:
    length = season_of(values, _USUAL_SEASONS)
    return f"has a season of {length} periods" if length > 1 else None


def _drift(values: Floats) -> str | None:
    """A change of level, by the running sum of ranks, or a stop too long to be chance."""
    sold = np.flatnonzero(values)
    if not len(sold):
        return None
    active = sold[-1] + 1
    silence, zero_share = len(values) - active, (active - len(sold) + 1) / (active + 2)
    if silence >= 5 and zero_share**silence < 1e-4:
        return f"has changed: its demand stopped, with no sale in the last {silence:,} periods"
    ranks = centred_ranks(values)
    running = np.abs(np.cumsum(ranks))
    if running.max() <= _DRIFT_SCORE * np.sqrt(ranks @ ranks):
        return None
    turn = int(running.argmax()) + 1
    tame = np.minimum(values, values[~outliers(values)].max())
    before, after = tame[:turn].mean(), tame[turn:].mean()
    if abs(after - before) < _DRIFT_SHARE * max(after, before):
        return None
    return (
        f"has changed: its mean demand drifts from {before:,.4g} to {after:,.4g} in the last "
        f"{len(values) - turn:,} periods"
    )
