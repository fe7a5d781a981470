"""What a learner is given: an environment that keeps the model to itself and counts the steps."""

import os
from typing import Any, NoReturn

import gymnasium
import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools
from ambigym.agent import Actor
from ambigym.evaluation.suite.systems import SimulatedTask
from ambigym.evaluation.suite.tasks import Task
from ambigym.planners.agent_calls import checked_agent
from ambigym.planners.solving import worst_case

CURVE_PARTS = 10
# The other keys tell the true parameters, or follow from these.
_SHOWN_INFO = ("action_mask", "demand")


class BudgetSpentError(InputError):
    """A step past the budget, which was not taken."""


def curve_steps(budget: int) -> list[int]:
    """The steps after which a learner is judged, from 0 to the whole budget."""
    return sorted({budget * part // CURVE_PARTS for part in range(CURVE_PARTS + 1)})


class TrainingRun:
    """What the copies of a `TaskEnv` share: the budget, the truth in force, and the curve.

    Attributes:
        used: What was used beyond `reset` and `step`: "randomise", "oppose", both or neither.
        curve: The watched agent's figures, by the number of steps before them.
    """

    def __init__(
        self, task: Task | SimulatedTask, budget: int, seed: int, deterministic: bool
    ) -> None:
        self.task, self.budget, self.steps = task, budget, 0
        self.watched: Actor | None = None
        self.used: set[str] = set()
        self.curve: dict[int, dict[str, float]] = {}
        self._deterministic, self._process = deterministic, os.getpid()
        self._marks = set(curve_steps(budget))
        self._rng = np.random.default_rng(seed)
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

    def spend_step(self) -> None:
        if os.getpid() != self._process:
            _refuse_uncounted()
        if self.steps == self.budget:
            raise BudgetSpentError(
                f"the budget of {self.budget:,} steps is spent: stop when env.steps_left is 0, or "
                "call env.watch(agent), and training is stopped for you"
            )
        if self.steps in self._marks and self.watched is not None and isinstance(self.task, Task):
            figures = self.task.judge(self.watched, deterministic=self._deterministic)
            self.curve[self.steps] = figures
        self.steps += 1

    def exact_task(self, method: str) -> Task:
        """The task, for a `method` of the environment that needs its model."""
        if not isinstance(self.task, Task):
            raise InputError(
                f"env.{method} needs a task with a finite model, and {self.task.name} has none: "
                "train on it as it is"
            )
        self.used.add(method)
        return self.task

    def set_truth(self, **truth: Any) -> None:
        self._truth = truth
        for simulator in self._simulators:
            simulator.configure(**truth)


class TaskEnv(gymnasium.Env[Any, Any]):
    """The environment that `bench` gives to `train(env, seed)`.

    It simulates the task's nominal model and does not show it. `info` has `action_mask` and, in a
    shop, the period's `demand`. Episodes begin at the task's start, so `reset` takes no options.

    Args:
        run: The training run that it belongs to, which `bench` makes.

    Attributes:
        ambiguity: The set that the agent will be judged over; None for Prediction and Control.
        family: For a `Parametric` set, the family whose parameter it doubts: "poisson" or
            "binomial". Else None.
        trials: The binomial's number of trials, or None.
        discount: The discount of the score.
        budget: The steps that this environment and its copies may take in all.

    Examples:
        >>> from ambigym.workflows import bench
        >>> def train(env, seed):
        ...     env.reset(seed=seed)
        ...     env.step(0)
        ...     return lambda place: 1
        >>> bench(train, tasks=["river-v1"], seeds=1)["runs"][0]["steps"]
        1
    """

    def __init__(self, run: TrainingRun) -> None:
        self._run, self._simulator = run, run.new_simulator()
        self.observation_space = self._simulator.observation_space
        self.action_space = self._simulator.action_space
        self.discount: float = self._simulator.discount
        self.budget = run.budget
        self.ambiguity = run.task.ambiguity if isinstance(run.task, Task) else None
        demand: Any = getattr(getattr(run.task, "model", None), "demand", None)
        demand = demand[0] if isinstance(demand, tuple) else demand
        self.family = None if demand is None else type(demand).__name__.lower()
        self.trials: int | None = getattr(demand, "trials", None)

    @property
    def steps_left(self) -> int:
        """What remains of the budget."""
        return self._run.budget - self._run.steps

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, which costs no step.

        Args:
            seed: Fixes the chance from here on. Without one, it follows from the run's seed.
            options: Must be empty.

        Returns:
            The first observation, and `info`.
        """
        if options:
            raise InputError(f"a task has a fixed start, so reset takes no options, not {options}")
        observation, info = self._simulator.reset(seed=seed)
        super().reset(seed=None if seed is None else int(seed))
        return observation, _shown(info)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take one step of the budget.

        Args:
            action: A member of `action_space`.

        Returns:
            The observation, the reward, whether the episode is terminated, whether it is
            truncated, and `info`.

        Raises:
            InputError: If the budget is spent.
        """
        self._run.spend_step()
        observation, reward, terminated, truncated, info = self._simulator.step(action)
        return observation, reward, terminated, truncated, _shown(info)

    def action_masks(self) -> Bools:
        """Return which actions are allowed now, `[action]`, if they are `Discrete`."""
        return np.asarray(self._simulator.action_masks())

    def copy(self) -> "TaskEnv":
        """Return another environment on the same budget, as for `DummyVecEnv([env.copy] * 16)`."""
        return TaskEnv(self._run)

    def watch(self, agent: Actor) -> None:
        """Name the agent in training. It is then judged at each tenth of the budget, for a curve.

        If training asks for a step past the budget, it is stopped, and this agent is the result.

        Args:
            agent: An object with `predict`, or a function that reads the current weights.
        """
        self._run.watched = checked_agent(agent)

    def randomise(self) -> None:
        """From now on, every reset of every copy draws the true model from the set.

        This uses the model, so the results say that it was called.
        """
        self._run.set_truth(ambiguity=self._run.exact_task("randomise").ambiguity)

    def oppose(self, agent: Actor, *, deterministic: bool = False) -> None:
        """From now on, every copy runs under the model that is worst for `agent` as it is now.

        This uses the model, so the results say that it was called.

        Args:
            agent: The learner. Call this again as it changes.
            deterministic: False replies to the actions that it samples.
        """
        task = self._run.exact_task("oppose")
        reply = worst_case(
            task.model, task.ambiguity, agent, deterministic=deterministic, progress=False
        )
        self._run.set_truth(nature=reply.nature)

    def __reduce__(self) -> NoReturn:
        _refuse_uncounted()


def _refuse_uncounted() -> NoReturn:
    raise InputError(
        "a task's env cannot be pickled, deep-copied or stepped in another process, where its "
        "steps would not be counted: use env.copy(), in this process"
    )


def _shown(info: dict[str, Any]) -> dict[str, Any]:
    return {key: info[key] for key in _SHOWN_INFO if key in info}
