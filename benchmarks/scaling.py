"""Probabilistic scaling: calibration on a million residuals, and the paper's kernel family."""

import tracemalloc

import numpy as np
from _timing import report, seconds
from sklearn.kernel_ridge import KernelRidge

from ambigym._types import Floats
from ambigym.agents import ErrorBound, LocalRegression
from ambigym.scripts.studies.scaling import example, trials


def calibration() -> None:
    x, y = example.draw(np.random.default_rng(0), 1_000_000)
    residuals, scales = y - example.centre(x), example.deviation(x)
    fixed = ErrorBound(np.zeros_like)
    conditioned = ErrorBound(np.zeros_like, lambda _: scales)
    ours = seconds(lambda: fixed.calibrate(x, residuals))
    report("calibration on a million residuals, fixed", ours, "s", at_most=0.2)
    scaled = seconds(lambda: conditioned.calibrate(x, residuals))
    report("calibration on a million residuals, conditioned", scaled, "s", at_most=0.2)
    peer = seconds(lambda: np.quantile(np.abs(residuals), 0.95))
    report("fixed calibration / numpy.quantile", ours / peer, "x")


def kernel_family() -> None:
    def run() -> None:
        trials.family_trial(np.random.default_rng(0), trials.QUICK)

    report("kernel family: train, calibrate, validate", seconds(run, 1, False), "s", at_most=60)
    tracemalloc.start()
    run()
    report("kernel family: peak memory", tracemalloc.get_traced_memory()[1] / 1e6, "MB")
    tracemalloc.stop()


def local_prediction() -> None:
    """Against one weighted scikit-learn fit a query, which is the paper's equation (14)."""
    rng = np.random.default_rng(0)
    x, y = example.draw(rng, example.SAMPLES)
    queries, _ = example.draw(rng, example.FAMILY_SAMPLES)
    kernel, few = example.KERNEL, queries[:10]
    peer = KernelRidge(alpha=1 / kernel.amplitude, kernel="rbf", gamma=kernel.width**-2)

    def ours() -> Floats:
        return LocalRegression(decay=1, kernel=kernel).fit(x, y).predict(queries)

    def refit() -> Floats:
        return np.ravel(
            [
                peer.fit(x[:, None], y, np.exp(-np.abs(x - query))).predict([[query]])
                for query in few
            ]
        )

    speed = (seconds(refit, 1) / len(few)) / (seconds(ours, 3) / len(queries))
    report("local kernel prediction, faster than KernelRidge refits", speed, "x")
    report("largest difference from KernelRidge", np.abs(ours()[: len(few)] - refit()).max(), "")


if __name__ == "__main__":
    calibration()
    kernel_family()
    local_prediction()
