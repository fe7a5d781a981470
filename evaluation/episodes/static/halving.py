"""The worst of many truths by simulation: successive halving, on common random numbers.

All truths get a few episodes. Each round then doubles the episodes of those that may still be the
worst for some agent, of which it keeps at most half. The intervals hold for all truths and rounds
at once (Bonferroni), so they hold for the worst truth, whichever one the episodes have picked.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.evaluation.episodes.statistics import Estimate, mean_interval
from ambigym.reporting.progress import progress_bar

_FIRST_EPISODES = 20


class Simulated(NamedTuple):
    """Each loss at each truth, `[truth, loss]`; and for each loss its worst truth and its size."""

    means: Floats
    worst: list[int]
    estimates: list[Estimate]


def greatest_losses(
    play: Callable[[int, int, int], Sequence[Floats]], truths: int, episodes: int, confidence: float
) -> Simulated:
    """Estimate the greatest mean of each of several losses.

    Args:
        play: Given a truth, the number of the round and a count of new episodes, it returns their
            samples `[rival, episode]` for each loss. A loss is the greatest of its rivals' means.
        truths: How many there are.
        episodes: How many the worst truths get in all.
        confidence: The level of each interval.
    """
    rounds = 1 + max(int(math.log2(episodes / _FIRST_EPISODES)), 0)
    totals = [math.ceil(episodes / 2**left) for left in reversed(range(rounds))]
    samples: list[list[Sequence[Floats]]] = [[] for _ in range(truths)]
    found: dict[int, Floats] = {}  # by truth, `[loss, (mean, low, high)]`
    active = np.arange(truths)
    for turn, count in enumerate(np.diff([0, *totals]).tolist()):
        with progress_bar(f"Fixed truths, round {turn + 1} of {rounds}", len(active)) as advance:
            for truth in active.tolist():
                samples[truth].append(play(truth, turn, count))
                losses = map(np.hstack, zip(*samples[truth], strict=True))
                found[truth] = np.array([_ends(x, confidence, truths * rounds) for x in losses])
                advance()
        means, lows, highs = np.array(list(found.values())).transpose(2, 0, 1)
        if turn < rounds - 1:
            leading = active[np.argsort(-highs[active], axis=0, kind="stable")]
            leading = leading[: math.ceil(truths / 2 ** (turn + 1))]
            may_be_worst = np.take_along_axis(highs, leading, 0) > lows.max(axis=0)
            active = np.union1d(leading[0], leading[may_be_worst])
    worst = active[means[active].argmax(axis=0)]
    low, high = lows.max(axis=0), highs.max(axis=0)
    sizes = means[worst, np.arange(len(worst))].clip(low, high)
    estimates = map(Estimate, sizes.tolist(), low.tolist(), high.tolist())
    return Simulated(means, worst.tolist(), list(estimates))


def _ends(samples: Floats, confidence: float, looks: int) -> Floats:
    level = 1 - (1 - confidence) / (looks * len(samples))
    return np.asarray(np.max([mean_interval(rival, level) for rival in samples], axis=0))
