"""What a policy, or the best policy, earns under each of many truths."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ambigym._types import Floats
from ambigym.models.finite import Model
from ambigym.planners.iteration import Settings
from ambigym.planners.plan import Plan
from ambigym.planners.problem import Problem
from ambigym.planners.solving import plan_for

#: The numbers that name one truth.
Point: TypeAlias = tuple[float, ...]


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
        model_at: Callable[[Point], Model],
        policy: Floats | None,
        start: Floats,
        horizon: int | None,
    ) -> None:
        self._model_at, self._policy, self._start = model_at, policy, start
        self.horizon = horizon
        self._known: dict[Point, Valuation] = {}
        self._guess: Floats | None = None

    def __call__(self, point: Point) -> Valuation:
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

    def plan(self, point: Point) -> Plan:
        """The whole plan, which is too large to keep for every truth."""
        problem = Problem(self._model_at(point), None, optimistic=False)
        settings = Settings(progress=False)
        plan = plan_for(problem, self._policy, self.horizon, None, settings, self._guess)
        self._guess = plan.values
        return plan
