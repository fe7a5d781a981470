"""A grid of models, sets, methods and seeds, run and summed up."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ambigym._checks import InputError
from ambigym._files import PathLike
from ambigym.evaluation.sweeps.study import read_study, study_from
from ambigym.evaluation.sweeps.summary import sweep_report
from ambigym.evaluation.sweeps.sweep import run_study
from ambigym.reporting.report import Report
from ambigym.workflows.recording import workflow


@workflow
def sweep(
    study: PathLike | Mapping[str, Any],
    *,
    rows: PathLike | None = None,
    retry_failed: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Report:
    """Solve a grid of models, sets, methods and seeds. A second call resumes the first.

    Args:
        study: The path of a study's TOML file, or its content as a dictionary.
        rows: The file that stores each row as it finishes. By default `STUDY.rows.jsonl` beside
            the study's file; a dictionary's rows are then not stored.
        retry_failed: Whether to run again the cells that are stored as failed.
        jobs: The number of processes. By default all cores, if the work is long.
        scheduler: The address of a Dask cluster to run on.

    Returns:
        A report with a row for each cell as `"rows"` and `to_frame()`, their means over the seeds
        as `"summary"`, the counts `"failed"` and `"reused"`, and the study's `"files"`. A cell
        that fails is a row with its error, and the others go on.

    Raises:
        InputError: If the study is not valid, or the rows file cannot be used or written.

    Examples:
        >>> shop = {"type": "newsvendor", "capacity": 6, "price": 10, "cost": 5, "holding": 1}
        >>> shop |= {"family": "poisson", "rate": 3, "discount": [0.5, 0.9]}
        >>> [round(row["lower"], 1) for row in sweep({"models": [shop]})["rows"]]
        [18.6, 114.2]
    """
    rows_path = None if rows is None else Path(rows)
    if isinstance(study, Mapping):
        grid = study_from(study, "the study", Path())
    elif isinstance(study, str | os.PathLike):
        if rows is None and os.fspath(study) == "-":
            raise InputError("a study from standard input needs --rows FILE to store its rows in")
        grid = read_study(Path(study))
        rows_path = rows_path or Path(study).with_suffix(".rows.jsonl")
    else:
        raise InputError(f"study must be a TOML file's path or a dictionary, not {study!r}")
    results, reused = run_study(
        grid, rows_path, retry_failed=retry_failed, jobs=jobs, scheduler=scheduler
    )
    return sweep_report(grid, results, reused, rows_path)
