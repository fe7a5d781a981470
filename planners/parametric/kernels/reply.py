"""Nature's best reply to a policy in one state, with a certificate.

Nature minimises `Σ π_a g_a(θ_a)` with `Σ cost(θ_a) <= budget`. For any price `η >= 0`,

    Σ_a min_θ [π_a g_a(θ) + η cost(θ)] - η budget

is a lower bound, and in most states the best price makes it exact. Where it does not, branch and
bound closes the gap. Each of its *nodes* holds every action's spending between two limits.
"""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ambigym._types import Floats
from ambigym.models.truncation import EPSILON
from ambigym.planners.parametric.kernels.frontier import cheapest_on_frontier
from ambigym.planners.parametric.kernels.layout import ZERO, Work, compiled, inner
from ambigym.planners.parametric.kernels.picks import pick_chosen, pick_estimate

_MOST_PRICES = 100
#: The rows of a reply, each by action. `VALUE` is an upper bound on the action's value there.
MEAN, DISPERSION, VALUE = range(3)
# The two limits of a node, and the two rows of an allocation.
_LEAST, _MOST = range(2)
_SPENT, _BOUGHT = range(2)


class Branching(NamedTuple):
    """Scratch space for branch and bound."""

    nodes: Floats  # [node, least or most, action]
    bounds: Floats  # [node]
    under: Floats  # an allocation that is under the budget, [spent or bought, action]
    over: Floats  # and one that is over it
    mixed: Floats  # [action], the spending between the two that meets the budget


class InnerProblem(NamedTuple):
    """What nature replies to: a state's actions, the policy's share of each, and her budget."""

    picks: NDArray[Any]
    policy: Floats
    budget: float


@inner
def _allocate(
    work: Work, problem: InnerProblem, price: float, least: Floats, most: Floats, accuracy: float
) -> tuple[float, float, float]:
    """Buy each action's cheapest member at `price`.

    Returns that price's lower bound, the spending, and an upper bound on the policy's value there.
    """
    bound, bound_size = -price * problem.budget, price * problem.budget
    spent = value = value_size = 0.0
    for action in range(len(problem.policy)):
        share, pick = problem.policy[action], problem.picks[action]
        if share > 0:
            limits = least[action], most[action]
            term = cheapest_on_frontier(work, pick.slot, price / share, *limits, accuracy)
            term += pick.offset
            pick_chosen(work, pick)
            bound, bound_size = bound + share * term, bound_size + share * abs(term)
            value, value_size = value + share * pick.value, value_size + share * abs(pick.value)
            spent += pick.spent
        else:
            pick_estimate(work, pick)  # a member left by an earlier search is not paid for
    rounding = EPSILON * (len(problem.policy) + 2)
    return bound - rounding * bound_size, spent, value + rounding * value_size


@inner
def _note(picks: NDArray[Any], allocation: Floats) -> None:
    for action in range(len(picks)):
        allocation[_SPENT, action] = picks[action].spent
        allocation[_BOUGHT, action] = picks[action].value


@inner
def _best_price(
    work: Work,
    branching: Branching,
    problem: InnerProblem,
    node: int,
    enough: float,
    accuracy: float,
) -> tuple[float, float]:
    """The best price's bound for a node, or one above `enough`.

    The price is the slope between an allocation under the budget and one over it, and what it buys
    replaces one of them. Also returns the weight on the latter at which their mix meets the budget.
    """
    picks, budget = problem.picks, problem.budget
    least, most = branching.nodes[node, _LEAST], branching.nodes[node, _MOST]
    _, under, under_value = _allocate(work, problem, 0.0, least, least, math.inf)
    _note(picks, branching.under)
    _note(picks, branching.over)
    over, over_value = budget + 1, under_value
    bound, price, mix, gap = -math.inf, 0.0, 0.0, math.inf
    for _ in range(_MOST_PRICES):
        priced, spent, value = _allocate(work, problem, price, least, most, max(gap, accuracy) / 3)
        bound = max(bound, priced)
        if value + price * spent >= under_value + price * under:
            if gap <= accuracy:
                break
        elif spent <= budget:
            under, under_value = spent, value
            _note(picks, branching.under)
        else:
            over, over_value = spent, value
            _note(picks, branching.over)
        price = max(under_value - over_value, 0.0) / (over - under)
        mix = max(budget - under, 0.0) / (over - under) if price > 0 else 0.0
        gap = under_value - price * (budget - under) - bound
        if gap <= accuracy / 2 or bound >= enough:
            break
    return bound, mix


@inner
def _most_overpromised(
    branching: Branching, problem: InnerProblem, mix: float
) -> tuple[int, float]:
    """The action whose mix of two members promised most beyond what its budget bought; or -1."""
    under, over, worst, most = branching.under, branching.over, -1, 0.0
    for action in range(len(problem.policy)):
        promised = (1 - mix) * under[_BOUGHT, action] + mix * over[_BOUGHT, action]
        shortfall = problem.policy[action] * (problem.picks[action].value - promised)
        if shortfall > most and under[_SPENT, action] != over[_SPENT, action]:
            worst, most = action, shortfall
    return worst, most


@inner
def _branch(
    branching: Branching, count: int, node: int, new: int, action: int, mix: float
) -> float:
    """Split `node` by what `action` spends. `new` gets the upper part; return its least cost."""
    nodes, under, over = branching.nodes, branching.under[_SPENT], branching.over[_SPENT]
    cut = under[action] + min(max(mix, 0.05), 0.95) * (over[action] - under[action])
    least = 0.0
    for other in range(count):
        nodes[new, _LEAST, other] = cut if other == action else nodes[node, _LEAST, other]
        nodes[new, _MOST, other] = nodes[node, _MOST, other]
        least += nodes[new, _LEAST, other]
    nodes[node, _MOST, action], branching.bounds[new] = cut, branching.bounds[node]
    return least


@compiled
def reply(
    work: Work, branching: Branching, problem: InnerProblem, accuracy: float, found: Floats
) -> tuple[float, float]:
    """Bounds on the policy's worst value. `found` is filled with a reply that attains the upper."""
    count, nodes, bounds = len(problem.policy), branching.nodes, branching.bounds
    for action in range(count):
        nodes[0, _LEAST, action], nodes[0, _MOST, action] = 0.0, problem.budget
    bounds[0], used = -math.inf, ZERO + 1
    best = closed = math.inf  # the best reply's value, and the least bound of a closed node
    for _ in range(2 * len(nodes)):
        node = ZERO
        for other in range(used):
            if bounds[other] < bounds[node]:
                node = other
        if bounds[node] >= best - accuracy:
            break
        bound, mix = _best_price(work, branching, problem, node, best - accuracy, accuracy)
        bounds[node] = bound = max(bound, bounds[node])
        if bound >= best - accuracy:
            continue
        for action in range(count):
            under, over = branching.under[_SPENT, action], branching.over[_SPENT, action]
            branching.mixed[action] = min(under + mix * (over - under), problem.budget)
        value = _allocate(work, problem, 0.0, branching.mixed, branching.mixed, accuracy / 4)[2]
        if value < best:
            best = value
            for action in range(count):
                pick = problem.picks[action]
                found[MEAN, action], found[DISPERSION, action] = pick.at_mean, pick.at_dispersion
                found[VALUE, action] = pick.value
        action, shortfall = _most_overpromised(branching, problem, mix)
        # A gap that no action's share explains is the cells' own, and branching cannot close it.
        futile = action < 0 or 4 * count * shortfall < value - bound
        if bound >= best - accuracy or futile or used == len(nodes):
            closed, bounds[node] = min(closed, bound), math.inf
        elif _branch(branching, count, node, used, action, mix) <= problem.budget:
            used += 1
    for node in range(used):
        closed = min(closed, bounds[node])
    return min(closed, best), best
