"""The update of one phase of a season, for a demand that nature picks anew for each pair.

Any one member of the set bounds every order from above. So a few members on its edge value all
orders at once, and only those that may be best are searched for a lower bound.
"""

import math
from collections.abc import Callable

import numpy as np

from ambigym._types import Floats
from ambigym.ambiguity.parametric import Parametric, demand_family, set_axes, set_budget
from ambigym.models.demand import Demand
from ambigym.models.families import Family, with_moments
from ambigym.models.truncation import EPSILON, truncate
from ambigym.parallel.threads import run_blocks
from ambigym.planners.inventory import searches
from ambigym.planners.inventory.layout import Shelves
from ambigym.planners.inventory.phase import PairValues, Phase, Played
from ambigym.planners.inventory.searches import Replies, Search
from ambigym.planners.parametric.kernels.layout import Work
from ambigym.planners.parametric.workspace import new_work, set_regions

_DIRECTIONS = 8  # members around the edge of a set of two parameters


class SearchedPhase(Phase):
    """Searches `ambiguity`. With none, each pair has the demand that the model gives it.

    `works` holds each thread's scratch space by the number of parameters, for all phases to share.
    """

    def __init__(
        self,
        shelves: Shelves,
        demand: Demand,
        ambiguity: Parametric | None,
        optimistic: bool,
        actions: int,
        works: dict[tuple[int, int], Work],
    ) -> None:
        super().__init__(shelves, demand)
        self._family, self._actions, self._works = demand_family(demand), actions, works
        self._sign = -1.0 if optimistic else 1.0
        self._regions = set_regions(self._family, ambiguity)
        self._edge = None
        if ambiguity is not None:
            self._edge = _edge_members(self._family, ambiguity)
            members = map(self._family.with_parameters, self._edge.parameters)
            self._members = [truncate(member, self._width) for member in members]
        self._replies = _no_replies(0)

    def best(self, ahead: Floats, accuracy: float) -> tuple[Played, PairValues, Floats]:
        ceilings, count = np.empty(0), len(self._states)
        if self._members and self._sign > 0:
            ceilings, _, rooms = self._curves(ahead)
            ceilings += rooms.max()
        orders, best = np.zeros(count, np.int64), np.empty(count)
        self._replies = replies = _no_replies(count)

        def choose(search: Search, first: int, last: int) -> None:
            searches.search_orders(
                search, self._shelves, ahead, ceilings, orders, replies, best, first, last
            )

        self._search(choose, count, ahead, accuracy)
        return Played(self._states, orders), self._values(), best

    def given(self, played: Played, ahead: Floats, accuracy: float) -> PairValues:
        self._replies = replies = _no_replies(len(played.states))

        def reply(search: Search, first: int, last: int) -> None:
            searches.search_pairs(search, self._shelves, ahead, *played, replies, first, last)

        self._search(reply, len(played.states), ahead, accuracy)
        return self._values()

    def look_ahead(self, played: Played, ahead: Floats) -> Floats:
        expected = np.empty(len(played.states))

        def step(work: Work, first: int, last: int) -> None:
            searches.look_ahead_by_pair(
                work, self._shelves, *played, ahead, self._replies, expected, first, last
            )

        self._with_work(step, len(expected))
        return expected

    def nature(self, played: Played, ahead: Floats) -> Demand:
        """Orders that are not played meet the worst of the members on the edge."""
        if self._edge is None:
            return self._demand
        worst = self._curves(ahead, self._sign).members
        orders = np.arange(self._actions, dtype=np.uint32)
        member = worst.take(self._shelves.first_curve[:, None] + orders, mode="clip")
        mean = self._edge.mean[member]
        mean[played] = self._replies.mean
        dispersion = self._family.dispersion
        if len(self._family.parameter_names) > 1:
            dispersion = self._edge.dispersion[member]
            dispersion[played] = self._replies.dispersion
        return with_moments(self._family, mean, dispersion)

    def _values(self) -> PairValues:
        low, high = self._replies.low, self._replies.high
        return PairValues(low, high, high if self._sign > 0 else low)

    def _search(
        self, run: Callable[[Search, int, int], None], count: int, ahead: Floats, accuracy: float
    ) -> None:
        shelves = self._shelves
        money = shelves.price * self._width + shelves.closing_cost.max()
        money += shelves.backorder * float(np.max(self._family.mean))
        size = float(money + np.abs(ahead).max())
        self.rounding = 16 * EPSILON * self._width * size
        accuracy = min(accuracy, 1e-3 * size)  # never so coarse that the policy is a guess

        def in_thread(work: Work, first: int, last: int) -> None:
            scratch = np.empty(self._width), np.empty(self._actions)
            run(Search(work, *scratch, self._regions, self._sign, accuracy), first, last)

        self._with_work(in_thread, count)

    def _with_work(self, run: Callable[[Work, int, int], None], count: int) -> None:
        parts, parameters = self._blocks(count), len(self._family.parameter_names)
        thread = {first: number for number, (first, _) in enumerate(parts)}
        for number in thread.values():
            if (parameters, number) not in self._works:
                self._works[parameters, number] = new_work(self._family, self._width)
        run_blocks(lambda a, b: run(self._works[parameters, thread[a]], a, b), parts)


def _no_replies(count: int) -> Replies:
    return Replies(*np.zeros((4, count)))


def _edge_members(family: Family, ambiguity: Parametric) -> Family:
    """Members spread around the edge of the set, just inside it, along a new axis."""
    count = _DIRECTIONS if len(family.parameter_names) > 1 else 2
    angles = np.arange(count) * (2 * math.pi / count)
    budget = set_budget(ambiguity, family) * (1 - 1e-12)
    mean, dispersion = (
        axis.reach(budget * side**2, side)
        for axis, side in zip(
            set_axes(ambiguity, family), (np.cos(angles), np.sin(angles)), strict=True
        )
    )
    return with_moments(family, mean, dispersion)
