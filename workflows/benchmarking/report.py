"""The benchmark's tables and notes."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from pathlib import Path

from ambigym.evaluation.suite.results import TrackResults, baseline_label, unscored_results
from ambigym.evaluation.suite.systems import EPISODES, SimulatedTask
from ambigym.evaluation.suite.tasks import TRACKS, Task
from ambigym.evaluation.sweeps.summary import Row
from ambigym.reporting.report import Report, plain
from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.benchmarking.pictures import bench_plots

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
    tasks: Sequence[Task | SimulatedTask],
    own: Collection[str],
    runs: list[Row],
    reused: int,
    rows_path: Path | None,
) -> Report:
    """`own` names the tasks that are the user's."""
    scored = [task for task in tasks if isinstance(task, Task)]
    by_track = {name: [task for task in scored if task.track == name] for name in TRACKS}
    results = [TrackResults(its_tasks, runs) for its_tasks in by_track.values() if its_tasks]
    data = plain(
        {
            "tasks": [row | {"own": row["name"] in own} for r in results for row in r.tasks()],
            "simulated_tasks": [
                unscored_results(task, runs) for task in tasks if isinstance(task, SimulatedTask)
            ],
            "aggregates": [row for each in results for row in each.aggregates()],
            "improvements": [row for each in results for row in each.improvements()],
            "runs": runs,
            "failed": sum(run["status"] == "failed" for run in runs),
            "reused": reused,
        }
    )
    for message in dict.fromkeys(message for run in runs for message in run["warnings"]):
        warnings.warn(f"in training: {message}", stacklevel=2)
    tracks = {name: _of_track(data, name) for name in TRACKS if by_track[name]}
    keys = [*_RECORDED, *(key for name in tracks for key in TRACKS[name].figures)]
    records = [
        {"task": task["name"], "agent": agent["name"], **{key: agent.get(key) for key in keys}}
        for task in data["tasks"] + data["simulated_tasks"]
        for agent in task["agents"]
    ]
    return Report(
        kind="bench",
        title="Robust RL benchmark",
        finding=_finding(data, tracks),
        tables=[table for table in _tables(data, tracks) if table.rows],
        plots=[
            plot
            for name, part in tracks.items()
            for plot in bench_plots(TRACKS[name], part["tasks"], part["aggregates"])
        ],
        notes=_notes(data, tracks, rows_path),
        data=data,
        records=ResultTable.from_records("Agents", records),
    )


def _of_track(data: Row, name: str) -> Row:
    parts = "tasks", "aggregates", "improvements"
    return {part: [row for row in data[part] if row["track"] == name] for part in parts}


def _finding(data: Row, tracks: dict[str, Row]) -> str:
    runs = data["runs"]
    sentences = [each for name in tracks for each in _track_finding(name, tracks[name], runs)]
    if data["failed"]:
        sentences.append(f"{data['failed']:,} of {len(runs):,} runs failed.")
    return " ".join(sentences) or "These tasks have bounds and simulated attacks, and no score."


def _track_finding(track: str, part: Row, runs: list[Row]) -> Iterator[str]:
    tasks, learners = part["tasks"], {run["agent"] for run in runs}

    def scores(name: str) -> dict[str, float]:
        label = baseline_label(name, learners)
        return {t["name"]: a["score"] for t in tasks for a in t["agents"] if a["name"] == label}

    yield TRACKS[track].finding(scores)
    means = [f"{a['name']} {a['iqm']:.2f}" for a in part["aggregates"] if a["name"] in learners]
    if means:
        yield f"Interquartile mean score within {runs[0]['budget']:,} steps: {'; '.join(means)}."


def _track_tables(name: str, part: Row, has_runs: bool) -> list[ResultTable]:
    track, label, tasks = TRACKS[name], TRACKS[name].label, part["tasks"]
    about = [
        {"task": t["name"], **{k: t[k] for k in ("tests", "optimum", "random")}} for t in tasks
    ]
    ends = {"low": f"{track.measured}_low", "high": f"{track.measured}_high"}
    intervals = [
        {"task": task["name"], "agent": agent["name"], track.measure: agent[track.measured]}
        | {end: agent[key] for end, key in ends.items()}
        | {"basis": agent.get("basis")}
        for task in tasks
        for agent in task["agents"]
        if ends["low"] in agent
    ]
    overall = [
        {"agent": each["name"], **{key: each[key] for key in ("iqm", "low", "high", "mean")}}
        | {"failed": each["failed"], "also used": ", ".join(each["used"]) or None}
        for each in part["aggregates"]
        if has_runs
    ]
    chances = [{k: v for k, v in row.items() if k != "track"} for row in part["improvements"]]
    return [
        _table("Tasks" + label, about, ",.3f"),
        _table("Scores" + label, _by_agent(tasks, "score"), ".2f"),
        _table("What the scores are made from" + label, intervals, ",.1f"),
        _table("Nominal returns" + label, _by_agent(tasks, "nominal"), ",.2f"),
        _table("Scores over all tasks and seeds" + label, overall, ".3f"),
        _table("The chance that an agent beats a rival" + label, chances, ".2f"),
    ]


def _tables(data: Row, tracks: dict[str, Row]) -> list[ResultTable]:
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
    scored = (_track_tables(name, part, bool(data["runs"])) for name, part in tracks.items())
    return [
        *chain.from_iterable(scored),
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


def _notes(data: Row, tracks: dict[str, Row], rows_path: Path | None) -> list[str]:
    runs, notes = data["runs"], [TRACKS[name].note for name in tracks]
    if tracks:
        notes.append(
            "A nominal return is the expected one if the model is right. robust and nominal are "
            "the plans with and without the set. Every agent that is no learner is given the "
            "model. The suite's tasks are synthetic."
        )
    if own := [task["name"] for task in data["tasks"] if task["own"]]:
        notes.append(f"These tasks are your own, and not the suite's: {', '.join(own)}.")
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
    used = {aid for each in data["aggregates"] for aid in each["used"]}
    if used & {"randomise", "oppose"}:
        notes.append("randomise and oppose use the model, which the other learners do not have.")
    if "reset-to-state" in used:
        notes.append(
            "A learner that used reset-to-state began episodes in states of its choice, and the "
            "others at the task's start."
        )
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
