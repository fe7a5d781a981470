"""Training each learner on each task and seed."""

import dataclasses
import inspect
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeGuard

from ambigym._checks import InputError, choice, integer
from ambigym._files import PathLike
from ambigym.evaluation.suite.catalogue import every_task, suite_tasks
from ambigym.evaluation.suite.fingerprint import ModuleValue, fingerprint
from ambigym.evaluation.suite.runs import SuiteCell, Train, train_and_judge
from ambigym.evaluation.suite.systems import SIMULATED_TASKS, SimulatedTask
from ambigym.evaluation.suite.tasks import TRACKS, Task, content_of, scoring_of
from ambigym.evaluation.sweeps.sweep import run_missing
from ambigym.reporting.report import Report
from ambigym.workflows.benchmarking.report import bench_report
from ambigym.workflows.recording import workflow

MAX_SEEDS = 100
# Any other baseline gives way to a learner of its name.
_RESERVED = ("robust", "nominal", "random", "base-stock", "capped-base-stock", "idle")


@workflow
def bench(
    train: Train | Mapping[str, Train] | None = None,
    *,
    tasks: Sequence[str | Task] | None = None,
    track: str | None = None,
    seeds: int = 5,
    steps: int = 20_000,
    deterministic: bool = True,
    rows: PathLike | None = None,
    retry_failed: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Report:
    """Score our planners and rules, and any learners, on fixed tasks whose true model is unknown.

    Args:
        train: A function `train(env, seed)` that learns in a `TaskEnv` and returns an agent, or
            several such functions by name. None runs only the planners and rules.
        tasks: Names of our tasks, of any track, and any `Task` of your own. By default all those of
            the track. Learners train on "prediction-v1" and "control-v1" only if they are named.
        track: "exact", "adaptive" or "continuous". By default that of each task, or else "exact".
        seeds: The runs on each task, with the seeds 0, 1 and so on; at most 100.
        steps: The budget of each run. A step past it is refused.
        deterministic: If false, a network is judged by the actions that it samples, and not by its
            likeliest one. An agent that states its probabilities is always judged by them.
        rows: A file that stores each run as it finishes. A later call reuses those of the same
            function, task, seed, budget and `deterministic`.
        retry_failed: Whether to repeat the runs that are stored as failed.
        jobs: The number of processes. By default all cores, if the work is long.
        scheduler: The address of a Dask cluster to run on.

    Returns:
        A report with the figures by task as `"tasks"` and `"simulated_tasks"`, those over a
        track's tasks as `"aggregates"` and `"improvements"`, each run as `"runs"`, and the
        counts `"failed"` and `"reused"`. A run that fails is listed with its error, and scores 0.

    Raises:
        InputError: If an argument is not valid, or the rows file cannot be used or written.

    Examples:
        >>> from ambigym.agents import robust_model_learning
        >>> report = bench(robust_model_learning, tasks=["river-v1"], seeds=2, steps=2000)
        >>> scores = {agent["name"]: agent["score"] for agent in report["tasks"][0]["agents"]}
        >>> round(scores["nominal"], 2), round(scores["robust_model_learning"], 2)
        (0.74, 1.0)
    """
    learners, chosen = _learners(train), _tasks(tasks, track)
    seeds = integer("seeds", seeds, at_least=1, at_most=MAX_SEEDS)
    steps = integer("steps", steps, at_least=1)
    deterministic = bool(choice("deterministic", deterministic, (True, False)))
    rows_path = None if rows is None else Path(rows)
    settings: dict[str, list[ModuleValue]] = {name: [] for name in learners}
    prints = {
        name: fingerprint(each, settings[name]) if rows_path else None
        for name, each in learners.items()
    }
    own = {name: task for name, task in chosen.items() if _is_own(task)}
    for task in own.values():
        scoring_of(task).baselines  # noqa: B018 (A task that cannot be scored fails before training.)
    contents = {name: content_of(task) for name, task in own.items() if rows_path}
    # Seed by seed, so that a run that is cut short has whole seeds.
    cells = [
        SuiteCell(
            agent=name,
            train=function,
            fingerprint=prints[name],
            settings=tuple(settings[name]),
            task=task,
            own=own.get(task),
            content=contents.get(task),
            seed=seed,
            budget=steps,
            deterministic=deterministic,
        )
        for seed in range(seeds)
        for task in chosen
        if tasks is not None or task not in SIMULATED_TASKS
        for name, function in learners.items()
    ]
    runs, reused = run_missing(
        train_and_judge,
        cells,
        rows_path,
        kind="bench",
        label="Training" if cells else None,
        retry_failed=retry_failed,
        jobs=jobs,
        scheduler=scheduler,
    )
    report = bench_report(list(chosen.values()), list(own), runs, reused, rows_path)
    as_flags = {
        "agent": list(learners),
        "task": [] if tasks is None else list(chosen),
        "sampled": not deterministic,
    }
    return dataclasses.replace(report, settings=as_flags)


def _learners(train: Train | Mapping[str, Train] | None) -> dict[str, Train]:
    if train is None:
        return {}
    named = train if isinstance(train, Mapping) else {_name_of(train): train}
    for name, function in named.items():
        if not isinstance(name, str) or name in _RESERVED:
            raise InputError(
                f"a learner cannot be called {name!r}: give it a text other than "
                f"{', '.join(_RESERVED)}, as in {{'mine': train}}"
            )
        try:
            inspect.signature(function).bind("env", "seed")
        except TypeError as error:
            raise InputError(
                f"learner {name!r} must be a function train(env, seed) that returns an agent "
                f"({error}). To score an agent that is trained already, use Task.judge"
            ) from None
    return dict(named)


def _name_of(function: object) -> str:
    name = getattr(getattr(function, "func", function), "__name__", "")
    return name if name.isidentifier() else "train"


def _tasks(tasks: Any, track: str | None) -> dict[str, Task | SimulatedTask]:
    if track is not None:
        choice("track", track, TRACKS)
    if tasks is None:
        unscored = SIMULATED_TASKS if track in (None, "exact") else {}
        return {**suite_tasks(track or "exact"), **unscored}
    ours, chosen = every_task(), dict[str, Task | SimulatedTask]()
    for given in tasks if isinstance(tasks, Iterable) and not isinstance(tasks, str) else [tasks]:
        task = given if isinstance(given, Task) else ours[choice("a task", given, ours)]
        if ours.get(task.name, task) is not task or chosen.setdefault(task.name, task) is not task:
            whose = "one of the suite's" if task.name in ours else "another of yours"
            raise InputError(f"a task of yours is called {task.name!r}, like {whose}: rename it")
        if track not in (None, own_track := getattr(task, "track", "exact")):
            raise InputError(
                f"{task.name} is on the {own_track} track, not the {track} one: leave out track"
            )
    if not chosen:
        raise InputError("tasks is empty: name at least one, or leave it out for all")
    return chosen


def _is_own(task: Task | SimulatedTask) -> TypeGuard[Task]:
    return task.name not in every_task()
