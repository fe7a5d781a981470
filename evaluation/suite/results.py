"""From the rows of the runs to figures by task and over a track's tasks, as `--json` has them.

A run that failed scores 0 in every statistic, and has the regret of the random policy.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from statistics import fmean
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.evaluation.suite.statistics import bootstrap, chance_of_beating, pooled_iqm, profile
from ambigym.evaluation.suite.systems import SimulatedTask
from ambigym.evaluation.suite.tasks import Task, scoring_of
from ambigym.evaluation.suite.tracks.contract import Figures
from ambigym.evaluation.sweeps.summary import Row

# They stop short of 1, since the profile counts the scores above each.
THRESHOLDS = np.append(np.arange(-10, 20) / 20, 0.99)


class TrackResults:
    """Some tasks of one track, on all of which each learner ran with the same seeds."""

    def __init__(self, tasks: Sequence[Task], rows: list[Row]) -> None:
        self._tasks, self._track = tasks, tasks[0].track
        self._learners = list(dict.fromkeys(row["agent"] for row in rows))
        self._runs = _by_agent_and_task(rows)
        self._common = {
            baseline_label(name, self._learners): name for name in scoring_of(tasks[0]).common
        }

    def tasks(self) -> list[Row]:
        return [
            {
                "name": task.name,
                "track": self._track,
                "tests": task.tests,
                **scoring_of(task).about(),
                "agents": _baselines(scoring_of(task).baselines, self._learners)
                + [self._learner(name, task) for name in self._learners],
            }
            for task in self._tasks
        ]

    def aggregates(self) -> list[Row]:
        """Over the tasks, for each agent that has them all."""
        return [self._aggregate(name) for name in (*self._common, *self._learners)]

    def improvements(self) -> list[Row]:
        """The chance that each learner beats the nominal plan, and each learner before it."""
        found = []
        for rival, name in combinations(["nominal", *self._learners], 2):
            chance, low, high = bootstrap(
                chance_of_beating, self._scores(name), self._scores(rival)
            )
            pair = {"track": self._track, "agent": name, "rival": rival}
            found.append(pair | {"chance": chance, "low": low, "high": high})
        return found

    def _learner(self, name: str, task: Task) -> Row:
        runs, track = self._runs[name, task.name], scoring_of(task)

        def mean(key: str, failed: float, steps: int | None = None) -> float:
            return fmean(_figure(run, key, failed, steps) for run in runs)

        # What a failed run counts as. The other figures are of the runs that finished.
        failed = {"score": 0, "score_low": 0, "score_high": 0, "regret": track.span()}
        bases = sorted({run["basis"] for run in _done(runs) if "basis" in run})
        return {
            "name": name,
            **{k: mean(k, failed[k]) if k in failed else _mean(runs, k) for k in track.figures},
            **({"basis": bases[-1]} if bases else {}),
            "scores": [_figure(run, "score", 0) for run in runs],
            "failed": len(runs) - len(_done(runs)),
            "curve": [
                {"steps": steps, "regret": mean("regret", failed["regret"], steps)}
                for steps in _curve_steps(runs)
            ],
        }

    def _aggregate(self, name: str) -> Row:
        scores = self._scores(name)
        runs = [run for task in self._tasks for run in self._runs.get((name, task.name), ())]
        shares = bootstrap(lambda each: profile(each, THRESHOLDS), scores)
        return {
            "name": name,
            "track": self._track,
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
        """`[seed, task]`, in the end or after so many `steps`. A baseline has one row."""
        if name in self._common:
            figures = (scoring_of(task).baselines[self._common[name]] for task in self._tasks)
            return np.array([[each["score"] for each in figures]])
        by_task = [self._runs[name, task.name] for task in self._tasks]
        return np.array([[_figure(run, "score", 0, steps) for run in runs] for runs in by_task]).T


def unscored_results(task: SimulatedTask, rows: list[Row]) -> Row:
    """The figures on Prediction or Control, of our agents and of the learners that ran there."""
    learners = [
        {"name": name}
        | {key: _mean(runs, key) for key in ("bound", "attacked", "unattacked")}
        | {"failed": len(runs) - len(_done(runs))}
        for (name, ran_on), runs in _by_agent_and_task(rows).items()
        if ran_on == task.name
    ]
    agents = _baselines(task.baseline_figures, ()) + learners
    return {"name": task.name, "tests": task.tests, "agents": agents}


def baseline_label(name: str, learners: Collection[str]) -> str:
    """The name of a baseline, which gives way to a learner's."""
    return baseline_label(f"{name} (ours)", learners) if name in learners else name


def _by_agent_and_task(rows: list[Row]) -> dict[tuple[str, str], list[Row]]:
    runs: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        runs.setdefault((row["agent"], row["task"]), []).append(row)
    return runs


def _baselines(figures: Mapping[str, Figures], learners: Collection[str]) -> list[Row]:
    return [{"name": baseline_label(name, learners), **own} for name, own in figures.items()]


def _interquartile(scores: Floats) -> dict[str, Any]:
    return dict(zip(("iqm", "low", "high"), bootstrap(pooled_iqm, scores), strict=True))


def _done(runs: list[Row]) -> list[Row]:
    return [run for run in runs if run["status"] == "done"]


def _mean(runs: list[Row], key: str) -> float | None:
    """Over the runs that finished, if each of them has this figure."""
    values = [run[key] for run in _done(runs)]
    return fmean(values) if values and None not in values else None


def _figure(run: Row, key: str, failed: float, steps: int | None = None) -> float:
    if run["status"] != "done":
        return float(failed)
    point = run if steps is None else next(at for at in run["curve"] if at["steps"] == steps)
    return float(point[key])


def _curve_steps(runs: list[Row]) -> list[int]:
    """The steps at which every finished run was judged."""
    judged = [{point["steps"] for point in run["curve"]} for run in _done(runs)]
    return sorted(set.intersection(*judged)) if judged else []
