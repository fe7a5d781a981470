"""Running cells on a Dask cluster."""

import logging
import secrets
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from ambigym._checks import InputError
from ambigym.parallel.outcome import LostWorkerError, Outcome, Value, attempt

CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS = 5


def on_cluster(
    function: Callable[[Any], Value], cells: dict[int, Any], address: str
) -> Generator[Outcome[Value], None, None]:
    """Each cell's outcome as it finishes. The scheduler gives a lost worker's cells to another."""
    if not cells:
        return
    with _without_dask_logs(), _connect(address) as client:
        from distributed import KilledWorker, as_completed

        _check_workers(client, address)
        run = secrets.token_hex(8)
        indices = {f"ambigym-{run}-{index}": index for index in cells}
        # Dask looks inside lists and tuples for tasks, so each cell travels inside a function.
        calls = [_Call(function, index, cell) for index, cell in cells.items()]
        finished = as_completed(client.map(_Call.run, calls, key=list(indices)), loop=client.loop)
        for future in finished:
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome(indices[future.key], error=LostWorkerError())
            except (CancelledError, OSError, ImportError) as error:
                raise InputError(
                    f"the Dask cluster at {address} stopped the work ({type(error).__name__}). "
                    "Check that it is running, with this release of ambigym on every machine"
                ) from error
            future.release()
            yield outcome


class _Call:
    def __init__(self, function: Callable[[Any], Any], index: int, cell: object) -> None:
        self._arguments = (function, index, cell)

    def run(self) -> Outcome[Any]:
        return attempt(*self._arguments)


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """The client logs tracebacks of troubles that it gets over, or that end in our own message."""

    def drop(_record: logging.LogRecord) -> bool:
        return False

    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched", "utils")]
    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("--scheduler is empty: give an address such as tcp://127.0.0.1:8786")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}). Start one with "
            "`dask scheduler`, or leave out --scheduler to use local cores"
        ) from None


def _check_workers(client: Any, address: str) -> None:
    from distributed.exceptions import WorkerStartTimeoutError

    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
    except WorkerStartTimeoutError:
        warnings.warn(f"waiting for a worker: start one with `dask worker {address}`", stacklevel=2)
    if any(threads > 1 for threads in client.nthreads().values()):
        warnings.warn(
            "a worker runs one cell at a time, whatever its threads: to use every core, start "
            "workers with `--nworkers CORES --nthreads 1`",
            stacklevel=2,
        )
