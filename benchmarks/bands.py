"""Confidence bands and one-period decisions on synthetic data. Needs skfolio."""

from functools import partial

import numpy as np
from _timing import report, seconds
from skfolio.optimization import DistributionallyRobustCVaR

from ambigym import Portfolio, SinglePeriodNewsvendor
from ambigym.ambiguity import KernelBand, ShapeBand, Wasserstein
from ambigym.bands.distributions import DEMANDS, FactorReturns
from ambigym.planners import decide, stochastic_descent, worst_expectation
from ambigym.scripts.studies.bands.trials import COVERAGE_ALPHA, COVERAGE_SAMPLES, BandTrial, covers

SHOP, FUND = SinglePeriodNewsvendor(), Portfolio()


def order(samples, **assumptions):
    return decide(SHOP, ShapeBand(samples, **assumptions))


def newsvendor():
    rng = np.random.default_rng(0)
    for name, truth in DEMANDS.items():
        samples = truth.ppf(rng.random(80))
        known = {"support": truth.support, "mode": truth.mode, "ceiling": 1.5 * truth.peak}
        took = seconds(partial(order, samples, **known))
        report(f"band and order, 80 samples, {name}", took, "s", at_most=0.1)

    # A new alpha each time, so that the limits on the masses are not in the cache.
    alphas = iter(np.linspace(0.06, 0.07, 10))
    took = seconds(lambda: order(samples, alpha=next(alphas), **known))
    report("  with the limits calibrated anew", took, "s", at_most=0.1)
    report("  with support, mode and ceiling derived", seconds(partial(order, samples)), "s")
    many = truth.ppf(rng.random(1_000_000))
    report("  1,000,000 samples", seconds(partial(order, many, **known), repeats=3), "s")

    band = ShapeBand(samples, **known)
    descend = partial(stochastic_descent, band, SHOP.loss, SHOP.gradient, 100, project=SHOP.project)
    ratio = seconds(descend, repeats=3) / seconds(partial(decide, SHOP, band))
    report("deterministic order against Algorithm 3", ratio, "x")
    excess = 100 * (descend(convex=True).value / decide(SHOP, band).value - 1)
    report("  excess cost of Algorithm 3", excess, "%", at_most=1)


def coverage():
    for name in DEMANDS:
        held = np.mean(
            [covers(BandTrial(name, COVERAGE_SAMPLES, repeat, 0)) for repeat in range(500)]
        )
        report(f"coverage, 500 repeats, {name}", held, "", at_least=1 - COVERAGE_ALPHA)


def portfolio():
    returns = FactorReturns().sample(np.random.default_rng(0), 240)
    peer = DistributionallyRobustCVaR(risk_aversion=10, cvar_beta=0.8, wasserstein_ball_radius=0.01)

    def ours():
        return decide(FUND, Wasserstein(returns, radius=0.01))

    took, theirs = seconds(ours), seconds(lambda: peer.fit(returns), repeats=3)
    report("Wasserstein portfolio, 10 assets, 240 samples", took * 1e3, "ms")
    report("  skfolio", theirs * 1e3, "ms")
    report("  faster than skfolio", theirs / took, "x", at_least=20)
    difference = np.abs(ours().weights - peer.weights_).max()
    report("  largest difference in a weight", difference, "", at_most=1e-4)
    took = seconds(lambda: decide(FUND, KernelBand(returns, slack=0.01)))
    report("kernel-band portfolio, 10 assets, 240 samples", took * 1e3, "ms")
    wide = np.random.default_rng(1).normal(5e-4, 0.01, (2500, 100))
    took = seconds(lambda: decide(FUND, Wasserstein(wide, radius=1e-3)), repeats=3)
    report("Wasserstein portfolio, 100 assets, 2,500 samples", took, "s")


def descent():
    returns = FactorReturns().sample(np.random.default_rng(0), 60)
    start = np.append(np.full(10, 0.1), 0)
    for bandwidth, slack, iterations in (
        *((None, slack, 3000) for slack in (0.01, 0.1, 0.4, 1)),
        *((*band, count) for band in ((0.05, 0.3), (0.02, 0.6)) for count in (3000, 30_000)),
    ):
        band = KernelBand(returns, bandwidth=bandwidth, slack=slack)
        found = stochastic_descent(
            band, FUND.loss, FUND.gradient, start, project=FUND.project, iterations=iterations
        )
        rough, best = (
            worst_expectation(band, partial(FUND.loss, x), nodes=80_000).value
            for x in (found.x, decide(FUND, band).x)
        )
        name = f"Algorithm 3, bandwidth {band.bandwidth:.2f}, slack {slack}, {iterations:,} steps"
        report(name, 100 * (rough - best) / abs(best), "%", at_most=1)


if __name__ == "__main__":
    newsvendor()
    portfolio()
    descent()
    coverage()
