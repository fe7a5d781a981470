"""The demand of a period that sold out, of which only a lower bound was seen.

It is drawn from the period's forecast, given that it was at least the sales. The conditional mean
in its place would shrink the spread, and leaving the period out would keep only the slow days.
"""

from typing import NamedTuple

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Floats
from ambigym.agents.restock.kernels.quantiles import count_quantiles, equal_shares, variance_shape

_FADE = 0.5 ** (1 / 40)  # of the errors that give the spread
_SLICES = 128
_SEED = 0
# A run of sold-out periods, or of one weekday, whose chance is under e^-3 shows that demand has
# risen. Draws are then raised by this many standard deviations for each further factor of e.
_UNLIKELY, _RAISE, _MOST_RAISE = 3.0, 0.7, 3.0
_FURTHEST = 1.5  # times the sales
_LIKELY, _SURE = 0.75, 0.97
_LEAST_CHANCE = 0.1  # One large day is no run.


class Censoring(NamedTuple):
    """An item's sold-out periods, and what is needed to draw their demand."""

    at_least: Floats  # [period]: the sales of one that sold out, and NaN in the others
    draws: Floats  # [period]: the share of its conditional distribution that each takes
    shares: Floats  # equal slices of probability, as `count_quantiles` takes them
    normal: Floats
    drawn: Floats  # [period]: receives the demand that is drawn
    expected: Floats  # [period]: receives the conditional mean
    spreads: Floats  # [period, 2]: receives the factor on `variance_shape`, and the typical demand
    sums: Floats  # of squared errors and of `variance_shape`, both fading; of demand; of periods
    surprise: Floats  # [each phase, and last all]: minus the log of the chance of recent runs

    @classmethod
    def of(cls, at_least: Floats, phases: int) -> "Censoring":
        """Before anything is drawn. Every item gets the same draws, so that a run can be repeated.

        They step by the golden ratio, which covers the distribution more evenly than chance does.
        """
        periods, start = len(at_least), np.random.default_rng(_SEED).random()
        draws = (start + np.arange(periods) * (5**0.5 - 1) / 2) % 1
        blank = np.ones((periods, 2)), np.zeros(4), np.zeros(phases + 1)
        return cls(
            at_least, draws, *equal_shares(_SLICES), at_least.copy(), at_least.copy(), *blank
        )


@kernel()
def uncensor(censoring: Censoring, period: int, phase: int, sales: float, forecast: float) -> float:
    """The demand to learn from in the next `period`, whose `sales` are NaN if there is none.

    `forecast` is the period's mean, and NaN before the first sale.
    """
    sums, surprise, demand = censoring.sums, censoring.surprise, sales
    if not np.isnan(censoring.at_least[period] + forecast):
        # Two made-up errors, a Poisson's and a third of the mean, stand in for those not yet seen.
        # They fade, since draws that are too wide go on to confirm their own spread.
        typical, made_up = sums[2] / sums[3], 2 * 0.5 ** (min(sums[3], 160) / 8)
        square = made_up * (typical + 0.1 * typical**2)
        shape = made_up * variance_shape(typical, typical)
        censoring.spreads[period, 0] = (sums[0] + square) / (sums[1] + shape)
        censoring.spreads[period, 1] = typical
        raised = min(_RAISE * max(max(surprise[phase], surprise[-1]) - _UNLIKELY, 0.0), _MOST_RAISE)
        chance = impute(censoring, period, forecast, raised if sales > 0 else 0.0)
        if sales > 0:
            surprise[phase] -= np.log(max(chance, _LEAST_CHANCE))
            surprise[-1] -= np.log(max(chance, _LEAST_CHANCE))
            # Sales far below the forecast say as little as an empty shelf does. But outside a run
            # they must count, or only the slow days between them would.
            says_little = forecast >= _FURTHEST * sales and chance >= (_LIKELY if raised else _SURE)
            demand = np.nan if says_little else censoring.drawn[period]
    elif not np.isnan(sales):
        surprise[phase], surprise[-1] = surprise[phase] / 2, surprise[-1] / 2
    if not np.isnan(demand):
        sums[2], sums[3] = sums[2] + demand, sums[3] + 1
    if not np.isnan(demand + forecast):
        typical = sums[2] / sums[3]
        sums[0] = _FADE * sums[0] + (demand - forecast) ** 2
        sums[1] = _FADE * sums[1] + variance_shape(forecast + 0.05 * typical, typical)
    return demand


@kernel()
def impute(censoring: Censoring, period: int, mean: float, raised: float) -> float:
    """Draw the demand of a sold-out `period`, and return the chance that it had of selling out.

    Its forecast has this `mean`, which is first `raised` by so many standard deviations.
    """
    least, draw = censoring.at_least[period], censoring.draws[period]
    variance = censoring.spreads[period, 0] * variance_shape(mean, censoring.spreads[period, 1])
    # A run says that demand is above the sales, but not how far. Without a bound, a stock that is
    # never raised would send the draws, and with them the forecast, up for ever.
    mean = max(mean, min(mean + raised * np.sqrt(variance), _FURTHEST * least))
    means, variances = np.full(1, mean), np.full(1, variance)
    quantiles = count_quantiles(means, variances, censoring.shares, censoring.normal)[0]
    count, total = 0, 0.0
    for quantile in quantiles:
        if np.rint(quantile) >= least:
            count, total = count + 1, total + np.rint(quantile)
    if count:
        censoring.drawn[period] = np.rint(quantiles[len(quantiles) - count + int(draw * count)])
        censoring.expected[period] = total / count
    else:  # The sales are beyond the forecast, whose tail is taken to be exponential.
        excess = 0.5 * np.sqrt(variance * least / max(mean, 1.0))
        censoring.drawn[period] = least + np.rint(-excess * np.log1p(-draw))
        censoring.expected[period] = least + excess
    return count / len(quantiles)
