"""Is a moment set too small or too large for what was observed? The paper's two rules, as tests.

Too small: the scores of `MinimaxDRPP` stay below its guarantee. Within the set, its squared
Mahalanobis distance over d is non-negative with a conditional mean of at most 1. Betting on it
gives a supermartingale, so by Ville's inequality the p-value holds for any noise and any
dependence, however often one looks.

Too large: the scores stay above Theorem 3's upper bound. Scores have no lower limit, so no test of
this is free of assumptions. This one is a t-test on the means of consecutive stretches, and its
p-value is approximate.

A third test asks whether the errors could have been foreseen from earlier errors or inputs. Each
sum of products is divided by the root of its own squares, so a changing variance does not trip it,
and the least p-value is multiplied by the number of sums. It too is approximate.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ambigym._aliases import also_named
from ambigym._checks import InputError, number
from ambigym._types import Floats
from ambigym.agents.prediction.predictors import MinimaxDRPP, best_promise
from ambigym.ambiguity.moments import MomentSet, MomentSets
from ambigym.systems.columns import by_name, column_names
from ambigym.systems.dynamics import LinearDynamics
from ambigym.systems.lags import LaggedDynamics, LogRows, stacked
from ambigym.systems.points import in_time_order, rows_of
from ambigym.systems.schedule import Schedule

_STAKES = 0.5 ** np.arange(1, 9)
_STRETCHES = 10
_FARTHEST_LAG = 30
_ALPHA = 0.05


@dataclass(frozen=True)
class Diagnosis:
    """What `diagnose` found. It prints as a sentence or two.

    Attributes:
        verdict: "too small", "too large" or "consistent".
        score: The mean log score of `MinimaxDRPP`.
        lower: The mean of its guarantee.
        upper: The mean of the most that the set lets any predictor promise.
        p_too_small: Valid for any noise and any dependence.
        p_too_large: Approximate.
        steps: How many steps were tested.
        correlated: Whether the errors are still correlated with earlier errors or inputs. The set
            may hold all the same, but a model with more lags would have a smaller one.
        p_correlated: The p-value of that; approximate.
        correlation: The most significant of those correlations.
        correlation_lag: How many rows before the outcome its other part lies.
        correlation_with: What that part is: "errors" or "inputs".

    Examples:
        >>> moments = MomentSet(lambda x, u: 0 * x, noise_cov=1)
        >>> outcomes = 3 * np.random.default_rng(0).normal(size=50)
        >>> diagnose(moments, np.zeros(50), None, outcomes).verdict
        'too small'
    """

    verdict: Literal["too small", "too large", "consistent"]
    score: float
    lower: float
    upper: float
    p_too_small: float
    p_too_large: float
    steps: int
    correlated: bool = False
    p_correlated: float = 1.0
    correlation: float = 0.0
    correlation_lag: int = 1
    correlation_with: Literal["errors", "inputs"] = "errors"

    def __str__(self) -> str:
        if not self.correlated:
            return self._on_size()
        return (
            f"{self._on_size()} Its errors are still correlated with the {self.correlation_with} "
            f"at lag {self.correlation_lag} ({self.correlation:.2f}, p = {self.p_correlated:.2g}): "
            "it lacks lags, or the system is not linear or has changed."
        )

    def _on_size(self) -> str:
        score = f"the minimax predictor's mean log score, {self.score:.3f},"
        if self.verdict == "too small":
            return (
                f"The set is too small: {score} fell below its guarantee, {self.lower:.3f}, "
                f"overall or for a stretch (p = {self.p_too_small:.2g})."
            )
        if self.verdict == "too large":
            return (
                f"The set is too large: {score} is above the most that the set lets any predictor "
                f"promise, {self.upper:.3f} (p = {self.p_too_large:.2g}, approximate)."
            )
        return (
            f"The set is consistent with the data: {score} is not significantly outside its "
            f"bounds, {self.lower:.3f} to {self.upper:.3f}."
        )


@also_named("moments", "ambiguity")
def diagnose(
    ambiguity: MomentSets,
    states: ArrayLike,
    controls: ArrayLike | None,
    next_states: ArrayLike,
    *,
    alpha: float = _ALPHA,
) -> Diagnosis:
    """Test a set on transitions that did not shape it.

    Args:
        ambiguity: A set, or one for each step. One with lags is tested on its measured states,
            which are then all that you need give. Also called `moments`.
        states: [steps, d] in time order, or [episodes, steps, d].
        controls: Likewise with m numbers a step, or None.
        next_states: Shaped like `states`.
        alpha: The level of each of the three tests.

    Returns:
        The verdict, in which "too small" comes first if both rules fire, and whether the errors
        are still correlated.

    Raises:
        InputError: If the shapes disagree, or there are fewer than 2 steps.

    Examples:
        >>> moments = MomentSet(lambda x, u: 0 * x, noise_cov=2)
        >>> y = np.convolve(np.random.default_rng(0).normal(size=200), [1, 1], "valid")
        >>> found = diagnose(moments, y[:-1], None, y[1:])
        >>> found.verdict, found.correlated, found.correlation_lag
        ('consistent', True, 1)
    """
    alpha = number("alpha", alpha, above=0, below=1)
    first = Schedule(ambiguity)[0]
    lagged = (
        first.dynamics
        if first is ambiguity and isinstance(first.dynamics, LaggedDynamics)
        else None
    )
    named = lagged or first
    state_names = named.state_names or column_names(states)
    states = by_name("states", states, state_names)
    outcomes = rows_of(
        "next_states", by_name("next_states", next_states, state_names, renamed=True)
    )
    d = lagged.measured if lagged and outcomes.shape[-1] != first.dimension else first.dimension
    x, u = in_time_order(states, by_name("controls", controls, named.control_names), d)
    if x.ndim not in (2, 3) or outcomes.shape != x.shape or x.size < 2 * d:
        raise InputError(
            f"states and next_states must both be [steps, {d}] or [episodes, steps, {d}], with at "
            f"least 2 steps in all, not {x.shape} and {outcomes.shape}"
        )
    if lagged is None:
        return diagnose_steps(ambiguity, x, u, outcomes, u, alpha)
    return _diagnose_lagged(first, lagged, x, u, outcomes, alpha)


def diagnose_steps(
    moments: MomentSets,
    x: Floats,
    u: Floats,
    outcomes: Floats,
    inputs: Floats,
    alpha: float = _ALPHA,
) -> Diagnosis:
    """`diagnose` on checked arrays. The errors are set against `inputs`, which `u` may extend."""
    schedule = Schedule(moments)
    d = schedule.dimension
    steps = np.broadcast_to(np.arange(schedule.horizon(x.shape[-2])), x.shape[:-1]).ravel()
    x, u, outcomes, inputs = (_rows(each, len(steps)) for each in (x, u, outcomes, inputs))
    forecast = MinimaxDRPP(moments).forecast_observation(schedule.join(steps, x, u))
    distances = forecast.squared_distance(outcomes)
    scores = forecast.log_peak - distances / 2
    uppers = np.array([best_promise(each) for each in schedule.sets])[steps * schedule.varies]
    p_small, p_large = _p_mean_above_one(distances / d), _p_mean_above_zero(scores - uppers)
    p_correlated, correlation, lag, column = _strongest_correlation(
        outcomes - forecast.mean, inputs
    )
    return Diagnosis(
        "too small" if p_small <= alpha else "too large" if p_large <= alpha else "consistent",
        score=float(scores.mean()),
        lower=float(np.mean(forecast.log_peak)) - d / 2,
        upper=float(uppers.mean()),
        p_too_small=p_small,
        p_too_large=p_large,
        steps=len(steps),
        correlated=p_correlated <= alpha,
        p_correlated=p_correlated,
        correlation=correlation,
        correlation_lag=lag,
        correlation_with="errors" if column < d else "inputs",
    )


def _diagnose_lagged(
    moments: MomentSet,
    dynamics: LaggedDynamics,
    x: Floats,
    u: Floats,
    outcomes: Floats,
    alpha: float,
) -> Diagnosis:
    """The copied entries of a stacked state have no error, and would make any set look large."""
    d, older, count = dynamics.measured, moments.dimension - dynamics.measured, x[..., 0].size
    log = LogRows.of_transitions(
        _rows(x, count)[:, :d], _rows(u, count), _rows(outcomes, count)[:, :d]
    )
    rows = log.steps(dynamics.lags.memory)
    if len(rows) < 2 or u.shape[-1] != len(dynamics.lags.inputs):
        raise InputError(
            f"this set needs {len(dynamics.lags.inputs)} controls, and at least "
            f"{dynamics.lags.memory + 2} transitions that each start where the one before ended"
        )
    slopes = np.hstack([dynamics.state_matrix, dynamics.control_matrix])[:d]
    measured = MomentSet(
        LinearDynamics(slopes[:, :d], slopes[:, d:], offset=dynamics.offset[:d]),
        noise_mean=moments.noise_mean[:d],
        noise_cov=moments.noise_cov[:d, :d],
        drift=lambda y, rest: moments.drift_at(
            np.concatenate([y, rest[..., :older]], axis=-1), rest[..., older:]
        ),
        drift_units=moments.drift_units[:d],
        mean_radius=moments.mean_radius,
        cov_ceiling=moments.cov_ceiling,
    )
    rest = np.hstack([stacked(log, dynamics.lags, rows)[:, d:], log.inputs[rows]])
    return diagnose_steps(
        measured, log.states[rows], rest, log.states[rows + 1], log.inputs[rows], alpha
    )


def _rows(array: Floats, count: int) -> Floats:
    return array.reshape(count, array.shape[-1])


def _p_mean_above_one(ratios: Floats) -> float:
    log_wealth = np.log1p(_STAKES[:, None] * (ratios - 1)).cumsum(axis=1)
    richest = np.logaddexp.reduce(log_wealth, axis=0).max() - math.log(len(_STAKES))
    return math.exp(-max(richest, 0))


def _p_mean_above_zero(excess: Floats) -> float:
    from scipy.special import stdtr

    means = np.array([part.mean() for part in np.array_split(excess, min(_STRETCHES, len(excess)))])
    error = means.std(ddof=1) / math.sqrt(len(means))
    if error == 0:
        return 0.0 if means[0] > 0 else 1.0
    return float(stdtr(len(means) - 1, -means.mean() / error))


def _strongest_correlation(errors: Floats, inputs: Floats) -> tuple[float, float, int, int]:
    """The p-value, the correlation, its lag, and its column among the errors and the inputs."""
    n = len(errors)
    # The input of a step lies one row before its outcome, like the error of the step before.
    earlier = np.hstack([errors[:-1], inputs[1:]])
    errors, earlier = _standard(errors[1:]), _standard(earlier)
    lags = range(max(1, min(_FARTHEST_LAG, n // 5)))
    pairs = [(errors[lag:], earlier[: n - 1 - lag]) for lag in lags]
    sums = np.array([late.T @ early for late, early in pairs])
    squares = np.array([np.square(late).T @ np.square(early) for late, early in pairs])
    sizes = np.abs(sums) / np.sqrt(np.where(squares > 0, squares, 1))
    lag, state, column = np.unravel_index(sizes.argmax(), sizes.shape)
    p_value = min(1.0, sizes.size * math.erfc(sizes.max() / math.sqrt(2)))
    return p_value, float(sums[lag, state, column]) / (n - 1), int(lag) + 1, int(column)


def _standard(columns: Floats) -> Floats:
    spread = np.where(np.ptp(columns, axis=0) > 0, columns.std(axis=0), np.inf)
    standard: Floats = (columns - columns.mean(axis=0)) / spread
    return standard
