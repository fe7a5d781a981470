"""Training each learner on each task and seed."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path

from ambigym._checks import InputError, choice, integer
from ambigym._files import PathLike
from ambigym.evaluation.suite.baselines import BASELINE_NAMES
from ambigym.evaluation.suite.fingerprint import ModuleValue, fingerprint
from ambigym.evaluation.suite.runs import SuiteCell, Train, every_task, train_and_judge
from ambigym.evaluation.suite.tasks import suite_tasks
from ambigym.evaluation.sweeps.sweep import run_missing
from ambigym.reporting.report import Report
from ambigym.workflows.benchmarking.report import bench_report
from ambigym.workflows.recording import workflow

MAX_SEEDS = 100


@workflow
def bench(
    train: Train | Mapping[str, Train] | None = None,
    *,
    tasks: Sequence[str] | None = None,
    seeds: int = 5,
    steps: int = 20_000,
    deterministic: bool = True,
    rows: PathLike | None = None,
    retry_failed: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Report:
    """Score our planners and rules, and any learners, by their exact worst cases on fixed tasks.

    Args:
        train: A function `train(env, seed)` that learns in a `TaskEnv` and returns an agent, or
            several such functions by name. None runs only the planners and rules.
        tasks: The names of the tasks. By default all; learners are then trained on those with exact
            scores, and on "prediction-v1" and "control-v1" only if they are named.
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
        A report with the figures by task as `"tasks"` and `"simulated_tasks"`, those over all exact
        tasks as `"aggregates"` and `"improvements"`, each run as `"runs"`, and the counts
        `"failed"` and `"reused"`. A run that fails is listed with its error, and scores 0.

    Raises:
        InputError: If an argument is not valid, or the rows file cannot be used or written.

    Examples:
        >>> from ambigym.agents import robust_model_learning
        >>> report = bench(robust_model_learning, tasks=["river-v1"], seeds=2, steps=2000)
        >>> {agent["name"]: round(agent["score"], 2) for agent in report["tasks"][0]["agents"]}
        {'robust': 1.0, 'nominal': 0.74, 'random': 0.0, 'robust_model_learning': 1.0}
    """
    learners, names = _learners(train), _task_names(tasks)
    seeds = integer("seeds", seeds, at_least=1, at_most=MAX_SEEDS)
    steps = integer("steps", steps, at_least=1)
    deterministic = bool(choice("deterministic", deterministic, (True, False)))
    rows_path = None if rows is None else Path(rows)
    settings: dict[str, list[ModuleValue]] = {name: [] for name in learners}
    prints = {
        name: fingerprint(each, settings[name]) if rows_path else None
        for name, each in learners.items()
    }
    # Seed by seed, so that a run that is cut short has whole seeds.
    cells = [
        SuiteCell(
            agent=name,
            train=function,
            fingerprint=prints[name],
            settings=tuple(settings[name]),
            task=task,
            seed=seed,
            budget=steps,
            deterministic=deterministic,
        )
        for seed in range(seeds)
        for task in (suite_tasks() if tasks is None else names)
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
    report = bench_report([every_task()[name] for name in names], runs, reused, rows_path)
    as_flags = {
        "agent": list(learners),
        "task": names if tasks else [],
        "sampled": not deterministic,
    }
    return dataclasses.replace(report, settings=as_flags)


def _learners(train: Train | Mapping[str, Train] | None) -> dict[str, Train]:
    if train is None:
        return {}
    named = train if isinstance(train, Mapping) else {_name_of(train): train}
    for name, function in named.items():
        if not isinstance(name, str) or name in BASELINE_NAMES:
            raise InputError(
                f"a learner cannot be called {name!r}: give it a text other than "
                f"{', '.join(BASELINE_NAMES)}, as in {{'mine': train}}"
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


def _task_names(tasks: Sequence[str] | None) -> list[str]:
    if tasks is None:
        return list(every_task())
    names = [tasks] if isinstance(tasks, str) else list(tasks)
    if not names:
        raise InputError("tasks is empty: name at least one, or leave it out for all")
    return list(dict.fromkeys(choice("a task", name, every_task()) for name in names))
