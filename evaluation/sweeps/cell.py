"""One cell of a study: estimate the model, plan, and judge the plan under the truth."""

import hashlib
import json
import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ambigym.evaluation.sweeps import choices
from ambigym.evaluation.sweeps.choices import Entry, StudyModel
from ambigym.planners.solving import solve, worst_case
from ambigym.tabular.mdp import MDP

RESULT_KEYS = (
    "value",
    "lower",
    "upper",
    "true_value",
    "kept",
    "converged",
    "iterations",
    "seconds",
)


@dataclass(frozen=True)
class Point:
    """One combination of an entry's values. `label` has its name and the values that vary."""

    label: str
    entry: Entry


@dataclass(frozen=True)
class ModelPoint(Point):
    """A point of `[[models]]`. It carries the model, so that workers need none of the files."""

    truth: StudyModel
    file_digest: str | None = None


@dataclass(frozen=True)
class SweepCell:
    """A model, a set and a method; `seed` is None if nothing is drawn."""

    model: ModelPoint
    ambiguity: Point
    method: Point
    seed: int | None

    @cached_property
    def key(self) -> str:
        """Names what the result depends on: not labels, places in the grid, or a file's path."""
        entries = [{**self.model.entry, "file": self.model.file_digest}]
        entries += [dict(self.ambiguity.entry), dict(self.method.entry)]
        content = [{name: _whole(value) for name, value in entry.items()} for entry in entries]
        text = json.dumps([content, self.seed], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def describe(self) -> dict[str, Any]:
        points = {"model": self.model, "set": self.ambiguity, "method": self.method}
        return {
            "cell": self.key,
            **{role: point.label for role, point in points.items()},
            "seed": self.seed,
            "settings": {role: point.entry for role, point in points.items()},
        }


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def run_cell(cell: SweepCell) -> dict[str, Any]:
    """The results under `RESULT_KEYS`, from an empty shelf or an MDP's first state."""
    truth = model = cell.model.truth
    if cell.seed is not None:  # Every set and method sees the same samples for a seed.
        rng, as_log = np.random.default_rng(cell.seed), cell.ambiguity.entry["type"] == "confidence"
        model = choices.estimate(cell.model.entry, truth, rng, as_log)
    ambiguity = choices.study_set(cell.ambiguity.entry, cell.model.entry)
    arguments = choices.solve_arguments(cell.method.entry)
    began = time.perf_counter()
    plan = solve(model, ambiguity, progress=False, **arguments)
    seconds = time.perf_counter() - began
    criterion = choices.pick(arguments, ("objective", "horizon"))
    actual = worst_case(truth, None, plan.policy, progress=False, **criterion)
    start = int(np.argmax(truth.initial)) if isinstance(truth, MDP) else 0
    promises = cell.seed is not None and arguments.get("nature") != "optimistic"
    return {
        "value": float(plan.values[start]),
        "lower": float(plan.lower[start]),
        "upper": float(plan.upper[start]),
        "true_value": float(actual.values[start]),
        "kept": bool(actual.upper[start] >= plan.lower[start]) if promises else None,
        "converged": bool(plan.converged and actual.converged),
        "iterations": int(plan.iterations),
        "seconds": seconds,
    }
