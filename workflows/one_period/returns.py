"""A table of returns or prices as rows of returns, with a stated treatment of gaps."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ambigym._checks import InputError, choice
from ambigym._files import Source
from ambigym._types import Floats
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.history import read_log
from ambigym.reading.periods import counted, period_numbers
from ambigym.reading.table import Table
from ambigym.reading.tally import calendar_dates
from ambigym.reading.timeline import History
from ambigym.workflows.one_period.assets import asset_columns

UNITS = ("fractions", "percent", "prices")
# What data libraries write for a missing value.
_MISSING_CODES = (-0.9999, -99, -99.9, -99.99, -99.999, -999, -999.9, -999.99, -9999, -99999)
_WILD_RETURN = 0.25  # a typical return beyond this is more likely in other units
_SPLIT = 1.9  # a price that moves by this factor in one step
_FEWEST_TO_JUDGE = 10


class ReturnHistory(NamedTuple):
    """Simple returns as fractions, [periods, assets], and the summary of what was read."""

    assets: list[str]
    returns: Floats
    summary: dict[str, Any]


def read_returns(
    source: Source,
    layout: HistoryFormat,
    column: str | Sequence[str] | None,
    units: str,
    gaps: str,
) -> ReturnHistory:
    """Read returns or prices. With `layout.period`, the returns within each are compounded.

    A gap is refused; or with `"skip"` every period that it touches is left out, for all assets;
    or with `"zero"` the asset did not move. Both warn, with the count.
    """
    choice("units", units, UNITS)
    choice("gaps", gaps, ("refuse", "skip", "zero"))
    if layout.count:
        raise InputError("--count is for a list of sales, and not for returns: leave it out")
    history, names, are_closes = asset_columns(
        read_log(source, replace(layout, period=None)), column
    )
    values = _without_codes(history, names)
    if units == "percent":  # A cell such as 5% has been divided by 100 already.
        signed = [history.columns[name].where(lambda text: "%" in text) for name in names]
        values = np.where(np.column_stack(signed), 100 * values, values)
    missing = np.isnan(values)
    if are_closes and units == "fractions" and not np.any(values <= 0):
        units = "prices"
        warnings.warn(
            f"{history.source} has closing prices, so it is read with --units prices", stacklevel=2
        )
    if units != "prices" and len(values) > 1 and missing[0].all():  # as after taking differences
        history = history.take(np.arange(1, len(history)))
        values, missing = values[1:], missing[1:]
    _warn_of_other_dates(history, names)
    for name, own, absent in zip(names, values.T, missing.T, strict=True):
        if absent.all():
            raise InputError(f"{history.source}: column {name!r} has no values")
        _require_units(history, name, own, units)
        _warn_of_units(history, name, own, units)
        if gaps == "refuse":
            remedy = "--gaps skip leaves such periods out, --gaps zero takes the asset as unmoved"
            history.require(name, ~absent, f"have a value ({remedy})")

    returns = values / 100 if units == "percent" else values
    if units == "prices":
        if gaps == "zero":
            latest = np.maximum.accumulate(~missing * np.arange(len(values))[:, None])
            values = np.take_along_axis(values, latest, axis=0)
        returns = values[1:] / values[:-1] - 1
    if gaps == "zero":
        returns = np.nan_to_num(returns)
    summary = history.summary_of(names)
    if layout.period is not None:
        returns = _compounded(history, returns, layout.period)
        summary["text"] += (
            f" The returns are compounded into {counted(len(returns), layout.period)}."
        )
    incomplete = np.isnan(returns).any(axis=1)
    if missing.any():
        row, asset = np.argwhere(missing)[0]
        treatment = (
            f"{incomplete.sum():,} of {len(returns):,} periods are left out for every asset"
            if gaps == "skip"
            else "the asset is taken as unmoved there"
        )
        warnings.warn(
            f"{missing.sum():,} of {missing.size:,} cells have no value (the first is "
            f"{history.where(int(row), names[asset])}, {names[asset]!r}): {treatment}",
            stacklevel=2,
        )
    return ReturnHistory(names, returns[~incomplete], summary)


def _without_codes(table: Table, names: list[str]) -> Floats:
    """The cells [periods, assets], with NaN where one is empty or holds a code for that."""
    values = table.matrix(names, gaps="nan")
    coded = np.isin(values, _MISSING_CODES)
    if coded.any():
        row, asset = np.argwhere(coded)[0]
        warnings.warn(
            f"{table.where(int(row), names[asset])}: {values[row, asset]:g} in {names[asset]!r} is "
            f"read as the code for a missing value ({counted(coded.sum(), 'gap')} in all)",
            stacklevel=2,
        )
    return np.where(coded, np.nan, values)


def _compounded(history: History, returns: Floats, period: str) -> Floats:
    """The return of each period. Prices give none for their first row."""
    dates = calendar_dates(history.source, history.times, period)
    numbers = period_numbers(dates, period)[len(dates) - len(returns) :]
    firsts = np.unique(numbers, return_index=True)[1]
    return np.asarray(np.multiply.reduceat(1 + returns, firsts) - 1) if len(firsts) else returns


def _require_units(table: Table, name: str, column: Floats, units: str) -> None:
    if units == "prices":
        table.require(name, ~(column <= 0), "be a price above 0")
        return
    least = -100 if units == "percent" else -1
    hint = "" if units == "percent" else " (if 5 means 5%, give --units percent)"
    table.require(name, ~(column < least), f"be a return of at least {least}{hint}")
    if units == "fractions" and np.nanmin(column) > 0 and np.nanmedian(column) > 0.8:
        raise InputError(
            f"{table.source}: {name!r} is always positive and typically {np.nanmedian(column):g}, "
            "which is no plausible return: give --units prices or --units percent"
        )


def _warn_of_units(table: Table, name: str, column: Floats, units: str) -> None:
    """Warn of numbers that are possible in `units`, and more likely mean something else."""
    rows = np.flatnonzero(~np.isnan(column))
    known = column[rows]
    if len(known) < _FEWEST_TO_JUDGE:
        return
    if units == "fractions" and (typical := np.median(np.abs(known))) > _WILD_RETURN:
        warnings.warn(
            f"{table.source}: {name!r} is read as typically moving by {typical:.0%} a period. If "
            "that is wrong, give --units percent or --units prices",
            stacklevel=3,
        )
    if units == "prices":
        moves = np.abs(np.diff(np.log(known)))
        if moves.max() > max(np.log(_SPLIT), 10 * np.median(moves)):
            step = int(moves.argmax())
            warnings.warn(
                f"{table.where(int(rows[step + 1]), name)}: {name!r} goes from {known[step]:g} to "
                f"{known[step + 1]:g}, which counts as a return. If that is a split or a slip, "
                "give adjusted prices",
                stacklevel=3,
            )


def _warn_of_other_dates(history: History, names: list[str]) -> None:
    """Histories that were pasted side by side, each with its own dates, may not line up."""
    for other in () if history.listed else history.roles.other_dates:
        if other not in history.columns or history.date_name is None:
            continue
        has_assets = not set(history.names[history.names.index(other) :]).isdisjoint(names)
        differs = np.not_equal(history.text(other), history.text(history.date_name))
        if has_assets and differs.any():
            warnings.warn(
                f"{history.where(int(differs.argmax()))}: {other!r} and {history.date_name!r} "
                "differ, and the row is still read as one period. If each asset has its own "
                "dates, line them up, or give a row for each date and ticker",
                stacklevel=3,
            )


def require_within(support: tuple[float, float], names: Sequence[str], returns: Floats) -> None:
    """Refuse a support that the history has already left, naming the asset."""
    for name, column in zip(names, returns.T, strict=True):
        outside = column[~((column >= support[0]) & (column <= support[1]))]
        if len(outside):
            raise InputError(
                f"{name!r} has a return of {outside[0]:g}, outside --support {support[0]:g} "
                f"{support[1]:g}: widen it"
            )
