"""Nature's reply in an L1 ball or between intervals. Both are greedy, and exact."""

from typing import Any

from ambigym.ambiguity.interval import Box
from ambigym.planners.tabular.desk import Desk
from ambigym.planners.tabular.layout import Ball, routine
from ambigym.planners.tabular.rounding import sum_error


@routine
def _spend_l1(ball: Any, desk: Desk, slots: int, radius: float) -> tuple[float, float, float]:
    """Move half the radius in mass to the worst outcomes, from wherever that hurts most."""
    mean, movable = 0.0, radius / 2
    for slot in range(slots):
        desk.cursor[slot] = desk.edges[slot + 1] - 1
        mean += desk.weight[slot] * desk.mean[slot]
    while movable > 0:
        donor, harm = 0, 0.0
        for slot in range(slots):
            if desk.weight[slot] * desk.gaps[desk.cursor[slot]] > harm:
                donor, harm = slot, desk.weight[slot] * desk.gaps[desk.cursor[slot]]
        if harm == 0:
            return 0.0, 0.0, 0.0
        place = desk.cursor[donor]
        moved = min(desk.mass[place], movable)
        desk.reply[place] -= moved
        desk.reply[desk.edges[donor]] += moved
        desk.cursor[donor] -= 1
        mean -= moved * harm
        movable -= moved
    return mean, mean, 0.0


@routine
def _push_l1(
    ball: Any, desk: Desk, slot: int, target: float, radius: float, width: float
) -> tuple[float, float]:
    """Move mass from the best outcomes to the worst, until the mean gap is the target."""
    first, last = desk.edges[slot], desk.edges[slot + 1]
    excess, total = desk.mean[slot] - target, 0.0
    for place in range(last - 1, first, -1):
        moved = 0.0
        if excess > 0 and desk.gaps[place] > 0:
            moved = min(desk.mass[place], excess / desk.gaps[place])
            excess = excess - moved * desk.gaps[place] if moved == desk.mass[place] else 0.0
            desk.tilt[slot] = 2 / desk.gaps[place]
        desk.reply[place] = desk.mass[place] - moved
        total += moved
    desk.reply[first] = desk.mass[first] + total
    return target + excess, 2 * total


@routine
def _level_step_l1(ball: Any, spent: float, radius: float) -> float:
    """The cost is piecewise linear in the level, so Newton's steps end on the answer."""
    return spent - radius


@routine
def _limits(box: Box, desk: Desk, place: int) -> tuple[float, float]:
    if len(box.lower):
        return box.lower[desk.entry[place]], box.upper[desk.entry[place]]
    width = box.fraction * desk.mass[place] + box.margin
    return max(desk.mass[place] - width, 0.0), desk.mass[place] + width


@routine
def _spend_box(box: Box, desk: Desk, slots: int, radius: float) -> tuple[float, float, float]:
    """Give every outcome its least mass, and the rest to the worst ones first."""
    free, mean, marginal = 1.0, 0.0, 0.0
    for place in range(desk.edges[1]):
        free -= _limits(box, desk, place)[0]
    doubt = sum_error(desk.edges[1])  # of the free mass, which is a difference from 1
    for place in range(desk.edges[1]):
        least, most = _limits(box, desk, place)
        if free > -doubt and most > least:  # the mass in doubt may end up here
            marginal = desk.gaps[place]
        desk.reply[place] = least + max(min(most - least, free), 0.0)
        mean += desk.reply[place] * desk.gaps[place]
        free -= most - least
    return mean, mean, doubt * marginal


class L1Ball(Ball):
    spend = staticmethod(_spend_l1)
    push = staticmethod(_push_l1)
    level_step = staticmethod(_level_step_l1)


class IntervalBox(Box):
    spend = staticmethod(_spend_box)
