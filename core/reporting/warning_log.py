"""Keeping the warnings of a run for its report, with those of one kind summed up in one."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_PARTICULARS = re.compile(rf"{_QUOTED}|-?\d(?:[\d,.:-]*\d)?(?:e[+-]?\d+)?")
_SUBJECT = re.compile(rf"{_QUOTED}|\b(?:line|row) \d+")
_MOST_LISTED = 10
_release: ContextVar[Callable[[], None]] = ContextVar("release", default=lambda: None)


@contextmanager
def recorded_warnings(*, summed: bool = True) -> Iterator[list[str]]:
    """Show each different warning once, and keep its text for the report.

    If `summed`, they are held until the block ends or `show_held_warnings` is called. Those that
    differ only in quoted names and in numbers are then shown as one.
    """
    seen: list[str] = []
    known: set[str] = set()
    held: dict[str, tuple[Any, ...]] = {}
    with warnings.catch_warnings():
        show = warnings.showwarning

        def record(message: Warning | str, *details: Any, **_stream: Any) -> None:
            if str(message) not in known:
                known.add(str(message))
                held[str(message)] = (message, *details)
                if not summed:
                    release()

        def release() -> None:
            for texts in _kinds(list(held)):
                message, category, *place = held[texts[0]]
                seen.append(_summed_up(texts))
                show(message if len(texts) == 1 else category(seen[-1]), category, *place)
            held.clear()

        warnings.showwarning = record
        outer = _release.set(release)
        try:
            yield seen
        finally:
            _release.reset(outer)
            release()


def show_held_warnings() -> None:
    """Show now what `recorded_warnings` holds, so that a user can stop a run on a misread file."""
    _release.get()()


def _kinds(texts: list[str]) -> list[list[str]]:
    kinds: dict[str, list[str]] = {}
    for text in texts:
        kinds.setdefault(_PARTICULARS.sub("", text), []).append(text)
    return list(kinds.values())


def _summed_up(texts: list[str]) -> str:
    """The first warning in full, and the names and lines in which the others differ from it."""
    first, *others = texts
    if not others:
        return first
    said = _SUBJECT.findall(first)
    subjects = [
        " ".join(
            own for own, same in zip(_SUBJECT.findall(text), said, strict=False) if own != same
        )
        for text in others[:_MOST_LISTED]
    ]
    listed = ", ".join(dict.fromkeys(filter(None, subjects)))
    more = ", ..." if listed and len(others) > _MOST_LISTED else ""
    return f"{first} [and {len(others):,} more like this{listed and ': '}{listed}{more}]"
