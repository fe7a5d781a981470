"""A curve's frontier: the least `g` that each budget buys, bounded on both sides.

Nature's reply asks one curve the same kind of question thousands of times, at other prices and in
other states. The frontier keeps the answers along a single axis, the budget, where they are quick
to scan. Its *knots* are budgets with a good member each. Between two knots it has a line that is
proven to lie below. A stretch is halved only when an answer in it is too rough.
"""

import math

from ambigym.models.truncation import EPSILON
from ambigym.planners.parametric.kernels.costs import affordable
from ambigym.planners.parametric.kernels.curves import offer
from ambigym.planners.parametric.kernels.layout import ZERO, Work, compiled, inner
from ambigym.planners.parametric.kernels.search import ROUNDINGS, cheapest

_NARROWEST = 1e-9  # as a share of the budget


@inner
def _place_knot(work: Work, slot: int, index: int, spent: float, accuracy: float) -> None:
    curve, knot = work.curves[slot], work.knots[slot, index]
    cheapest(work, slot, 0.0, spent, spent, accuracy, -math.inf)
    knot.spent, knot.value, knot.accuracy = spent, curve.value, accuracy
    knot.at_mean, knot.at_dispersion = curve.at_mean, curve.at_dispersion


@inner
def _draw_stretch(work: Work, slot: int, index: int, accuracy: float) -> None:
    """Lower the chord from a knot to the next until the whole stretch is proven to lie above it."""
    left, right = work.knots[slot, index], work.knots[slot, index + 1]
    left.price = max(left.value - right.value, 0.0) / (right.spent - left.spent)
    bound = cheapest(work, slot, left.price, left.spent, right.spent, accuracy, -math.inf)
    left.intercept = bound - 4 * EPSILON * (abs(bound) + left.price * right.spent)


@inner
def _halve(work: Work, slot: int, index: int, accuracy: float, gap: float) -> bool:
    """Put a knot in the stretch after knot `index`. False if there is no room."""
    curve, knots = work.curves[slot], work.knots[slot]
    left, right = knots[index].spent, knots[index + 1].spent
    if curve.knots == len(knots) or right - left < _NARROWEST * curve.budget:
        return False
    for later in range(curve.knots, index + 1, -1):
        knots[later] = knots[later - 1]
    curve.knots += 1
    # A stretch's gap falls fourfold each time that it is halved, and so may these errors.
    for_knots = max(accuracy / 3, gap / 64)
    # Members move with the root of the budget, so that is what is halved.
    _place_knot(work, slot, index + 1, (math.sqrt(left) + math.sqrt(right)) ** 2 / 4, for_knots)
    for end in (index, index + 2):
        if knots[end].accuracy > max(accuracy / 2, gap / 6):
            _place_knot(work, slot, end, knots[end].spent, for_knots)
    for stretch in (index, index + 1):
        _draw_stretch(work, slot, stretch, max(accuracy / 2, gap / 12))
    return True


@inner
def _offer_between(work: Work, slot: int, index: int, spent: float) -> float:
    """Choose a member between those of two knots, which `spent` pays for, and return its value."""
    left, right = work.knots[slot, index], work.knots[slot, index + 1]
    start = math.sqrt(left.spent)
    share = (math.sqrt(spent) - start) / (math.sqrt(right.spent) - start)
    mean = (1 - share) * left.at_mean + share * right.at_mean
    dispersion = (1 - share) * left.at_dispersion + share * right.at_dispersion
    if 0 < share < 1:
        mean, dispersion = affordable(work.curves[slot], mean, dispersion, spent)
    return offer(work, slot, mean, dispersion, spent, math.inf)


@compiled
def cheapest_on_frontier(
    work: Work, slot: int, price: float, least: float, most: float, accuracy: float
) -> float:
    """What `cheapest` returns and chooses, mostly without a search of the cells."""
    curve, knots = work.curves[slot], work.knots[slot]
    if curve.knots == 0:
        curve.knots = 2
        for index in range(2):
            _place_knot(work, slot, index, index * curve.budget, math.inf)
        _draw_stretch(work, slot, curve.knots - 2, math.inf)
    while True:
        bound, lowest, spent = math.inf, ZERO, least
        for index in range(curve.knots - 1):
            left, right = knots[index], knots[index + 1]
            if left.spent > most:
                break
            if right.spent >= least:
                end = max(left.spent, least) if price > left.price else min(right.spent, most)
                total = left.intercept + (price - left.price) * end
                if total < bound:
                    bound, lowest, spent = total, index, end
        gap = _offer_between(work, slot, lowest, spent) + price * spent - bound
        if gap <= accuracy + ROUNDINGS * (curve.rounding + 4 * EPSILON * abs(bound)):
            return bound
        if not _halve(work, slot, lowest, accuracy, gap):
            return cheapest(work, slot, price, least, most, accuracy, -math.inf)
