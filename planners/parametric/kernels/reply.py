"""Nature's best reply to a policy in one state, with a certificate.

Nature minimises `Σ π_a g_a(θ_a)` with `Σ cost(θ_a) <= budget`. For any price `η >= 0`,

    Σ_a min_θ [π_a g_a(θ) + η cost(θ)] - η budget

is a lower bound, and in most states the best price makes it exact. Where it does not, branch and
bound closes the gap. Each of its *nodes* holds every action's spending between two limits.
"""

import math
from typing import NamedTuple

from ambigym._types import Floats
from ambigym.models.truncation import EPSILON
from ambigym.planners.parametric.kernels.curves import choose_estimate
from ambigym.planners.parametric.kernels.layout import Work, compiled
from ambigym.planners.parametric.kernels.search import cheapest

_MOST_PRICES = 100
#: The rows of a reply, each by slot. `VALUE` is an upper bound on the curve at that member.
MEAN, DISPERSION, VALUE = range(3)
# The two limits of a node, and the two rows of an allocation.
_LEAST, _MOST = range(2)
_SPENT, _BOUGHT = range(2)


class Branching(NamedTuple):
    """Scratch space for branch and bound."""

    nodes: Floats  # [node, least or most, slot]
    bounds: Floats  # [node]
    under: Floats  # an allocation that is under the budget, [spent or bought, slot]
    over: Floats  # and one that is over it
    mixed: Floats  # [slot], the spending between the two that meets the budget


@compiled
def _allocate(
    work: Work, policy: Floats, price: float, least: Floats, most: Floats, accuracy: float
) -> tuple[float, float, float]:
    """Buy each action's cheapest member at `price`.

    Returns that price's lower bound, the spending, and an upper bound on the policy's value there.
    """
    bound = -price * work.curves[0].budget
    spent = value = value_size = 0.0
    bound_size = -bound
    for slot in range(len(policy)):
        share, curve = policy[slot], work.curves[slot]
        if share > 0:
            term = cheapest(work, slot, price / share, least[slot], most[slot], accuracy, -math.inf)
            bound, bound_size = bound + share * term, bound_size + share * abs(term)
            value, value_size = value + share * curve.value, value_size + share * abs(curve.value)
            spent += curve.spent
        else:
            choose_estimate(curve)  # a member left by an earlier search is not paid for
    rounding = EPSILON * (len(policy) + 2)
    return bound - rounding * bound_size, spent, value + rounding * value_size


@compiled
def _note(work: Work, count: int, allocation: Floats) -> None:
    for slot in range(count):
        allocation[_SPENT, slot] = work.curves[slot].spent
        allocation[_BOUGHT, slot] = work.curves[slot].value


@compiled
def _best_price(
    work: Work, branching: Branching, policy: Floats, node: int, enough: float, accuracy: float
) -> tuple[float, float]:
    """The best price's bound for a node, or one above `enough`.

    The price is the slope between an allocation under the budget and one over it, and what it buys
    replaces one of them. Also returns the weight on the latter at which their mix meets the budget.
    """
    count, budget = len(policy), work.curves[0].budget
    least, most = branching.nodes[node, _LEAST], branching.nodes[node, _MOST]
    _, under, under_value = _allocate(work, policy, 0.0, least, least, math.inf)
    _note(work, count, branching.under)
    _note(work, count, branching.over)
    over, over_value = budget + 1, under_value
    bound, price, mix, gap = -math.inf, 0.0, 0.0, math.inf
    for _ in range(_MOST_PRICES):
        priced, spent, value = _allocate(work, policy, price, least, most, max(gap, accuracy) / 8)
        bound = max(bound, priced)
        if value + price * spent >= under_value + price * under:
            if gap <= accuracy:
                break
        elif spent <= budget:
            under, under_value = spent, value
            _note(work, count, branching.under)
        else:
            over, over_value = spent, value
            _note(work, count, branching.over)
        price = max(under_value - over_value, 0.0) / (over - under)
        mix = max(budget - under, 0.0) / (over - under) if price > 0 else 0.0
        gap = under_value - price * (budget - under) - bound
        if gap <= accuracy / 2 or bound >= enough:
            break
    return bound, mix


@compiled
def _most_overpromised(
    work: Work, branching: Branching, policy: Floats, mix: float
) -> tuple[int, float]:
    """The slot whose mix of two members promised most beyond what its budget bought; or -1."""
    under, over, worst, most = branching.under, branching.over, -1, 0.0
    for slot in range(len(policy)):
        promised = (1 - mix) * under[_BOUGHT, slot] + mix * over[_BOUGHT, slot]
        shortfall = policy[slot] * (work.curves[slot].value - promised)
        if shortfall > most and under[_SPENT, slot] != over[_SPENT, slot]:
            worst, most = slot, shortfall
    return worst, most


@compiled
def _branch(branching: Branching, count: int, node: int, new: int, slot: int, mix: float) -> float:
    """Split `node` at the spending of `slot`. `new` gets the upper part; return its least cost."""
    nodes, under, over = branching.nodes, branching.under[_SPENT], branching.over[_SPENT]
    cut = under[slot] + min(max(mix, 0.05), 0.95) * (over[slot] - under[slot])
    least = 0.0
    for other in range(count):
        nodes[new, _LEAST, other] = cut if other == slot else nodes[node, _LEAST, other]
        nodes[new, _MOST, other] = nodes[node, _MOST, other]
        least += nodes[new, _LEAST, other]
    nodes[node, _MOST, slot], branching.bounds[new] = cut, branching.bounds[node]
    return least


@compiled
def reply(
    work: Work, branching: Branching, policy: Floats, accuracy: float, found: Floats
) -> tuple[float, float]:
    """Bounds on the worst value of `policy` over the loaded curves. `found` attains the upper."""
    count, budget = len(policy), work.curves[0].budget
    nodes, bounds, mixed = branching.nodes, branching.bounds, branching.mixed
    for slot in range(count):
        nodes[0, _LEAST, slot], nodes[0, _MOST, slot] = 0.0, budget
    bounds[0], used = -math.inf, 1
    best = closed = math.inf  # the best reply's value, and the least bound of a closed node
    for _ in range(2 * len(nodes)):
        node = 0
        for other in range(used):
            if bounds[other] < bounds[node]:
                node = other
        if bounds[node] >= best - accuracy:
            break
        for slot in range(count):
            if 2 * work.curves[slot].cells > work.cells.shape[1]:
                work.curves[slot].cells = 0  # earlier searches left too little room: start afresh
        bound, mix = _best_price(work, branching, policy, node, best - accuracy, accuracy)
        bounds[node] = bound = max(bound, bounds[node])
        if bound >= best - accuracy:
            continue
        for slot in range(count):
            under, over = branching.under[_SPENT, slot], branching.over[_SPENT, slot]
            mixed[slot] = under + mix * (over - under)
        value = _allocate(work, policy, 0.0, mixed, mixed, accuracy / 4)[2]
        if value < best:
            best = value
            for slot in range(count):
                curve = work.curves[slot]
                found[MEAN, slot], found[DISPERSION, slot] = curve.at_mean, curve.at_dispersion
                found[VALUE, slot] = curve.value
        slot, shortfall = _most_overpromised(work, branching, policy, mix)
        # A gap that no action's share explains is the cells' own, and branching cannot close it.
        futile = slot < 0 or 4 * count * shortfall < value - bound
        if bound >= best - accuracy or futile or used == len(nodes):
            closed, bounds[node] = min(closed, bound), math.inf
        elif _branch(branching, count, node, used, slot, mix) <= budget:
            used += 1
    for node in range(used):
        closed = min(closed, bounds[node])
    return min(closed, best), best
