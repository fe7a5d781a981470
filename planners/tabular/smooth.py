"""Nature's reply in a χ², Kullback-Leibler or Burg ball.

Each set supplies `minimise_lagrangian(t)`: the distribution `p` that minimises
`t * mean(p) + divergence(p)`, which for Kullback-Leibler is an exponential tilting. With action
probabilities `π` and Lagrange multipliers `t = λ π`, duality makes

    Σ π mean + (Σ divergence − radius) / λ

a lower bound on the policy's worst case for every `λ > 0`. Any reply within the radius is an upper
bound. The searches move the multipliers until the two meet, so stopping early only widens them.
"""

import math
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.ambiguity.divergence import KL, Burg, ChiSquared
from ambigym.planners.tabular.layout import Ball, by_class, routine
from ambigym.planners.tabular.workspace import Workspace, resolution, shrink_to_nominal

_MAX_STEPS = 200
_TRUSTED_STEPS = 6  # after these, every other Newton step gives way to a bisection
_MOST_EXPANSION = (
    16.0  # the most that a step may scale a trial, while its bracket is open on that side
)


@by_class
def minimise_lagrangian(
    ball: Any, gaps: Floats, mass: Floats, reply: Floats, multiplier: float
) -> tuple[float, float, float]:
    """Fill `reply`; return its mean gap, its divergence, and `−d mean / d multiplier`."""
    raise NotImplementedError


@routine
def _chi_squared(
    ball: Any, gaps: Floats, mass: Floats, reply: Floats, multiplier: float
) -> tuple[float, float, float]:
    """`p = q (c − t gap / 2)₊`. Only positive terms are summed, so masses of 1e-300 are safe."""
    # Over the outcomes that keep some mass: `total` is Σ q, `depth` is Σ q (highest gap − gap),
    # and `scatter` is Σ q (gap − their mean gap)².
    kept, total, depth, scatter = 1, mass[0], 0.0, 0.0
    while kept < len(gaps):
        deeper = depth + total * (gaps[kept] - gaps[kept - 1])
        if multiplier * deeper >= 2:
            break
        scatter += (deeper / total) * deeper * (mass[kept] / (total + mass[kept]))
        total, depth = total + mass[kept], deeper
        kept += 1
    mean = dropped = 0.0
    for place in range(kept):
        reply[place] = (mass[place] / total) * (1 - multiplier * depth / 2)
        reply[place] += mass[place] * multiplier * (gaps[kept - 1] - gaps[place]) / 2
        mean += reply[place] * gaps[place]
    for place in range(kept, len(gaps)):
        reply[place] = 0.0
        dropped += mass[place]
    return mean, dropped / total + multiplier * (multiplier * scatter) / 4, scatter / 2


@routine
def _kullback_leibler(
    ball: Any, gaps: Floats, mass: Floats, reply: Floats, multiplier: float
) -> tuple[float, float, float]:
    """`p ∝ q exp(−t gap)`."""
    nominal = total = change = 0.0
    for place in range(len(gaps)):
        nominal += mass[place] * gaps[place]
    gentle = multiplier * nominal < 0.5  # the total is then near 1, and its logarithm needs log1p
    for place in range(len(gaps)):
        if gentle:
            step = mass[place] * math.expm1(-multiplier * gaps[place])
            reply[place] = mass[place] + step
            change += step
        else:
            reply[place] = mass[place] * math.exp(-multiplier * gaps[place])
        total += reply[place]
    mean = variance = 0.0
    for place in range(len(gaps)):
        reply[place] /= total
        mean += reply[place] * gaps[place]
    for place in range(len(gaps)):
        variance += reply[place] * (gaps[place] - mean) * (gaps[place] - mean)
    log_total = math.log1p(change) if gentle else math.log(total)
    return mean, max(-multiplier * mean - log_total, 0.0), variance


@routine
def _burg(
    ball: Any, gaps: Floats, mass: Floats, reply: Floats, multiplier: float
) -> tuple[float, float, float]:
    """`p = q / (ν + t gap)`, with `ν` from `_burg_offset`."""
    offset = _burg_offset(gaps, mass, multiplier)
    total = mean = logs = weights = moment = 0.0
    for place in range(len(gaps)):
        raised = multiplier * gaps[place]
        reply[place] = mass[place] / (offset + raised)
        total += reply[place]
        mean += reply[place] * gaps[place]
        near_one = offset > 0.5
        log = math.log1p(raised - (1 - offset)) if near_one else math.log(offset + raised)
        logs += mass[place] * log
        weights += reply[place] / (offset + raised)
        moment += reply[place] / (offset + raised) * gaps[place]
    # If the offset is at its least, the mass that is left over goes to the worst outcome.
    leftover = max(1 - total, -reply[0] / 2)
    reply[0] += leftover
    centre, slope = moment / (weights + leftover / offset), 0.0
    for place in range(len(gaps)):
        slope += reply[place] / (offset + multiplier * gaps[place]) * (gaps[place] - centre) ** 2
    # The divergence is taken from the dual value, which is a lower bound at any offset.
    return mean, max(logs + (1 - offset) - multiplier * mean, 0.0), slope


@routine
def _burg_offset(gaps: Floats, mass: Floats, multiplier: float) -> float:
    """The root of `Σ q / (ν + t gap) = 1`, or a negligible `ν` if the root is smaller still."""
    mean = 0.0
    for place in range(len(gaps)):
        mean += mass[place] * gaps[place]
    low, high = max(mass[0], 1 - multiplier * mean, 1e-30), 1.0
    offset = low
    for step in range(_MAX_STEPS):
        total = slope = 0.0
        for place in range(len(gaps)):
            inverse = 1 / (offset + multiplier * gaps[place])
            total += mass[place] * inverse
            slope += mass[place] * inverse * inverse
        if total > 1:
            low = offset
        else:
            high = offset
        # Newton's step on 1 / total, which is concave.
        proposal = offset + total * (total - 1) / slope
        if abs(total - 1) < 1e-9 and abs(proposal - offset) < 1e-9 * offset:
            return float(proposal)
        if high <= low * (1 + 1e-15):
            break
        offset = _safeguarded_newton(proposal, low, high, step)
    return float(offset)


@routine
def _safeguarded_newton(proposal: float, low: float, high: float, step: int) -> float:
    """Newton's `proposal` if it is safe, else a bisection of the bracket on a log scale."""
    trusted = step < _TRUSTED_STEPS or step % 2 == 0
    if high == np.inf:
        return (
            proposal
            if trusted and low < proposal < _MOST_EXPANSION * low
            else _MOST_EXPANSION * low
        )
    if low == 0:
        return (
            proposal
            if trusted and high / _MOST_EXPANSION < proposal < high
            else high / _MOST_EXPANSION
        )
    return proposal if trusted and low < proposal < high else math.sqrt(low) * math.sqrt(high)


@routine
def _solve_inner(
    ball: Any, work: Workspace, slots: int, radius: float
) -> tuple[float, float, float]:
    """Search `scale`, the λ above, for the multipliers whose divergences add up to the radius."""
    nominal = scale = 0.0
    for slot in range(slots):
        nominal += work.weight[slot] * work.mean[slot]
        scale += work.multiplier[slot]
    width = resolution(work, slots)
    if nominal <= width or radius == 0:
        return (nominal if radius == 0 else 0.0), nominal, 0.0
    if scale == 0:
        scale = math.sqrt(radius) / nominal
    low, high, lower, upper, share = 0.0, np.inf, 0.0, nominal, 0.0
    for step in range(_MAX_STEPS):
        mean = spent = rate = 0.0
        for slot in range(slots):
            part = slice(work.edges[slot], work.edges[slot + 1])
            multiplier = work.multiplier[slot] = scale * work.weight[slot]
            gap, cost, slope = minimise_lagrangian(
                ball, work.gaps[part], work.mass[part], work.reply[part], multiplier
            )
            mean += work.weight[slot] * gap
            spent += cost
            rate += work.weight[slot] * multiplier * slope
        lower = max(lower, mean + (spent - radius) / scale)
        share = radius / spent if spent > radius else 1.0
        upper = share * mean + (1 - share) * nominal
        if spent > radius:
            high = scale
        else:
            low = scale
        if upper - lower <= width or high <= low * (1 + 1e-15):
            break
        # The square root of the divergence is nearly linear in the multiplier.
        proposal = scale + 2 * (math.sqrt(spent * radius) - spent) / rate
        scale = _safeguarded_newton(proposal, low, high, step)
    shrink_to_nominal(work, slots, share)
    return min(lower, upper), upper, 0.0


@routine
def _project(
    ball: Any, work: Workspace, slot: int, target: float, radius: float, width: float
) -> tuple[float, float]:
    """Search the slot's multiplier for the one whose mean gap is the target."""
    part = slice(work.edges[slot], work.edges[slot + 1])
    multiplier = work.multiplier[slot]
    if multiplier == 0:
        multiplier = (1 - target / work.mean[slot]) / work.mean[slot]
    low, high, mean, cost = 0.0, np.inf, 0.0, 0.0
    for step in range(_MAX_STEPS):
        mean, cost, slope = minimise_lagrangian(
            ball, work.gaps[part], work.mass[part], work.reply[part], multiplier
        )
        work.multiplier[slot] = multiplier
        if mean > target:
            low = multiplier
        else:
            high = multiplier
        out_of_reach = mean > target and cost + multiplier * (mean - target) > 2 * radius
        if abs(mean - target) <= width / 8 or out_of_reach or high <= low * (1 + 1e-15):
            break
        multiplier = _safeguarded_newton(multiplier + (mean - target) / slope, low, high, step)
    return mean, cost


@routine
def _level_step(ball: Any, spent: float, radius: float) -> float:
    """Newton's step on the square root of the cost, which is nearly linear in the level."""
    return 2 * (spent - math.sqrt(spent * radius))


class _SmoothBall(Ball):
    solve_inner = staticmethod(_solve_inner)
    project = staticmethod(_project)
    level_step = staticmethod(_level_step)


class ChiSquaredBall(_SmoothBall):
    solves = ChiSquared
    minimise_lagrangian = staticmethod(_chi_squared)


class KLBall(_SmoothBall):
    solves = KL
    minimise_lagrangian = staticmethod(_kullback_leibler)


class BurgBall(_SmoothBall):
    solves = Burg
    minimise_lagrangian = staticmethod(_burg)
