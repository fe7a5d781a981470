"""The one loop behind every planner: stopping, bounds and progress.

For any `v`, let `low <= T_π v` and `T v <= high`, and `k = discount / (1 - discount)`. Then

    low + k min(low - v)  <=  value of π  <=  best value  <=  high + k max(high - v),

and at a discount of 1, where the gain is the average reward a step,

    min(low - v)  <=  gain of π  <=  best gain  <=  max(high - v).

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
from ambigym.planners.chains.solver import DAMPING
from ambigym.planners.operator import Operator
from ambigym.planners.plan import Plan

MAX_STORED = 100_000_000
_ROUNDING = 8 * float(np.finfo(float).eps)
# Rounding excuses bounds that are wider than the default, up to this share of the largest value.
_MOST_EXCUSED = 1e-4
# The first policies are valued against one reply of nature, which is quick but may cycle. Later
# ones are valued against its best reply, which makes the iteration converge.
_QUICK_ITERATIONS = 8
_MOST_REPLIES = 100
_MOST_STALLS = 10
# For the average reward: the policy iterations, and then the steps of value iteration, that may
# pass before the bounds are a tenth closer.
_MOST_IDLE_POLICIES, _MOST_IDLE_STEPS = 50, 10_000
_MOST_STEP_SIZE = 1e10  # steps of value iteration that one extrapolation may stand for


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


class _Update:
    """Bounds `low` and `high` on one update of `values`, and what they say of its residual.

    Attributes:
        least, most: bounds on the residual, `T v - v`, over all states.
        span: their distance.
        rounding: the room that the driver must leave for floating-point error.
    """

    def __init__(self, values: Floats, low: Floats, high: Floats) -> None:
        self.low, self.high = low, high
        self.least, self.most = float((low - values).min()), float((high - values).max())
        self.span = self.most - self.least
        size = float(np.abs(values).max()) + max(self.most, -self.least)
        if not math.isfinite(size + self.span):
            raise InputError("the values overflow: give the rewards in larger units")
        self.rounding = _ROUNDING * size

    @property
    def noise(self) -> float:
        """How much of the span the update's own error can explain."""
        return float((self.high - self.low).max()) + self.rounding


def _allowed_gap(operator: Operator, settings: Settings, values: Floats, slack: float) -> Floats:
    """How far apart the bounds on `values` may end, if rounding moves each of them by `slack`.

    The result has one number if that serves all states.
    """
    if settings.tol is not None:
        return np.array([settings.tol])
    sizes = np.abs(values)
    excused = min(32 * slack, _MOST_EXCUSED * float(sizes.max()))
    absolute = max(operator.absolute_tolerance, excused)
    if not operator.relative_tolerance:
        return np.array([absolute])
    return np.maximum(operator.relative_tolerance * np.maximum(sizes, 1), absolute)


def _plan(
    operator: Operator,
    lower: Floats,
    upper: Floats,
    converged: bool,
    count: int,
    next_values: Floats,
) -> Plan:
    return Plan(
        values=(lower + upper) / 2,
        next_values=next_values,
        policy=operator.policy(),
        lower=lower,
        upper=upper,
        converged=converged,
        iterations=count,
        nature=operator.nature(),
    )


def iterate(operator: Operator, settings: Settings, start: Floats | None = None) -> Plan:
    """Solve over an infinite horizon.

    Args:
        operator: the update. At a discount of 1 the plan holds the average reward a step.
        settings: when to stop.
        start: `[S]`, discounted values that are expected to be close.
    """
    if operator.discount == 1:
        return _iterate_average(operator, settings)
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
        update = _Update(values, *operator.improve(values, accuracy))
        slack = update.rounding / (1 - discount)
        lower = update.low + (tail * update.least - slack)
        upper = update.high + (tail * update.most + slack)
        values, gaps = (lower + upper) / 2, upper - lower
        allowed = _allowed_gap(
            operator, settings, values, slack + operator.rounding / (1 - discount)
        )
        converged, gap = bool((gaps <= allowed).all()), float(gaps.max())

        # No progress, with a residual that the update's own error explains, calls for more
        # accuracy. It is a stall if the update was already asked for all that should be needed.
        needed = float(allowed.min()) * (1 - discount) / 4
        if gap >= best_gap and update.span <= 4 * update.noise / (1 - discount):
            stalls += accuracy <= 2 * max(needed, update.rounding)
            accuracy /= 1000
        best_gap = min(best_gap, gap)
        out_of_steps = iterations >= settings.max_iterations or stalls >= _MOST_STALLS
        if converged or out_of_steps or clock.expired():
            return _plan(operator, lower, upper, converged, iterations, values)
        clock.report(iterations, gap)
        accuracy = max(min(accuracy, update.span / 1000), needed / 2**stalls, update.rounding)
        if by_policy and stalls < _MOST_STALLS / 2:
            target = max(needed, update.span * min(1 - discount, 0.01))
            values = _evaluate(operator, values, target, accuracy, iterations, clock)


def _iterate_average(operator: Operator, settings: Settings) -> Plan:
    """Close the bounds on the gain, or find that they cannot close since it differs by state.

    A residual that has stopped changing is either that gain, or waits for the values to drift far
    enough to change an action. Extrapolating along it, with a growing step size, tells which.
    """
    clock = _Clock(settings)
    by_policy = (settings.iteration or operator.iteration) == "policy"
    values = best_values = np.zeros(operator.states)
    residual = np.full(operator.states, math.inf)
    accuracy = best_gap = marked_gap = math.inf
    stalls, idle, iterations, step_size = 0, 0, 0, 1.0
    while True:
        iterations += 1
        update = _Update(values, *operator.improve(values, accuracy))
        gap = update.span + 2 * update.rounding
        gain = np.array([(update.least + update.most) / 2])
        slack = update.rounding + operator.rounding
        allowed = float(_allowed_gap(operator, settings, gain, slack)[0])
        stalls += gap >= best_gap and update.span <= 4 * update.noise
        if gap <= max(
            1.001 * best_gap, allowed
        ):  # of equal bounds, the later has the better policy
            best_values = values
        idle += 1
        if gap < 0.9 * marked_gap:
            marked_gap, idle, step_size = gap, 0, 1.0
        best_gap = min(best_gap, gap)
        out_of_steps = iterations >= settings.max_iterations or stalls >= _MOST_STALLS
        stuck = step_size > _MOST_STEP_SIZE or idle > _MOST_IDLE_STEPS + operator.states
        if gap <= allowed or out_of_steps or stuck or clock.expired():
            break
        clock.report(iterations, gap)
        accuracy = max(min(accuracy, update.span / 1000), allowed / 4 / 2**stalls, update.rounding)
        if by_policy and (idle >= _MOST_IDLE_POLICIES or stalls >= _MOST_STALLS / 2):
            by_policy, values = False, best_values
            continue
        previous, residual = residual, (update.low + update.high) / 2 - values
        if np.abs(residual - previous).max() <= 1e-6 * update.span + 2 * update.noise < gap / 8:
            step_size *= 16
            values = values + step_size * residual
        else:
            values = values + DAMPING * residual
            if by_policy:
                target = max(allowed / 4, update.span / 100)
                values = _evaluate(operator, values, target, accuracy, iterations, clock)
        values = values - (values.min() + values.max()) / 2
    if best_values is not values:
        update = _Update(best_values, *operator.improve(best_values, accuracy))
    lower = np.full(operator.states, update.least - update.rounding)
    upper = np.full(operator.states, update.most + update.rounding)
    return _plan(operator, lower, upper, gap <= allowed, iterations, best_values)


def _evaluate(
    operator: Operator,
    values: Floats,
    target: float,
    accuracy: float,
    iterations: int,
    clock: _Clock,
) -> Floats:
    """The current policy's values, by nature's own policy iteration, to a span of `target`."""
    values, previous = operator.evaluate_policy(values, target), math.inf
    for _ in range(_MOST_REPLIES if iterations > _QUICK_ITERATIONS else 0):
        update = _Update(values, *operator.reply(values, min(accuracy, target / 4)))
        stuck = math.isclose(update.span, previous, rel_tol=1e-6)
        if update.span <= target + 2 * update.noise or stuck or clock.expired():
            break
        values, previous = operator.evaluate_policy(values, target / 2), update.span
    return values


def induct(
    operator_at: Callable[[int], Operator],
    horizon: int,
    settings: Settings,
    terminal: Floats | None = None,
) -> Plan:
    """Solve over a finite horizon by backward induction.

    Args:
        operator_at: gives the update of each step. Its discount may be 1.
        horizon: the number of steps.
        settings: the tolerance and the time limit.
        terminal: `[S]`, what each state is worth after the last step; by default 0.

    Raises:
        InputError: if the plan would take too much memory.
        TimeoutError: if the time limit passes.
    """
    clock, operator = _Clock(settings), operator_at(0)
    if horizon * operator.size > MAX_STORED:
        raise InputError(
            f"a horizon of {horizon:,} stores {horizon * operator.size:,} numbers for this model, "
            f"past the limit of {MAX_STORED:,}: shorten it, or leave it out for an infinite one"
        )
    discount = operator.discount
    # The errors of the steps add up to at most this many times that of one.
    steps = horizon if discount == 1 else min(horizon, 1 / (1 - discount))
    values = lower = upper = np.zeros(operator.states) if terminal is None else terminal.copy()
    policies, natures, slack = [], [], 0.0
    next_values = np.empty((horizon, operator.states))
    for step in reversed(range(horizon)):
        if clock.expired():
            raise TimeoutError(
                f"time_limit={settings.time_limit} s ran out with {step + 1:,} of {horizon:,} "
                "steps unsolved, and a part of a finite horizon has no bounds"
            )
        operator, next_values[step] = operator_at(step), values
        tolerance = settings.tol or operator.absolute_tolerance
        update = _Update(values, *operator.improve(values, tolerance / (2 * steps)))
        slack = update.rounding + operator.rounding + discount * slack
        lower = update.low + (discount * (lower - values).min() - update.rounding)
        upper = update.high + (discount * (upper - values).max() + update.rounding)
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
        next_values=next_values,
    )
