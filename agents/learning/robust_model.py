"""A learner that estimates the model, and plans against the set around its estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ambigym._checks import InputError, choice, integer
from ambigym._types import Floats
from ambigym.agent import Agent
from ambigym.agents.learning.experience import Experience
from ambigym.agents.learning.learner import AnyEnv, TableLearner, setting
from ambigym.ambiguity.divergence import Divergence
from ambigym.ambiguity.interval import RelativeInterval
from ambigym.ambiguity.parametric import Parametric
from ambigym.ambiguity.registry import Ambiguity
from ambigym.ambiguity.transition_set import TransitionSet
from ambigym.planners.solving import solve

# Exploration is planned again when the steps have grown by this factor, and looks so far ahead.
_GROWTH, _CURIOSITY_DISCOUNT, _CURIOSITY_STEPS = 1.05, 0.95, 40


def robust_model_learning(
    env: AnyEnv,
    seed: int = 0,
    *,
    ambiguity: Ambiguity = None,
    steps: int | None = None,
    discount: float | None = None,
    family: str | None = None,
    trials: int | None = None,
) -> Agent:
    """Explore, estimate the model, and plan against the set around the estimate.

    It steers towards the pairs of state and action that it has tried least, whatever they earn. As
    the estimate nears the model that it is trained in, its policy nears that model's robust
    optimum, provided that episodes can reach every state that matters. The set keeps its size, so
    the error of the estimate is not allowed for, and the agent makes no promise.

    For a `Parametric` set it reads `info["demand"]`, fits the family's mean in each state, and
    learns what each demand leads to. For another set it counts the next states.

    Args:
        env: An environment with observations of whole numbers and `Discrete` actions. An
            `"action_mask"` in its `info` is kept to.
        seed: Fixes the environment's chance.
        ambiguity: A `Parametric` set, a divergence ball of one size for all states, or
            `Interval.relative` or `Interval.absolute`. By default `env.ambiguity`.
        steps: How many to take. By default `env.steps_left`, which a `TaskEnv` has.
        discount: Below 1. By default `env.discount`.
        family: For a `Parametric` set, "poisson" or "binomial". By default `env.family`.
        trials: The binomial's number of trials. By default `env.trials`.

    Returns:
        An agent that plays the robust plan of the estimate, and acts at random in a new state.

    Raises:
        InputError: If the spaces do not fit a table, or an argument is missing or of another kind.

    Examples:
        >>> import gymnasium as gym
        >>> from ambigym.ambiguity import L1
        >>> machine = gym.make("ambigym/TabularMDP-v0")
        >>> robust_model_learning(machine, ambiguity=L1(0.2), steps=1000).predict([0, 5])[0]
        array([0, 1])
    """
    learner = RobustModelLearner(env, seed, discount, ambiguity, family, trials)
    learner.learn(env, steps)
    return learner


class RobustModelLearner(TableLearner):
    """The agent of `robust_model_learning`. It plans when it is asked to act on new experience."""

    def __init__(
        self,
        env: AnyEnv,
        seed: int,
        discount: float | None,
        ambiguity: Ambiguity,
        family: str | None,
        trials: int | None,
    ) -> None:
        super().__init__(env, seed, discount)
        self._ambiguity = _checked_set(setting(env, "ambiguity", "ambiguity", ambiguity))
        self._reads_demand, self._trials = isinstance(self._ambiguity, Parametric), None
        if self._reads_demand:
            family = setting(env, "family", "family", family)
            if choice("family", family, ("poisson", "binomial")) == "binomial":
                trials = setting(env, "trials", "trials", trials)
                self._trials = integer("trials", trials, at_least=1)
        # By (state, action, next state, demand): the count, and the sum of the rewards.
        self._tally: dict[tuple[int, int, int, int], list[float]] = {}
        self._steps, self._curiosity_due = 0, 1.0
        self._curiosity_ahead: list[list[float]] = []
        self._planned: Floats | None = None

    def _explore(self, state: int, progress: float) -> int:
        if self._steps >= self._curiosity_due:
            self._curiosity_ahead = self._plan_curiosity().tolist()
            self._curiosity_due = _GROWTH * self._steps
        visits, allowed = self._visits[state], self._allowed[state]
        least = min(allowed, key=visits.__getitem__)
        if not visits[least] or state >= len(self._curiosity_ahead):
            return least
        ahead = self._curiosity_ahead[state]
        return max(allowed, key=lambda action: 1 / (1 + visits[action]) + ahead[action])

    def _plan_curiosity(self) -> Floats:
        """`[state, action]`: the value ahead, if a pair tried n times pays 1 / (1 + n)."""
        experience, visits = self._experience(), np.array(self._visits)
        bonus = np.full(visits.shape, -np.inf)
        for state, allowed in enumerate(self._allowed):
            bonus[state, allowed] = 1 / (1 + visits[state, allowed])
        ahead = np.zeros(visits.shape)
        for _ in range(_CURIOSITY_STEPS):
            values = (bonus + ahead).max(axis=1)
            values[np.isinf(values)] = values[0]  # After an end comes a new start.
            ahead = _CURIOSITY_DISCOUNT * experience.mean_by_pair(values[experience.after])
        return ahead

    def _record(
        self, state: int, action: int, reward: float, after: int, info: Mapping[str, Any]
    ) -> None:
        if self._reads_demand and info.get("demand", -1) < 0:
            raise InputError(
                'a Parametric set is about a demand, and this environment has no info["demand"]: '
                "use a set such as KL"
            )
        demand = int(info["demand"]) if self._reads_demand else 0
        totals = self._tally.setdefault((state, action, after, demand), [0, 0.0])
        totals[0] += 1
        totals[1] += reward
        self._steps, self._planned = self._steps + 1, None

    def _experience(self) -> Experience:
        state, action, after, demand = np.array(list(self._tally)).T
        count, earned = np.array(list(self._tally.values())).T
        pair = state * self._actions + action
        return Experience(len(self._states), self._actions, pair, after, demand, count, earned)

    def _policy(self) -> Floats:
        if not self._tally:
            return np.zeros((len(self._states), self._actions))
        if self._planned is None or len(self._planned) < len(self._states):
            experience = self._experience()
            estimate = (
                experience.as_parametric(self._discount, self._trials)
                if self._reads_demand
                else experience.as_table(self._discount)
            )
            plan = solve(estimate, self._ambiguity, progress=False)
            self._planned = plan.policy * (np.array(self._visits) > 0)
        return self._planned


def _checked_set(ambiguity: Ambiguity) -> Ambiguity:
    """The learner numbers the states as it meets them, so a set must treat them all alike."""
    if isinstance(ambiguity, Divergence):
        alike = np.isscalar(ambiguity.radius) or np.isscalar(ambiguity.samples)
    else:
        alike = isinstance(ambiguity, Parametric | RelativeInterval | TransitionSet)
    if not alike:
        raise InputError(
            f"the learner cannot put {ambiguity!r} around its own estimate: give a Parametric set, "
            "a divergence ball of one size, intervals that follow a model, or a TransitionSet"
        )
    return ambiguity
