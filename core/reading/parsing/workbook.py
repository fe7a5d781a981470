"""The rows of one sheet of an .xlsx workbook, as text."""

import io
import warnings
import zipfile
from itertools import islice
from typing import Any

from ambigym._checks import InputError
from ambigym.reading import formats
from ambigym.reading.cells import is_number
from ambigym.reading.names import name_key
from ambigym.reading.parsing.records import HEAD, Record, cell_text


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def read_sheet(source: str, content: bytes, sheet: str | None, mark: str) -> list[Record]:
    """The sheet's rows that hold anything, all of one width, with numbers written with `mark`."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > formats.MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{source} unpacks to {unpacked // 10**6:,} MB, and the limit for a workbook is "
                f"{formats.MAX_WORKBOOK_BYTES // 10**6} MB: save the sheet as CSV"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's remarks on styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _records(source, _choose(source, book.worksheets, sheet), mark)
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in zipfile, zlib, XML or openpyxl.
        raise InputError(
            f"{source} is not a readable .xlsx workbook ({error}): save it again as .xlsx or CSV"
        ) from None


def _choose(source: str, sheets: list[Any], wanted: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
    if wanted is not None:
        named = [sheet for sheet in sheets if name_key(sheet.title) == name_key(str(wanted))]
        numbered = [sheet for place, sheet in enumerate(sheets, 1) if str(place) == str(wanted)]
        if named or numbered:
            return (named or numbered)[0]
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise InputError(f"{source} has no sheet {wanted!r}. Its sheets are: {titles}")
    # Sheets that are hidden, empty or only notes do not compete with a table of numbers.
    ranks = [_rank(sheet) for sheet in sheets]
    best = [sheet for sheet, rank in zip(sheets, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1 and max(ranks) > 0:
        titles = ", ".join(repr(sheet.title) for sheet in best)
        raise InputError(f"{source} has several sheets ({titles}): choose one with --sheet")
    return best[0]


def _rank(sheet: Any) -> int:
    """2 if the sheet starts with some numbers, 1 if with anything else, 0 if it shows nothing."""
    if sheet.sheet_state != "visible":
        return 0
    rows = islice(sheet.iter_rows(values_only=True), 10 * HEAD)
    cells = [str(cell) for row in rows for cell in row[:HEAD] if cell is not None]
    return 2 if sum(map(is_number, cells)) > 1 else int(bool(cells))


def _records(source: str, sheet: Any, mark: str) -> list[Record]:
    records: list[Record] = []
    width = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [cell_text(value, mark) for value in row]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            width = max(width, len(cells))
            records.append(Record(line, line, cells))
            formats.check_size(source, len(records), width)
    for record in records:
        record.cells.extend([""] * (width - len(record.cells)))
    return records
