"""Forecasts of several steps, with a band that is calibrated to hold the whole path.

The band at step h of state i is the forecast ± factor × shape[h, i] × the scale of the first step.
The *score* of a past path is the least factor at which its band would have held it, and the factor
is an order statistic of those scores: probabilistic scaling. Paths that overlap are far from
independent, so the rank is that for the paths that do not overlap, stretched over all of them.
Even those are not independent draws, so the band is calibrated and not proven.
"""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats, Ints
from ambigym.agents.prediction.student.forecaster import Origins
from ambigym.agents.scaling.ranks import Levels, largest
from ambigym.systems.lags import Lags, LogRows, input_terms, regressors

MAX_AHEAD = 200
#: The chance that the calibration misleads, if separate paths were independent.
DELTA = 0.05
_MOST_ORIGINS = 2000
_FEWEST_SEPARATE = 3
_FARTHEST = 1e100


def path_origins(log: LogRows, rows: Ints, ahead: int) -> Ints:
    """Those of `rows` from which the log goes on for `ahead` steps, thinned if they are many."""
    inside = rows[rows + ahead < len(log.ages)]
    whole = inside[log.ages[inside + ahead] >= ahead]
    return whole[:: max(1, -(-len(whole) // _MOST_ORIGINS))]


def path_means(log: LogRows, lags: Lags, origins: Origins, ahead: int) -> Floats:
    """The forecasts [n, ahead, d] from each origin. Of the later rows, only the inputs are read."""
    d = log.states.shape[1]
    back, columns = input_terms(lags)
    states = regressors(log, lags, origins.rows)[:, : d * lags.states]
    means = np.empty((len(origins.rows), ahead, d))
    for step in range(ahead):
        inputs = log.inputs[origins.rows[:, None] + step - back, columns]
        reached = np.einsum("ndk,nk->nd", origins.slopes, np.hstack([states, inputs]))
        means[:, step] = (reached + origins.offsets).clip(-_FARTHEST, _FARTHEST)
        states = np.hstack([means[:, step], states[:, :-d]])
    return means


def scaled_path_errors(log: LogRows, lags: Lags, origins: Origins, ahead: int) -> Floats:
    """The size of each error [n, ahead, d], in the scale of its path's first step."""
    outcomes = log.states[origins.rows[:, None] + np.arange(1, ahead + 1)]
    errors: Floats = np.abs(outcomes - path_means(log, lags, origins, ahead))
    return errors / origins.deviations[:, None]


@dataclass(frozen=True, eq=False)
class PathCalibration:
    """What past paths say about the band.

    Attributes:
        shape: [ahead, d], how the error grows along a path.
        scores: Those of the past paths, oldest first.
        separate: How many of those paths do not overlap.
    """

    shape: Floats
    scores: Floats
    separate: int

    @classmethod
    def fit(cls, errors: Floats, rows: Ints) -> Self:
        """From the `scaled_path_errors` of the paths that start at `rows`."""
        ahead = errors.shape[1]
        separate = int(_separate(rows, ahead).sum())
        if separate < _FEWEST_SEPARATE:
            raise InputError(
                f"a band for {ahead} steps needs at least {_FEWEST_SEPARATE} unbroken stretches of "
                f"that length to be calibrated on, and there are {separate}: look fewer steps "
                "ahead, or give a longer log"
            )
        shape = np.maximum(np.quantile(errors, 0.9, axis=0), 1.0)
        return cls(shape, (errors / shape).max(axis=(1, 2)), separate)

    def factor(self, level: float) -> float:
        """The factor at which the band holds a new path with probability `level`."""
        return _factor(self.scores, self.separate, level)

    def follow(self, errors: Floats, rows: Ints, level: float) -> tuple["PathCalibration", Bools]:
        """Add later paths. Also return whether each was held by the band known at its start."""
        ahead = len(self.shape)
        so_far = np.maximum.accumulate((errors / self.shape).max(axis=2), axis=1)
        counted = _separate(rows, ahead)
        held = np.empty(len(rows), bool)
        for path, row in enumerate(rows):
            # A path that is still under way counts with the steps that it has had.
            seen = np.minimum(row - rows[:path], ahead)
            known = np.append(self.scores, so_far[np.arange(path), seen - 1])
            separate = self.separate + int(counted[:path][seen == ahead].sum())
            held[path] = so_far[path, -1] <= _factor(known, separate, level)
        scores = np.append(self.scores, so_far[:, -1])
        kept = scores[-2 * _MOST_ORIGINS :]
        separate = (self.separate + int(counted.sum())) * len(kept) // len(scores)
        return PathCalibration(self.shape, kept, separate), held


def separate_paths_needed(level: float) -> int:
    """How many paths that do not overlap the calibration needs at `level`."""
    return Levels(1 - level, DELTA).sample_size()


def _factor(scores: Floats, separate: int, level: float) -> float:
    rank, stretch = _rank(separate, level)
    return stretch * largest(scores, 1 + (rank - 1) * len(scores) // separate)


@functools.lru_cache
def _rank(separate: int, level: float) -> tuple[int, float]:
    """The rank among the separate paths, and a factor that makes up for too few of them."""
    if separate >= separate_paths_needed(level):
        return Levels(1 - level, DELTA).rank(separate), 1.0
    # The largest score is passed this often. Beyond it, the tail is taken to fall as 1 / score².
    passed = 1 - DELTA ** (1 / separate)
    return 1, math.sqrt(passed / (1 - level))


def _separate(rows: Ints, ahead: int) -> Bools:
    """Marks paths that do not overlap, earliest first."""
    marks, free = np.zeros(len(rows), bool), 0
    for path, row in enumerate(rows.tolist()):
        if row >= free:
            marks[path], free = True, row + ahead
    return marks
