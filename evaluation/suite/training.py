"""What a learner is given: an environment that keeps the model to itself and counts the steps."""

from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv

from ambigym._types import Bools
from ambigym.agent import Actor
from ambigym.evaluation.suite.tracks.contract import shown_info
from ambigym.evaluation.suite.training_run import TrainingRun, refuse_uncounted
from ambigym.evaluation.suite.vector import TaskVectorEnv
from ambigym.planners.agent_calls import checked_agent


class TaskEnv(gymnasium.Env[Any, Any]):
    """The environment that `bench` gives to `train(env, seed)`.

    It simulates the task's nominal model and does not show it. With a finite model `info` has
    `action_mask` and, in a shop, the period's `demand`; if the task is censored, `sold` and
    `sold_out` in its place.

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
        self.ambiguity = run.track.ambiguity if run.track else None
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
            options: `{"state": ...}` starts there and not at the task's start, and the results
                say so. A finite model's state is given as that model's observation.

        Returns:
            The first observation, and `info`.
        """
        if options:
            track, (state,) = self._run.start_at(options, 1)
            options = {track.start_option: state}
        observation, info = self._simulator.reset(seed=seed, options=options)
        super().reset(seed=None if seed is None else int(seed))
        return observation, shown_info(info)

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
        self._run.spend(1)
        observation, reward, terminated, truncated, info = self._simulator.step(action)
        return observation, reward, terminated, truncated, shown_info(info)

    def action_masks(self) -> Bools:
        """Return which actions are allowed now, `[action]`, if they are `Discrete`."""
        space = self.action_space
        if isinstance(space, spaces.Discrete) and not hasattr(self._simulator, "action_masks"):
            return np.ones(space.n, np.bool_)
        return np.asarray(self._simulator.action_masks())

    def copy(self) -> "TaskEnv":
        """Return another environment on the same budget, as for `DummyVecEnv([env.copy] * 16)`."""
        return TaskEnv(self._run)

    def vector(
        self, num_envs: int, *, autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP
    ) -> VectorEnv[Any, Any, Any]:
        """Make many copies that step together on arrays, on the same budget.

        Each copy that moves costs a step, and a call that would pass the budget is refused whole.
        The copies follow `randomise`, `oppose` and `watch` of this environment.

        Args:
            num_envs: The number of copies.
            autoreset_mode: "NextStep", "SameStep" or "Disabled".

        Returns:
            A Gymnasium vector environment. Its `reset` takes the options `"reset_mask"` and
            `"state"`, which is one state or one for each copy.
        """
        return TaskVectorEnv(self._run, num_envs, autoreset_mode)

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
        self._run.set_truth(**self._run.use("randomise").randomised())

    def oppose(self, agent: Actor, *, deterministic: bool = False) -> None:
        """From now on, every copy runs under the truth that is worst for `agent` as it is now.

        That is nature's exact reply, the demand of the greatest regret, or an attack, by the track.
        This uses the model, so the results say that it was called.

        Args:
            agent: The learner. Call this again as it changes.
            deterministic: False replies to the actions that it samples.
        """
        run = self._run
        run.set_truth(**run.use("oppose").opposed(agent, deterministic, run.new_seed()))

    def __reduce__(self) -> NoReturn:
        refuse_uncounted()
