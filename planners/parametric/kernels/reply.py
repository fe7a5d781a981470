"""Nature's best reply to a policy in one state, with a certificate.

Nature minimises `Σ π_a g_a(θ_a)` with `Σ cost(θ_a) <= budget`. For any price `η >= 0`,

    Σ_a min_θ [π_a g_a(θ) + η cost(θ)] - η budget

is a lower bound, and in most states the best price makes it exact. Where it does not, branch and
bound on each action's share of the budget closes the gap.
"""

import math

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Floats
from ambigym.planners.parametric.kernels.curves import Work, rest
from ambigym.planners.parametric.kernels.search import cheapest

MOST_NODES = 2000
_MOST_PRICES = 100
# The rows of `found`, by slot: the best reply so far.
MEAN, DISPERSION, VALUE = range(3)
# The rows of `trial`: the budgets and values of an allocation under the budget, and of one over it.
_UNDER, _OVER = 0, 2


@kernel()
def _allocate(
    work: Work, policy: Floats, price: float, least: Floats, most: Floats, accuracy: float
) -> tuple[float, float, float]:
    """Buy each action's cheapest point at `price`. Return the bound, the spending and the value."""
    bound = spent = value = 0.0
    for slot in range(len(policy)):
        share = policy[slot]
        if share > 0:
            bound += share * cheapest(work, slot, price / share, least[slot], most[slot], accuracy)
            spent += work.curves[slot].spent
            value += share * work.curves[slot].value
        else:
            rest(work.curves[slot])  # a point left by an earlier search is not paid for
    return bound, spent, value


@kernel()
def _note(work: Work, trial: Floats, row: int) -> None:
    for slot in range(trial.shape[1]):
        trial[row, slot], trial[row + 1, slot] = work.curves[slot].spent, work.curves[slot].value


@kernel()
def _relax(
    work: Work, policy: Floats, node: Floats, enough: float, accuracy: float, trial: Floats
) -> tuple[float, float]:
    """The best price's bound for budgets between `node[0]` and `node[1]`, or one above `enough`.

    The price is the slope between an allocation under the budget and one over it, and what it buys
    replaces one of them. Also returns the weight on the latter at which their mix meets the budget.
    """
    budget = work.curves[0].budget
    _, under, under_value = _allocate(work, policy, 0.0, node[0], node[0], math.inf)
    _note(work, trial, _UNDER)
    _note(work, trial, _OVER)
    over, over_value = budget + 1, under_value
    bound, price, mix, gap = -math.inf, 0.0, 0.0, math.inf
    for _ in range(_MOST_PRICES):
        asked = max(gap, accuracy) / 8
        total, spent, value = _allocate(work, policy, price, node[0], node[1], asked)
        bound = max(bound, total - price * budget)
        if value + price * spent >= under_value + price * under:
            if gap <= accuracy:
                break
        elif spent <= budget:
            under, under_value = spent, value
            _note(work, trial, _UNDER)
        else:
            over, over_value = spent, value
            _note(work, trial, _OVER)
        price = max(under_value - over_value, 0.0) / (over - under)
        mix = max(budget - under, 0.0) / (over - under) if price > 0 else 0.0
        gap = under_value - price * (budget - under) - bound
        if gap <= accuracy / 2 or bound >= enough:
            break
    return bound, mix


@kernel()
def reply(
    work: Work, policy: Floats, accuracy: float, nodes: Floats, found: Floats
) -> tuple[float, float]:
    """Bounds on the worst value of `policy` over the loaded curves. `found` attains the upper."""
    count, budget = len(policy), work.curves[0].budget
    trial, mixed, bounds = np.empty((4, count)), np.empty(count), np.empty(len(nodes))
    for slot in range(count):
        nodes[0, 0, slot], nodes[0, 1, slot] = 0.0, budget
    bounds[0], used = -math.inf, 1
    best = closed = math.inf
    for _ in range(2 * len(nodes)):
        index = 0
        for other in range(used):
            if bounds[other] < bounds[index]:
                index = other
        if bounds[index] >= best - accuracy:
            break
        for slot in range(count):
            if 2 * work.curves[slot].cells > work.cells.shape[1]:
                work.curves[slot].cells = 0  # earlier searches left too little room: start afresh
        bound, mix = _relax(work, policy, nodes[index], best - accuracy, accuracy, trial)
        bounds[index] = bound = max(bound, bounds[index])
        if bound >= best - accuracy:
            continue
        for slot in range(count):
            mixed[slot] = trial[_UNDER, slot] + mix * (trial[_OVER, slot] - trial[_UNDER, slot])
        value = _allocate(work, policy, 0.0, mixed, mixed, accuracy / 4)[2]
        # Branch where the mix of two points promised most beyond what its budget buys.
        branch, excess = -1, 0.0
        for slot in range(count):
            curve = work.curves[slot]
            if value < best:
                found[MEAN, slot], found[DISPERSION, slot] = curve.at_mean, curve.at_dispersion
                found[VALUE, slot] = curve.value
            promised = (1 - mix) * trial[_UNDER + 1, slot] + mix * trial[_OVER + 1, slot]
            shortfall = policy[slot] * (curve.value - promised)
            if shortfall > excess and trial[_UNDER, slot] != trial[_OVER, slot]:
                branch, excess = slot, shortfall
        best = min(best, value)
        # A gap that no action's share explains is the cells' own, and branching cannot close it.
        futile = branch < 0 or 4 * count * excess < value - bound
        if bound >= best - accuracy or futile or used == len(nodes):
            closed, bounds[index] = min(closed, bound), math.inf
            continue
        cut = trial[_UNDER, branch]
        cut += min(max(mix, 0.05), 0.95) * (trial[_OVER, branch] - cut)
        floor = 0.0
        for slot in range(count):
            nodes[used, 0, slot] = cut if slot == branch else nodes[index, 0, slot]
            nodes[used, 1, slot] = nodes[index, 1, slot]
            floor += nodes[used, 0, slot]
        nodes[index, 1, branch], bounds[used] = cut, bound
        used += floor <= budget
    for index in range(used):
        closed = min(closed, bounds[index])
    return min(closed, best), best
