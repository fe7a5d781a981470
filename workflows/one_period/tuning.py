"""The parameters that hold-out validation chooses among, for each set."""

from collections.abc import Sequence
from typing import Any

from ambigym._types import Floats
from ambigym.bands.shape.band import ShapeBand
from ambigym.bands.shape.mass_limits import group_size
from ambigym.models.one_period import SinglePeriodNewsvendor
from ambigym.planners.one_period.decision import Order
from ambigym.planners.one_period.validation import hold_out

# The paper lists 0.75, 0.8, 0.85 and 0.95 as significance levels; they read as confidence levels.
ALPHAS = (0.05, 0.15, 0.2, 0.25)
GROUP_FACTORS = (0.5, 0.75, 1.0, 1.25, 1.5)


def validated_band_order(
    problem: SinglePeriodNewsvendor,
    samples: Floats,
    factors: Sequence[float | None],
    seed: int,
    **assumptions: Any,
) -> Order:
    """The order of the shape band whose groups and alpha do best on held-out samples.

    Each of `factors` scales the paper's group size; None stands for the band's default groups.
    """

    def build(part: Floats, factor: float | None, alpha: float) -> ShapeBand:
        group = None if factor is None else group_size(len(part), factor)
        return ShapeBand(part, group=group, alpha=alpha, seed=seed, **assumptions)

    grid = {"factor": factors, "alpha": ALPHAS}
    return hold_out(problem, samples, build, grid, seed=seed).decision
