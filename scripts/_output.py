"""Where a command's report goes: standard output, and the files that were asked for."""

import dataclasses
import os
import shutil
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from ambigym._checks import InputError
from ambigym._files import write_atomically

if TYPE_CHECKING:
    from ambigym.reporting.report import Report

_SUFFIXES = {
    "--output": (".csv", ".json"),
    "--plot": (".png", ".svg", ".pdf"),
    "--report": (".html", ".htm"),
}


@dataclass(frozen=True, kw_only=True)
class Output:
    """The output options of one run, and what its report says of how it was run."""

    as_json: bool = False
    files: Mapping[str, Path] = field(default_factory=dict)  # by flag
    command: str | None = None
    warnings: list[str] = field(default_factory=list)

    def check(self, inputs: Iterable[Path]) -> None:
        """Refuse a file that could not be written, or that is one of `inputs`."""
        inputs = list(inputs)
        for flag, path in self.files.items():
            if path.suffix.lower() not in _SUFFIXES[flag]:
                raise InputError(f"{flag} {path} must end in {' or '.join(_SUFFIXES[flag])}")
            check_writable(flag, path, inputs)
            inputs.append(path)

    def emit(self, report: "Report") -> None:
        """Print `report`, as text or JSON, and write its files."""
        report = dataclasses.replace(
            report,
            command=self.command,
            warnings=list(dict.fromkeys([*report.warnings, *self.warnings])),
        )
        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
        try:
            for path in self.files.values():
                write_atomically(path, report.content(path.suffix.lower()))
        finally:  # Neither a full disk nor a closed pipe loses the other form of the result.
            _print(report.to_json() if self.as_json else report.to_text(width))
        for path in self.files.values():
            tell(f"wrote {path}")


def tell(message: str) -> None:
    """Print to standard error. The run goes on if nobody reads that, as after `2>&1 | head`."""
    try:
        print(message, file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def _print(result: str) -> None:
    try:
        print(result, flush=True)
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):  # A reader may stop once it has enough.
            raise InputError(f"cannot write to standard output: {error.strerror}") from None


def _discard(stream: TextIO) -> None:
    """Send what `stream` still holds nowhere, or Python would fail on it again at exit."""
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def check_writable(flag: str, path: Path, others: Iterable[Path]) -> None:
    """Refuse, before the work starts, a path that cannot be written or is one of `others`."""
    target = Path(os.path.realpath(path))
    try:
        if not target.parent.is_dir():
            raise InputError(f"{flag} {path}: there is no folder {path.parent}. Create it first")
        if target.exists() and not target.is_file():
            raise InputError(f"{flag} {path} is not a regular file: give another name")
    except OSError as error:
        raise InputError(f"{flag} {path}: {error.strerror}") from None
    if not all(os.access(place, os.W_OK) for place in (target.parent, target) if place.exists()):
        raise InputError(f"{flag} {path}: no permission to write there")
    if any(_same_file(target, other) for other in others):
        raise InputError(f"{flag} {path} would overwrite a file of this run: give another name")


def _same_file(target: Path, other: Path) -> bool:
    try:
        if os.fspath(other) == "-":  # The shell may have opened the target as standard input.
            return os.path.samestat(target.stat(), os.fstat(sys.stdin.fileno()))
        return target == Path(os.path.realpath(other)) or target.samefile(other)
    except (OSError, ValueError):
        return False
