"""How demand follows its drivers: a log-linear regression, shrunk towards the file's other items.

Each item has its own slopes, and its own level in each stratum. The slopes are normal around the
file's, whose mean and spread are estimated too (empirical Bayes). The likelihood is a
quasi-negative-binomial one, so zeros count, and a sold-out period counts as its conditional mean.
"""

import numpy as np

from ambigym._types import Bools, Floats
from ambigym.agents.restock.strata import Strata

_ROUNDS = 8
# Standard deviations of the log of the factor across a driver's range, before anything is seen: for
# the file, and for an item beside the file. The second guess is worth so many items.
_FILE_SPREAD, _ITEM_SPREAD, _ITEM_SPREAD_WORTH = 1.5, 0.3, 5.0
_LARGEST_ERROR = 4.0  # times the mean


def fit_drivers(
    sales: Floats, sold_out: Bools, drivers: Floats, strata: Strata, start: Floats
) -> Floats:
    """The slopes [item, driver] on centred `drivers` [period, item, driver], by Fisher scoring.

    `sales` [period, item] are NaN where they say nothing, and the search begins at `start`.
    """
    ranges = np.ptp(drivers, axis=0)
    unit = np.maximum(ranges.sum(axis=0) / np.maximum(np.count_nonzero(ranges, axis=0), 1), 1e-9)
    drivers, slopes = drivers / unit, start * unit
    known, sales = ~np.isnan(sales) * 1.0, np.nan_to_num(sales)
    demand, between = sales, np.full(len(unit), _ITEM_SPREAD**2)
    dispersion = np.ones(sales.shape[1])
    for _ in range(_ROUNDS):
        uplift = np.exp((drivers * slopes).sum(axis=2).clip(-20, 20))
        means = np.maximum(uplift * strata.mean(demand / uplift, known * np.sqrt(uplift)), 1e-9)
        errors = np.minimum(demand / means - 1, _LARGEST_ERROR)
        # The variance is mean + dispersion × mean², which is found by weighted moments.
        squared = (known * means / (1 + dispersion * means)) ** 2
        excess = np.sum(squared * (errors**2 - 1 / means), axis=0) / (squared.sum(axis=0) + 1e-300)
        dispersion = excess.clip(1e-4, 1)
        weights = known * means / (1 + dispersion * means)
        # Pearson's scale, with two made-up errors of the variance that the weights assume
        counted = np.sum(
            known * (1 - 1 / np.maximum(strata.sum(known), 1)) * (means > 1e-9), axis=0
        )
        scale = (np.sum(weights * errors**2, axis=0) + 2) / (counted + 2)
        within = drivers - strata.mean(drivers, weights[..., None])
        weighted = (within * (weights / scale)[..., None]).transpose(1, 2, 0)
        information = weighted @ within.transpose(1, 0, 2)
        evidence = information @ slopes[..., None] + weighted @ errors.T[..., None]
        best, between = _shrunk(information, evidence, between)
        slopes = slopes + (best - slopes).clip(-1, 1)
        if sold_out.any():
            spreads = np.sqrt(scale * means * (1 + dispersion * means))
            demand = np.where(sold_out, _mean_above(sales, means, spreads), sales)
    return np.asarray(slopes / unit)


def _shrunk(information: Floats, evidence: Floats, between: Floats) -> tuple[Floats, Floats]:
    """The items' posterior slopes, and a better estimate of the variance `between` items."""
    prior = np.diag(1 / between)
    covariances = np.linalg.inv(information + prior)
    precision = np.sum(prior - prior @ covariances @ prior, axis=0)
    precision += np.eye(len(between)) / _FILE_SPREAD**2
    of_file = np.linalg.solve(precision, np.sum(prior @ covariances @ evidence, axis=0))
    slopes = (covariances @ (evidence + prior @ of_file))[..., 0]
    # MacKay's update: each item counts as far as its own sales have decided its slope.
    decided = np.sum(1 - np.diagonal(covariances, axis1=1, axis2=2) / between, axis=0)
    squares = np.sum((slopes - of_file.T) ** 2, axis=0) + _ITEM_SPREAD_WORTH * _ITEM_SPREAD**2
    return slopes, squares / (decided + _ITEM_SPREAD_WORTH)


def _mean_above(least: Floats, means: Floats, spreads: Floats) -> Floats:
    """The mean of a normal variable, given that it is at least `least`."""
    from scipy.special import erfcx

    return np.asarray(
        means + spreads * np.sqrt(2 / np.pi) / erfcx((least - means) / spreads / 2**0.5)
    )
