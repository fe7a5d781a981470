"""One run of training: the budget of steps, the truth in force, and what the learner used."""

import os
from contextlib import nullcontext
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ambigym._checks import InputError, finite_array
from ambigym.agent import Actor
from ambigym.evaluation.episodes.opposing import set_apart
from ambigym.evaluation.suite.systems import SimulatedTask
from ambigym.evaluation.suite.tasks import Task, scoring_of
from ambigym.evaluation.suite.tracks.contract import Figures, Track

CURVE_PARTS = 10


class BudgetSpentError(InputError):
    """A step past the budget, which was not taken."""


def curve_steps(budget: int) -> list[int]:
    """The steps after which a learner is judged, from 0 to the whole budget."""
    return sorted({budget * part // CURVE_PARTS for part in range(CURVE_PARTS + 1)})


class TrainingRun:
    """What the copies of a `TaskEnv` share: the budget, the truth in force, and the curve.

    Attributes:
        track: What scores the task; None for Prediction and Control.
        used: Which of "randomise", "oppose" and "reset-to-state" the learner has used.
        curve: The watched agent's figures, by the number of steps before them.
    """

    def __init__(
        self, task: Task | SimulatedTask, budget: int, seed: int, deterministic: bool
    ) -> None:
        self.task, self.budget, self.steps = task, budget, 0
        self.track = scoring_of(task) if isinstance(task, Task) else None
        self.watched: Actor | None = None
        self.used: set[str] = set()
        self.curve: dict[int, Figures] = {}
        self._deterministic, self._process = deterministic, os.getpid()
        self._marks = curve_steps(budget)[::-1]  # those to come, the next one last
        self._rng = np.random.default_rng(seed)
        self._seeds = np.random.default_rng([seed, 1])  # apart, so that simulators keep their luck
        self._simulators: list[Any] = []
        self._truth: dict[str, Any] = {}

    def new_simulator(self) -> Any:
        """An environment under the truth in force, whose chance follows from the run's seed."""
        simulator = self.task.make_env()
        if self._truth:
            simulator.configure(**self._truth)
        simulator.np_random = self._rng.spawn(1)[0]
        for space in (simulator.action_space, simulator.observation_space):
            space.seed(int(self._rng.integers(2**32)))
        self._simulators.append(simulator)
        return simulator

    def new_seed(self) -> int:
        return int(self._seeds.integers(2**32))

    def spend(self, steps: int) -> None:
        """Count so many steps, or refuse them all."""
        if os.getpid() != self._process:
            refuse_uncounted()
        if self.steps + steps > self.budget:
            raise BudgetSpentError(
                f"the budget of {self.budget:,} steps is spent: stop when env.steps_left is "
                f"{f'below {steps:,}' if steps > 1 else 0}, or call env.watch(agent), and training "
                "is stopped for you"
            )
        passed = []
        while self._marks[-1] < self.steps + steps:
            passed.append(self._marks.pop())
        if passed and self.watched is not None and self.track:
            # To judge sampled actions seeds the generators that training draws from.
            with (nullcontext if self._deterministic else set_apart)(self.watched) as agent:
                figures = self.task.judge(agent, deterministic=self._deterministic)
            self.curve |= dict.fromkeys(passed, figures)
        self.steps += steps

    def use(self, aid: str) -> Track:
        """The track, for an `aid` to training that the report must name."""
        if self.track is None:
            raise InputError(
                f"{aid} needs a task with a score, and {self.task.name} has none: train on it as "
                "it is"
            )
        self.used.add(aid)
        return self.track

    def start_at(self, options: dict[str, Any], copies: int) -> tuple[Track, NDArray[Any]]:
        """The track, and for each copy the state that the `options` of a reset ask for."""
        if list(options) != ["state"]:
            raise InputError(f'the reset of a task takes only the option "state", not {options}')
        track, states = self.use("reset-to-state"), finite_array("state", options["state"])
        shape = track.state_shape()
        if states.shape not in (shape, (copies, *shape)):
            each = f", or {(copies, *shape)} with one for each copy" * (copies > 1)
            raise InputError(f"state must have the shape {shape}{each}, not {states.shape}")
        return track, track.start_rows(np.broadcast_to(options["state"], (copies, *shape)))

    def set_truth(self, **truth: Any) -> None:
        self._truth = truth
        for simulator in self._simulators:
            simulator.configure(**truth)


def refuse_uncounted() -> NoReturn:
    raise InputError(
        "a task's env cannot be pickled, deep-copied or stepped in another process, where its "
        "steps would not be counted: use env.copy() or env.vector(n), in this process"
    )
