"""The benchmark's tables and notes."""

import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ambigym.evaluation.suite.results import SuiteResults
from ambigym.evaluation.suite.systems import EPISODES, SimulatedTask
from ambigym.evaluation.suite.tasks import Task
from ambigym.evaluation.sweeps.summary import Row
from ambigym.reporting.report import Report, plain
from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.benchmarking.pictures import bench_plots

_MATTERS_BELOW = 0.95
_RECORDED = (
    "score",
    "worst_case",
    "regret",
    "nominal",
    "bound",
    "attacked",
    "unattacked",
    "failed",
)


def bench_report(
    tasks: Sequence[Task | SimulatedTask], runs: list[Row], reused: int, rows_path: Path | None
) -> Report:
    results = SuiteResults(tasks, runs)
    data = plain(
        {
            "tasks": results.exact_tasks(),
            "simulated_tasks": results.simulated_tasks(),
            "aggregates": results.aggregates(),
            "improvements": results.improvements(),
            "runs": runs,
            "failed": sum(run["status"] == "failed" for run in runs),
            "reused": reused,
        }
    )
    for message in dict.fromkeys(message for run in runs for message in run["warnings"]):
        warnings.warn(f"in training: {message}", stacklevel=2)
    records = [
        {"task": task["name"], "agent": agent["name"], **{key: agent.get(key) for key in _RECORDED}}
        for task in data["tasks"] + data["simulated_tasks"]
        for agent in task["agents"]
    ]
    return Report(
        kind="bench",
        title="Robust RL benchmark",
        finding=_finding(data),
        tables=[table for table in _tables(data) if table.rows],
        plots=bench_plots(data["tasks"], data["aggregates"]),
        notes=_notes(data, rows_path),
        data=data,
        records=ResultTable.from_records("Agents", records),
    )


def _finding(data: Row) -> str:
    tasks, runs, sentences = data["tasks"], data["runs"], []
    if tasks:
        nominal = [a["score"] for task in tasks for a in task["agents"] if a["name"] == "nominal"]
        sentences.append(
            f"The nominal optimum scores under {_MATTERS_BELOW} on "
            f"{sum(score < _MATTERS_BELOW for score in nominal)} of {len(tasks)} exact tasks."
        )
    learners = [each for each in data["aggregates"] if each["name"] in {r["agent"] for r in runs}]
    if learners:
        means = "; ".join(f"{each['name']} {each['iqm']:.2f}" for each in learners)
        sentences.append(f"Interquartile mean score within {runs[0]['budget']:,} steps: {means}.")
    if data["failed"]:
        sentences.append(f"{data['failed']:,} of {len(runs):,} runs failed.")
    return " ".join(sentences) or "These tasks have bounds and simulated attacks, and no score."


def _tables(data: Row) -> list[ResultTable]:
    tasks = data["tasks"]
    about = [
        {"task": t["name"], **{k: t[k] for k in ("tests", "optimum", "random")}} for t in tasks
    ]
    overall = [
        {"agent": each["name"], **{key: each[key] for key in ("iqm", "low", "high", "mean")}}
        | {"failed": each["failed"], "also used": ", ".join(each["used"]) or None}
        for each in data["aggregates"]
        if data["runs"]
    ]
    simulated = [
        {"task": task["name"], "agent": agent["name"]}
        | {key: agent[key] for key in ("bound", "attacked", "unattacked")}
        for task in data["simulated_tasks"]
        for agent in task["agents"]
    ]
    causes = Counter(
        (run["agent"], run["task"], run["error"]) for run in data["runs"] if run["error"]
    )
    failed = [
        {"agent": agent, "task": task, "runs": count, "error": error}
        for (agent, task, error), count in causes.items()
    ]
    return [
        _table("Tasks", about, ",.3f"),
        _table("Scores", _by_agent(tasks, "score"), ".2f"),
        _table("Nominal returns", _by_agent(tasks, "nominal"), ",.2f"),
        _table("Scores over all tasks and seeds", overall, ".3f"),
        _table("The chance that an agent beats a rival", data["improvements"], ".2f"),
        _table("Prediction and Control: returns, with no score", simulated, ",.2f"),
        _table("Failed runs", failed, "d"),
    ]


def _by_agent(tasks: list[Row], key: str) -> list[Row]:
    """A row for each task and a column for each agent, the learners last."""
    agents = sorted((a for task in tasks for a in task["agents"]), key=lambda a: "scores" in a)
    empty = dict.fromkeys(agent["name"] for agent in agents)
    return [{"task": t["name"], **empty, **{a["name"]: a[key] for a in t["agents"]}} for t in tasks]


def _table(title: str, records: list[Row], spec: str) -> ResultTable:
    formats = {key: spec for record in records for key in record if isinstance(record[key], float)}
    return ResultTable.from_records(title, records, formats)


def _notes(data: Row, rows_path: Path | None) -> list[str]:
    runs, notes = data["runs"], []
    if data["tasks"]:
        notes.append(
            "A score is an agent's exact worst case from the start, on a scale from 0 for the "
            "uniformly random policy to 1 for the robust optimum; it may be below 0. A nominal "
            "return is the expected one if the model is right. robust and nominal are plans, and "
            "the rules are tuned for the worst case: these are given the model. All tasks are "
            "synthetic."
        )
    if runs:
        seeds = len({run["seed"] for run in runs})
        acting = "its likeliest action" if runs[0]["deterministic"] else "the actions it samples"
        notes.append(
            f"A learner's figures are means over its seeds ({seeds}). A network is judged by "
            f"{acting}."
        )
        if data["tasks"]:
            notes.append(
                "iqm is the interquartile mean, that of the middle half of all runs. low and high "
                "end a 95% bootstrap interval over the seeds, which tends to be too narrow with "
                "few of them. The chance is that of one run against one on a random task, with a "
                "tie counting half."
            )
    if any(each["used"] for each in data["aggregates"]):
        notes.append("randomise and oppose use the model, which the other learners do not have.")
    if data["simulated_tasks"]:
        notes.append(
            f"attacked is the mean of {EPISODES} simulated episodes under the worst of a few "
            "attacks, so the true worst case may be lower. It is at least bound, which is proven "
            "as long as no control is clipped and no state passes its limit."
        )
    if data["failed"]:
        notes.append(
            "A failed run scores 0 in every statistic, and is left out of the mean returns."
            + (" Give --retry-failed to repeat stored failures." if rows_path else "")
        )
    if rows_path is not None:
        notes.append(f"Every run is in {rows_path}; {data['reused']:,} were there already.")
    return notes
