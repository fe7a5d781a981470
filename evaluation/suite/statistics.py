"""Statistics of scores `[..., seed, task]`, whose leading axes are for the bootstrap.

They are those of "Deep reinforcement learning at the edge of the statistical precipice" (Agarwal,
Schwarzer, Castro, Courville, Bellemare).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.evaluation.episodes.statistics import interquartile_mean

CONFIDENCE = 0.95
RESAMPLES = 2000
_RESAMPLES_AT_ONCE = 50
# Scores that differ by less, as two solves of one policy may, are a tie.
TIE = 1e-4


class Bootstrapped(NamedTuple):
    """A statistic and the ends of its interval, which are None with a single seed."""

    value: Floats
    low: Floats | None
    high: Floats | None


def pooled_iqm(scores: Floats) -> Floats:
    """The interquartile mean of all runs, whatever their seed and task."""
    return interquartile_mean(scores.reshape(*scores.shape[:-2], -1), axis=-1)


def profile(scores: Floats, thresholds: Floats) -> Floats:
    """`[..., threshold]`: the share of all runs that score above each threshold."""
    return np.asarray((scores[..., None] > thresholds).mean(axis=(-3, -2)))


def chance_of_beating(scores: Floats, rival: Floats) -> Floats:
    """The chance that a run beats a run of the rival on a random task. A tie counts half."""
    lead = scores[..., :, None, :] - rival[..., None, :, :]
    return np.asarray(((lead > TIE) + 0.5 * (np.abs(lead) <= TIE)).mean(axis=(-3, -2, -1)))


def bootstrap(
    statistic: Callable[..., Floats], *scores: Floats, resamples: int = RESAMPLES
) -> Bootstrapped:
    """A percentile interval, from seeds drawn again within each task and for each agent apart.

    The tasks are fixed, so it tells of the luck of training, and not of other tasks.
    """
    if all(len(each) == 1 for each in scores):
        return Bootstrapped(statistic(*scores), None, None)
    rng = np.random.default_rng(0)

    def redrawn(each: Floats) -> Floats:
        seeds = rng.integers(len(each), size=(_RESAMPLES_AT_ONCE, *each.shape))
        return np.asarray(each[seeds, np.arange(each.shape[1])])

    batches = [statistic(*map(redrawn, scores)) for _ in range(0, resamples, _RESAMPLES_AT_ONCE)]
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(np.concatenate(batches), [tail, 1 - tail], axis=0)
    return Bootstrapped(statistic(*scores), low, high)
