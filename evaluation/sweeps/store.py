"""Finished rows, one JSON line each, on disk before the next is taken.

The first line names the format, `ambigym.sweep-rows` or `ambigym.bench-rows`.
A run that is killed while it writes leaves a last line without its line end, and the next run cuts
that off. Of two rows for one cell, the later counts.
"""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from ambigym._checks import InputError

FORMAT_VERSION = 1


class RowStore:
    """Rows by cell, for a run that stores none."""

    def __init__(self) -> None:
        self.rows: dict[str, dict[str, Any]] = {}

    def add(self, row: dict[str, Any]) -> None:
        self.rows[row["cell"]] = row


class _RowFile(RowStore):
    """The rows of an unbuffered file that this process alone has open."""

    def __init__(self, path: Path, file: BinaryIO, kind: str) -> None:
        super().__init__()
        self._path, self._file, self._kind = path, file, kind
        self._format = f"ambigym.{kind}-rows"
        file.seek(0)
        if first := file.readline(1000):
            self._check_format(first)
            self._load()
        else:
            self._write({"format": self._format, "format_version": FORMAT_VERSION})

    def add(self, row: dict[str, Any]) -> None:
        self._write(row)
        super().add(row)

    def _check_format(self, line: bytes) -> None:
        header = _parse(line)
        if header.get("format") != self._format or not line.endswith(b"\n"):
            raise InputError(
                f"{self._path} is not a {self._kind}'s rows file: give --rows another name"
            )
        if header.get("format_version") != FORMAT_VERSION:
            raise InputError(
                f"{self._path} has format version {header.get('format_version')!r}, and this "
                f"release reads {FORMAT_VERSION}: upgrade ambigym, or give --rows another name"
            )

    def _load(self) -> None:
        for number, line in enumerate(self._file.read().splitlines(keepends=True), 2):
            row = _parse(line)
            if not line.endswith(b"\n"):
                self._file.truncate(self._file.tell() - len(line))
            elif isinstance(row.get("cell"), str) and row.get("status") in ("done", "failed"):
                self.rows[row["cell"]] = row
            elif line.strip():
                raise InputError(
                    f"{self._path}, line {number} is damaged: delete that line, and its cell is "
                    "run again"
                )

    def _write(self, content: dict[str, Any]) -> None:
        line = json.dumps(content, allow_nan=False).encode() + b"\n"
        size = self._file.seek(0, os.SEEK_END)
        try:
            while line:  # A disk that fills up takes a part, and refuses the next.
                line = line[self._file.write(line) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(size)
            raise InputError(
                f"cannot write {self._path}: {error.strerror}. Its {len(self.rows):,} rows are "
                f"kept: mend that, and run the {self._kind} again to resume"
            ) from None


@contextmanager
def open_store(
    path: Path | None, inputs: Iterable[Path] = (), kind: str = "sweep"
) -> Iterator[RowStore]:
    """The rows in `path`, which must be none of the study's `inputs`; no path stores nothing."""
    if path is None:
        yield RowStore()
        return
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file: give --rows another name")
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            raise InputError(
                f"{path} would overwrite a file of the study: give --rows another name"
            )
        # With a buffer, closing would try a failed write again, and fail outside `_write`.
        file = path.open("a+b", buffering=0)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    with file:
        _lock(path, file, kind)
        yield _RowFile(path, file, kind)


def _lock(path: Path, file: BinaryIO, kind: str) -> None:
    """The system frees the lock when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(
            f"another {kind} is writing {path}: wait for it, or give --rows another name"
        ) from None
    except OSError:
        pass  # Some network file systems have no locks.


def _parse(line: bytes) -> dict[str, Any]:
    try:
        content = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}
