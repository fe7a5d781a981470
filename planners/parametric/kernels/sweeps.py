"""Compiled passes over a model's curves: all of a sweep's, or one state's."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Bools, Floats, Ints
from ambigym.planners.parametric.kernels.curves import load, offer, value_at
from ambigym.planners.parametric.kernels.layout import SCRATCH, ZERO, Work, compiled, inner
from ambigym.planners.parametric.kernels.reply import DISPERSION, MEAN, VALUE
from ambigym.planners.parametric.kernels.search import minimise

#: The rows of `found`, by curve, after those of a reply. `LOW` is -infinity until it is searched.
LOW, ROUNDING = range(VALUE + 1, VALUE + 3)


class Payoffs(NamedTuple):
    """The fields of `Outcomes`, with the values to look ahead to."""

    start: Ints
    cutoff: Ints
    successor: Ints
    reward: Floats
    gain: float
    slope: float
    discounted_values: Floats
    sign: float  # -1 where nature maximises


class Pairs(NamedTuple):
    """Which (state, action) pairs exist, and each one's constant reward, row and set."""

    allowed: Bools
    offset: Floats
    rows_per_state: int
    regions: NDArray[Any]  # broadcasts to [state, action]


@inner
def _row(payoffs: Payoffs, pairs: Pairs, state: int, action: int) -> int:
    return min(state * pairs.rows_per_state + action, len(payoffs.cutoff) - 1)


@inner
def _region(pairs: Pairs, state: int, action: int) -> Any:
    states, actions = pairs.regions.shape
    return pairs.regions[min(state, states - 1), min(action, actions - 1)]


@compiled
def load_row(work: Work, slot: int, region: Any, payoffs: Payoffs, row: int) -> None:
    """Load the curve of one row of outcomes."""
    start, stop = payoffs.start[row], payoffs.start[row] + payoffs.cutoff[row] + 1
    reward, successor = payoffs.reward[start:stop], payoffs.successor[start:stop]
    ahead, by_count = payoffs.discounted_values, work.tables[slot, SCRATCH, : len(reward)]
    for count in range(len(reward)):
        payoff = reward[count] + ahead[np.uint64(successor[count])] + payoffs.gain * count
        by_count[count] = payoffs.sign * payoff
    load(work, slot, region, by_count, payoffs.sign * payoffs.slope)


@inner
def _load_curve(work: Work, payoffs: Payoffs, pairs: Pairs, curve: int, found: Floats) -> int:
    """Load a curve, choose the member that it had last time if that is lower, and return the slot.

    Where all pairs share a set, there is a curve for each row, and otherwise one for each pair.
    """
    slot = ZERO
    state, action = divmod(curve, pairs.allowed.shape[1])
    row = curve if pairs.regions.size == 1 else _row(payoffs, pairs, state, action)
    load_row(work, slot, _region(pairs, state, action), payoffs, row)
    _try_member(work, slot, found, curve)
    return int(slot)


@inner
def _try_member(work: Work, slot: int, found: Floats, curve: int) -> None:
    loaded, mean, dispersion = work.curves[slot], found[MEAN, curve], found[DISPERSION, curve]
    if mean != loaded.at_mean or dispersion != loaded.at_dispersion:
        offer(work, slot, mean, dispersion, loaded.budget, loaded.value)


@inner
def _keep(loaded: Any, found: Floats, curve: int, low: float) -> None:
    found[MEAN, curve], found[DISPERSION, curve] = loaded.at_mean, loaded.at_dispersion
    found[VALUE, curve], found[LOW, curve] = loaded.value, low
    found[ROUNDING, curve] = loaded.rounding


@inner
def _search_curve(
    work: Work,
    payoffs: Payoffs,
    pairs: Pairs,
    curve: int,
    neighbour: int,
    accuracy: float,
    found: Floats,
) -> None:
    slot = _load_curve(work, payoffs, pairs, curve, found)
    if pairs.regions.size == 1:
        _try_member(work, slot, found, neighbour)  # often as good, and its rows are remembered
    _keep(work.curves[slot], found, curve, minimise(work, slot, accuracy, -math.inf))


@compiled
def search_curves(
    work: Work, payoffs: Payoffs, pairs: Pairs, curves: Ints, accuracy: float, found: Floats
) -> None:
    """Bound the least value of each of `curves`, over its own whole budget."""
    for index in range(len(curves)):
        neighbour = curves[max(index - 1, 0)]
        _search_curve(work, payoffs, pairs, curves[index], neighbour, accuracy, found)


@compiled
def value_curves(work: Work, payoffs: Payoffs, pairs: Pairs, curves: Ints, found: Floats) -> None:
    """Bound each of `curves` from above, by the member that `found` has for it."""
    for curve in curves:
        slot = _load_curve(work, payoffs, pairs, curve, found)
        _keep(work.curves[slot], found, curve, -math.inf)


@compiled
def choose_actions(
    work: Work,
    payoffs: Payoffs,
    pairs: Pairs,
    accuracy: float,
    found: Floats,
    chosen: Ints,
    highest: Floats,
) -> None:
    """Find each state's action with the best lower bound, and the highest upper bound of any.

    Any one member bounds a curve from above. So a curve is searched only if, under the member that
    it had last time, it beats the best lower bound of the state. Every curve must have been
    searched or valued, and `chosen` must start as allowed actions: the better, the quicker.
    """
    (states, actions), lows, highs = pairs.allowed.shape, found[LOW], found[VALUE]
    curves_per_state = pairs.rows_per_state if pairs.regions.size == 1 else actions
    floors, ceilings = (lows, highs) if payoffs.sign > 0 else (highs, lows)
    for state in range(states):
        first, last = state * curves_per_state, len(lows) - 1
        while True:
            kept = chosen[state]
            assured = payoffs.sign * floors[min(first + kept, last)] + pairs.offset[kept]
            best_low = best_high = rival_high = -math.inf
            rival = ZERO - 1  # the most promising curve that has not been searched
            for action in range(actions):
                curve = min(first + action, last)
                at_best = payoffs.sign * ceilings[np.uint64(curve)] + pairs.offset[action]
                if at_best < assured or not pairs.allowed[state, action]:
                    continue
                offset = payoffs.sign * pairs.offset[action]
                low, high = lows[curve] + offset, highs[curve] + offset
                if payoffs.sign < 0:
                    low, high = -high, -low
                best_high = max(best_high, high)
                if low > best_low:
                    best_low, chosen[state] = low, action
                if lows[curve] == -math.inf and high > rival_high:
                    rival, rival_high = curve, high
            if rival_high <= best_low:
                break
            _search_curve(work, payoffs, pairs, rival, max(rival - 1, 0), accuracy, found)
        highest[state] = best_high


@compiled
def load_state(work: Work, payoffs: Payoffs, pairs: Pairs, state: int, picks: NDArray[Any]) -> None:
    """Set out the state's allowed actions in `picks`, and load their curves.

    If every row has a slot and all pairs have one set, state 0 loads the curves for all states.
    """
    rows, count = len(payoffs.cutoff), 0
    shared = pairs.regions.size == 1 and rows <= len(work.curves)
    if shared and state == 0:
        for row in range(rows):
            load_row(work, row, pairs.regions[0, 0], payoffs, row)
    for action in range(pairs.allowed.shape[1]):
        if pairs.allowed[state, action]:
            row, pick = _row(payoffs, pairs, state, action), picks[count]
            pick.slot, pick.offset = row if shared else action, payoffs.sign * pairs.offset[action]
            if not shared:
                load_row(work, action, _region(pairs, state, action), payoffs, row)
            count += 1


@compiled
def revalue(work: Work, picks: NDArray[Any], replies: Floats) -> None:
    """Value earlier replies, `[reply, row, action]`, on the loaded curves."""
    for index in range(len(replies)):
        for action in range(len(picks)):
            mean, dispersion = replies[index, MEAN, action], replies[index, DISPERSION, action]
            value = value_at(work, picks[action].slot, mean, dispersion)
            replies[index, VALUE, action] = value + picks[action].offset
