"""The columns of a DataFrame, matched by name to those that a model was fitted on."""

import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

from ambigym._checks import InputError

ColumnNames: TypeAlias = tuple[str, ...] | None


def column_names(table: Any) -> ColumnNames:
    """The names of a DataFrame's columns, or None if `table` has no distinct names."""
    return _names(getattr(table, "columns", None))


def by_name(what: str, table: Any, names: Sequence[str] | None, *, renamed: bool = False) -> Any:
    """`table` with the columns `names`, in that order. What has no names passes as it is.

    A Series with named entries is one row. A table that shares no name is taken by position, with
    a warning unless it is expected to be `renamed`, as next states often are.
    """
    if names is None:
        return table
    labels = getattr(table, "columns", table.index if hasattr(table, "iloc") else None)
    found = _names(labels)
    if found is None or found == tuple(names):
        return table
    missing = [name for name in names if name not in found]
    if not missing:
        return table[list(names)]
    if len(missing) < len(names):
        raise InputError(
            f"{what} has the columns {list(found)}, and lacks {missing}: rename them, or pass an "
            f"array in the order {list(names)}"
        )
    if not renamed and hasattr(table, "columns"):
        warnings.warn(
            f"{what} has the columns {list(found)}, which are taken for {list(names)} by position",
            stacklevel=3,
        )
    return table


def _names(labels: Any) -> ColumnNames:
    names = () if labels is None else tuple(labels)
    distinct = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    return names if names and distinct else None
