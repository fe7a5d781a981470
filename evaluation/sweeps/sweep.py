"""Running the cells of a study that its rows file does not have yet."""

from contextlib import closing
from pathlib import Path
from typing import Any

from ambigym._checks import InputError
from ambigym._version import __version__
from ambigym.evaluation.sweeps.cell import RESULT_KEYS, run_cell
from ambigym.evaluation.sweeps.store import open_store
from ambigym.evaluation.sweeps.study import Study
from ambigym.parallel.engine import check_engine, run_cells
from ambigym.parallel.outcome import LostWorkerError, Outcome
from ambigym.reporting.report import plain


def run_study(
    study: Study,
    rows_path: Path | None,
    *,
    retry_failed: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> tuple[list[dict[str, Any]], int]:
    """A row for each cell, in the grid's order, and how many of them were stored already."""
    check_engine(jobs, scheduler)
    release = {"release": __version__}
    with open_store(rows_path, study.files) as store:
        finished = ("done",) if retry_failed else ("done", "failed")
        stored = {key for key, row in store.rows.items() if row["status"] in finished}
        todo = [cell for cell in study.cells if cell.key not in stored]
        outcomes = run_cells(run_cell, todo, jobs=jobs, scheduler=scheduler, label="Sweeping")
        with closing(outcomes):
            for outcome in outcomes:
                store.add(plain(todo[outcome.index].describe() | _results(outcome) | release))
        # The labels are today's, since an entry may have been renamed.
        rows = [store.rows[cell.key] | cell.describe() for cell in study.cells]
    return rows, len(rows) - len(todo)


def _results(outcome: Outcome[dict[str, Any]]) -> dict[str, Any]:
    error = outcome.error
    explained = isinstance(error, InputError | LostWorkerError)
    return {
        "status": "done" if error is None else "failed",
        **(outcome.value or dict.fromkeys(RESULT_KEYS)),
        "error": error and (str(error) if explained else f"{type(error).__name__}: {error}"),
        "warnings": [message for message, _ in outcome.warnings],
    }
