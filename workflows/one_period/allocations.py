"""A portfolio by every method, from a history of returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ambigym._checks import choice, integer, number
from ambigym._types import Floats
from ambigym.bands.kernel.band import KernelBand, bandwidth_rate, typical_spread
from ambigym.bands.rivals import Wasserstein
from ambigym.bands.samples import sample_rows
from ambigym.models.one_period import Portfolio
from ambigym.planners.one_period.decision import Allocation
from ambigym.planners.one_period.expectation import fill
from ambigym.planners.one_period.solver import Doubt, decide
from ambigym.planners.one_period.validation import hold_out

METHODS = {"band": "kernel band", "wasserstein": "Wasserstein", "average": "sample average"}
LATER_SHARE = 0.3

_BANDWIDTH_FACTORS = (0.5, 1.5)
_SLACKS = (0.001, 0.01, 0.03, 0.1)
_RADIUS_FACTORS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)


@dataclass(frozen=True, kw_only=True)
class AllocationSettings:
    """What the user chose. A bandwidth, slack or radius that is None is chosen by hold-out."""

    problem: Portfolio
    method: str = "band"
    kernel: str = "boxcar"
    support: tuple[float, float] | None = None
    bandwidth: float | None = None
    slack: float | None = None
    radius: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        choice("method", self.method, METHODS)
        integer("seed", self.seed, at_least=0)
        if self.radius is not None:
            number("radius", self.radius, at_least=0)


@dataclass(frozen=True, eq=False)
class MethodAllocation:
    """A method's portfolio on all of the history."""

    method: str
    decision: Allocation
    doubt: Doubt | None
    parameters: dict[str, float]
    later_cost: float
    """The objective on the history's end, of what the method made of its start alone."""


def realised_cost(problem: Portfolio, weights: Floats, returns: Floats) -> float:
    """The mean loss plus `risk_aversion` times the CVaR, over these returns."""
    lost = -returns @ weights
    worst, _ = fill(lost, np.full(len(lost), 1 / len(lost)), problem.tail)
    return float(lost.mean() + problem.tail_weight * worst @ lost)


def split_history(returns: Floats) -> tuple[Floats, Floats]:
    """The start, to decide on, and the end, to be judged on."""
    cut = len(sample_rows(returns, least=5)) - round(LATER_SHARE * len(returns))
    return returns[:cut], returns[cut:]


def allocate(settings: AllocationSettings, returns: Floats, method: str) -> MethodAllocation:
    """One method's portfolio, and how the method fared out of sample."""
    earlier, later = split_history(returns)
    final = _fit(settings, returns, method)
    cost = realised_cost(settings.problem, _fit(settings, earlier, method)[0].weights, later)
    return MethodAllocation(method, *final, cost)


def _fit(
    settings: AllocationSettings, returns: Floats, method: str
) -> tuple[Allocation, Doubt | None, dict[str, float]]:
    if method == "average":
        return decide(settings.problem, returns), None, {}
    spread = typical_spread(returns)
    if method == "band":
        bandwidths = spread * bandwidth_rate(*returns.shape) * np.array(_BANDWIDTH_FACTORS)
        grid: dict[str, Any] = {"bandwidth": bandwidths.tolist(), "slack": _SLACKS}
    else:
        grid = {"radius": [spread * factor for factor in _RADIUS_FACTORS]}
    grid |= {name: [given] for name in grid if (given := getattr(settings, name)) is not None}

    def build(part: Floats, **parameters: Any) -> Doubt:
        if method == "band":
            return KernelBand(part, kernel=settings.kernel, support=settings.support, **parameters)
        return Wasserstein(part, floor=(settings.support or (-1,))[0], **parameters)

    chosen = hold_out(settings.problem, returns, build, grid, seed=settings.seed)
    return chosen.decision, chosen.doubt, chosen.parameters
