"""The suite's statistics beside rliable's, on synthetic scores with ties: 5 seeds and 12 tasks."""

import numpy as np
from _timing import report
from rliable import library, metrics

from ambigym.evaluation.suite import statistics as ours

RESAMPLES = 2000
THRESHOLDS = np.linspace(0, 1, 6)


def by_rliable(scores: np.ndarray, rival: np.ndarray) -> list[tuple[dict, dict]]:
    def iqm(each: np.ndarray) -> np.ndarray:
        return np.array([metrics.aggregate_iqm(each)])

    return [
        library.get_interval_estimates({"": scores}, iqm, reps=RESAMPLES),
        library.create_performance_profile({"": scores}, THRESHOLDS, reps=RESAMPLES),
        library.get_interval_estimates(
            {"": (scores, rival)}, metrics.probability_of_improvement, reps=RESAMPLES
        ),
    ]


def by_us(scores: np.ndarray, rival: np.ndarray) -> list[ours.Bootstrapped]:
    return [
        ours.bootstrap(ours.pooled_iqm, scores),
        ours.bootstrap(lambda each: ours.profile(each, THRESHOLDS), scores),
        ours.bootstrap(ours.chance_of_beating, scores, rival),
    ]


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    pair = rng.normal(rng.uniform(0.3, 1, (2, 1, 12)), 0.2, (2, 5, 12)).clip(max=1).round(2)
    found = by_us(*pair)
    expected = by_rliable(*pair)
    names = "interquartile mean", "profile", "chance of beating"
    for name, (value, *ends), (point, interval) in zip(names, found, expected, strict=True):
        report(f"{name}: difference", np.abs(value - point[""]).max(), "", at_most=1e-12)
        apart = np.abs(np.ravel(ends) - interval[""].ravel()).max()
        report("  largest difference of an interval's end", apart, "", at_most=0.02)
