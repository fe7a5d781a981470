"""Calibrating a target fill rate on the past.

What goes unmet comes mostly from the few periods that the forecast thinks least likely, so a plan
that meets the target on its own paths misses it in fact. Plans are therefore made on an outlook
whose upper side is stretched, by the least that would have met the target at earlier dates.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.agents.restock.forecast import Outlook

#: Those that are tried at each earlier date.
STRETCHES = np.array([1, 1.5, 2.2, 3.3, 5])

# Large misses are rare, so the whole file counts for an item as much as so many of its own dates.
_FILE_WORTH = 20.0
_MOST_A_DATE = 0.3  # What each date may add to the stretch, or one bad month would decide.


class FillTrials(NamedTuple):
    """What an item's earlier plans left unmet. Both are 0 at a date that does not count."""

    allowed: Floats  # by the target [date]
    unmet: Floats  # [date, stretch]


def stretched(outlook: Outlook, stretch: float) -> Outlook:
    """`outlook`, with all that is above the mean `stretch` times as far above it."""
    if stretch == 1:
        return outlook
    above = np.maximum(outlook.quantiles - outlook.means[:, None], 0)
    quantiles = np.rint(outlook.quantiles + (stretch - 1) * above)
    return dataclasses.replace(outlook, quantiles=quantiles, spreads=stretch * outlook.spreads)


def stretches(items: Sequence[FillTrials], ends: Ints, periods: int) -> list[Floats]:
    """Each item's stretch after each number of periods [periods + 1].

    It draws on the trials that have ended by then, which they do after `ends` [date] periods.
    """
    ended = np.searchsorted(ends, np.arange(periods + 1), "right")

    def so_far(values: Floats) -> Floats:
        return np.concatenate([np.zeros((1, *values.shape[1:])), values.cumsum(axis=0)])

    def misses(allowed: Floats, unmet: Floats) -> Floats:
        """What went unmet, in allowances, by how many trials have ended [count, stretch]."""
        return so_far(unmet) / np.maximum(so_far(allowed), 1e-300)[:, None]

    of_file = misses(*(np.sum(part, axis=0) for part in zip(*items, strict=True)))
    found = []
    for item in items:
        count = so_far(np.sign(item.allowed))[:, None]
        blend = (count * misses(*item) + _FILE_WORTH * of_file) / (count + _FILE_WORTH)
        least = [np.interp(-1, -np.minimum.accumulate(row), STRETCHES) for row in blend]
        found.append(
            np.minimum(np.where(blend[:, 0] > 1, least, 1)[ended], 1 + _MOST_A_DATE * ended)
        )
    return found
