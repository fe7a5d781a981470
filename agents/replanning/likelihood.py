"""The likelihood of demands and of sell-outs, on a fixed grid of one family's parameters."""

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats, Ints
from ambigym.models.demand import MAX_TABLE
from ambigym.models.families import Family, NegativeBinomial, with_moments

_MOST_MEANS = 400
_VARIANCE_STEP, _VARIANCE_STEPS_UP = 0.25, 10  # in the logarithm of the variance
_EDGE = 1e-12  # keeps the logarithms finite at a mean of 0, or a `p` of 1


class LikelihoodGrid:
    """Members of a family, called points, with the log-probability of each outcome of a period.

    Args:
        estimate: One of the points. Their means run from 0 to six times its mean, plus 20.
        samples: The number of periods behind it.
        step: The distance between means, in standard deviations of demand.
        phases: The number of such grids that must fit in memory.

    Attributes:
        start: The point of the estimate.
        history: `[point]`, the log-likelihood of `samples` periods with the estimate's frequencies.
    """

    def __init__(self, estimate: Family, samples: int, step: float, phases: int) -> None:
        self._estimate, ceiling = estimate, getattr(estimate, "trials", np.inf)
        top = min(6 * float(estimate.mean) + 20, ceiling)
        axes = np.meshgrid(_means(estimate, top, step), _dispersions(estimate))
        self.means, self.dispersions = (axis.ravel() for axis in axes)
        is_estimate = (self.means == estimate.mean) & (self.dispersions == estimate.dispersion)
        self.start = int(is_estimate.argmax())
        self._last = int(min(2 * top, ceiling))  # A larger count is read as "at least this".
        if 2 * self._last * len(self.means) * phases > MAX_TABLE:
            raise InputError(
                f"to learn {estimate!r} takes a table of over {MAX_TABLE:,} likelihoods: count "
                "demand in larger units"
            )
        inner = self.means.clip(_EDGE, ceiling * (1 - _EDGE))
        self._table = _log_chances(inner, self.dispersions, self._last)
        self.history = samples * np.exp(self._table[0, :, self.start]) @ self._table[0]

    def member(self, point: int) -> Family:
        """The demand at `point`."""
        if point == self.start:
            return self._estimate
        return with_moments(self._estimate, self.means[point], self.dispersions[point])

    def updated(self, before: Floats, counts: Ints, sold_out: Bools) -> tuple[Floats, Ints, Floats]:
        """The log-likelihoods `[row, point]` after one more period, their peaks, and its worth.

        A demand is worth one sample. A sell-out is worth the chance that it had of not happening,
        so one that was certain is worth nothing.
        """
        outcome = sold_out.astype(np.int64), np.minimum(counts, self._last)
        after = self._table[outcome]
        after += before
        peaks = after.argmax(axis=1)
        return after, peaks, np.where(sold_out, -np.expm1(self._table[*outcome, peaks]), 1)


def _means(estimate: Family, top: float, step: float) -> Floats:
    """From 0 to `top`, evenly spaced in the integral of 1 / (standard deviation)."""
    roots, gap = np.linspace(0, np.sqrt(top), 4097, retstep=True)
    slopes = 2 / np.sqrt(1 + estimate.dispersion * (roots[1:] - gap / 2) ** 2)
    spread = np.append(0, gap * slopes.cumsum())
    centre = np.interp(np.sqrt(estimate.mean), roots, spread)
    moves = max(step, spread[-1] / _MOST_MEANS) * np.arange(1, _MOST_MEANS + 1)
    others = np.interp(centre + np.append(-moves, moves), spread, roots**2)
    return np.unique(np.append(others, estimate.mean))


def _dispersions(estimate: Family) -> Floats:
    """From 0 to about twelve times the estimate's variance, if the family leaves that free."""
    dispersion = float(estimate.dispersion)
    if not isinstance(estimate, NegativeBinomial):
        return np.array([dispersion])
    offset = 1 / max(float(estimate.mean), 1)
    down = np.ceil(np.log1p(dispersion / offset) / _VARIANCE_STEP)
    growth = np.expm1(_VARIANCE_STEP * np.arange(-down, _VARIANCE_STEPS_UP + 1))
    return np.maximum(dispersion + (dispersion + offset) * growth, 0)


def _log_chances(means: Floats, dispersions: Floats, last: int) -> Floats:
    """`[2, count, point]`: of exactly each count, and of at least it. `last` is always "at least".

    It is the recurrence of `families.py` in logarithms, since far from the estimate `pmf` is 0.
    """
    counts, dispersions = np.arange(last)[:, None], np.where(dispersions, dispersions, 1e-100)
    log_ratio = np.log1p(dispersions * means)
    rises = np.log(means * (1 + dispersions * counts) / (counts + 1)) - log_ratio
    mass = np.vstack([-log_ratio / dispersions, rises]).cumsum(axis=0)
    rest = 1 - np.exp(mass[:-1]).sum(axis=0)
    np.log(rest, out=mass[-1], where=rest > 1e-8)  # A smaller rest is lost in rounding.
    tail = np.logaddexp.accumulate(mass[::-1])[::-1]
    return np.asarray(np.stack([mass, tail]) - tail[0])  # so that "at least 0" is exactly certain
