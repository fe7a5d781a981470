"""A heavy-tailed forecaster that keeps learning. All that it says is empirical.

**The mean** of each state is an average of six linear models on the lags: a short and a long set of
lags, each with coefficients that stand still, drift slowly or drift fast. A Kalman filter follows
each model, and the models count by how well they forecast lately.

**The scale** of each state mixes a fast, a slow and a fixed average of its squared errors, each
error capped so that one spike is soon forgotten. The filters' doubt about the mean is added, so
the forecast widens where the log has not been before. The scale is never below the rounding of
the recorded values. The correlations follow slowly.

**The region** widens while it misses too often. Each miss adds 1 to a debt, and each step pays off
0.8 of the share of steps that may miss. So the misses pass that share by no more than the debt.
"""

import copy
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.agents.prediction.adaptive import MISSES_WANTED
from ambigym.agents.prediction.regression import robust_fit, rounding_variance, whitener
from ambigym.systems.lags import Lags, LogRows, regressors, shared_regressors
from ambigym.systems.student import StudentT, squared_student_radius

#: A step's drift of the coefficients adds this share of the noise's variance to the mean's.
DRIFT_RATES = np.array([0.0, 0.003, 0.1] * 2)
_PRIOR_STEPS = 5.0  # the filters start from the fit, trusted as much as this many steps
_WIDENING_A_MISS = 0.05
_LARGEST_DEBT = 100.0
_STEPS_AT_ONCE = 10_000


class NoiseSettings(NamedTuple):
    """How the scale follows the errors. The defaults are where the fit starts, and is pulled to.

    Attributes:
        fast_rate: The weight of the newest squared error in the fast average.
        fast_share: The share of the fast average in the two that move.
        fixed_share: The share of the fixed average in the whole.
        shrinkage: The squared scale over the variance, which heavy tails make smaller than 1.
        cap: The largest squared error that counts, in variances.
        freedom: The degrees of freedom of the t law.
    """

    fast_rate: float = 0.15
    fast_share: float = 0.4
    fixed_share: float = 0.05
    shrinkage: float = 0.82
    cap: float = 20.0
    freedom: float = 10.0


class Origins(NamedTuple):
    """The forecaster as it stood at some `rows` [n]: all that paths from there need."""

    rows: Ints
    slopes: Floats  # [n, d, k], on the regressors
    offsets: Floats  # [n, d]
    deviations: Floats  # [n, d], the scale of the first step, widened as its region is


@dataclass(eq=False)
class StudentForecaster:
    """The state of the forecaster, for d states, k regressors and c coefficients.

    Attributes:
        lags: The long set of lags.
        level: That of the region which is widened.
        middle: [k]. The features are 1 and then (regressors − middle) @ basis.
        basis: [k, c − 1]. It makes the features uncorrelated, with those of the short lags first.
        short: How many features the short lags have.
        floors: [d], the variance of each state's rounding.
        coefficients: [d, 6, c].
        covariances: [d, 6, c, c], of the coefficients.
        evidence: [d, 6, 2], the recent and the lasting part of the models' log weights.
        spreads: [d], the squared scale by which the filters weigh a step.
        settings: How the scale follows the errors.
        variances: [3, d]: the fast, the slow and the fixed average of the squared errors.
        comovement: [d, d], the average product of the scaled errors.
        debt: The misses of the region that are not yet made up for.
    """

    lags: Lags
    level: float
    middle: Floats
    basis: Floats
    short: int
    floors: Floats
    coefficients: Floats
    covariances: Floats
    evidence: Floats
    spreads: Floats
    settings: NoiseSettings
    variances: Floats
    comovement: Floats
    debt: float = 0.0

    @classmethod
    def fit(
        cls, log: LogRows, rows: Ints, short: Lags, long: Lags, level: float, noted: Ints
    ) -> tuple[Self, Origins]:
        """Fit to the steps from `rows` and follow them. Also return the origins at `noted` rows."""
        table, outcomes = regressors(log, long, rows), log.states[rows + 1]
        d = outcomes.shape[1]
        in_short = shared_regressors(short, long, d)
        slopes, offset, weights = robust_fit(table[:, in_short], outcomes)
        shares = weights / weights.sum()
        residuals = outcomes - table[:, in_short] @ slopes - offset
        floors = rounding_variance(outcomes)
        noise = (shares * residuals.T) @ residuals + np.diag(floors)
        spreads = noise.diagonal().copy()

        middle = shares @ table
        basis, short_size = _nested_basis(np.sqrt(shares)[:, None] * (table - middle), in_short)
        level_now = shares @ outcomes
        fitted = (shares * (outcomes - level_now).T) @ ((table - middle) @ basis)
        size = 1 + basis.shape[1]
        used = np.arange(size) < _sizes(1 + short_size, size)[:, None]
        self = cls(
            lags=long,
            level=level,
            middle=middle,
            basis=basis,
            short=1 + short_size,
            floors=floors,
            coefficients=np.column_stack([level_now, fitted])[:, None] * used,
            covariances=np.multiply.outer(spreads / _PRIOR_STEPS, used[:, None] * np.eye(size)),
            evidence=np.zeros((d, len(DRIFT_RATES), 2)),
            spreads=spreads.copy(),
            settings=NoiseSettings(),
            variances=np.tile(spreads, (3, 1)),
            comovement=noise / np.sqrt(np.outer(spreads, spreads)),
        )
        means, doubts, coefficients = self._follow_means(log, rows, outcomes, noted)
        self.settings = self._tuned(outcomes - means, doubts)
        factors, widening = self._follow_noise(outcomes - means, doubts)
        return self, self._origins(rows, noted, coefficients, factors, widening)

    def follow(self, log: LogRows, rows: Ints, noted: Ints) -> tuple[StudentT, Origins]:
        """Forecast the step from each of `rows`, and then learn from it. `noted` are among them."""
        return self._follow(log, rows, log.states[rows + 1], noted)

    def upcoming(self, log: LogRows) -> tuple[StudentT, Origins]:
        """The forecast of the state after the last row, and that row as an origin."""
        last, unknown = np.array([len(log.ages) - 1]), np.full((1, len(self.floors)), np.nan)
        forecast, origin = self._follow(log, last, unknown, last)
        return forecast[0], origin

    def _follow(
        self, log: LogRows, rows: Ints, outcomes: Floats, noted: Ints
    ) -> tuple[StudentT, Origins]:
        means, doubts, coefficients = self._follow_means(log, rows, outcomes, noted)
        factors, widening = self._follow_noise(outcomes - means, doubts)
        forecast = StudentT(means, factors @ factors.mT, self.settings.freedom, widening=widening)
        return forecast, self._origins(rows, noted, coefficients, factors, widening)

    def _follow_means(
        self, log: LogRows, rows: Ints, outcomes: Floats, noted: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The means and their variances [n, d], and the coefficients [noted, d, c]."""
        from ambigym.agents.prediction.student._kernels import follow_means

        d, _, size = self.coefficients.shape
        means, doubts = np.empty((2, d, len(rows)))
        kept = np.empty((len(noted), d, size))
        for first in range(0, len(rows), _STEPS_AT_ONCE):
            part = slice(first, first + _STEPS_AT_ONCE)
            features = np.ones((len(rows[part]), size))
            features[:, 1:] = (regressors(log, self.lags, rows[part]) - self.middle) @ self.basis
            averaged = np.empty_like(features)
            wanted, places = np.isin(rows[part], noted), np.isin(noted, rows[part])
            for i in range(d):
                self.spreads[i] = follow_means(
                    features,
                    outcomes[part, i].copy(),
                    _sizes(self.short, size),
                    DRIFT_RATES,
                    self.floors[i],
                    self.coefficients[i],
                    self.covariances[i],
                    self.evidence[i],
                    self.spreads[i],
                    means[i, part],
                    doubts[i, part],
                    averaged,
                )
                kept[places, i] = averaged[wanted]
        return means.T.copy(), doubts.T.copy(), kept

    def _follow_noise(self, errors: Floats, doubts: Floats) -> tuple[Floats, Floats]:
        """The lower factors of the scale matrices [n, d, d], and the regions' widening [n]."""
        n, d = errors.shape
        distances, factors, debts = np.empty(n), np.empty((n, d, d)), np.empty(n)
        self._follow_variances(errors, doubts, distances, factors)
        limit = squared_student_radius(d, self.settings.freedom, self.level)
        allowed = MISSES_WANTED * (1 - self.level)
        for step, distance in enumerate(distances.tolist()):
            debts[step] = self.debt
            if not math.isnan(distance):
                missed = distance > limit * math.exp(2 * _WIDENING_A_MISS * self.debt)
                self.debt = min(max(self.debt + missed - allowed, 0.0), _LARGEST_DEBT)
        return factors, np.exp(_WIDENING_A_MISS * debts)

    def _follow_variances(
        self, errors: Floats, doubts: Floats, distances: Floats, factors: Floats
    ) -> float:
        from ambigym.agents.prediction.student._kernels import follow_variances

        state = self.settings[:], self.floors, self.variances, self.comovement
        return follow_variances(np.ascontiguousarray(errors), doubts, *state, distances, factors)

    def _tuned(self, errors: Floats, doubts: Floats) -> NoiseSettings:
        """The likeliest settings, under a standard normal prior around the defaults."""
        from scipy.optimize import minimize

        d = errors.shape[1]
        newest = slice(-min(max(20_000_000 // d**3, 300), 5000), None)  # a step costs d³
        errors, doubts = errors[newest], doubts[newest]
        scratch = np.empty(len(errors)), np.empty((1, d, d))

        def loss(moves: Floats) -> float:
            trial = copy.copy(self)
            trial.settings = _moved(moves)
            trial.variances, trial.comovement = self.variances.copy(), self.comovement.copy()
            return float(moves @ moves) / 2 - trial._follow_variances(errors, doubts, *scratch)

        start = np.zeros(len(NoiseSettings()))
        # Measured from the start, the loss and so the stopping rule are the same in any units.
        at_start = loss(start)

        search: Any = minimize
        found = search(
            lambda moves: loss(moves) - at_start,
            start,
            method="L-BFGS-B",
            bounds=[(-5, 5)] * len(start),
            options={"maxiter": 25, "ftol": 1e-4, "eps": 1e-5},
        )
        return _moved(found.x)

    def _origins(
        self, rows: Ints, noted: Ints, coefficients: Floats, factors: Floats, widening: Floats
    ) -> Origins:
        slopes = coefficients[..., 1:] @ self.basis.T
        offsets = coefficients[..., 0] - slopes @ self.middle
        kept = np.isin(rows, noted)
        deviations = np.linalg.norm(factors[kept], axis=-1) * widening[kept, None]
        return Origins(noted, slopes, offsets, deviations)


def _sizes(short: int, long: int) -> Ints:
    return np.repeat(np.array([short, long], np.int64), len(DRIFT_RATES) // 2)


def _nested_basis(table: Floats, first: Ints) -> tuple[Floats, int]:
    """B with orthonormal `table @ B`, and how many of its columns span the `first` ones."""
    lengths = np.linalg.norm(table, axis=0)
    unit = np.diag(1 / np.where(np.ptp(table, axis=0) > 0, lengths, np.inf))
    inner = unit[:, first] @ whitener(table @ unit[:, first])
    rest = unit - inner @ ((table @ inner).T @ table @ unit)
    return np.hstack([inner, rest @ whitener(table @ rest)]), inner.shape[1]


def _moved(moves: Floats) -> NoiseSettings:
    """The defaults, with the odds of each share and the size of the others times e^move."""
    default, factors = NoiseSettings(), np.exp(moves).tolist()
    shares = [p * f / (1 - p + p * f) for p, f in zip(default[:3], factors, strict=False)]
    return NoiseSettings(
        fast_rate=shares[0],
        fast_share=shares[1],
        fixed_share=shares[2],
        shrinkage=default.shrinkage * factors[3],
        cap=1 + (default.cap - 1) * factors[4],
        freedom=2.2 + (default.freedom - 2.2) * factors[5],
    )
