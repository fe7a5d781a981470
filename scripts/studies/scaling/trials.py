"""The experiments, each a function of its own random generator."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import stdtr

from ambigym._types import Floats
from ambigym.agents.scaling.error_bound import ErrorBound
from ambigym.agents.scaling.ranks import Levels, RankRule
from ambigym.scripts.studies.scaling import example

TAIL_LEVELS = Levels(epsilon=0.1, delta=0.1)  # a δ large enough to see failures
TAIL_SAMPLES = 200


@dataclass(frozen=True)
class Design:
    """How much to run."""

    family_draws: int = 1
    fixed_draws: int = 500
    tail_draws: int = 2000
    training: int = example.SAMPLES
    decays: tuple[int, ...] = example.DECAYS


QUICK = Design()
FULL = Design(family_draws=50, tail_draws=20_000)


@dataclass(frozen=True)
class BoundTrial:
    """One calibrated bound, with its limits on the example's grid."""

    factor: float
    rank: int
    low: Floats
    high: Floats

    @property
    def violation(self) -> float:
        return example.true_violation(self.low, self.high)

    @property
    def width(self) -> float:
        return float(np.mean(self.high - self.low))


@dataclass(frozen=True)
class FamilyTrial(BoundTrial):
    """The sharpest member of the kernel family, and how it did on a validation set."""

    decay: int
    validation: tuple[Floats, Floats]
    observed_violation: float
    exact_violation: float


def fixed_trial(rng: np.random.Generator, rule: RankRule) -> BoundTrial:
    """Algorithm 1 around the best predictor."""
    bound = ErrorBound(example.centre, None, example.EPSILON, example.DELTA, rule=rule)
    bound.calibrate(*example.draw(rng, example.SAMPLES))
    return BoundTrial(bound.factor, bound.rank, *bound.interval(example.GRID))


def family_trial(rng: np.random.Generator, design: Design) -> FamilyTrial:
    """Train, calibrate and validate the kernel family, each on samples of its own."""
    family = example.kernel_family(*example.draw(rng, design.training), design.decays)
    bound = family.calibrate(*example.draw(rng, example.FAMILY_SAMPLES)).best
    x, y = example.draw(rng, example.SAMPLES)
    low, high = example.exact_interval(x)
    return FamilyTrial(
        bound.factor,
        bound.rank,
        *bound.interval(example.GRID),
        decay=cast("int", family.best_key),
        validation=(x, y),
        observed_violation=1 - bound.coverage(x, y),
        exact_violation=float(np.mean((y < low) | (y > high))),
    )


def tail_failures(rng: np.random.Generator, freedom: int, draws: int) -> tuple[float, float]:
    """With Student-t errors, the share of calibrations that miss ε: as measured, and in theory."""
    bound = ErrorBound(example.centre, example.deviation, TAIL_LEVELS.epsilon, TAIL_LEVELS.delta)
    factors = np.empty(draws)
    for index in range(draws):
        x, _ = example.draw(rng, TAIL_SAMPLES)
        y = example.centre(x) + example.deviation(x) * rng.standard_t(freedom, TAIL_SAMPLES)
        factors[index] = bound.calibrate(x, y).factor
    measured = np.mean(2 * stdtr(freedom, -factors) > bound.epsilon)
    return float(measured), TAIL_LEVELS.failure(TAIL_SAMPLES, bound.rank)
