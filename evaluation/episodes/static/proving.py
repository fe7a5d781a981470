"""Proven bounds on a policy's worst case and maximum regret, by the way that fits its set."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.evaluation.episodes.static.truths import DemandTruths, FiniteTruths, PairTruths
from ambigym.evaluation.episodes.statistics import Estimate
from ambigym.planners.solving import solve, worst_case
from ambigym.planners.static.search import BranchAndBound, Extreme, Shortfall, climb, worst_among
from ambigym.planners.static.values import TruthPoint, Values

_TOLERANCE = 1e-4  # as a share of the value at the truth that is found, or of 1


class StaticFigures(NamedTuple):
    """An agent's worst case and maximum regret, the truths of the two, and its value by truth."""

    basis: str
    worst_case: Estimate
    max_regret: Estimate
    worst: tuple[TruthPoint, TruthPoint]
    value_at: Callable[[TruthPoint], float]
    nominal: float | None = None


def bounds_meet(low: float, high: float) -> bool:
    """Whether two bounds are as near as the search would bring them."""
    return high - low <= _TOLERANCE * max(abs(low), abs(high), 1)


class Prover:
    """Judges policies from the start of `truths.world`. They share the `informed` optimum.

    `points` are the truths that are worth a try for any agent.
    """

    def __init__(self, truths: FiniteTruths, ambiguity: Any, horizon: int | None) -> None:
        assert truths.world is not None
        self._truths, self._ambiguity, self._horizon = truths, ambiguity, horizon
        self._model, self._start = truths.model, truths.world.start
        self.informed = Values(truths.model_at, None, self._start, horizon)
        self._search = None
        if isinstance(truths, DemandTruths):
            search = BranchAndBound(truths.demands, horizon)
            self._search = search if search.is_feasible or not truths.draws else None
        self._is_drawn = truths.draws > 0 and self._search is None
        self.points = truths.points
        if isinstance(truths, PairTruths) and horizon is None:  # Draws alone are mild.
            self.points = [*self.points, truths.add(solve(self._model, ambiguity).nature)]
        self.notes: list[str] = []

    def prove(self, name: str, policy: Floats) -> StaticFigures:
        """A figure is the cautious bound. Where draws leave a gap, it is the one reached."""
        truths, points = self._truths, self.points
        nominal = worst_case(self._model, None, policy, horizon=self._horizon)
        own = Values(truths.model_at, nominal.policy, self._start, self._horizon)
        losses = Shortfall(own), Shortfall(own, self.informed)
        if not isinstance(truths, DemandTruths | PairTruths):
            fall, regret = (worst_among(loss, points) for loss in losses)
        else:
            # No fixed truth is worse than a nature that may choose anew in each state.
            dynamic = worst_case(self._model, self._ambiguity, policy, horizon=self._horizon)
            if isinstance(truths, PairTruths) and self._horizon is None:
                points = [*points, truths.add(dynamic.nature)]
            most = -float(self._start @ dynamic.lower)
            ceilings = most, most + (self._optimistic if self._is_drawn else np.inf)
            fall, regret = (
                self._narrowed(name, loss, worst_among(loss, points).point, ceiling)
                for loss, ceiling in zip(losses, ceilings, strict=True)
            )
        proven = [not self._is_drawn or bounds_meet(each.low, each.high) for each in (fall, regret)]
        quoted = [x.high if sure else x.low for x, sure in zip((fall, regret), proven, strict=True)]
        return StaticFigures(
            "proven" if all(proven) else "simulated",
            Estimate(-quoted[0], -fall.high, -fall.low),
            Estimate(*(max(each, 0.0) for each in (quoted[1], regret.low, regret.high))),
            (fall.point, regret.point),
            lambda point: own(point).low,
            float(self._start @ nominal.values),
        )

    def _narrowed(self, name: str, loss: Shortfall, point: TruthPoint, ceiling: float) -> Extreme:
        truths = self._truths
        if isinstance(truths, DemandTruths):
            point = climb(truths.demands, loss, point)
        known = Extreme(point, loss.least(point), ceiling)
        if self._search is None:
            return known
        tolerance = _TOLERANCE * max(abs(loss.own(point).low), abs(self.informed(point).low), 1)
        tolerance += 4 * (loss.most(point) - loss.least(point))  # No split narrows the planner's.
        found = self._search.maximise(loss, known, tolerance)
        if found.high - found.low > tolerance:
            figure = "maximum regret" if loss.informed else "worst case"
            unmet = (
                f"bounds on the {figure} of {name!r} did not converge: they are true, but "
                f"{found.high - found.low:.3g} apart"
            )
            warnings.warn(f"the {unmet}", stacklevel=2)
            self.notes.append(f"The {unmet}.")
        return found

    @cached_property
    def _optimistic(self) -> float:
        best = solve(self._model, self._ambiguity, horizon=self._horizon, nature="optimistic")
        return float(self._start @ best.upper)
