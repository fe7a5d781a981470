"""The backtest in a closed loop: each method learns only from the sales that its orders allowed.

The file's demand is the truth. Up to the backtest's start every method sees the file as it is, and
so it does until an item's first sale, since stocking a new item is the owner's choice.
"""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from ambigym.agents.restock.panel import PanelStatistics
from ambigym.agents.restock.rehearsal import Setting, counting_step, known_demand, plan_next
from ambigym.agents.restock.shelf import Shelf
from ambigym.reporting.progress import progress_bar
from ambigym.workflows.restocking.planning import PlannedItem
from ambigym.workflows.restocking.rivals import OURS, Score, rival_levels, rivals
from ambigym.workflows.restocking.shop import Stocked, with_uplifts

#: `restock` without `--available`, and the open loop's, which is no rule that a shop could follow.
BLIND, SEEING = "restock, sales taken for demand", "restock, all demand seen"


class _Loop:
    """One method's run on one item."""

    def __init__(self, item: Stocked, planned: PlannedItem, since: int) -> None:
        self._item, self._since, self.step = item, since, counting_step(planned.plan.demand)
        demand = known_demand(planned.plan.demand)[since:] / self.step
        self.shelf = Shelf(item.terms.in_steps(self.step), demand)
        self.reported = np.zeros(2)

    def seen(self, ahead: int) -> Stocked:
        """The item with the history that the method has made so far."""
        item, offered = self._item, self.shelf.run().offered[:, 0]
        end, wanted = self._since + len(offered), self.shelf.demand[: len(offered)]
        sales = np.append(item.demand[: self._since], np.minimum(wanted, offered) * self.step)
        sold_out = np.append(item.sold_out[: self._since], wanted >= offered)
        # The periods of the plan under which it first sold
        launch = int(np.argmax(item.demand > 0)) - self._since
        as_filed = np.isnan(item.demand[:end])
        as_filed[: self._since + max(launch // ahead + 1, 0) * ahead] = True
        return dataclasses.replace(
            item,
            demand=np.where(as_filed, item.demand[:end], sales),
            sold_out=np.where(as_filed, item.sold_out[:end], sold_out),
        )

    def score(self) -> Score:
        return Score.of(self.shelf, self.step, *self.reported)


def close_the_loop(
    setting: Setting, items: Mapping[str, Stocked], planned: Mapping[str, PlannedItem]
) -> dict[str, PlannedItem]:
    """`planned`, with the scores of the closed loop in place of the open one's."""
    since = int(setting.replanned[0])

    def loops() -> dict[str, _Loop]:
        return {name: _Loop(items[name], own, since) for name, own in planned.items()}

    ours = {OURS: loops(), BLIND: loops()}
    with progress_bar("Closing the loop", len(setting.replanned)) as advance:
        for today in setting.replanned.tolist():
            for method, own in ours.items():
                _replan(setting, today, own, knows_stock=method == OURS)
            advance()
    return {
        name: own._replace(
            scores={method: ours[method][name].score() for method in ours}
            | _rival_scores(setting, items[name], own)
            | {SEEING: own.scores[OURS]}
        )
        for name, own in planned.items()
    }


def _replan(setting: Setting, today: int, loops: Mapping[str, _Loop], *, knows_stock: bool) -> None:
    """One plan of `restock` for all items at once, as each learns from the sales of the others."""
    seen = {name: loop.seen(setting.ahead) for name, loop in loops.items()}
    if not knows_stock:
        seen = {
            name: dataclasses.replace(item, sold_out=np.zeros_like(item.sold_out))
            for name, item in seen.items()
        }
    # Only today is planned, so its fit may hold for all of the past.
    records = [
        item.record(setting.timeline)._replace(uplifts=[item.uplifts[-1]._replace(since=0)])
        for item in with_uplifts(seen, setting.timeline, [today]).values()
    ]
    setting = dataclasses.replace(setting, panel=PanelStatistics.of(records, setting.timeline))
    for loop, record in zip(loops.values(), records, strict=True):
        shelf = loop.shelf
        levels, fill_rate = plan_next(setting, record.in_steps(loop.step), shelf)
        if not math.isnan(fill_rate):
            coming = shelf.demand[shelf.levels.shape[1] :][shelf.terms.lead_time : setting.ahead]
            loop.reported += loop.step * coming.sum() * np.array([fill_rate, 1])
        shelf.add(levels)


def _rival_scores(setting: Setting, item: Stocked, planned: PlannedItem) -> dict[str, Score]:
    scores = {}
    for name, rival in rivals(setting, item.terms):
        loop = _Loop(item, planned, int(setting.replanned[0]))
        for _ in setting.replanned:
            past = known_demand(loop.seen(setting.ahead).demand) / loop.step
            loop.shelf.add(rival_levels(rival, loop.shelf.terms, past, setting.ahead))
        scores[name] = loop.score()
    return scores
