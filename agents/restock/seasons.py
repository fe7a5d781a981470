"""Finding the length of a season in a history that has no dates."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ambigym._types import Floats

_LENGTHS = (*range(2, 32), 48, 52)
_RECENT = 1_000  # periods
_MOST_ITEMS = 30
_CHANCE = 1e-4  # So low since many lengths are tried, on many items.


def season_of(values: Floats, lengths: Iterable[int] = _LENGTHS) -> int:
    """The one of `lengths` whose means by phase best explain `values` [period], or 1 if none do.

    It works on ranks around a moving mean, so that neither wild values nor drift pass for a season.
    """
    values = values[np.argmax(values > 0) :][-_RECENT:] if len(values) else values
    known = ~np.isnan(values)
    ranks = np.zeros(len(values))
    ranks[known] = centred_ranks(values[known])
    gains = {length: _gain(ranks, length) for length in lengths if 2.5 * length <= len(ranks)}
    best = max(gains, key=gains.__getitem__, default=1)
    return best if gains.get(best, 0) > 0 else 1


def common_season(histories: Sequence[Floats]) -> int:
    """The season that most of the best-selling `histories` have, or 1 if they have none."""
    largest = sorted(histories, key=np.nansum, reverse=True)[:_MOST_ITEMS]
    found = Counter(length for length in map(season_of, largest) if length > 1)
    return found.most_common(1)[0][0] if found else 1


def centred_ranks(values: Floats) -> Floats:
    """The rank of each value less the mean rank. Equal values share theirs."""
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[group] - len(values) / 2)


def _gain(ranks: Floats, length: int) -> float:
    """How much better a season of `length` fits, less a price for each phase; 0 if by chance."""
    from scipy.special import fdtrc

    window = length * -(-8 // length)  # whole seasons, and not so short as to echo the noise
    if len(ranks) < window + length:
        return 0.0
    moving = np.convolve(ranks, np.full(window, 1 / window), "valid")
    around = ranks[window // 2 :][: len(moving)] - moving
    around -= around.mean()
    phase = np.arange(len(around)) % length
    rest = around - (np.bincount(phase, around) / np.bincount(phase))[phase]
    before = float(around @ around)
    if before < 1e-9:
        return 0.0
    after = max(float(rest @ rest), 1e-3 * before)
    # Errors that run on from one period to the next make the sample count for less.
    autocorrelation = max(float(rest[1:] @ rest[:-1]) / after, 0.0)
    samples = len(around) * (1 - autocorrelation) / (1 + autocorrelation)
    used, free = length - 1, samples - length
    if free < 1 or fdtrc(used, free, (before / after - 1) * free / used) > _CHANCE:
        return 0.0
    return float(len(around) * np.log(before / after) - 3 * used)
