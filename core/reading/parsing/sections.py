"""Files that hold several tables, one below the other."""

import warnings
from collections.abc import Iterable, Iterator
from itertools import islice

from ambigym._text import tidy
from ambigym.reading.cells import is_number, kind_of
from ambigym.reading.parsing.header import Header
from ambigym.reading.parsing.records import Record

_MOST_TITLES = 5


def first_table(source: str, records: Iterable[Record], header: Header) -> Iterator[Record]:
    """The rows below `header`, up to where an empty line and another header start a new table.

    The same header above new dates, as on the next page of a report, starts no new table.
    """
    rows, seen, last = iter(records), set[str](), None
    while (record := next(rows, None)) is not None:
        if last is not None and record.line > last.last_line + 1 and not _has_number(record):
            above = [record]
            for following in islice(rows, _MOST_TITLES + 1):
                above.append(following)
                if _has_number(following):
                    break
            if len(above) < 2 or not _has_number(above[-1]) or not _is_header(above[-2]):
                yield from above
                last = above[-1]
                continue
            *titles, names, record = above
            key, before = record.cells[0].strip(), last.cells[0].strip()
            goes_on = key not in seen and not (key.isdigit() and len(key) < len(before))
            if _filled(names.cells) != _filled(header.names or []) or (titles and not goes_on):
                warnings.warn(
                    f"{source} holds several tables, and only the first is read, up to line "
                    f"{last.last_line}. Give --header {names.line} to read the next",
                    stacklevel=2,
                )
                return
            if titles:
                warnings.warn(
                    f"{source}, line {titles[0].line} is read as the title of a further page, and "
                    "left out",
                    stacklevel=2,
                )
        seen.add(record.cells[0].strip())
        last = record
        yield record


def _has_number(record: Record) -> bool:
    return any(map(is_number, record.cells))


def _filled(cells: list[str]) -> list[str]:
    return [tidy(cell) for cell in cells if cell.strip()]


def _is_header(record: Record) -> bool:
    names = _filled(record.cells)
    worded = sum(kind_of(name) == "text" for name in names)
    spans = len(names) > 1 or not record.cells[0].strip()
    return spans and kind_of(record.cells[0]) != "date" and 2 * worded > len(names)
