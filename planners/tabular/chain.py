"""The values of the Markov chain that a policy and a reply of nature make."""

import math
from functools import partial

import numpy as np
from scipy.sparse import csr_array, eye_array

from ambigym._types import Floats
from ambigym.planners.tabular import blocks
from ambigym.planners.tabular.layout import Positions, Rows, entry_point, nominal_value

_FIRST_STEPS = 40  # enough for a chain that mixes fast
_MOST_STEPS = 1000
_MOST_DENSE_STATES = 600


def chain_values(rows: Rows, policy: Floats, values: Floats, accuracy: float) -> Floats:
    """Values whose residual has a span within `accuracy`, or as near as bounded work gets them."""
    chain = _chain(rows, policy)
    values, span = _iterate(chain, values, accuracy, _FIRST_STEPS)
    if span <= accuracy:
        return values
    states = len(values)
    parts = (chain.probabilities, chain.successors.view(np.int32), chain.starts.view(np.int32))
    matrix = csr_array(parts, shape=(states, states))
    if states <= _MOST_DENSE_STATES:
        system = np.eye(states) - chain.discount * matrix.toarray()
        return np.linalg.solve(system, chain.expected).astype(np.float64, copy=False)
    from scipy.sparse.linalg import bicgstab

    with np.errstate(all="ignore"):  # it can break down, on a long cycle for one
        system = eye_array(states) - chain.discount * matrix
        guess, _ = bicgstab(system, chain.expected, values, rtol=0, atol=accuracy / 2, maxiter=300)
    guess, guess_span = _iterate(chain, guess, accuracy, 1)
    if guess_span < span and np.isfinite(guess).all():
        values = guess
    return _iterate(chain, values, accuracy, _MOST_STEPS)[0]


def _chain(rows: Rows, policy: Floats) -> Rows:
    """A row for each state: the rows that it plays, weighted and laid end to end."""
    states = len(policy)
    starts = np.zeros(states + 1, dtype=np.uint32)
    parts = blocks.split(rows.starts[:: rows.actions])
    blocks.run(partial(_count, rows, policy, starts[1:]), parts)
    np.cumsum(starts, out=starts)
    size = int(starts[-1])
    successors, probabilities = np.empty(size, dtype=np.uint32), np.empty(size)
    chain = Rows(starts, successors, probabilities, np.empty(0), np.empty(states), 1, rows.discount)
    blocks.run(partial(_gather, rows, policy, chain), parts)
    return chain


def _iterate(chain: Rows, values: Floats, accuracy: float, steps: int) -> tuple[Floats, float]:
    """Step until the residual's span is within `accuracy`; return the values and that span."""
    parts = blocks.split(chain.starts)
    values, stepped = values.copy(), np.empty_like(values)
    least, most = -math.inf, math.inf
    for _ in range(steps):
        lows, highs = zip(*blocks.run(partial(_step, chain, values, stepped), parts), strict=True)
        values, stepped, least, most = stepped, values, min(lows), max(highs)
        if most - least <= accuracy:
            break
    # The part of the residual that all states share would go on for ever: add it at once.
    return values + chain.discount / (1 - chain.discount) * (least + most) / 2, most - least


@entry_point
def _count(rows: Rows, policy: Floats, lengths: Positions, first: int, last: int) -> None:
    for state in range(first, last):
        for action in range(rows.actions):
            if policy[state, action] > 0:
                row = state * rows.actions + action
                lengths[state] += rows.starts[row + 1] - rows.starts[row]


@entry_point
def _gather(rows: Rows, policy: Floats, chain: Rows, first: int, last: int) -> None:
    for state in range(first, last):
        place, reward = np.int64(chain.starts[state]), 0.0
        for action in range(rows.actions):
            row, weight = state * rows.actions + action, policy[state, action]
            if weight > 0:
                for entry in range(rows.starts[row], rows.starts[row + 1]):
                    chain.successors[place] = rows.successors[entry]
                    chain.probabilities[place] = weight * rows.probabilities[entry]
                    if len(rows.rewards):
                        reward += chain.probabilities[place] * rows.rewards[entry]
                    place += 1
                if not len(rows.rewards):
                    reward += weight * rows.expected[row]
        chain.expected[state] = reward


@entry_point
def _step(
    chain: Rows, values: Floats, stepped: Floats, first: int, last: int
) -> tuple[float, float]:
    least, most = np.inf, -np.inf
    for state in range(first, last):
        value = stepped[state] = nominal_value(chain, state, values)
        least, most = min(least, value - values[state]), max(most, value - values[state])
    return least, most
