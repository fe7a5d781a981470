"""Running the cells of a study that its rows file does not have yet."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Protocol

from ambigym._checks import InputError
from ambigym._version import __version__
from ambigym.evaluation.sweeps.cell import RESULT_KEYS, run_cell
from ambigym.evaluation.sweeps.store import open_store
from ambigym.evaluation.sweeps.study import Study
from ambigym.parallel.engine import check_engine, run_cells
from ambigym.parallel.outcome import LostWorkerError, Outcome
from ambigym.reporting.report import plain


class StoredCell(Protocol):
    """Work with a row of its own. Cells with one `key` have one result."""

    @property
    def key(self) -> str: ...

    def describe(self) -> dict[str, Any]: ...


def run_study(
    study: Study,
    rows_path: Path | None,
    *,
    retry_failed: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> tuple[list[dict[str, Any]], int]:
    """A row for each cell, in the grid's order, and how many of them were stored already."""
    return run_missing(
        run_cell,
        study.cells,
        rows_path,
        kind="sweep",
        label="Sweeping",
        inputs=study.files,
        blank=RESULT_KEYS,
        retry_failed=retry_failed,
        jobs=jobs,
        scheduler=scheduler,
    )


def run_missing(
    function: Callable[[Any], dict[str, Any]],
    cells: Sequence[StoredCell],
    rows_path: Path | None,
    *,
    kind: str,
    label: str | None,
    inputs: Iterable[Path] = (),
    blank: Iterable[str] = (),
    retry_failed: bool,
    jobs: int | None,
    scheduler: str | None,
) -> tuple[list[dict[str, Any]], int]:
    """`run_study` for any cells. The row of one that fails has None under the `blank` keys."""
    check_engine(jobs, scheduler)
    release, empty = {"release": __version__}, dict.fromkeys(blank)
    with open_store(rows_path, inputs, kind) as store:
        finished = ("done",) if retry_failed else ("done", "failed")
        stored = {key for key, row in store.rows.items() if row["status"] in finished}
        todo = list({cell.key: cell for cell in cells if cell.key not in stored}.values())
        outcomes = run_cells(function, todo, jobs=jobs, scheduler=scheduler, label=label)
        with closing(outcomes):
            for outcome in outcomes:
                results = _results(outcome, empty)
                store.add(plain(todo[outcome.index].describe() | results | release))
        # The labels are today's, since an entry may have been renamed.
        rows = [store.rows[cell.key] | cell.describe() for cell in cells]
    return rows, sum(cell.key in stored for cell in cells)


def _results(outcome: Outcome[dict[str, Any]], empty: dict[str, Any]) -> dict[str, Any]:
    error = outcome.error
    explained = isinstance(error, InputError | LostWorkerError)
    return {
        "status": "done" if error is None else "failed",
        **(outcome.value or empty),
        "error": error and (str(error) if explained else f"{type(error).__name__}: {error}"),
        "warnings": [message for message, _ in outcome.warnings],
    }
