"""Policy evaluation: the values of a Markov chain, by a method chosen from the contraction seen.

| method                   | suits                                       | needs             |
|--------------------------|---------------------------------------------|-------------------|
| successive approximation | a chain that mixes fast                     | a step function   |
| Gauss-Seidel             | a chain that drifts one way, as to a goal   | a table, an order |
| Gaussian elimination     | a small bandwidth, or many small components | a table           |
| BiCGSTAB                 | a large bandwidth and a few slow modes      | a step function   |

The residual of values `v` is `r + discount * P v - v`, and its span is its largest entry less its
smallest. Nothing here needs a proof, since the driver bounds whatever values it is given.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.planners.chains.chain import Chain, ChainTable

#: The share of a step that is taken at a discount of 1. Whole steps may circle in a periodic chain.
DAMPING = 0.7
_FEW_STATES = 64  # dense elimination then beats a few steps, and loads no compiler
ALMOST_ONE = 1 - 1e-10  # stands in for a discount of 1, at which the equations are singular
_CHEAP_STEPS = 40  # about what it costs to prepare any other method
_DEAR_STEPS = 400  # an elimination that costs more is put off until BiCGSTAB has failed
_MOST_STEPS = 1000


class Approximation(NamedTuple):
    """Values, and the span of their residual."""

    values: Floats
    span: float


def chain_values(chain: Chain, values: Floats, accuracy: float) -> Floats:
    """Values whose residual has a span within `accuracy`, or as near as bounded work gets them.

    Args:
        chain: the chain. At a discount of 1 its values are relative: they centre on 0.
        values: `[S]`, a guess, which is not changed.
        accuracy: the span to reach.

    Returns:
        `[S]`.
    """
    if chain.table is not None and len(values) <= _FEW_STATES:
        table = chain.table()
        return _solve_directly(chain, table, partial(_solve_dense, table), accuracy)
    if chain.table is None:  # the one method that is left costs more, so be patient
        values, span = successive_approximation(
            chain, values, accuracy, window=8, most=3 * _CHEAP_STEPS
        )
        return values if span <= accuracy else _solve_bicgstab(chain, values, accuracy).values
    if chain.order is None:
        values, span = successive_approximation(
            chain, values, accuracy, window=3, most=_CHEAP_STEPS
        )
        if span <= accuracy:
            return values
    return _solve_slow_table(chain, chain.table(), values, accuracy)


def successive_approximation(
    chain: Chain, values: Floats, accuracy: float, window: int, most: int
) -> Approximation:
    """Up to `most` steps. Give up if, at the rate of the last `window`, as many would not do."""
    spans: list[float] = []
    while True:
        stepped = chain.step(values)
        residual = stepped - values
        low, high = float(residual.min()), float(residual.max())
        spans.append(span := high - low)
        values = stepped if chain.discount < 1 else _centred(values + DAMPING * residual)
        if not span > accuracy or len(spans) == most:
            break
        if len(spans) > window:
            contraction = min(span / spans[-1 - window], 1)
            if span * contraction ** (most / window) > accuracy:
                break
    if chain.discount < 1:
        # The part of the residual that all states share would go on for ever: add it at once.
        values += chain.discount / (1 - chain.discount) * (low + high) / 2
    return Approximation(values, span)


def _solve_slow_table(chain: Chain, table: ChainTable, values: Floats, accuracy: float) -> Floats:
    """Iterate until that has cost about what elimination would, and only then eliminate."""
    from ambigym.planners.chains.elimination import Elimination
    from ambigym.planners.chains.gauss_seidel import gauss_seidel_values

    values = values.copy()

    def converges_within(sweeps: float) -> bool:
        if chain.order is None or chain.discount == 1:
            return False
        return gauss_seidel_values(
            table, chain.order, chain.discount, values, accuracy, int(sweeps)
        )

    if converges_within(_CHEAP_STEPS):
        return values
    elimination = Elimination(table)
    cost = elimination.cost_in_steps
    if cost > _CHEAP_STEPS and converges_within(min(cost, _MOST_STEPS)):
        return values
    if cost > _DEAR_STEPS:
        values, span = _solve_bicgstab(chain, values, accuracy, int(min(cost / 4, _MOST_STEPS)))
        if span <= accuracy or cost == math.inf:
            return values
    return _solve_directly(chain, table, elimination.solve, accuracy)


def _solve_bicgstab(
    chain: Chain, values: Floats, accuracy: float, most: int = _MOST_STEPS
) -> Approximation:
    """BiCGSTAB on the residual, then steps: each up to `most` products with the transitions."""
    from scipy.sparse.linalg import LinearOperator, bicgstab

    rewards, residual = chain.step(np.zeros_like(values)), chain.step(values) - values
    size = float(np.abs(rewards).max()) or 1.0

    def product(change: Floats) -> Floats:
        # Scaled up, a small change is not lost beside the rewards that `step` adds.
        scale = size / (float(np.abs(change).max()) or size)
        moved: Floats = (chain.step(scale * change) - rewards) / scale
        # The mean removes the slowest mode, a constant, which the span does not see.
        return change - moved + float(change.mean())

    system = LinearOperator((len(values),) * 2, matvec=product, dtype=np.float64)
    with np.errstate(all="ignore"):  # it can break down, and its result is then dropped
        change, _ = bicgstab(system, residual, rtol=0, atol=accuracy / 2, maxiter=most // 2)
        guess = values + change
        if np.ptp(chain.step(guess) - guess) < np.ptp(residual):
            values = guess
    return successive_approximation(chain, values, accuracy, window=most // 4, most=most)


def _solve_directly(
    chain: Chain, table: ChainTable, solve: Callable[[float, Floats], Floats], accuracy: float
) -> Floats:
    """`solve(discount, rewards)` gives exact values at a discount below 1."""
    if chain.discount < 1:
        return solve(chain.discount, table.rewards)
    # Each pass removes most of the error that the stand-in for 1 left in the last.
    values, span = _centred(solve(ALMOST_ONE, table.rewards)), math.inf
    while True:
        residual = _centred(chain.step(values) - values)
        previous, span = span, float(np.ptp(residual))
        if not accuracy < span < previous / 2:
            return values
        values = _centred(values + solve(ALMOST_ONE, residual))


def _solve_dense(table: ChainTable, discount: float, rewards: Floats) -> Floats:
    states = len(rewards)
    cells = np.repeat(np.arange(states) * states, np.diff(table.starts)) + table.successors
    system = np.bincount(cells, -discount * table.probabilities, states**2)
    system[:: states + 1] += 1
    return np.asarray(np.linalg.solve(system.reshape(states, states), rewards), dtype=np.float64)


def _centred(values: Floats) -> Floats:
    return values - float(values.min() + values.max()) / 2
