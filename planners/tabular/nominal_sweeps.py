"""Compiled Bellman sweeps over a block of states, when nature has no say.

Each fills `sweep.lower` and `sweep.upper`, which differ only by the room for rounding, and returns
the most such room.
"""

from typing import Any, NamedTuple

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.planners.tabular.layout import (
    Sweep,
    Transitions,
    begin_choice,
    entry_point,
    routine,
    summing_routine,
)
from ambigym.planners.tabular.rounding import mixing_error, sum_error


@summing_routine
def _pair_value(rows: Transitions, row: int, values: Floats, state: int) -> tuple[float, float]:
    """A pair's value, and the room for its rounding.

    The sum is of differences from the state's own value, which are small at a discount near 1.
    """
    first, last, own = rows.starts[row], rows.starts[row + 1], values[state]
    total = size = 0.0
    if len(rows.rewards):
        for entry in range(first, last):
            gain = rows.rewards[entry] + rows.discount * (values[rows.successors[entry]] - own)
            total += rows.probabilities[entry] * gain
            size += rows.probabilities[entry] * abs(gain)
    else:
        for entry in range(first, last):
            gain = rows.probabilities[entry] * (values[rows.successors[entry]] - own)
            total += gain
            size += abs(gain)
        total = rows.expected[row] + rows.discount * total
    return total + rows.discount * own, sum_error(last - first) * size


@entry_point
def best_nominal(rows: Transitions, incumbents: Ints, sweep: Sweep, first: int, last: int) -> float:
    """Play the best action, and the first of equals. `incumbents` is scratch space, by state."""
    values, ceilings, most_room = sweep.values, sweep.ceilings, 0.0
    # In a loop of its own, with no branch to guess, the incumbents' rows load from memory together.
    for state in range(first, last):
        incumbents[state] = begin_choice(sweep, state)
    for state in range(first, last):
        row = state * rows.actions + incumbents[state]
        sweep.lower[state], sweep.upper[state] = _pair_value(rows, row, values, state)
    for state in range(first, last):
        incumbent = chosen = incumbents[state]
        best, best_room = sweep.lower[state], sweep.upper[state]  # as parked by the loop above
        upper = ceilings[state, incumbent] = best + best_room
        for action in range(rows.actions):
            if ceilings[state, action] >= best and action != incumbent:
                value, room = _pair_value(rows, state * rows.actions + action, values, state)
                ceilings[state, action], upper = value + room, max(upper, value + room)
                if value > best or (value == best and action < chosen):
                    best, best_room, chosen = value, room, action
        sweep.policy[state, chosen] = 1.0
        sweep.lower[state], sweep.upper[state] = best - best_room, upper
        most_room = max(most_room, upper - best)
    return most_room


@entry_point
def given_nominal(rows: Transitions, sweep: Sweep, first: int, last: int) -> float:
    """Play the policy that is given."""
    most_room = 0.0
    for state in range(first, last):
        total = size = room = 0.0
        played = np.int64(0)
        for action in range(rows.actions):
            share = sweep.policy[state, action]
            if share > 0:
                value, error = _pair_value(rows, state * rows.actions + action, sweep.values, state)
                total, size, played = total + share * value, size + share * abs(value), played + 1
                room += share * error
        room += mixing_error(int(played)) * size
        sweep.lower[state], sweep.upper[state] = total - room, total + room
        most_room = max(most_room, room)
    return most_room


@routine
def _best_at(method: Any, rows: Transitions, sweep: Sweep, state: int) -> float:
    return best_nominal(rows, method.incumbents, sweep, state, state + 1)


class _NominalUpdateFields(NamedTuple):
    incumbents: Ints  # scratch space, by state


class NominalUpdate(_NominalUpdateFields):
    """The Bellman update of one state with no ambiguity, for use in place of a `RobustUpdate`."""

    update_state = staticmethod(_best_at)
