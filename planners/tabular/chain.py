"""The values of the Markov chain that a policy and a reply of nature make."""

import math
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ambigym._types import Floats, Ints
from ambigym.planners.tabular import blocks
from ambigym.planners.tabular.elimination import solve_if_cheap
from ambigym.planners.tabular.layout import Positions, Rows, entry_point, nominal_value

_FIRST_STEPS = 40  # enough for a chain that mixes fast
_MOST_STEPS = 1000


# By block of states, a row for each of its states. Each thread builds and steps its own.
Chain: TypeAlias = dict[tuple[int, int], Rows]


def chain_values(rows: Rows, policy: Floats, values: Floats, accuracy: float) -> Floats:
    """Values whose residual has a span within `accuracy`, or as near as bounded work gets them."""
    parts = blocks.split(rows.starts[:: rows.actions] // rows.actions)  # about a row a state
    chain = dict(zip(parts, blocks.run(partial(_played, rows, policy), parts), strict=True))
    iterate = partial(_iterate, chain, rows.discount, accuracy)
    values, span = iterate(values, _FIRST_STEPS)
    if span <= accuracy:
        return values
    states = len(values)
    matrix = vstack([_matrix(part, states) for part in chain.values()], format="csr")
    system = eye_array(states, format="csr") - rows.discount * matrix
    rewards = np.concatenate([part.expected for part in chain.values()])
    exact = solve_if_cheap(system, rewards)
    if exact is not None:
        return exact
    from scipy.sparse.linalg import bicgstab

    with np.errstate(all="ignore"):  # it can break down
        guess, _ = bicgstab(system, rewards, values, rtol=0, atol=accuracy / 2, maxiter=300)
        guess, guess_span = iterate(guess, 1)
    if guess_span < span and np.isfinite(guess).all():
        values = guess
    return iterate(values, _MOST_STEPS)[0]


def _played(rows: Rows, policy: Floats, first: int, last: int) -> Rows:
    """A row for each state of a block: the rows that it plays, weighted and laid end to end."""
    states = last - first
    played = np.flatnonzero(policy[first:last] > 0) + first * rows.actions
    offsets = np.zeros(len(played) + 1, dtype=np.uint32)
    np.cumsum(rows.starts[played + 1] - rows.starts[played], out=offsets[1:])
    starts = offsets
    if len(played) > states:
        starts = offsets[np.append(0, np.bincount(played // rows.actions - first).cumsum())]
    successors, probabilities = np.empty(offsets[-1], dtype=np.uint32), np.empty(offsets[-1])
    part = Rows(starts, successors, probabilities, np.empty(0), np.zeros(states), 1, rows.discount)
    _gather(rows, played, policy.ravel()[played], offsets, part, first)
    return part


def _matrix(part: Rows, states: int) -> "csr_array[np.float64]":
    arrays = (part.probabilities, part.successors.view(np.int32), part.starts.view(np.int32))
    return csr_array(arrays, shape=(len(part.expected), states))


def _iterate(
    chain: Chain, discount: float, accuracy: float, values: Floats, steps: int
) -> tuple[Floats, float]:
    """Step until the residual's span is within `accuracy`; return the values and that span."""

    def step(first: int, last: int) -> tuple[float, float]:
        return _step(chain[first, last], values, stepped, first)

    values, stepped = values.copy(), np.empty_like(values)
    least, most = -math.inf, math.inf
    for _ in range(steps):
        lows, highs = zip(*blocks.run(step, list(chain)), strict=True)
        values, stepped, least, most = stepped, values, min(lows), max(highs)
        if most - least <= accuracy:
            break
    # The part of the residual that all states share would go on for ever: add it at once.
    return values + discount / (1 - discount) * (least + most) / 2, most - least


@entry_point
def _gather(
    rows: Rows, played: Ints, weights: Floats, offsets: Positions, part: Rows, first: int
) -> None:
    for index in range(len(played)):
        row, weight = played[index], weights[index]
        source, target = rows.starts[row], offsets[index]
        reward = 0.0 if len(rows.rewards) else rows.expected[row]
        for step in range(rows.starts[row + 1] - source):
            entry, place = source + np.uint64(step), target + np.uint64(step)
            part.successors[place] = rows.successors[entry]
            part.probabilities[place] = weight * rows.probabilities[entry]
            if len(rows.rewards):
                reward += rows.probabilities[entry] * rows.rewards[entry]
        part.expected[row // rows.actions - first] += weight * reward


@entry_point
def _step(part: Rows, values: Floats, stepped: Floats, first: int) -> tuple[float, float]:
    least, most = np.inf, -np.inf
    for row in range(len(part.expected)):
        stepped[first + row] = nominal_value(part, row, values)
        change = stepped[first + row] - values[first + row]
        least, most = min(least, change), max(most, change)
    return least, most
