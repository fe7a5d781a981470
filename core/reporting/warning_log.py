"""Keeping the warnings of a run for its report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Show each different warning once, and keep its text for the report."""
    seen: list[str] = []
    known = set()
    with warnings.catch_warnings():
        show = warnings.showwarning

        def record(message: Warning | str, *where: Any, **stream: Any) -> None:
            if str(message) not in known:
                known.add(str(message))
                seen.append(str(message))
                show(message, *where, **stream)

        warnings.showwarning = record
        yield seen
