"""Tables that are already in memory: a DataFrame, a Series, columns by name, or an array."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._text import tidy
from ambigym._types import Ints
from ambigym.reading.column import Column
from ambigym.reading.formats import check_size
from ambigym.reading.origin import FIRST_LINE, NoRowsError, Origin
from ambigym.reading.parsing.records import RawTable, cell_text


def from_memory(source: Any, decimal: str | None) -> RawTable:
    """The columns of `source`. Its text is read like that of a file with commas between cells."""
    what, frame, named = _as_frame(source)
    check_size(what, *frame.shape)
    if frame.empty:
        raise NoRowsError(f"{what} is empty")
    index = _index_columns(frame.index)
    names = [name for name, _ in index] + [_name(key) if named else "" for key in frame.columns]
    lines = FIRST_LINE + np.arange(len(frame), dtype=np.int64)
    columns = [_column(cells, lines, decimal or ".") for _, cells in (*index, *frame.items())]
    origin = Origin(what, in_memory=True)
    return RawTable(origin, names if any(names) else None, columns, decimal, ",", len(index))


def _as_frame(source: Any) -> tuple[str, Any, bool]:
    """What messages call `source`, its DataFrame, and whether its columns have names."""
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        return "the DataFrame", source, True
    if isinstance(source, pd.Series):
        return "the Series", source.to_frame(), source.name is not None
    if hasattr(source, "columns"):  # another library's data frame
        source = {name: source[name] for name in getattr(source, "column_names", source.columns)}
    if isinstance(source, Mapping):
        return "the table", _frame_of_columns(source), True
    try:
        array = source if isinstance(source, np.ndarray) else np.array(source, dtype=object)
    except ValueError as error:
        raise InputError(f"the rows of the array differ in shape: {error}") from None
    if array.ndim == 0:
        raise InputError(
            "a table is the path of a file, a DataFrame, a Series, a mapping of columns or an "
            f"array, not {type(source).__name__}"
        )
    if array.ndim > 2:
        raise InputError(f"the array must be [rows] or [rows, columns], not of shape {array.shape}")
    check_size("the array", len(array), array.shape[1] if array.ndim == 2 else 1)
    if array.ndim == 1 and array.dtype == object and len(array):
        if all(isinstance(row, Mapping) for row in array):
            return "the table", pd.DataFrame(list(array)), True
        if any(np.ndim(row) for row in array):
            raise InputError("the rows of the array differ in length: fill the gaps with NaN")
    return "the array", pd.DataFrame(array), array.dtype.names is not None


def _frame_of_columns(columns: Mapping[Any, Any]) -> Any:
    import pandas as pd

    try:
        return pd.DataFrame(dict(columns))
    except (TypeError, ValueError):
        shapes = (
            f"{key!r} {np.array(cells, dtype=object).shape}" for key, cells in columns.items()
        )
        raise InputError(
            f"the columns must be lists of one length, and their shapes are: {', '.join(shapes)}"
        ) from None


def _index_columns(index: Any) -> list[tuple[str, Any]]:
    """The levels of an index, but for one that only numbers the rows."""
    import pandas as pd

    levels = []
    for place, name in enumerate(index.names):
        level = index.get_level_values(place)
        if name is not None:
            levels.append((_name(name), level.to_series()))
        elif isinstance(level, pd.DatetimeIndex | pd.PeriodIndex):
            levels.append(("date", level.to_series()))
        elif level.dtype.kind not in "iu" or index.nlevels > 1:
            levels.append(("", level.to_series()))
    return levels


def _name(key: Any) -> str:
    """A column's name. Several levels, as in ("Close", "AAA"), are joined by a space."""
    parts = key if isinstance(key, tuple) else (key,)
    return tidy(" ".join(cell_text(part, ".") for part in parts))


def _column(cells: Any, lines: Ints, mark: str) -> Column:
    import pandas as pd

    cells = cells.infer_objects()
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    if cells.dtype.kind == "m":
        cells = cells.dt.total_seconds()
    if cells.dtype == np.float32:  # By way of its digits, 0.1 stays 0.1.
        return Column.of_numbers(cells.to_numpy().astype(str).astype(np.float64), lines)
    if cells.dtype.kind in "iuf":
        return Column.of_numbers(cells.to_numpy(dtype=np.float64, na_value=np.nan), lines)
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # Cells such as lists are no numbers, and are refused like other text.
        codes, distinct = pd.factorize(cells.map(str))
    texts = [*(cell_text(value, mark) for value in distinct), ""]  # A gap has the code -1.
    return Column.of_text(np.array(texts, dtype=object)[codes], lines)
