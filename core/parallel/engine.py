"""The one parallel route: a function over cells, on local cores or on a Dask cluster.

A cell carries its own seed, so that results depend on neither the engine nor the workers.
"""

import os
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing
from itertools import islice
from typing import Any, TypeVar, cast

from ambigym._checks import InputError, integer
from ambigym.parallel.cluster import on_cluster
from ambigym.parallel.outcome import LostWorkerError, Outcome, Value, attempt, attempt_for
from ambigym.reporting.progress import progress_bar

Argument = TypeVar("Argument")

MAX_JOBS = 512

# Workers take a few seconds to import and load kernels, so less work than this stays here.
_SECONDS_WORTH_WORKERS = 8.0


def map_cells(
    function: Callable[[Argument], Value],
    cells: Iterable[Argument],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    label: str | None = None,
) -> list[Value]:
    """`[function(cell) for cell in cells]`, with the same warnings and the same first error.

    Args:
        jobs: The number of processes. None starts in this one, and moves to all cores once the
            work that is left is worth their start.
        scheduler: The address of a Dask scheduler, to use in place of local cores.
        label: Names the progress bar; None shows none.
    """
    values: list[Value] = []
    run = outcomes_in_order(function, cells, jobs=jobs, scheduler=scheduler, label=label)
    with closing(run):
        for outcome in run:
            if outcome.error is not None:
                raise outcome.error
            values.append(cast(Value, outcome.value))
    return values


def outcomes_in_order(
    function: Callable[[Argument], Value],
    cells: Iterable[Argument],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    label: str | None = None,
) -> Generator[Outcome[Value], None, None]:
    """`run_cells` in the order of the cells, with each one's warnings raised again here."""
    early: dict[int, Outcome[Value]] = {}
    due = 0
    with closing(run_cells(function, cells, jobs=jobs, scheduler=scheduler, label=label)) as run:
        for finished in run:
            early[finished.index] = finished
            while outcome := early.pop(due, None):
                for message, category in outcome.warnings:
                    warnings.warn(message, category, stacklevel=3)
                yield outcome
                due += 1


def run_cells(
    function: Callable[[Argument], Value],
    cells: Iterable[Argument],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    label: str | None = None,
) -> Generator[Outcome[Value], None, None]:
    """Each cell's outcome, once, as it finishes. Failed cells and lost workers stop nothing."""
    check_engine(jobs, scheduler)
    pending = dict(enumerate(cells))
    if scheduler is None:
        outcomes = _on_this_machine(function, pending, jobs)
    else:
        outcomes = on_cluster(function, pending, scheduler)
    with closing(outcomes), progress_bar(label, len(pending)) as advance:
        for outcome in outcomes:
            advance()
            yield outcome


def check_engine(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None:
        integer("jobs", jobs, at_least=1, at_most=MAX_JOBS)
        if scheduler is not None:
            raise InputError("--jobs sets local processes and --scheduler a cluster: give only one")


def _on_this_machine(
    function: Callable[[Any], Value], pending: dict[int, Any], jobs: int | None
) -> Generator[Outcome[Value], None, None]:
    if jobs is None:
        yield from _while_little_is_left(function, pending)
    if not pending:
        return
    import joblib

    workers = min(int(jobs or joblib.cpu_count()), len(pending))
    if workers == 1:
        yield from (attempt(function, index, cell) for index, cell in pending.items())
        return
    while pending:
        try:
            yield from _in_processes(function, pending, list(pending), workers)
        except BrokenExecutor:
            # Any cell under way may be the cause: run each alone, to see which it is.
            for index in list(islice(pending, 2 * workers)):
                try:
                    yield from _in_processes(function, pending, [index], workers)
                except BrokenExecutor:
                    del pending[index]
                    yield Outcome(index, error=LostWorkerError())


def _while_little_is_left(
    function: Callable[[Any], Value], pending: dict[int, Any]
) -> Iterator[Outcome[Value]]:
    spent = 0.0
    for done, index in enumerate(list(pending)):
        start = time.perf_counter()
        outcome = attempt(function, index, pending.pop(index))
        seconds = time.perf_counter() - start
        yield outcome
        # The first cell also imports and compiles, so it counts only if it is very long.
        if done or seconds > _SECONDS_WORTH_WORKERS:
            spent += seconds
            if spent > 0.2 and spent / max(done, 1) * len(pending) > _SECONDS_WORTH_WORKERS:
                return


def _in_processes(
    function: Callable[[Any], Value], pending: dict[int, Any], indices: list[int], workers: int
) -> Iterator[Outcome[Value]]:
    """Run the cells at `indices`, taking each from `pending` as it finishes."""
    import joblib

    # A batch would hold finished cells back, and memory maps would make arrays read-only.
    parallel = joblib.Parallel(
        workers, backend="loky", return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    task = joblib.delayed(attempt_for)
    outcomes = parallel([task(os.getpid(), function, index, pending[index]) for index in indices])
    try:
        for outcome in outcomes:
            del pending[outcome.index]
            yield outcome
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib's advice on stopping early, as an error does
            outcomes.close()
