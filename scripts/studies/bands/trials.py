"""One repeat of each experiment. All data are synthetic, and every decision is scored exactly."""

import math
import warnings
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.bands.distributions import DEMANDS, FactorReturns
from ambigym.bands.kernel.band import KernelBand, bandwidth_rate
from ambigym.bands.rivals import KolmogorovSmirnov, MeanVariance, Wasserstein
from ambigym.bands.shape.band import ShapeBand
from ambigym.bands.shape.mass_limits import group_size
from ambigym.models.one_period import Portfolio, SinglePeriodNewsvendor
from ambigym.planners.one_period.solver import decide
from ambigym.planners.one_period.validation import hold_out
from ambigym.workflows.one_period import allocations, item_orders
from ambigym.workflows.one_period.tuning import ALPHAS, GROUP_FACTORS, validated_band_order

MARKET = "portfolio"
CEILING_FACTOR = 1.5  # the paper gives no U
COVERAGE_SAMPLES, COVERAGE_ALPHA = 100, 0.2

_SHOP, _FUND, _RETURNS = SinglePeriodNewsvendor(), Portfolio(), FactorReturns()
_KERNEL_GRID = (0.02, 0.04, 0.06, 0.08, 0.1)
_RADII = [0.0] + [digit * 10.0**power for power in (-3, -2, -1) for digit in range(1, 10)]


class BandTrial(NamedTuple):
    """`truth` names a demand, or is `MARKET`."""

    truth: str
    samples: int
    repeat: int
    seed: int

    def generator(self) -> np.random.Generator:
        place = [*DEMANDS, MARKET].index(self.truth)
        return np.random.default_rng([self.seed, place, self.samples, self.repeat])


class TrialScore(NamedTuple):
    """A decision's true expected cost, and the bound over its own set."""

    cost: float
    guarantee: float | None


def _known(truth: str) -> dict[str, Any]:
    demand = DEMANDS[truth]
    return {"support": demand.support, "mode": demand.mode, "ceiling": CEILING_FACTOR * demand.peak}


def trial_band(trial: BandTrial, alpha: float) -> ShapeBand:
    """The band of a trial's demand, with the true support and mode and the paper's even groups."""
    samples = DEMANDS[trial.truth].ppf(trial.generator().random(trial.samples))
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # widening is counted
        return ShapeBand(
            samples, alpha=alpha, group=group_size(len(samples)), **_known(trial.truth)
        )


def covers(trial: BandTrial) -> bool:
    """Whether the band holds the true density everywhere. A widened band counts as a miss."""
    band = trial_band(trial, COVERAGE_ALPHA)
    truth = DEMANDS[trial.truth].pdf(band.cells.edges)
    ends = np.array([truth[:-1], truth[1:]])  # the extremes, since no cell straddles the mode
    return not band.widened and bool(
        np.all((band.cells.lower <= ends) & (ends <= band.cells.upper))
    )


def run_trial(trial: BandTrial) -> dict[str, TrialScore]:
    """Each method's score: the paper's method first, then its rival."""
    rng = trial.generator()
    seed = int(rng.integers(2**31))
    if trial.truth == MARKET:
        return _portfolio(_RETURNS.sample(rng, trial.samples), seed)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return _newsvendor(trial.truth, DEMANDS[trial.truth].ppf(rng.random(trial.samples)), seed)


def best_cost(truth: str) -> float:
    """The cost of the best decision for a known distribution."""
    if truth != MARKET:
        return decide(_SHOP, _quantiles(truth)).value
    from scipy.optimize import LinearConstraint, minimize

    assets = _RETURNS.assets
    best = minimize(
        _portfolio_cost,
        np.append(np.full(assets, 1 / assets), -0.1),
        method="SLSQP",
        bounds=[(0.0, 1.0)] * assets + [(-1.0, 1.0)],
        constraints=LinearConstraint(np.append(np.ones(assets), 0), 1, 1),
        tol=1e-10,
    )
    return float(best.fun)


@cache
def _quantiles(truth: str) -> Floats:
    return DEMANDS[truth].ppf((np.arange(20_000) + 0.5) / 20_000)


def _newsvendor(truth: str, samples: Floats, seed: int) -> dict[str, TrialScore]:
    accepted = partial(KolmogorovSmirnov, support=DEMANDS[truth].support)
    decisions = {
        "band": validated_band_order(_SHOP, samples, GROUP_FACTORS, seed, **_known(truth)),
        "ks": hold_out(_SHOP, samples, accepted, {"alpha": ALPHAS}, seed=seed).decision,
        "scarf": decide(_SHOP, MeanVariance(samples)),
        "average": decide(_SHOP, samples),
    }
    return {
        item_orders.METHODS[method]: TrialScore(
            _SHOP.loss(each.x, _quantiles(truth)).mean(), each.guarantee
        )
        for method, each in decisions.items()
    }


def _portfolio_cost(x: Floats) -> float:
    """The expected loss of weights and a threshold, whose portfolio return is normal."""
    weights, threshold = x[:-1], x[-1]
    mean, deviation = -_RETURNS.mean @ weights, math.sqrt(weights @ _RETURNS.covariance @ weights)
    score = (mean - threshold) / deviation
    density = math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
    excess = deviation * (density + score * math.erfc(-score / math.sqrt(2)) / 2)
    return float(mean + _FUND.risk_aversion * threshold + _FUND.tail_weight * excess)


def _kernel_band(returns: Floats, factor: float, width: float) -> KernelBand:
    return KernelBand(returns, bandwidth=factor * bandwidth_rate(*returns.shape), width=width)


def _portfolio(returns: Floats, seed: int) -> dict[str, TrialScore]:
    grid = {"factor": _KERNEL_GRID, "width": _KERNEL_GRID}
    ball = partial(Wasserstein, floor=None)
    decisions = {
        "band": hold_out(_FUND, returns, _kernel_band, grid, seed=seed).decision,
        "wasserstein": hold_out(_FUND, returns, ball, {"radius": _RADII}, seed=seed).decision,
        "average": decide(_FUND, returns),
    }
    return {
        allocations.METHODS[method]: TrialScore(_portfolio_cost(each.x), each.guarantee)
        for method, each in decisions.items()
    }


def movable_mass(samples: int) -> float:
    """The most mass that nature may move in any of the paper's portfolio bands."""
    returns = _RETURNS.sample(np.random.default_rng(0), samples)  # the bound uses only their count
    return 1 - samples * _kernel_band(returns, max(_KERNEL_GRID), max(_KERNEL_GRID)).cores.mass
