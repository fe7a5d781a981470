"""The variances of the best Gaussian forecast. Importing this module loads numba.

With g = γ2 λ and k = √(γ0 γ1 λ), the variances are v = g + 2 k √(s t) + γ0 t, where s and t, each
on the simplex, maximise Σ log v. With multipliers α for s and β for t, the optimum has

    v = max(g, the root of β v² − γ0 v − k² / α),   t = (v − g) / (2 k ρ + γ0),   s = ρ² t,

for ρ = k / (α v). Σ t is convex and falls in β, so Newton's method solves Σ t = 1 from below. Σ s
then falls in α, and a bracketed secant search solves Σ s = 1.
"""

import math

from ambigym._compile import kernel
from ambigym._types import Floats


@kernel()
def minimax_variances(floors: Floats, levers: Floats, drifts: Floats, variances: Floats) -> None:
    """Fill `variances` [n, d] from g [d], γ1 λ [d], which must be positive, and γ0 [n]."""
    for row in range(len(drifts)):
        drift, out = drifts[row], variances[row]
        # Some ρ is at least 1 and some at most 1, which brackets α.
        least, most, growth = math.inf, 0.0, 0.0
        for i in range(len(floors)):
            k = math.sqrt(drift * levers[i])
            least = min(least, k / (floors[i] + 2 * k + drift))
            most = max(most, k / floors[i])
            growth = max(growth, (2 * k + drift) / floors[i])
            out[i] = floors[i]
        if growth < 1e-12:
            continue
        low, high = math.log(least), math.log(most)
        point, last, last_excess = low, 0.0, 0.0
        for iteration in range(100):
            excess = _balance(floors, levers, drift, math.exp(point), out)
            if excess > 0:
                low = point
            else:
                high = point
            if abs(excess) < 1e-12 or high - low < 1e-13:
                break
            slope = (excess - last_excess) / (point - last) if iteration else -2.0
            last, last_excess = point, excess
            point -= excess / slope
            if not low < point < high or iteration > 20:
                point = (low + high) / 2


@kernel()
def _balance(floors: Floats, levers: Floats, drift: float, alpha: float, out: Floats) -> float:
    """Fill `out` with the variances at which Σ t = 1, and return log Σ s."""
    beta = 0.0
    for i in range(len(floors)):
        pull = drift * levers[i] / alpha
        half = (floors[i] + drift) / 2
        alone = half + math.sqrt(half * half + 2 * pull)  # the variance at which this t is 1
        beta = max(beta, (pull / alone + drift) / alone)
    sum_s = sum_t = 0.0
    for _ in range(100):
        sum_s = sum_t = slope = 0.0
        for i in range(len(floors)):
            pull = drift * levers[i] / alpha
            root = math.sqrt(drift * drift + 4 * beta * pull)
            v = out[i] = max((drift + root) / (2 * beta), floors[i])
            if v > floors[i]:
                price = 2 * pull / v + drift
                t = (v - floors[i]) / price
                sum_t += t
                sum_s += t * pull / (alpha * v * v)
                slope += (v * v + 2 * pull * t) / (price * root)
        if sum_t <= 1 + 1e-13:
            break
        step = (sum_t - 1) / slope
        if step <= 1e-16 * beta:
            break
        beta += step
    return math.log(sum_s / sum_t) if sum_s > 0 else 0.0
