"""The one loop behind every planner: stopping, bounds and progress.

For any `v`, let `low <= T_π v` and `T v <= high`, and `k = discount / (1 - discount)`. Then

    low + k min(low - v)  <=  value of π  <=  best value  <=  high + k max(high - v).

So the bounds are true at every step, however `v` was found, and the loop stops when they meet.
Policy iteration is the partial kind of "Partial policy iteration for L1-robust Markov decision
processes" (Ho, Petrik, Wiesemann), which converges where the modified kind may cycle.
"""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ambigym._checks import InputError, choice, integer, number
from ambigym._types import Floats
from ambigym.planners.operator import Operator
from ambigym.planners.plan import Plan

MAX_STORED = 100_000_000
_ROUNDING = 8 * float(np.finfo(float).eps)
# Rounding excuses bounds that are wider than the default, up to this share of the largest value.
_MOST_EXCUSED = 1e-4
# The first policies are judged by one reply of nature: fast, and safe since the rest are not.
_HASTY_STEPS = 8
_MOST_STALLS = 10


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How long and how far to iterate; see `solve`."""

    tol: float | None = None
    iteration: Literal["value", "policy"] | None = None
    max_iterations: int = 1_000_000
    time_limit: float | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        choice("iteration", self.iteration, (None, "value", "policy"))
        integer("max_iterations", self.max_iterations, at_least=1)
        for name in ("tol", "time_limit"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), above=0)


class _Clock:
    """Watches the time limit, and reports once a second after the first."""

    def __init__(self, settings: Settings) -> None:
        self._start = self._reported = time.monotonic()
        self._limit = settings.time_limit or math.inf
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._shown = on_terminal if settings.progress is None else settings.progress

    def expired(self) -> bool:
        return time.monotonic() - self._start > self._limit

    def report(self, iteration: int, gap: float) -> None:
        now = time.monotonic()
        if self._shown and now - self._reported >= 1:
            self._reported = now
            elapsed = now - self._start
            print(
                f"iteration {iteration:,}: bounds {gap:.3g} apart, {elapsed:.0f} s", file=sys.stderr
            )


def _allowed_gap(operator: Operator, settings: Settings, values: Floats, slack: float) -> Floats:
    if settings.tol is not None:
        return np.full(len(values), settings.tol)
    relative = operator.relative_tolerance * np.maximum(np.abs(values), 1)
    excused = min(32 * slack, _MOST_EXCUSED * float(np.abs(values).max()))
    return np.maximum(relative, max(operator.absolute_tolerance, excused))


def _rounding(low: Floats, high: Floats) -> float:
    """Room for the floating-point error of one update."""
    size = max(float(high.max()), -float(low.min()))
    if not math.isfinite(size):
        raise InputError("the values overflow: give the rewards in larger units")
    return _ROUNDING * size


def iterate(operator: Operator, settings: Settings, start: Floats | None = None) -> Plan:
    """Solve over an infinite horizon. `start` is a guess that is expected to be close."""
    clock, discount = _Clock(settings), operator.discount
    tail = discount / (1 - discount)
    by_policy = (settings.iteration or operator.iteration) == "policy"
    values, accuracy = np.zeros(operator.states), math.inf
    if start is not None:
        values = start
        accuracy = float(_allowed_gap(operator, settings, start, 0).min()) * (1 - discount) / 4
    best_gap, stalls, iterations = math.inf, 0, 0
    while True:
        iterations += 1
        low, high = operator.improve(values, accuracy)
        least, most = float((low - values).min()), float((high - values).max())
        rounding = _rounding(low, high)
        slack = rounding / (1 - discount)
        lower, upper = low + (tail * least - slack), high + (tail * most + slack)
        middle, gap = (lower + upper) / 2, float((upper - lower).max())
        allowed = _allowed_gap(operator, settings, middle, slack)
        converged = bool((upper - lower <= allowed).all())
        needed = float(allowed.min()) * (1 - discount) / 4

        # No gain, with a residual that the update's own error explains: ask it for more.
        noise = float((high - low).max()) + rounding
        stalls += gap >= best_gap and most - least <= 4 * noise / (1 - discount)
        best_gap = min(best_gap, gap)
        out_of_steps = iterations >= settings.max_iterations or stalls >= _MOST_STALLS
        if converged or out_of_steps or clock.expired():
            return Plan(
                values=middle,
                policy=operator.policy(),
                lower=lower,
                upper=upper,
                converged=converged,
                iterations=iterations,
                nature=operator.nature(),
            )
        clock.report(iterations, gap)
        accuracy = max(min(accuracy, (most - least) / 1000), needed / 2**stalls, rounding)
        if by_policy and stalls < _MOST_STALLS / 2:
            target = max(needed, (most - least) * min(1 - discount, 0.01))
            values = operator.follow(middle, target)
            if iterations > _HASTY_STEPS:
                values = _evaluate(operator, values, target, min(accuracy, target / 4), clock)
        else:
            values = middle


def _evaluate(
    operator: Operator, values: Floats, target: float, accuracy: float, clock: _Clock
) -> Floats:
    """Nature's own policy iteration against the current policy, until the residual is small."""
    previous = math.inf
    for _ in range(100):
        low, high = operator.reply(values, accuracy)
        residual = float((high - values).max() - (low - values).min())
        noise = float((high - low).max()) + _rounding(low, high)
        if residual <= target + 2 * noise or residual == previous or clock.expired():
            break
        values, previous = operator.follow(values, target / 2), residual
    return values


def induct(operator_at: Callable[[int], Operator], horizon: int, settings: Settings) -> Plan:
    """Solve over `horizon` steps by backward induction, with no value after the last."""
    clock, operator = _Clock(settings), operator_at(0)
    if horizon * operator.size > MAX_STORED:
        raise InputError(
            f"a horizon of {horizon:,} stores {horizon * operator.size:,} numbers for this model, "
            f"past the limit of {MAX_STORED:,}: shorten it, or leave it out for an infinite one"
        )
    discount = operator.discount
    steps = min(max(horizon, 1), 1 / (1 - discount))
    values = lower = upper = np.zeros(operator.states)
    policies, natures, slack = [], [], 0.0
    for step in reversed(range(horizon)):
        if clock.expired():
            raise TimeoutError(
                f"time_limit={settings.time_limit} s ran out with {step + 1:,} of {horizon:,} "
                "steps unsolved, and a part of a finite horizon has no bounds"
            )
        operator = operator_at(step)
        tolerance = settings.tol or operator.absolute_tolerance
        low, high = operator.improve(values, tolerance / (2 * steps))
        rounding = _rounding(low, high)
        slack = rounding + discount * slack
        lower = low + (discount * (lower - values).min() - rounding)
        upper = high + (discount * (upper - values).max() + rounding)
        values = (lower + upper) / 2
        policies.append(operator.policy())
        natures.append(operator.nature())
        clock.report(horizon - step, float((upper - lower).max()))
    if not horizon:
        operator.improve(values, math.inf)  # only to learn the shape of a policy
    return Plan(
        values=values,
        policy=np.array(policies[::-1]).reshape(horizon, *operator.policy().shape),
        lower=lower,
        upper=upper,
        converged=bool((upper - lower <= _allowed_gap(operator, settings, values, slack)).all()),
        iterations=horizon,
        nature=tuple(natures[::-1]),
    )
