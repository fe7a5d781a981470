"""What a policy, or the best policy, earns under each of many truths."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ambigym._types import Floats
from ambigym.models.finite import Model
from ambigym.planners.iteration import Settings
from ambigym.planners.plan import Plan
from ambigym.planners.problem import Problem
from ambigym.planners.solving import plan_for

#: The numbers that name one truth.
TruthPoint: TypeAlias = tuple[float, ...]


class Valuation(NamedTuple):
    """Bounds on the value from the start, and the values `[step, state]` that follow each step.

    A run without end has one row of those. They are off by at most `error`.
    """

    low: float
    high: float
    ahead: Floats
    error: float


class Values:
    """The value of `policy` from `start`, by truth. With no policy it is the informed optimum."""

    def __init__(
        self,
        model_at: Callable[[TruthPoint], Model],
        policy: Floats | None,
        start: Floats,
        horizon: int | None,
    ) -> None:
        self._model_at, self._policy, self._start = model_at, policy, start
        self._horizon = horizon
        self._known: dict[TruthPoint, Valuation] = {}
        self._margins: dict[TruthPoint, float] = {}
        self._guess: Floats | None = None

    def __call__(self, point: TruthPoint) -> Valuation:
        if point not in self._known:
            plan = self.plan(point)
            assert plan.next_values is not None
            self._known[point] = Valuation(
                float(self._start @ plan.lower),
                float(self._start @ plan.upper),
                plan.next_values.reshape(-1, len(self._start)),
                float((plan.upper - plan.lower).max()),
            )
        return self._known[point]

    def margin(self, point: TruthPoint) -> float:
        """The least by which the policy's action beats any other: above 0 only if it is optimal."""
        if point not in self._margins:
            policy, (_, _, ahead, error) = self._policy, self(point)
            assert policy is not None
            worth = Problem(self._model_at(point), None, optimistic=False).action_values(ahead)
            own = np.where(policy > 0, worth, np.inf).min(axis=-1)
            rival = np.where(policy < 1, worth, -np.inf).max(axis=-1)
            self._margins[point] = float(np.min(own - rival)) - 2 * error
        return self._margins[point]

    def plan(self, point: TruthPoint) -> Plan:
        """The whole plan, which is too large to keep for every truth."""
        problem = Problem(self._model_at(point), None, optimistic=False)
        settings = Settings(progress=False)
        plan = plan_for(problem, self._policy, self._horizon, None, settings, self._guess)
        self._guess = plan.values
        return plan
