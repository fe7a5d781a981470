"""Nature's best drift against a quadratic loss. Importing this module loads numba.

With c = b + e, nature maximises h = 2 √(cᵀAc) + cᵀPc over the ball ‖b‖ ≤ r. Since
2 √q = min over τ of τ + q / τ,

    h ≤ τ + max over b of cᵀ(A / τ + P)c      for every τ > 0,

where the maximum is a trust-region problem and is solved exactly. The search for the best τ
meets this bound whenever e = 0, or A and P share their eigenvectors, and nearly always otherwise.
Where it does not, ascents from many starts find the maximum, and the bound stays above it.

The code is written in loops: it compiles in a fraction of the time that array expressions take.
"""

import math

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Floats

_TOLERANCE = 1e-12


@kernel()
def worst_drifts(
    p: Floats, a: Floats, offsets: Floats, radii: Floats, drifts: Floats, values: Floats
) -> None:
    """Fill `drifts` [n, d], and `values` [n, 2] with h there and a proven bound above h."""
    d = offsets.shape[1]
    matrix, axes, work = np.empty((d, d)), np.empty((d, d)), np.empty((7, d))
    for row in range(len(radii)):
        values[row, 0], values[row, 1] = _solve(
            p[row], a[row], offsets[row], radii[row], drifts[row], matrix, axes, work
        )


@kernel()
def _solve(
    p: Floats, a: Floats, e: Floats, r: float, best: Floats, h: Floats, axes: Floats, work: Floats
) -> tuple[float, float]:
    d = len(e)
    # `left` is the best reply at a τ below the optimum and `right` at one above; each comes
    # with the top eigenvector of its trust-region problem.
    b, top, left, left_top = work[0], work[1], work[2], work[3]
    right, right_top, spare = work[4], work[5], work[6]
    reach = 0.0
    for i in range(d):
        best[i] = 0.0
        reach = max(reach, a[i, i] * (r + abs(e[i])) ** 2)
    if r == 0.0:
        value = _value(p, a, e, best)
        return value, value
    tau = math.sqrt(reach) if reach > 0.0 else 1.0
    lower, upper = -1.0, math.inf
    q_left = q_right = loss_left = loss_right = -1.0
    for _ in range(200):
        for i in range(d):
            for j in range(d):
                h[i, j] = a[i, j] / tau + p[i, j]
        _trust_region(h, axes, e, r, b, top, spare)
        q, loss = _form(a, e, b), _form(p, e, b)
        upper = min(upper, (tau + q / tau if reach > 0.0 else 0.0) + loss)
        lower = _keep(p, a, e, b, best, lower)
        if upper - lower <= _TOLERANCE * upper:
            return lower, max(upper, lower)
        if q > tau * tau:
            q_left, loss_left = q, loss
            _copy(b, left)
            _copy(top, left_top)
        else:
            q_right, loss_right = q, loss
            _copy(b, right)
            _copy(top, right_top)
        if q_left < 0.0 or q_right < 0.0:
            tau = max(math.sqrt(q), 1e-3 * tau)
            continue
        # The next τ is the best one against these two replies alone.
        crossing = (q_left - q_right) / max(loss_right - loss_left, 1e-300)
        tau = max(min(crossing, math.sqrt(q_left)), math.sqrt(q_right), 1e-3 * tau)
        mixed = tau + max(q_left / tau + loss_left, q_right / tau + loss_right)
        if upper - mixed <= _TOLERANCE * upper / 4:
            break
    if q_left < 0.0 or q_right < 0.0:
        return _climb(p, a, e, r, best, spare), upper

    # At a kink two eigenvectors tie, and the maximum lies between them.
    share = min(max((tau * tau - q_right) / max(q_left - q_right, 1e-300), 0.0), 1.0)
    along = 0.0
    for i in range(d):
        along += left[i] * left_top[i]
    for sign in (1.0, -1.0):
        for i in range(d):
            turned = math.sqrt(share) * left_top[i] + sign * math.sqrt(1 - share) * right_top[i]
            b[i] = left[i] + along * (turned - left_top[i])
        _stretch(b, r)
        lower = _keep(p, a, e, b, best, lower)

    for start in range(2 * d + 3):
        if upper - lower <= 1e3 * _TOLERANCE * upper:
            break
        if start < 3:
            _copy(best if start == 0 else left if start == 1 else right, b)
        else:
            for i in range(d):
                b[i] = axes[i, (start - 3) // 2] * (r if start % 2 else -r)
        _climb(p, a, e, r, b, spare)
        lower = _keep(p, a, e, b, best, lower)
    return lower, max(upper, lower)


@kernel()
def _trust_region(
    h: Floats, axes: Floats, e: Floats, r: float, b: Floats, top: Floats, pull: Floats
) -> None:
    """Fill `b` with the maximiser of (b + e)ᵀH(b + e) on ‖b‖ = r, and `top` with H's top axis."""
    d = len(e)
    _diagonalize(h, axes)
    first = 0
    for i in range(d):
        if h[i, i] > h[first, first]:
            first = i
    # Along axis i, b / r = pull / (shift + gap); Newton's method rises to the shift from below.
    shift = 0.0
    for i in range(d):
        pull[i] = 0.0
        for j in range(d):
            pull[i] += h[i, i] * axes[j, i] * e[j] / r
        shift = max(shift, abs(pull[i]) - (h[first, first] - h[i, i]))
    for _ in range(100):
        length, slope = 0.0, 0.0
        for i in range(d):
            if pull[i] != 0.0:
                gap = shift + (h[first, first] - h[i, i])
                length += (pull[i] / gap) ** 2
                slope += (pull[i] / gap) ** 2 / gap
        if length <= 1 + 1e-14:
            break
        shift += (math.sqrt(length) - 1) * length / slope
    rest = 1.0
    for i in range(d):
        if i != first and pull[i] != 0.0:
            pull[i] /= shift + (h[first, first] - h[i, i])
            rest -= pull[i] ** 2
    pull[first] = math.copysign(math.sqrt(max(rest, 0.0)), pull[first])
    for i in range(d):
        top[i] = axes[i, first]
        b[i] = 0.0
        for j in range(d):
            b[i] += r * axes[i, j] * pull[j]


@kernel()
def _diagonalize(h: Floats, axes: Floats) -> None:
    """Jacobi rotations in place. On small matrices they beat a LAPACK call many times over."""
    d = len(h)
    for i in range(d):
        for j in range(d):
            axes[i, j] = 1.0 if i == j else 0.0
    for _ in range(60):
        settled = True
        for i in range(d):
            for j in range(i):
                if abs(h[i, j]) <= 1e-15 * (abs(h[i, i]) + abs(h[j, j])):
                    continue
                settled = False
                ratio = (h[j, j] - h[i, i]) / (2 * h[i, j])
                tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1 + ratio * ratio))
                cos = 1 / math.sqrt(1 + tangent * tangent)
                sin = cos * tangent
                for k in range(d):
                    h[k, i], h[k, j] = cos * h[k, i] - sin * h[k, j], sin * h[k, i] + cos * h[k, j]
                    one, other = axes[k, i], axes[k, j]
                    axes[k, i], axes[k, j] = cos * one - sin * other, sin * one + cos * other
                for k in range(d):
                    h[i, k], h[j, k] = cos * h[i, k] - sin * h[j, k], sin * h[i, k] + cos * h[j, k]
                h[i, j] = h[j, i] = 0.0
        if settled:
            return


@kernel()
def _climb(p: Floats, a: Floats, e: Floats, r: float, b: Floats, gradient: Floats) -> float:
    """Move `b` to a local maximum. As h is convex, a jump to its gradient never loses."""
    value = _value(p, a, e, b)
    for _ in range(20_000):
        root = max(math.sqrt(_form(a, e, b)), 1e-150)
        for i in range(len(e)):
            gradient[i] = 0.0
            for j in range(len(e)):
                gradient[i] += (a[i, j] / root + p[i, j]) * (b[j] + e[j])
        _stretch(gradient, r)
        previous, value = value, _keep(p, a, e, gradient, b, value)
        if value - previous <= 1e-15 * value:
            break
    return value


@kernel()
def _keep(p: Floats, a: Floats, e: Floats, b: Floats, best: Floats, record: float) -> float:
    value = _value(p, a, e, b)
    if value > record:
        _copy(b, best)
        return value
    return record


@kernel()
def _value(p: Floats, a: Floats, e: Floats, b: Floats) -> float:
    return 2 * math.sqrt(_form(a, e, b)) + _form(p, e, b)


@kernel()
def _form(matrix: Floats, e: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(e)):
        for j in range(len(e)):
            total += (b[i] + e[i]) * matrix[i, j] * (b[j] + e[j])
    return max(total, 0.0)


@kernel()
def _stretch(vector: Floats, length: float) -> None:
    total = 0.0
    for entry in vector:
        total += entry * entry
    if total > 0.0:
        for i in range(len(vector)):
            vector[i] *= length / math.sqrt(total)


@kernel()
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]
