"""Compiled passes over a model's curves: all of a sweep's, or one state's."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Bools, Floats, Ints
from ambigym.planners.parametric.kernels.curves import load, offer, value_at
from ambigym.planners.parametric.kernels.layout import SCRATCH, Work, compiled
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


@compiled
def _row(payoffs: Payoffs, pairs: Pairs, state: int, action: int) -> int:
    return min(state * pairs.rows_per_state + action, len(payoffs.cutoff) - 1)


@compiled
def _region(pairs: Pairs, state: int, action: int) -> Any:
    states, actions = pairs.regions.shape
    return pairs.regions[min(state, states - 1), min(action, actions - 1)]


@compiled
def load_row(work: Work, slot: int, region: Any, payoffs: Payoffs, row: int, offset: float) -> None:
    """Load the curve of one row of outcomes, with `offset` added to its payoffs."""
    start, stop = payoffs.start[row], payoffs.start[row] + payoffs.cutoff[row] + 1
    reward, successor = payoffs.reward[start:stop], payoffs.successor[start:stop]
    ahead, by_count = payoffs.discounted_values, work.tables[slot, SCRATCH, : len(reward)]
    for count in range(len(reward)):
        payoff = reward[count] + ahead[np.uint64(successor[count])] + payoffs.gain * count + offset
        by_count[count] = payoffs.sign * payoff
    load(work, slot, region, by_count, payoffs.sign * payoffs.slope)


@compiled
def _load_curve(work: Work, payoffs: Payoffs, pairs: Pairs, curve: int, found: Floats) -> int:
    """Load a curve, choose the member that it had last time if that is lower, and return the slot.

    Where all pairs share a set, there is a curve for each row, and otherwise one for each pair.
    """
    slot: Any = np.int64(0)  # a literal 0 would compile each callee a second time
    state, action = divmod(curve, pairs.allowed.shape[1])
    row = curve if pairs.regions.size == 1 else _row(payoffs, pairs, state, action)
    load_row(work, slot, _region(pairs, state, action), payoffs, row, 0.0)
    _try_member(work, slot, found, curve)
    return int(slot)


@compiled
def _try_member(work: Work, slot: int, found: Floats, curve: int) -> None:
    loaded, mean, dispersion = work.curves[slot], found[MEAN, curve], found[DISPERSION, curve]
    if mean != loaded.at_mean or dispersion != loaded.at_dispersion:
        offer(work, slot, mean, dispersion, loaded.budget, loaded.value)


@compiled
def _keep(loaded: Any, found: Floats, curve: int, low: float) -> None:
    found[MEAN, curve], found[DISPERSION, curve] = loaded.at_mean, loaded.at_dispersion
    found[VALUE, curve], found[LOW, curve] = loaded.value, low
    found[ROUNDING, curve] = loaded.rounding


@compiled
def _search_curve(
    work: Work, payoffs: Payoffs, pairs: Pairs, curve: int, accuracy: float, found: Floats
) -> None:
    slot = _load_curve(work, payoffs, pairs, curve, found)
    if pairs.regions.size == 1 and curve > 0:
        _try_member(work, slot, found, curve - 1)  # often as good, and its rows are remembered
    _keep(work.curves[slot], found, curve, minimise(work, slot, accuracy, -math.inf))


@compiled
def search_curves(
    work: Work, payoffs: Payoffs, pairs: Pairs, curves: Ints, accuracy: float, found: Floats
) -> None:
    """Bound the least value of each of `curves`, over its own whole budget."""
    for curve in curves:
        _search_curve(work, payoffs, pairs, curve, accuracy, found)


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
    it had last time, it beats the best lower bound of the state.
    """
    for curve in range(found.shape[1]):
        slot = _load_curve(work, payoffs, pairs, curve, found)
        _keep(work.curves[slot], found, curve, -math.inf)
    (states, actions), lows, highs = pairs.allowed.shape, found[LOW], found[VALUE]
    curves_per_state = pairs.rows_per_state if pairs.regions.size == 1 else actions
    for state in range(states):
        while True:
            best_low = best_high = rival_high = -math.inf
            rival = -1  # the most promising curve that has not been searched
            for action in range(actions):
                if not pairs.allowed[state, action]:
                    continue
                curve = min(state * curves_per_state + action, len(lows) - 1)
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
            _search_curve(work, payoffs, pairs, rival, accuracy, found)
        highest[state] = best_high


@compiled
def load_state(work: Work, payoffs: Payoffs, pairs: Pairs, state: int, actions: Ints) -> int:
    """Load the state's allowed actions into the first slots, list them, and return their count."""
    count: Any = np.int64(0)
    for action in range(pairs.allowed.shape[1]):
        if pairs.allowed[state, action]:
            region, row = _region(pairs, state, action), _row(payoffs, pairs, state, action)
            load_row(work, count, region, payoffs, row, pairs.offset[action])
            actions[count] = action
            count += 1
    return int(count)


@compiled
def revalue(work: Work, replies: Floats) -> None:
    """Value earlier replies, `[reply, row, slot]`, on the loaded curves."""
    for index in range(len(replies)):
        for slot in range(replies.shape[2]):
            mean, dispersion = replies[index, MEAN, slot], replies[index, DISPERSION, slot]
            replies[index, VALUE, slot] = value_at(work, slot, mean, dispersion)
