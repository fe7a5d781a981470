"""The plans of a file's items, with the promises that their rehearsals support."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from ambigym._types import Floats
from ambigym.agents.restock.promise import in_total, promises
from ambigym.agents.restock.rehearsal import Restocking, Setting, plan_restocking, try_stretches
from ambigym.agents.restock.service import FillTrials, stretches
from ambigym.workflows.items import LeftOut
from ambigym.workflows.restocking.rivals import Score, backtest_item
from ambigym.workflows.restocking.shop import Stocked


class PlannedItem(NamedTuple):
    """An item's plan, and in a backtest how each method fared."""

    plan: Restocking
    scores: dict[str, Score]


def plan_item(setting: Setting, item: Stocked) -> PlannedItem:
    """All the work on one item."""
    plan = plan_restocking(setting, item.record(setting.timeline), item.terms, item.stretch)
    if not len(setting.replanned):
        return PlannedItem(plan, {})
    return PlannedItem(plan, backtest_item(setting, item.terms, plan))


def with_stretches(
    setting: Setting, items: Mapping[str, Stocked], left_out: LeftOut, **engine: Any
) -> dict[str, Stocked]:
    """`items`, with the stretch that calibrates the target fill rate of those that have one."""
    targeted = {name: item for name, item in items.items() if item.terms.fill_rate is not None}
    if not (targeted and len(setting.trials)):
        return dict(items)
    work = partial(_try_stretches, setting)
    trials = left_out.map(work, targeted, label="Calibrating the fill rate", **engine)
    found = stretches(list(trials.values()), setting.trials + setting.ahead, setting.today)
    own = dict(zip(trials, found, strict=True))
    return {
        name: replace(item, stretch=own.get(name))
        for name, item in items.items()
        if name in own or name not in targeted
    }


def _try_stretches(setting: Setting, item: Stocked) -> FillTrials:
    return try_stretches(setting, item.record(setting.timeline), item.terms)


class TrackRecord(NamedTuple):
    """How past promises fared. The shares are None where there were none.

    Attributes:
        promises: How many were above 0, which are the only ones that count.
        held: The share of them that the profit reached.
        share_of_profit: Their sum, over that of the profit that came.
    """

    promises: int
    held: float | None
    share_of_profit: float | None

    @classmethod
    def of(cls, promised: Floats, came: Floats) -> Self:
        """From arrays of one shape, in which NaN is a window that cannot be judged."""
        counted = (promised > 0) & ~np.isnan(came)
        if not counted.any():
            return cls(0, None, None)
        promised, came = promised[counted], came[counted]
        share = float(promised.sum() / came.sum()) if came.sum() > 0 else None
        return cls(len(came), float(np.mean(came >= promised)), share)


class Total(NamedTuple):
    """The profit of all items together, each [date of rehearsal], with today last."""

    expected: Floats
    promised: Floats
    came: Floats


@dataclass(frozen=True, kw_only=True)
class ShopPlan:
    """Everything that a report needs. Arrays are [item, date of rehearsal], with today last."""

    setting: Setting
    alpha: float
    items: Mapping[str, Stocked]
    planned: Mapping[str, PlannedItem]
    expected: Floats
    promised: Floats
    came: Floats

    @classmethod
    def calibrated(
        cls,
        setting: Setting,
        items: Mapping[str, Stocked],
        planned: Mapping[str, PlannedItem],
        alpha: float,
    ) -> Self:
        """Add the promises to the items that could be planned."""
        rehearsals = [item.plan.rehearsals for item in planned.values()]
        year_end = setting.timeline.spans_year_end(setting.rehearsed, setting.ahead)
        return cls(
            setting=setting,
            alpha=alpha,
            items={name: items[name] for name in planned},
            planned=planned,
            expected=np.array([own.expected for own in rehearsals]),
            promised=promises(rehearsals, setting.rehearsed, setting.ahead, year_end, alpha),
            came=np.array([own.came for own in rehearsals]),
        )

    @cached_property
    def total(self) -> Total:
        """The whole shop's profit, with a promise that is calibrated on the rehearsals' totals."""
        origins, ahead = self.setting.rehearsed, self.setting.ahead
        whole = in_total([item.plan.rehearsals for item in self.planned.values()], origins)
        year_end = self.setting.timeline.spans_year_end(origins, ahead)
        (promised,) = promises([whole], origins, ahead, year_end, self.alpha)
        return Total(whole.expected, promised, whole.came)

    @property
    def span(self) -> str:
        """The periods ahead in words, such as "28 days"."""
        ahead = self.setting.ahead
        return f"{ahead} {self.setting.timeline.period or 'period'}{'s' * (ahead > 1)}"

    def label(self, period: int) -> str:
        """The date of a period that counts from 0, or else its number from 1."""
        dates = self.setting.timeline.dates
        return f"period {period + 1}" if dates is None else str(dates[period])
