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
from ambigym.evaluation.suite.catalogue import every_task
from ambigym.evaluation.suite.fingerprint import ModuleValue, warn_of_other_settings
from ambigym.evaluation.suite.tasks import Task
from ambigym.evaluation.suite.training import TaskEnv
from ambigym.evaluation.suite.training_run import BudgetSpentError, TrainingRun, curve_steps

Train: TypeAlias = Callable[[TaskEnv, int], Actor]


@dataclass(frozen=True, kw_only=True)
class SuiteCell:
    """A run to make. `agent` is only a label: `fingerprint` says which function `train` is.

    A task of ours goes by its name. One of the user's is `own`, and `content` is its digest.
    """

    agent: str
    train: Train
    fingerprint: str | None
    task: str
    seed: int
    budget: int
    deterministic: bool
    own: Task | None = None
    content: str | None = None
    settings: tuple[ModuleValue, ...] = ()
    process: int = field(default_factory=os.getpid)

    @cached_property
    def key(self) -> str:
        """Names what the result depends on. The name of a task of ours has its version."""
        function = self.fingerprint or self.agent
        task = [self.task, self.content] if self.own else self.task
        text = json.dumps([function, task, self.seed, self.budget, self.deterministic])
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def describe(self) -> dict[str, Any]:
        names = ("agent", "fingerprint", "task", "seed", "budget", "deterministic")
        return {"cell": self.key, **{name: getattr(self, name) for name in names}}


def train_and_judge(cell: SuiteCell) -> dict[str, Any]:
    """The task's figures for the trained agent, how it was trained, and its curve."""
    task, began = cell.own or every_task()[cell.task], time.process_time()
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
    if run.track:
        # From the step where training ended, the agent is the final one.
        points = run.curve | {
            mark: figures for mark in curve_steps(run.budget) if mark >= run.steps
        }
        curve = [
            {"steps": steps, "regret": point[run.track.regret], "score": point["score"]}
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
