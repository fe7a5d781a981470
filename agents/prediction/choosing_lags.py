"""Lags and dead times from a log, by an information criterion.

A candidate costs n log det Σ, for the covariance Σ of its n residuals, plus a price for each slope.
The search improves one thing at a time: the dead time and the lags of each input, and then the
lags of the states. It is repeated with wild steps weighed down, so that a spike buys no lags.
"""

import math
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from ambigym._checks import InputError, integer
from ambigym._types import Floats
from ambigym.agents.prediction.regression import first_weights, robust_fit
from ambigym.systems.lags import MAX_MEMORY, Lags, LogRows, regressors

LagChoice: TypeAlias = Literal["auto"] | int | Lags

MAX_REGRESSORS = 400
_MOST_LAGS = 30
_MOST_INPUT_LAGS = 12
_LONGEST_DEAD_TIME = 60
_MOST_STEPS = 10_000  # the newest; more would hardly change the choice
_STEPS_A_SLOPE = 6
_SHARE_KEPT = 0.8  # of the steps, since each run loses its first ones to the memory
_RIDGE = 1e-7  # makes a regressor that repeats others explain nothing


def given_or_chosen(lags: LagChoice, log: LogRows) -> Lags:
    """The lags that a user asked for."""
    d, m = log.states.shape[1], log.inputs.shape[1]
    if isinstance(lags, str):
        if lags != "auto":
            raise InputError(f"lags must be 'auto' or a whole number, not {lags!r}")
        return choose_lags(log)
    if not isinstance(lags, Lags):
        count = integer("lags", lags, at_least=1)
        lags = Lags(count, (count,) * m, (0,) * m)
    if len(lags.inputs) != m:
        raise InputError(f"{lags} is for {len(lags.inputs)} inputs, and the log has {m}")
    if (size := d * lags.states + sum(lags.inputs)) > MAX_REGRESSORS:
        raise InputError(
            f"these lags give {size:,} slopes for each state, and the limit is {MAX_REGRESSORS}: "
            "give fewer lags"
        )
    return lags


def with_longer_lags(lags: Lags, log: LogRows) -> Lags:
    """The least lags that hold both `lags` and those that Akaike's lower price buys."""
    other = choose_lags(log, price=2.0)
    first = np.minimum(lags.dead_times, other.dead_times)
    last = np.maximum(np.add(lags.dead_times, lags.inputs), np.add(other.dead_times, other.inputs))
    both = Lags(max(lags.states, other.states), tuple(last - first), tuple(first))
    # Two dead times that lie far apart span more rows than the log can fit slopes for.
    size = log.states.shape[1] * both.states + sum(both.inputs)
    return both if _STEPS_A_SLOPE / 2 * size <= len(log.steps(both.memory)) else lags


def choose_lags(log: LogRows, longest: int = MAX_MEMORY, price: float | None = None) -> Lags:
    """The lags that forecast `log` best, among those that leave it enough steps.

    The `price` of a slope is by default log n, Schwarz's, which buys few lags.
    """
    d, m = log.states.shape[1], log.inputs.shape[1]
    lags = Lags(1, (1,) * m, (0,) * m)
    ages = log.ages[log.steps()]
    if not len(ages):
        return lags
    affordable = int(np.quantile(ages, 1 - _SHARE_KEPT, method="lower"))
    memory = min(longest, affordable, len(ages) // _STEPS_A_SLOPE)
    memory = min(memory, _LONGEST_DEAD_TIME if m else _MOST_LAGS - 1, MAX_REGRESSORS // (d + m) - 1)
    rows = log.steps(max(memory, 0))[-_MOST_STEPS:]
    if memory <= 0 or len(rows) <= _STEPS_A_SLOPE * (d + m):
        return lags
    every = regressors(log, Lags(memory + 1, (memory + 1,) * m, (0,) * m), rows)
    targets = log.states[rows + 1]
    weights, price = first_weights(np.hstack([every, targets])), price or math.log(len(rows))
    for _ in range(3):
        lags = _Search(every, targets, weights, memory + 1, price).descend(lags)
        weights = robust_fit(regressors(log, lags, rows), targets)[2]
    return lags


class _Search:
    """Compares candidates on one triangular factor of all the regressors, whatever n is."""

    def __init__(
        self, every: Floats, targets: Floats, weights: Floats, depth: int, price: float
    ) -> None:
        self._steps, self._states = targets.shape
        self._depth, self._price = depth, price
        table = np.hstack([every, targets])
        table = np.sqrt(weights)[:, None] * (table - np.average(table, axis=0, weights=weights))
        lengths = np.linalg.norm(table, axis=0)
        table = np.vstack(
            [table / np.where(lengths > 0, lengths, 1), _RIDGE * np.eye(len(lengths))]
        )
        self._factor = np.asarray(np.linalg.qr(table, mode="r"))

    def descend(self, lags: Lags) -> Lags:
        """Improve `lags` until no one change helps."""
        for _ in range(5):
            before = lags
            lags = self._best_states(lags)
            for column in range(len(lags.inputs)):
                lags = self._best_input(lags, column)
            if lags == before:
                break
        return lags

    def _best_states(self, lags: Lags) -> Lags:
        added = range(self._states * min(self._depth, _MOST_LAGS))
        costs = self._costs(self._input_columns(lags), added, self._states)
        return replace(lags, states=int(costs.argmin()) + 1)

    def _best_input(self, lags: Lags, column: int) -> Lags:
        fixed = [*range(self._states * lags.states), *self._input_columns(lags, but=column)]
        first = self._depth * (self._states + column)
        options = []
        for dead_time in range(self._depth):
            last = min(dead_time + _MOST_INPUT_LAGS, self._depth)
            costs = self._costs(fixed, range(first + dead_time, first + last), 1)
            # The best of many dead times gains by chance alone, so a long one must earn more.
            luck = self._price * math.log(dead_time + 1)
            options.append((costs.min() + luck, dead_time, int(costs.argmin()) + 1))
        dead_times, counts = list(lags.dead_times), list(lags.inputs)
        _, dead_times[column], counts[column] = min(options)
        return Lags(lags.states, tuple(counts), tuple(dead_times))

    def _input_columns(self, lags: Lags, but: int | None = None) -> list[int]:
        return [
            self._depth * (self._states + column) + dead_time + lag
            for column, dead_time in enumerate(lags.dead_times)
            for lag in range(lags.inputs[column])
            if column != but
        ]

    def _costs(self, fixed: list[int], added: range, group: int) -> Floats:
        """The criterion with the `fixed` columns and one, two, ... groups of the `added` ones."""
        n, d = self._steps, self._states
        chosen = self._factor[:, [*fixed, *added, *range(-d, 0)]]
        unexplained = np.asarray(np.linalg.qr(chosen, mode="r"))[:, -d:]
        sizes = len(fixed) + np.arange(group, len(added) + 1, group)
        sizes = sizes[: max(1, np.count_nonzero(_STEPS_A_SLOPE * sizes <= n))]
        squares = np.cumsum((unexplained[:, :, None] * unexplained[:, None])[::-1], axis=0)[::-1]
        price = self._price * d * sizes * n / np.maximum(n - sizes - d - 2, 1)
        costs: Floats = n * np.linalg.slogdet(squares[sizes])[1] + price
        return costs
