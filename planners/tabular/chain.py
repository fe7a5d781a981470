"""The values of the Markov chain that a policy and a reply of nature make."""

import math
from functools import partial

import numpy as np
from scipy.sparse import csr_array, eye_array

from ambigym._types import Floats, Ints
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
        sparse = eye_array(states) - chain.discount * matrix
        guess, _ = bicgstab(sparse, chain.expected, values, rtol=0, atol=accuracy / 2, maxiter=300)
    guess, guess_span = _iterate(chain, guess, accuracy, 1)
    if guess_span < span and np.isfinite(guess).all():
        values = guess
    return _iterate(chain, values, accuracy, _MOST_STEPS)[0]


def _chain(rows: Rows, policy: Floats) -> Rows:
    """A row for each state: the rows that it plays, weighted and laid end to end."""
    states, weights = len(policy), policy.ravel()
    played = np.flatnonzero(weights > 0)
    offsets = np.zeros(len(played) + 1, dtype=np.uint32)
    np.cumsum(rows.starts[played + 1] - rows.starts[played], out=offsets[1:])
    firsts = np.arange(states + 1)
    if len(played) > states:
        firsts[1:] = np.bincount(played // rows.actions).cumsum()
    successors, probabilities = np.empty(offsets[-1], dtype=np.uint32), np.empty(offsets[-1])
    chain = Rows(
        offsets[firsts], successors, probabilities, np.empty(0), np.zeros(states), 1, rows.discount
    )
    gather = partial(_gather, rows, played, weights[played], offsets, chain)
    blocks.run(lambda first, last: gather(firsts[first], firsts[last]), blocks.split(chain.starts))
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
def _gather(
    rows: Rows,
    played: Ints,
    weights: Floats,
    offsets: Positions,
    chain: Rows,
    first: int,
    last: int,
) -> None:
    for index in range(first, last):
        row, weight = played[index], weights[index]
        source, target = rows.starts[row], offsets[index]
        reward = 0.0 if len(rows.rewards) else rows.expected[row]
        for step in range(rows.starts[row + 1] - source):
            entry, place = source + np.uint64(step), target + np.uint64(step)
            chain.successors[place] = rows.successors[entry]
            chain.probabilities[place] = weight * rows.probabilities[entry]
            if len(rows.rewards):
                reward += rows.probabilities[entry] * rows.rewards[entry]
        chain.expected[row // rows.actions] += weight * reward


@entry_point
def _step(
    chain: Rows, values: Floats, stepped: Floats, first: int, last: int
) -> tuple[float, float]:
    least, most = np.inf, -np.inf
    for state in range(first, last):
        value = stepped[state] = nominal_value(chain, state, values)
        least, most = min(least, value - values[state]), max(most, value - values[state])
    return least, most
