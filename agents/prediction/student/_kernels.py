"""The two recursions of `StudentForecaster`, which describes them. Importing this loads numba.

Each changes its state in place, and writes a step's forecast before it reads that step's outcome.
An outcome of NaN is not known yet, and changes nothing.
"""

import math

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Floats, Ints

_FREEDOM = 5.0  # of the t law by which the filters weigh a step
_SPREAD_RATE = 0.05
# A filter's weight follows its recent likelihood and, less, its lasting one. In full, they would
# give nearly all weight to one filter, and an average forecasts better.
_RECENT_KEPT, _RECENT_TRUSTED = 0.99, 0.2
_LASTING_KEPT, _LASTING_TRUSTED = 0.999, 0.1
_SLOW_RATE = 0.02
_CORRELATION_RATE = 0.02  # over the dimension


@kernel()
def follow_means(
    features: Floats,
    outcomes: Floats,
    sizes: Ints,
    drift_rates: Floats,
    floor: float,
    coefficients: Floats,
    covariances: Floats,
    evidence: Floats,
    spread: float,
    means: Floats,
    doubts: Floats,
    averaged: Floats,
) -> float:
    """Run the Kalman filters of one state, and return its new `spread`, a squared error scale.

    Filter f uses the first `sizes[f]` of the `features` [n, k]. The results are the `means` [n],
    their variances `doubts` [n], and the `averaged` coefficients [n, k] that gave them.
    """
    count = len(sizes)
    gains = np.empty(coefficients.shape)
    own_means, own_doubts, shares = np.empty(count), np.empty(count), np.empty(count)
    for step in range(len(outcomes)):
        x = features[step]
        best, total = -math.inf, 0.0
        for f in range(count):
            best = max(best, evidence[f, 0] + evidence[f, 1])
        for f in range(count):
            shares[f] = math.exp(evidence[f, 0] + evidence[f, 1] - best)
            total += shares[f]
        means[step] = doubts[step] = 0.0
        for i in range(len(x)):
            averaged[step, i] = 0.0
        for f in range(count):
            share, mean, doubt = shares[f] / total, 0.0, 0.0
            for i in range(sizes[f]):
                gain = 0.0
                for j in range(sizes[f]):
                    gain += covariances[f, i, j] * x[j]
                gains[f, i] = gain
                mean += coefficients[f, i] * x[i]
                doubt += gain * x[i]
                averaged[step, i] += share * coefficients[f, i]
            own_means[f], own_doubts[f] = mean, max(doubt, 0.0)
            means[step] += share * mean
            doubts[step] += share * own_doubts[f]
        if math.isnan(outcomes[step]):
            continue

        variance = spread + doubts[step]
        for f in range(count):
            error, own_variance = outcomes[step] - own_means[f], spread + own_doubts[f]
            # A wild step counts as a noisy one, whether its outcome or its features are at fault.
            trust = min(_weight(error * error / own_variance), 1.0) / own_variance
            for i in range(sizes[f]):
                coefficients[f, i] += trust * gains[f, i] * error
                for j in range(sizes[f]):
                    covariances[f, i, j] -= trust * (gains[f, i] * gains[f, j])
                covariances[f, i, i] += drift_rates[f] * spread / sizes[f]
            loss = (_FREEDOM + 1) / 2 * math.log1p(error * error / variance / _FREEDOM)
            evidence[f, 0] = _RECENT_KEPT * evidence[f, 0] - _RECENT_TRUSTED * loss
            evidence[f, 1] = _LASTING_KEPT * evidence[f, 1] - _LASTING_TRUSTED * loss
        square = (outcomes[step] - means[step]) ** 2 / variance
        spread = max(spread * (1 + _SPREAD_RATE * (_weight(square) * square - 1)), floor)
    return spread


@kernel()
def _weight(square: float) -> float:
    return (_FREEDOM + 1) / (_FREEDOM + square)


@kernel()
def follow_variances(
    errors: Floats,
    doubts: Floats,
    settings: tuple[float, float, float, float, float, float],
    floors: Floats,
    variances: Floats,
    comovement: Floats,
    distances: Floats,
    factors: Floats,
) -> float:
    """Track the scale matrix of `errors` [n, d], and return their total log score less a constant.

    `variances` [3, d] are the fast, the slow and the fixed one. The results are the squared
    `distances` [n] and the scale matrices' lower `factors` [n, d, d]; [1, d, d] keeps the last.
    """
    fast_rate, fast_share, fixed_share, shrinkage, cap, freedom = settings
    d = errors.shape[1]
    expected, deviations, solved = np.empty(d), np.empty(d), np.empty(d)
    peak = math.lgamma((freedom + d) / 2) - math.lgamma(freedom / 2) - d / 2 * math.log(freedom)
    score = 0.0
    for step in range(len(errors)):
        factor = factors[min(step, len(factors) - 1)]
        for i in range(d):
            recent = fast_share * variances[0, i] + (1 - fast_share) * variances[1, i]
            expected[i] = max((1 - fixed_share) * recent + fixed_share * variances[2, i], floors[i])
            deviations[i] = math.sqrt(max(shrinkage * expected[i], floors[i]) + doubts[step, i])
        _factorize(comovement, deviations, factor)
        distance = 0.0
        for i in range(d):
            rest = errors[step, i]
            for j in range(i):
                rest -= factor[i, j] * solved[j]
            solved[i] = rest / factor[i, i]
            distance += solved[i] ** 2
        distances[step] = distance
        if math.isnan(distance):
            continue

        score += peak - (freedom + d) / 2 * math.log1p(distance / freedom)
        weight = (freedom + d) / (freedom + distance)
        for i in range(d):
            score -= math.log(factor[i, i])
            surprise = errors[step, i] ** 2 / (expected[i] + doubts[step, i])
            seen = expected[i] * min(surprise, cap)
            variances[0, i] += fast_rate * (seen - variances[0, i])
            variances[1, i] += _SLOW_RATE * (seen - variances[1, i])
            for j in range(d):
                product = errors[step, i] / deviations[i] * (errors[step, j] / deviations[j])
                comovement[i, j] += _CORRELATION_RATE / d * (weight * product - comovement[i, j])
            # A state at rest keeps some variance of its own, so the matrix stays invertible.
            comovement[i, i] = max(comovement[i, i], 1e-6)
    return score


@kernel()
def _factorize(comovement: Floats, deviations: Floats, factor: Floats) -> None:
    """The Cholesky factor of the matrix with these deviations and `comovement`'s correlations."""
    d = len(deviations)
    for i in range(d):
        for j in range(i + 1):
            rest = comovement[i, j] / math.sqrt(comovement[i, i] * comovement[j, j])
            if i == j:
                rest += 1e-9
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(max(rest, 1e-9)) if i == j else rest / factor[j, j]
    for i in range(d):
        for j in range(d):
            factor[i, j] = factor[i, j] * deviations[i] if j <= i else 0.0
