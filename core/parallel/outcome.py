"""Running one cell so that its result, failure and warnings can travel between processes."""

import functools
import os
import pickle
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ambigym._checks import InputError

Value = TypeVar("Value")

# Neither the capture of warnings nor numba's default thread pool is safe in two threads at once,
# and a Dask worker may have several.
_ONE_CELL_AT_A_TIME = threading.RLock()


class LostWorkerError(RuntimeError):
    """A cell that ends the process that runs it."""

    def __init__(self, message: str = "the cell ended its worker, probably for lack of memory"):
        super().__init__(message)


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What became of the cell at `index`: a value or an error, and its warnings."""

    index: int
    value: Value | None = None
    error: Exception | None = None
    warnings: tuple[tuple[str, type[Warning]], ...] = ()


def attempt(function: Callable[[Any], Value], index: int, cell: object) -> Outcome[Value]:
    value, error = None, None
    with (
        _ONE_CELL_AT_A_TIME,
        # The last bits of a BLAS result depend on its threads, whose number differs by engine.
        _thread_pools().limit(limits=1, user_api="blas"),
        warnings.catch_warnings(record=True) as caught,
    ):
        try:
            value = function(cell)
        except Exception as failure:
            error = _portable(failure)
    return Outcome(index, value, error, tuple((str(w.message), w.category) for w in caught))


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, found only once it is loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def attempt_for(
    parent: int, function: Callable[[Any], Value], index: int, cell: object
) -> Outcome[Value]:
    """`attempt` in a local worker, which would otherwise outlive a `parent` that is killed."""
    if os.name == "posix" and os.getpid() != parent:
        _end_with(parent)
    return attempt(function, index, cell)


@functools.cache
def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _portable(error: Exception) -> Exception:
    """`error` with its traceback as a note, or a stand-in if it cannot cross to another process."""
    trace = "".join(traceback.format_tb(error.__traceback__)).rstrip()
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    if not isinstance(error, InputError):
        error.add_note(f"In the cell:\n{trace}")
    return error
