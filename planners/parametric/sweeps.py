"""The compiled passes over curves and states that the operators call."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._compile import kernel
from ambigym._types import Bools, Floats, Ints
from ambigym.planners.parametric.bisection import bisect
from ambigym.planners.parametric.curves import Payoffs, Work, load
from ambigym.planners.parametric.reply import DISPERSION, MEAN, MOST_NODES, VALUE, reply
from ambigym.planners.parametric.search import cheapest


class Pairs(NamedTuple):
    """For each `[state, action]`: its row of outcomes, its constant reward, and its set."""

    row: Ints
    offset: Floats
    allowed: Bools
    region: Ints
    regions: NDArray[Any]


@kernel()
def minimise_curves(
    work: Work,
    payoffs: Payoffs,
    rows: Ints,
    region: Ints,
    regions: NDArray[Any],
    accuracy: float,
    low: Floats,
    found: Floats,
) -> None:
    """Bound each curve's minimum over its own whole budget, by `low` and `found`."""
    slot = np.int64(0)
    for index in range(len(rows)):
        load(work, slot, regions[region[index]], payoffs, rows[index], 0.0)
        curve = work.curves[slot]
        low[index] = curve.nominal
        if curve.budget > 0:
            low[index] = cheapest(work, slot, 0.0, curve.budget, curve.budget, accuracy)
        found[MEAN, index], found[DISPERSION, index] = curve.at_mean, curve.at_dispersion
        found[VALUE, index] = curve.value


@kernel()
def _load_state(work: Work, payoffs: Payoffs, pairs: Pairs, state: int, actions: Ints) -> int:
    """Load the state's allowed actions into the first slots, list them, and return their count."""
    count = np.int64(0)
    for action in range(pairs.row.shape[1]):
        if pairs.allowed[state, action]:
            region = pairs.regions[pairs.region[state, action]]
            load(
                work, count, region, payoffs, pairs.row[state, action], pairs.offset[state, action]
            )
            actions[count] = action
            count += 1
    return int(count)


@kernel()
def bisect_states(
    work: Work, payoffs: Payoffs, pairs: Pairs, accuracy: float, bounds: Floats, policy: Floats
) -> None:
    """PBS in every state: `bounds[0]` and `bounds[1]` bracket its level. `policy` starts at zero."""
    actions, shares = np.empty(policy.shape[1], np.int64), np.empty(policy.shape[1])
    for state in range(len(policy)):
        count = _load_state(work, payoffs, pairs, state, actions)
        bounds[0, state], bounds[1, state] = bisect(work, count, accuracy, shares)
        for slot in range(count):
            policy[state, actions[slot]] = shares[slot]


@kernel()
def reply_states(
    work: Work,
    payoffs: Payoffs,
    pairs: Pairs,
    states: Ints,
    policy: Floats,
    accuracy: float,
    bounds: Floats,
    found: Floats,
) -> None:
    """Nature's reply to `policy[i]` in `states[i]`: its bounds, and `found[:, i, action]`."""
    width = policy.shape[1]
    actions, shares = np.empty(width, np.int64), np.empty(width)
    nodes, by_slot = np.empty((MOST_NODES, 2, width)), np.empty((3, width))
    for index in range(len(states)):
        count = _load_state(work, payoffs, pairs, states[index], actions)
        for slot in range(count):
            shares[slot] = policy[index, actions[slot]]
        bounds[0, index], bounds[1, index] = reply(work, shares[:count], accuracy, nodes, by_slot)
        for slot in range(count):
            for field in range(3):
                found[field, index, actions[slot]] = by_slot[field, slot]
