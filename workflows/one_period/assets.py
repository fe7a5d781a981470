"""Which columns of a finance site's export are assets."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

from ambigym._checks import InputError
from ambigym.reading.names import CLOSE_NAMES, TRADING_NAMES, listing, name_key
from ambigym.reading.timeline import History

_FIELDS = {*CLOSE_NAMES, *TRADING_NAMES}
_PARTINGS = " _.:"


def asset_columns(
    history: History, wanted: str | Sequence[str] | None
) -> tuple[History, list[str], bool]:
    """The table with a column for each asset, the assets, and whether they are called prices."""
    if history.listed:
        return history, history.select(wanted), _is_close(history.roles.quantity or "")
    measured = history.items or history.measured_names()
    fields = [name for name in measured if _field_key(name) in _FIELDS]
    if not wanted and len(fields) > 1 and any(map(_is_close, fields)):
        raise InputError(
            f"{history.source} holds one asset: {listing(fields)} are its prices and trading, and "
            "not several assets. Give a table with a column of closing prices for each asset, or "
            "with a column that names the ticker"
        )
    closes = _closing_columns(measured)
    if not closes:
        return history, history.select(wanted), False
    if not wanted and len(closes) < 2:
        raise InputError(
            f"{history.source} holds one asset, {listing(list(closes))}: add the closing prices "
            "of the others"
        )
    columns = history.columns | {asset: history.columns[name] for asset, name in closes.items()}
    history = replace(history, columns=columns, items=list(closes))
    if not wanted and len(closes) < len(measured):
        warnings.warn(
            f"{history.source}: only the closing prices are used: {listing(list(closes.values()))}"
            ". Give --column for others",
            stacklevel=2,
        )
    names = history.select(wanted)
    return history, names, all(name in closes or name in closes.values() for name in names)


def _field_key(name: str) -> str:
    return name_key(name).rstrip("*")  # A site may mark a heading with a footnote's stars.


def _is_close(name: str) -> bool:
    return _field_key(name) in CLOSE_NAMES


def _closing_columns(names: Sequence[str]) -> dict[str, str]:
    """By asset, its column of closing prices, if names are like "Close AAA" or "AAA.Low"."""
    split = {name: parts for name in names if (parts := _field_and_asset(name))}
    if 2 * len(split) <= len(names):
        return {}
    closes: dict[str, str] = {}
    for close in reversed(CLOSE_NAMES):  # The best comes last, and stays.
        closes |= {asset: name for name, (field, asset) in split.items() if field == close}
    return closes


def _field_and_asset(name: str) -> tuple[str, str] | None:
    halves = [(name[:cut], name[cut + 1 :]) for cut, mark in enumerate(name) if mark in _PARTINGS]
    found = [
        (_field_key(field), asset.strip())
        for left, right in halves
        for field, asset in ((left, right), (right, left))
        if _field_key(field) in _FIELDS and asset.strip()
    ]
    return max(found, key=lambda parts: len(parts[0]), default=None)  # "Adj Close" before "Close"
