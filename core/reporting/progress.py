"""The progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from ambigym.reporting.warning_log import show_held_warnings


class Advance(Protocol):
    def __call__(self, steps: int = 1, /) -> None: ...


@contextmanager
def progress_bar(label: str | None, total: int) -> Iterator[Advance]:
    """A bar on standard error, if that is a terminal and there is a label. It leaves no trace.

    A label marks long work, so the warnings so far are shown first.
    """
    if label is not None:
        show_held_warnings()
    if label is None or not sys.stderr.isatty():
        yield lambda steps=1: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda steps=1: bar.advance(task, steps)
