"""A profit that will be reached, calibrated on rehearsals.

A rehearsal plans at an earlier date from what was known then, and sets the profit that came against
the profit that was expected. Its *shortfall* is the difference, in units of the spread that was
expected. The promise is the expected profit less the smallest *margin*, in spreads, that would have
been enough in all but a share alpha of the rehearsals. Those of the file's other items count too,
and so does a cautious guess, which decides while there are few.

A promise above 0 is the one that a user relies on, and it goes to the items whose forecast is high,
rightly or not. So the margin must also have been enough for those promises on their own.

Rehearsals overlap, and the future need not be like the past: this is calibrated, and not proven.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ambigym._lazy import sparse
from ambigym._types import Bools, Floats, Ints

#: A promise draws on this many of the latest dates of rehearsal.
REMEMBERED = 104

_EXTRA_MARGINS = np.concatenate([np.arange(0, 3, 0.1), np.geomspace(3, 100, 34)])
# In normal quantiles. A run of good months is no reason for less margin than the model's own.
_LEAST_MARGIN = 1.15
# Overlapping rehearsals show less of what can go wrong than their number suggests.
_SHARE_OF_ALPHA = 0.8
# Items share their good and bad weeks, so the whole file is worth only this many items.
_FILE_WORTH = 3.0
# The guess is Student's t with 3 degrees of freedom at this scale, worth this many rehearsals.
_GUESS_SCALE, _GUESS_WORTH = 1.2, 6.0
# What a rehearsal across Christmas counts for in an ordinary month, and the other way round.
_UNLIKE_WORTH = 0.25
#: What the paths cannot show, such as a change of level, as a share of the expected profit.
UNMODELLED_SPREAD = 0.06
# What a short history adds to that for the whole shop, times the root of its periods.
_SHORT_HISTORY = 0.8


class Rehearsals(NamedTuple):
    """One item's profit at each date of rehearsal, and last of all today, each [date]."""

    expected: Floats
    spread: Floats  # 0 where nothing was at stake
    worst: Floats  # what would be lost if nothing sold
    came: Floats  # NaN where it is not known


def in_total(items: Sequence[Rehearsals], origins: Ints) -> Rehearsals:
    """Those of the whole shop: at each date, of the items whose profit is known there.

    The items' luck evens out. What their paths cannot show does not, as it befalls them together.
    """
    expected, spread, worst, came = np.array(items).swapaxes(0, 1)
    unknown = np.isnan(came).all(axis=0)
    expected, spread, worst = (
        part * (unknown | ~np.isnan(came)) for part in (expected, spread, worst)
    )
    pairs = np.maximum(expected.sum(axis=0) ** 2 - np.sum(expected**2, axis=0), 0)
    shared = (UNMODELLED_SPREAD**2 + _SHORT_HISTORY**2 / origins) * pairs
    return Rehearsals(
        expected.sum(axis=0),
        np.sqrt(np.sum(spread**2, axis=0) + shared),
        worst.sum(axis=0),
        np.where(unknown, np.nan, np.nansum(came, axis=0)),
    )


def promises(
    items: Sequence[Rehearsals], origins: Ints, ahead: int, year_end: Bools, alpha: float
) -> Floats:
    """What would have been promised [item, date], from the rehearsals that had ended by each date.

    Args:
        items: Each item's rehearsals.
        origins: The periods known at each date, ascending.
        ahead: The periods that a rehearsal lasts.
        year_end: Whether those of each date take in the turn of the year.
        alpha: The share of promises that may be broken.
    """
    from scipy.special import ndtri, stdtr

    margins = -ndtri(alpha) * _LEAST_MARGIN + _EXTRA_MARGINS
    weights = _weights(origins, ahead, year_end)

    def tallies(item: Rehearsals) -> Floats:
        """The weight of promises [date, all or above 0, made or broken, margin]."""
        bounds = item.expected[:, None] - margins * item.spread[:, None]
        made = np.broadcast_to((~np.isnan(item.came) & (item.spread > 0))[:, None], bounds.shape)
        broken, positive = made & (item.came[:, None] < bounds), bounds > 0
        flags = np.hstack([made, broken, made & positive, broken & positive], dtype=np.float32)
        return np.asarray(weights @ flags).reshape(len(origins), 2, 2, -1)

    of_file = np.zeros((len(origins), 2, 2, len(margins)))
    for item in items:
        of_file += tallies(item)
    worth = _FILE_WORTH * weights.sum(axis=1)[:, None, None, None]
    borrowed = of_file * np.minimum(worth / np.maximum(of_file[:, :, :1], 1), 1)
    borrowed += _GUESS_WORTH * np.array([np.ones(len(margins)), stdtr(3, -margins / _GUESS_SCALE)])

    # Christmas upsets most shops, and nothing says by how much until one has been seen.
    least = np.where(year_end & (weights @ year_end.astype(np.float32) == 0), 2 * margins[0], 0)

    promised = np.empty((len(items), len(origins)))
    for row, item in zip(promised, items, strict=True):
        counts = borrowed + tallies(item)
        enough = np.all(counts[:, :, 1] <= _SHARE_OF_ALPHA * alpha * counts[:, :, 0], axis=1)
        enough &= margins >= least[:, None]
        enough[:, -1] = True
        margin = margins[enough.argmax(axis=1)]
        row[:] = np.maximum(item.expected - margin * item.spread, item.worst)
    return promised


def _weights(origins: Ints, ahead: int, year_end: Bools) -> "sparse.csr_array":
    """What each rehearsal counts for at each date [date, rehearsal]: 0 until it has ended."""
    ended = np.searchsorted(origins, origins - ahead, "right")
    rehearsals = ended[:, None] - np.arange(1, REMEMBERED + 1)
    dates, places = np.nonzero(rehearsals >= 0)
    known = rehearsals[dates, places]
    weights = np.where(year_end[dates] == year_end[known], 1.0, _UNLIKE_WORTH).astype(np.float32)
    return sparse.csr_array((weights, (dates, known)), shape=(len(origins), len(origins)))
