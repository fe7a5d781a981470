"""One run of the benchmark: train on a task with a seed, and judge the agent."""

import hashlib
import json
import os
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

from ambigym._checks import InputError
from ambigym.agent import Actor
from ambigym.evaluation.suite.fingerprint import ModuleValue, warn_of_other_settings
from ambigym.evaluation.suite.systems import SIMULATED_TASKS, SimulatedTask
from ambigym.evaluation.suite.tasks import Task, suite_tasks
from ambigym.evaluation.suite.training import BudgetSpentError, TaskEnv, TrainingRun, curve_steps

Train: TypeAlias = Callable[[TaskEnv, int], Actor]


def every_task() -> dict[str, Task | SimulatedTask]:
    return {**suite_tasks(), **SIMULATED_TASKS}


@dataclass(frozen=True, kw_only=True)
class SuiteCell:
    """A run to make. `agent` is only a label: `fingerprint` says which function `train` is."""

    agent: str
    train: Train
    fingerprint: str | None
    task: str
    seed: int
    budget: int
    deterministic: bool
    settings: tuple[ModuleValue, ...] = ()
    process: int = field(default_factory=os.getpid)

    @cached_property
    def key(self) -> str:
        """Names what the result depends on. The task's name has its version."""
        function = self.fingerprint or self.agent
        text = json.dumps([function, self.task, self.seed, self.budget, self.deterministic])
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def describe(self) -> dict[str, Any]:
        names = ("agent", "fingerprint", "task", "seed", "budget", "deterministic")
        return {"cell": self.key, **{name: getattr(self, name) for name in names}}


def train_and_judge(cell: SuiteCell) -> dict[str, Any]:
    """The task's figures for the trained agent, how it was trained, and its curve."""
    task, began = every_task()[cell.task], time.process_time()
    run = TrainingRun(task, cell.budget, cell.seed, cell.deterministic)
    with redirect_stdout(sys.stderr):  # Standard output is for the results.
        if cell.process != os.getpid():
            warn_of_other_settings(cell.settings)
        agent = _trained(cell, run)
        try:
            figures = task.judge(agent, deterministic=cell.deterministic)
        except InputError as error:
            raise InputError(f"the agent was refused: {error}") from None
    curve = []
    if isinstance(task, Task):
        # From the step where training ended, the agent is the final one.
        points = run.curve | {
            mark: figures for mark in curve_steps(run.budget) if mark >= run.steps
        }
        curve = [
            {"steps": steps, "regret": point["regret"], "score": point["score"]}
            for steps, point in sorted(points.items())
        ]
    spent = {"steps": run.steps, "seconds": time.process_time() - began}
    return {**figures, **spent, "used": sorted(run.used), "curve": curve}


def _trained(cell: SuiteCell, run: TrainingRun) -> Actor:
    try:
        agent = cell.train(TaskEnv(run), cell.seed)
    except BudgetSpentError:
        if run.watched is None:
            raise
        return run.watched
    except SystemExit as stop:
        raise InputError(f"train called exit({stop.code!r}): it must return an agent") from None
    if agent is None:
        raise InputError("train returned None: it must return the agent")
    return agent
