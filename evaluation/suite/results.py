"""From the rows of the runs to figures by task and over all tasks, as `--json` has them.

A run that failed counts in every score, regret and statistic as the random policy does.
"""

from collections.abc import Sequence
from itertools import combinations
from statistics import fmean
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.evaluation.suite.baselines import PLANNERS, baseline_figures
from ambigym.evaluation.suite.statistics import bootstrap, chance_of_beating, pooled_iqm, profile
from ambigym.evaluation.suite.systems import SimulatedTask
from ambigym.evaluation.suite.tasks import Task
from ambigym.evaluation.sweeps.summary import Row

# They stop short of 1, since the profile counts the scores above each.
THRESHOLDS = np.append(np.arange(-10, 20) / 20, 0.99)


class SuiteResults:
    """The runs of some learners, each of which has the same seeds on every task that it ran."""

    def __init__(self, tasks: Sequence[Task | SimulatedTask], rows: list[Row]) -> None:
        self._exact = [task for task in tasks if isinstance(task, Task)]
        self._simulated = [task for task in tasks if isinstance(task, SimulatedTask)]
        self._learners = list(dict.fromkeys(row["agent"] for row in rows))
        self._runs: dict[tuple[str, str], list[Row]] = {}
        for row in rows:
            self._runs.setdefault((row["agent"], row["task"]), []).append(row)

    def exact_tasks(self) -> list[Row]:
        return [
            {
                "name": task.name,
                "tests": task.tests,
                "ambiguity": repr(task.ambiguity),
                "optimum": task.optimum,
                "optimum_upper": float(task.start @ task.plan.upper),
                "random": task.random,
                "agents": [*_baselines(task), *(self._on_exact(n, task) for n in self._learners)],
            }
            for task in self._exact
        ]

    def simulated_tasks(self) -> list[Row]:
        return [
            {
                "name": task.name,
                "tests": task.tests,
                "agents": _baselines(task)
                + [
                    self._on_simulated(n, task)
                    for n in self._learners
                    if (n, task.name) in self._runs
                ],
            }
            for task in self._simulated
        ]

    def aggregates(self) -> list[Row]:
        """Over the exact tasks, for each agent that has them all."""
        if not self._exact:
            return []
        return [self._aggregate(name) for name in (*PLANNERS, *self._learners)]

    def improvements(self) -> list[Row]:
        """The chance that each learner beats the nominal plan, and each learner before it."""
        found = []
        for rival, name in combinations(["nominal", *self._learners] if self._exact else [], 2):
            chance, low, high = bootstrap(
                chance_of_beating, self._scores(name), self._scores(rival)
            )
            found.append(
                {"agent": name, "rival": rival, "chance": chance, "low": low, "high": high}
            )
        return found

    def _on_exact(self, name: str, task: Task) -> Row:
        runs, span = self._runs[name, task.name], task.optimum - task.random
        scores = [_score(run) for run in runs]
        curve = {steps: fmean(_score(run, steps) for run in runs) for steps in _curve_steps(runs)}
        return {
            "name": name,
            "worst_case": _mean(runs, "worst_case"),
            "regret": (1 - fmean(scores)) * span,
            "score": fmean(scores),
            "nominal": _mean(runs, "nominal"),
            "scores": scores,
            "failed": len(runs) - len(_done(runs)),
            "curve": [{"steps": at, "regret": (1 - score) * span} for at, score in curve.items()],
        }

    def _on_simulated(self, name: str, task: SimulatedTask) -> Row:
        runs = self._runs[name, task.name]
        means = {key: _mean(runs, key) for key in ("bound", "attacked", "unattacked")}
        return {"name": name, **means, "failed": len(runs) - len(_done(runs))}

    def _aggregate(self, name: str) -> Row:
        scores = self._scores(name)
        runs = [run for task in self._exact for run in self._runs.get((name, task.name), ())]
        shares = bootstrap(lambda each: profile(each, THRESHOLDS), scores)
        return {
            "name": name,
            **_interquartile(scores),
            "mean": scores.mean(),
            "failed": len(runs) - len(_done(runs)),
            "used": sorted({aid for run in _done(runs) for aid in run["used"]}),
            "profile": {
                "thresholds": THRESHOLDS,
                **dict(zip(("share", "low", "high"), shares, strict=True)),
            },
            "curve": [
                {"steps": steps, **_interquartile(self._scores(name, steps))}
                for steps in _curve_steps(runs)
            ],
        }

    def _scores(self, name: str, steps: int | None = None) -> Floats:
        """`[seed, task]`, in the end or after so many `steps`. A planner has one row."""
        if name in PLANNERS:
            return np.array([[baseline_figures(task)[name]["score"] for task in self._exact]])
        by_task = [self._runs[name, task.name] for task in self._exact]
        return np.array([[_score(run, steps) for run in runs] for runs in by_task]).T


def _baselines(task: Task | SimulatedTask) -> list[Row]:
    return [{"name": name, **figures} for name, figures in baseline_figures(task).items()]


def _interquartile(scores: Floats) -> dict[str, Any]:
    return dict(zip(("iqm", "low", "high"), bootstrap(pooled_iqm, scores), strict=True))


def _done(runs: list[Row]) -> list[Row]:
    return [run for run in runs if run["status"] == "done"]


def _mean(runs: list[Row], key: str) -> float | None:
    """Over the runs that finished, if each of them has this figure."""
    values = [run[key] for run in _done(runs)]
    return fmean(values) if values and None not in values else None


def _score(run: Row, steps: int | None = None) -> float:
    if run["status"] != "done":
        return 0.0
    point = run if steps is None else next(at for at in run["curve"] if at["steps"] == steps)
    return float(point["score"])


def _curve_steps(runs: list[Row]) -> list[int]:
    """The steps at which every finished run was judged."""
    judged = [{point["steps"] for point in run["curve"]} for run in _done(runs)]
    return sorted(set.intersection(*judged)) if judged else []
