"""A table of returns or prices as rows of returns, with a stated treatment of gaps."""

import warnings
from collections.abc import Sequence

import numpy as np

from ambigym._checks import InputError, choice
from ambigym._types import Floats
from ambigym.reading.table import Table

UNITS = ("fractions", "percent", "prices")


def read_returns(table: Table, names: Sequence[str], units: str, gaps: str) -> Floats:
    """Simple returns, [periods, assets].

    A gap is refused; or with `"skip"` every period that it touches is left out, for all assets;
    or with `"zero"` the asset did not move. Both warn, with the count.
    """
    choice("units", units, UNITS)
    choice("gaps", gaps, ("refuse", "skip", "zero"))
    values = table.matrix(names, gaps="nan")
    missing = np.isnan(values)
    for name, column, absent in zip(names, values.T, missing.T, strict=True):
        if absent.all():
            raise InputError(f"{table.source}: column {name!r} has no values")
        if gaps == "refuse":
            remedy = "--gaps skip leaves such periods out, --gaps zero takes the asset as unmoved"
            table.require(name, ~absent, f"have a value ({remedy})")
        _require_units(table, name, column, units)

    returns = values / 100 if units == "percent" else values
    if units == "prices":
        if gaps == "zero":
            latest = np.maximum.accumulate(~missing * np.arange(len(values))[:, None])
            values = np.take_along_axis(values, latest, axis=0)
        returns = values[1:] / values[:-1] - 1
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
            f"{table.where(int(row), names[asset])}, {names[asset]!r}): {treatment}",
            stacklevel=2,
        )
    return returns[~incomplete] if gaps == "skip" else np.nan_to_num(returns)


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


def require_within(support: tuple[float, float], names: Sequence[str], returns: Floats) -> None:
    """Refuse a support that the history has already left, naming the asset."""
    for name, column in zip(names, returns.T, strict=True):
        outside = column[~((column >= support[0]) & (column <= support[1]))]
        if len(outside):
            raise InputError(
                f"{name!r} has a return of {outside[0]:g}, outside --support {support[0]:g} "
                f"{support[1]:g}: widen it"
            )
