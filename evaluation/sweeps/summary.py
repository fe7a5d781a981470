"""The report of a sweep: its rows, and their means over the seeds."""

import statistics
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path
from typing import Any

from ambigym.evaluation.sweeps.cell import RESULT_KEYS
from ambigym.evaluation.sweeps.study import Study
from ambigym.reporting.plots import COLORS, Canvas, Plot, literal
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable

Row = dict[str, Any]

_ROLES = ("model", "set", "method")
_PLOTTED = 48


def sweep_report(study: Study, rows: list[Row], reused: int, rows_path: Path | None) -> Report:
    done = [row for row in rows if row["status"] == "done"]
    failed = [row for row in rows if row["status"] == "failed"]
    groups = _over_seeds(done)
    formats = {"lower": ",.3f", "true_value": ",.3f", "kept": ".0%", "seconds": ".3f"}
    tables = [ResultTable.from_records("Means over the seeds", groups, formats)] if done else []
    if failed:
        causes = Counter((*(row[role] for role in _ROLES), row["error"]) for row in failed)
        listed = [(*cause[:3], count, cause[3]) for cause, count in causes.items()]
        tables.append(ResultTable("Failed cells", [*_ROLES, "cells", "error"], listed))
    finding = f"{len(done):,} of {len(rows):,} cells are done"
    finding += f" and {len(failed):,} failed" if failed else ""
    finding += f"; {reused:,} were stored by an earlier run." if reused else "."
    shown = groups[:_PLOTTED]
    title = "Guarantee and true value" + (f", first {_PLOTTED} rows" if groups != shown else "")
    return Report(
        kind="sweep",
        title="Sweep",
        finding=finding,
        tables=tables,
        plots=[Plot(title, partial(_draw, shown), _size(shown))] if done else [],
        notes=_notes(study, done, failed, rows_path),
        data={
            "rows": rows,
            "summary": groups,
            "failed": len(failed),
            "reused": reused,
            "files": study.files if rows_path is None else [*study.files, rows_path],
        },
        records=ResultTable.from_records("Rows", map(_flat, rows)),
        settings={"seeds": study.seeds},
    )


def _over_seeds(rows: list[Row]) -> list[Row]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[role] for role in _ROLES)].append(row)
    return [
        dict(zip(_ROLES, labels, strict=True))
        | {"runs": len(group)}
        | {key: _mean(group, key) for key in ("lower", "true_value", "kept")}
        # The median, since a process's first cell also loads or compiles kernels.
        | {"seconds": statistics.median(row["seconds"] for row in group)}
        for labels, group in groups.items()
    ]


def _mean(rows: list[Row], key: str) -> float | None:
    values = [row[key] for row in rows if row.get(key) is not None]
    return statistics.fmean(values) if values else None


def _flat(row: Row) -> Row:
    """A row for a spreadsheet, with a column for each setting."""
    keys = ("cell", *_ROLES, "seed", "status", *RESULT_KEYS, "error")
    settings = {f"{role}.{key}": v for role in _ROLES for key, v in row["settings"][role].items()}
    return {key: row.get(key) for key in keys} | settings


def _notes(study: Study, done: list[Row], failed: list[Row], rows_path: Path | None) -> list[str]:
    notes = [
        "lower is what the policy earns at least under every model in the set, and true_value "
        "what it earns under the study's own model, both from the first state. kept is the share "
        "of seeds in which true_value reached lower, and seconds the median time of a solve."
    ]
    if any(row["settings"]["method"].get("nature") == "optimistic" for row in done):
        notes.append("Under an optimistic nature, lower bounds the best case and promises nothing.")
    if any(row["settings"]["method"].get("objective") == "average" for row in done):
        notes.append("Under the average objective, lower and true_value are the reward a step.")
    if short := sum(not row.get("converged") for row in done):
        notes.append(f"Cells that did not converge: {short:,}. Their bounds are true, but wide.")
    if study.left_out:
        notes.append(
            f"Combinations left out, as the set or method does not apply: {study.left_out:,}."
        )
    if failed:
        notes.append("Give --retry-failed to run the failed cells again.")
    return notes if rows_path is None else [*notes, f"Every row is in {rows_path}."]


def _by_model(groups: list[Row]) -> dict[str, list[Row]]:
    models = defaultdict(list)
    for group in groups:
        models[group["model"]].append(group)
    return models


def _size(groups: list[Row]) -> tuple[float, float]:
    return 8.0, 0.9 + 0.22 * len(groups) + 0.75 * len(_by_model(groups))


def _draw(groups: list[Row], canvas: Canvas) -> None:
    """A panel for each model, since their values are on different scales."""
    models = _by_model(groups)
    heights = [len(rows) + 0.5 for rows in models.values()]
    panels = canvas.subplots(len(models), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (model, rows) in zip(panels, models.items(), strict=True):
        places = range(len(rows))
        lower, true = ([row[key] for row in rows] for key in ("lower", "true_value"))
        axes.hlines(places, lower, true, color="#bbbbbb", zorder=1)
        axes.plot(lower, places, "|", ms=11, mew=2.5, color=COLORS[1], label="guarantee (lower)")
        axes.plot(true, places, "o", ms=5, color=COLORS[0], label="true value")
        axes.set_yticks(places, [literal(f"{row['set']}, {row['method']}") for row in rows])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.set_title(literal(model), loc="left")
    panels[-1].set_xlabel("expected reward, mean over the seeds")
    canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
