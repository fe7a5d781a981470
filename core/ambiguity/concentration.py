"""Confidence limits that hold at any sample size, for a chance and for a bounded mean.

Two of them hold at every count at once, by Ville's inequality: a fair game that starts with 1 and
cannot go into debt ever reaches `1 / risk` with probability at most `risk`. So they stay true when
the data decide how many samples there are, as in a trajectory.
"""

import numpy as np

from ambigym._types import Floats, Ints

# The shares of wealth that `least_mean` stakes, from 16/17 down to 1/2049.
_STAKES = 1 / (1 + 2.0 ** np.arange(-4, 12))
_OUTWARD = 1e-12  # relative room for the error of the special functions


def chance_limits(
    hits: Ints, trials: Ints, risk: float, *, fixed_count: bool
) -> tuple[Floats, Floats]:
    """The least and the most that a chance can be; each interval misses with at most `risk`.

    With `fixed_count`, `trials` was set in advance, and the interval is Clopper and Pearson's.
    """
    cases, case = np.unique(np.stack([hits, trials]), axis=1, return_inverse=True)
    hit, missed = cases[0].astype(float), (cases[1] - cases[0]).astype(float)
    least = _least_at_one_count if fixed_count else _least_at_every_count
    lower = least(hit, missed, risk) * (1 - _OUTWARD)
    upper = np.minimum(1 - least(missed, hit, risk) + _OUTWARD, 1)
    return lower[case.ravel()], upper[case.ravel()]


def _least_at_one_count(hit: Floats, missed: Floats, risk: float) -> Floats:
    from scipy.special import betaincinv

    return np.where(hit > 0, betaincinv(np.maximum(hit, 1), missed + 1, risk / 2), 0.0)


def _least_at_every_count(hit: Floats, missed: Floats, risk: float) -> Floats:
    """The least chance whose likelihood is `risk` times the mean likelihood under Jeffreys' prior.

    The ratio of the two is a fair game: Robbins, "Statistical methods related to the law of the
    iterated logarithm" (1970).
    """
    from scipy.special import betaln, xlog1py

    level = np.log(risk) + betaln(hit + 0.5, missed + 0.5) - betaln(0.5, 0.5)
    # Bisect on the logarithm of the chance; the likelihood rises up to the frequency.
    low = np.full(len(hit), -700.0)
    high = np.log(np.maximum(hit, 1) / np.maximum(hit + missed, 1))
    for _ in range(60):
        middle = (low + high) / 2
        is_plausible = hit * middle + xlog1py(missed, -np.exp(middle)) > level
        low, high = np.where(is_plausible, low, middle), np.where(is_plausible, middle, high)
    return np.where(hit > 0, np.exp(low), 0.0)


def least_mean(mean: Floats, variance: Floats, count: Ints, risk: float) -> Floats:
    """The least expectation of a quantity that is never negative, from the moments of a sample.

    This is an empirical Bernstein bound, which holds at every count. If the expectation is `m`,
    staking a share `λ` on each sample `x` multiplies wealth by `1 - λ + λ x / m`, a fair game.
    Among samples with the given mean and variance, that wealth is least when they are all either
    0 or `peak = mean + variance / mean`, since the logarithm's third derivative is positive. Any
    `m` at which even this wealth, shared among the stakes, passes `1 / risk` is ruled out.
    """
    seen = (count > 0) & (mean > 0)
    peak = mean[seen] + variance[seen] / mean[seen]
    share = mean[seen] / peak
    needed = np.log(len(_STAKES) / risk) / count[seen]  # growth of log wealth a sample
    best = np.zeros(len(peak))
    for stake in _STAKES:
        exponent = np.minimum((needed - (1 - share) * np.log1p(-stake)) / share, 700)
        best = np.maximum(best, stake * peak / (np.expm1(exponent) + stake))
    least = np.zeros(len(mean))
    least[seen] = best * (1 - _OUTWARD)
    return least
