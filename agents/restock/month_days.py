"""Peaks on days of the month, such as a payday or a standing order."""

import numpy as np

from ambigym._types import Bools, Floats
from ambigym.agents.restock.strata import Strata
from ambigym.agents.restock.timeline import Timeline

#: The columns of `month_days`. A negative day counts from the month's end.
MONTH_DAYS = np.array([*range(1, 32), -1, -2, -3])

_FEWEST_MONTHS = 3
_SURE = 4.0  # standard errors: so many, since every day is tried on every item
_MOST_PEAKS = 8
_SHORTEST = 60  # periods


def month_days(timeline: Timeline) -> Bools:
    """Which of `MONTH_DAYS` each period is [period, day]."""
    assert timeline.dates is not None
    months = timeline.dates.astype("datetime64[M]")
    day, before_end = (timeline.dates - months).astype(int) + 1, timeline.dates - (months + 1)
    return np.asarray(
        (day[:, None] == MONTH_DAYS) | (before_end.astype(int)[:, None] == MONTH_DAYS)
    )


def fit_peaks(sales: Floats, strata: Strata, timeline: Timeline) -> list[Floats | None]:
    """For each item the log of its factor on each of `MONTH_DAYS`, or None if it has no peak.

    A day has a peak for an item if it shows in the item's `sales` [period, item], or in all items
    together. The factors of the second kind are shrunk towards each other.
    """
    items = sales.shape[1]
    if timeline.period != "day" or len(sales) < _SHORTEST:
        return [None] * items
    days = month_days(timeline)[: len(sales)].astype(float)
    known, sales = ~np.isnan(sales), np.nan_to_num(sales)
    # The day on which each period is a peak, or -1 [period, item]
    peak_of, shared = np.full(sales.shape, -1), []
    for _ in range(_MOST_PEAKS):
        ordinary = known & (peak_of < 0)
        errors = ordinary * (np.sqrt(sales) - strata.mean(np.sqrt(sales), ordinary.astype(float)))
        together = np.sum(errors / np.maximum(errors.std(axis=0), 1e-9), axis=1, keepdims=True)
        scores = _scores(days, np.hstack([errors, together]), np.c_[ordinary, ordinary.any(axis=1)])
        best = np.where(scores.max(axis=0) > _SURE, scores.argmax(axis=0), -1)
        own, of_file = best[:-1], best[-1]
        if of_file >= 0 and np.mean(scores[of_file, :-1] > 1) > 0.5:  # and not of a few items
            shared.append(of_file)
            own = np.where(own >= 0, own, of_file)
        if own.max() < 0:
            break
        peak_of = np.where(ordinary & (own >= 0) & (days[:, own] > 0), own, peak_of)

    ordinary, logs = known & (peak_of < 0), np.zeros((items, len(MONTH_DAYS)))
    usual = strata.mean(sales, ordinary.astype(float))
    squares = np.sum(ordinary * (sales - usual) ** 2, axis=0)
    relative = squares / (np.sum(ordinary * usual**2, axis=0) + 1e-9)  # variance, over mean²
    for day in np.unique(peak_of[peak_of >= 0]).tolist():
        on = (peak_of == day) & (strata.sum(ordinary.astype(float)) > 0)
        count, came, expected = (np.sum(on * part, axis=0) for part in (1, sales, usual))
        some = expected > 0
        factors = (came[some] + 0.5) / (expected[some] + 0.5)
        if day in shared and some.any():
            factors = _shrunk(factors, relative[some] / count[some] + 1e-9)
        logs[some, day] = np.log(np.maximum(factors, 1))
    return [row if row.any() else None for row in logs]


def _scores(days: Floats, errors: Floats, counted: Bools) -> Floats:
    """The t statistic of each day's `errors` [day, column]. One large sale does not raise it."""
    count = days.T @ counted
    mean = days.T @ errors / np.maximum(count, 1)
    own = (days.T @ errors**2 - count * mean**2) / np.maximum(count - 1, 1)
    overall = np.sum(errors**2, axis=0) / np.maximum(counted.sum(axis=0), 1)
    variance = np.maximum(own, overall) + 1e-9
    return np.where(count >= _FEWEST_MONTHS, mean * np.sqrt(count / variance), 0.0)


def _shrunk(factors: Floats, noise: Floats) -> Floats:
    """Each of `factors` drawn to their mean, as far as the variance `noise` explains the gaps."""
    mean = np.average(factors, weights=1 / (noise + np.median(noise)))
    between = max(float(np.mean((factors - mean) ** 2 - noise * mean)), 0.0)
    return np.asarray(mean + (factors - mean) * between / (between + noise * mean))
