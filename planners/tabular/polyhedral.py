"""Nature's reply in an L1 ball or between intervals. Both are greedy, and exact."""

from typing import Any

from ambigym.ambiguity.divergence import L1
from ambigym.ambiguity.interval import Box, Interval
from ambigym.planners.tabular.layout import Ball, routine
from ambigym.planners.tabular.rounding import sum_error
from ambigym.planners.tabular.workspace import Workspace


@routine
def _solve_inner_l1(
    ball: Any, work: Workspace, slots: int, radius: float
) -> tuple[float, float, float]:
    """Move half the radius in mass to the worst outcomes, from wherever that hurts most."""
    mean, movable = 0.0, radius / 2
    for slot in range(slots):
        work.cursor[slot] = work.edges[slot + 1] - 1
        mean += work.weight[slot] * work.mean[slot]
    while movable > 0:
        donor, harm = 0, 0.0
        for slot in range(slots):
            if work.weight[slot] * work.gaps[work.cursor[slot]] > harm:
                donor, harm = slot, work.weight[slot] * work.gaps[work.cursor[slot]]
        if harm == 0:
            return 0.0, 0.0, 0.0
        place = work.cursor[donor]
        moved = min(work.mass[place], movable)
        work.reply[place] -= moved
        work.reply[work.edges[donor]] += moved
        work.cursor[donor] -= 1
        mean -= moved * harm
        movable -= moved
    return mean, mean, 0.0


@routine
def _project_l1(
    ball: Any, work: Workspace, slot: int, target: float, radius: float, width: float
) -> tuple[float, float]:
    """Move mass from the best outcomes to the worst, until the mean gap is the target."""
    first, last = work.edges[slot], work.edges[slot + 1]
    excess, total = work.mean[slot] - target, 0.0
    for place in range(last - 1, first, -1):
        moved = 0.0
        if excess > 0 and work.gaps[place] > 0:
            moved = min(work.mass[place], excess / work.gaps[place])
            excess = excess - moved * work.gaps[place] if moved == work.mass[place] else 0.0
            work.multiplier[slot] = 2 / work.gaps[place]
        work.reply[place] = work.mass[place] - moved
        total += moved
    work.reply[first] = work.mass[first] + total
    return target + excess, 2 * total


@routine
def _level_step_l1(ball: Any, spent: float, radius: float) -> float:
    """The cost is piecewise linear in the level, so Newton's steps end on the answer."""
    return spent - radius


@routine
def _limits(box: Box, work: Workspace, place: int) -> tuple[float, float]:
    if len(box.lower):
        return box.lower[work.entry[place]], box.upper[work.entry[place]]
    width = box.fraction * work.mass[place] + box.margin
    return max(work.mass[place] - width, 0.0), work.mass[place] + width


@routine
def _solve_inner_box(
    box: Box, work: Workspace, slots: int, radius: float
) -> tuple[float, float, float]:
    """Give every outcome its least mass, and the rest to the worst ones first."""
    free, mean, marginal = 1.0, 0.0, 0.0
    for place in range(work.edges[1]):
        free -= _limits(box, work, place)[0]
    doubt = sum_error(work.edges[1])  # of the free mass, which is a difference from 1
    for place in range(work.edges[1]):
        least, most = _limits(box, work, place)
        if free > -doubt and most > least:  # the mass in doubt may end up here
            marginal = work.gaps[place]
        work.reply[place] = least + max(min(most - least, free), 0.0)
        mean += work.reply[place] * work.gaps[place]
        free -= most - least
    return mean, mean, doubt * marginal


class L1Ball(Ball):
    solves = L1
    solve_inner = staticmethod(_solve_inner_l1)
    project = staticmethod(_project_l1)
    level_step = staticmethod(_level_step_l1)


class IntervalBox(Box):
    solves = Interval
    solve_inner = staticmethod(_solve_inner_box)
