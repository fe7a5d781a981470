"""The order in time of a table's rows."""

import re
from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._text import tidy
from ambigym._types import Bools, Ints
from ambigym.reading.cells import MONTH_NAMED, YEAR_FIRST, YEAR_LAST, quoted
from ambigym.reading.table import Table

_NO_MONTH = re.compile(r"\d{4}-(?:1[3-9]|[2-9]\d)-|$")


def time_ranks(table: Table, name: str, order: str | None) -> Ints:
    """For each row, the place of its date among the different dates of column `name`.

    Only the order of the dates is used, so 01/02/2024 is refused only where its two readings
    order the rows differently and neither of them finds the file sorted.
    """
    column = table.columns[name]
    if order == "ignore":
        return column.distinct[1]
    if column.kind == "number":  # serial numbers, 20240131, or numbered periods
        return _ranks(table.numbers(name))
    texts, codes = column.distinct
    if column.kind != "date":  # labels such as "week 3" keep the order in which they come
        return codes
    if YEAR_FIRST.fullmatch(texts[0]) and not (moments := _moments(texts, "ISO8601")).hasnans:
        return _ranks(moments.to_numpy())[codes]
    texts = [tidy(text) for text in texts]
    two_ways = [match for match in map(YEAR_LAST.fullmatch, texts) if match]
    if order is None and all(match[2] == "." for match in two_ways):
        order = "day-first"
    readings = [_read(texts, way) for way in ([order] if order else ["day-first", "month-first"])]
    sound = [ranks[codes] for ranks, valid in readings if valid.all()]
    if not sound:
        valid = max((valid for _, valid in readings), key=np.count_nonzero)
        table.require(name, valid[codes], "be a date (or give --dates ignore)")
    if len(sound) == 1 or np.array_equal(sound[0], sound[1]):
        return sound[0]
    in_order = [ranks for ranks in sound if _runs_one_way(ranks)]
    if len(in_order) == 1:
        return in_order[0]
    row = int(codes.tolist().index(texts.index(next(m[0] for m in two_ways if m[1] != m[3]))))
    raise InputError(
        f"{table.where(row)}: {quoted(texts[codes[row]])} may have the day or the month first, "
        "and the order of the rows depends on it: give --dates day-first or --dates month-first"
    )


def _runs_one_way(ranks: Ints) -> bool:
    """Whether time only runs forwards down the rows, or only backwards."""
    steps = np.diff(ranks)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _ranks(values: Any) -> Ints:
    return np.unique(values, return_inverse=True)[1].astype(np.int64)


def _read(texts: list[str], order: str) -> tuple[Ints, Bools]:
    """The rank of each text as a date, and whether it is one."""
    written = np.array([_year_first(text, order) for text in texts], dtype=object)
    moments = _moments(written, "ISO8601").to_numpy(copy=True)
    # The lenient parser swaps an impossible month with the day, so it is not given one.
    rest = [row for row in np.flatnonzero(np.isnat(moments)) if not _NO_MONTH.match(written[row])]
    moments[rest] = _moments(written[rest], "mixed").to_numpy()
    return _ranks(moments), ~np.isnat(moments)


def _moments(texts: Any, style: str) -> Any:
    """A pandas index of the times in UTC, with NaT for text that is none."""
    import pandas as pd

    times = pd.to_datetime(pd.Index(texts, dtype=object), format=style, errors="coerce", utc=True)
    return times.tz_localize(None).as_unit("us")


def _year_first(text: str, order: str) -> str:
    """`text` in a form that reads one way only; empty if it is no date."""
    if match := YEAR_LAST.fullmatch(text):
        first, _, second, year, clock = match.groups()
        day, month = (first, second) if order == "day-first" else (second, first)
        century = "" if len(year) == 4 else "19" if year >= "69" else "20"
        return f"{century}{year}-{month:0>2}-{day:0>2}{clock.lstrip(',')}"
    if YEAR_FIRST.fullmatch(text):
        return (
            text if text[4] == "-" else re.sub(r"[/.年月]\s?", "-", text, count=2).replace("日", "")
        )
    if MONTH_NAMED.fullmatch(text):  # In Jan-24, the number is the year.
        return f"1-{text}" if re.fullmatch(r"[A-Za-z]+-\d\d", text) else text
    return ""
