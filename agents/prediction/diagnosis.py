"""Is a moment set too small or too large for what was observed? The paper's two rules, as tests.

Too small: the scores of `MinimaxDRPP` stay below its guarantee. Within the set, its squared
Mahalanobis distance over d is non-negative with a conditional mean of at most 1. Betting on it
gives a supermartingale, so by Ville's inequality the p-value holds for any noise and any
dependence, however often one looks.

Too large: the scores stay above Theorem 3's upper bound. Scores have no lower limit, so no test of
this is free of assumptions. This one is a t-test on the means of consecutive stretches, and its
p-value is approximate.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, number
from ambigym._types import Floats
from ambigym.agents.prediction.predictors import MinimaxDRPP, best_promise
from ambigym.ambiguity.moments import MomentSets
from ambigym.systems.points import in_time_order, rows_of
from ambigym.systems.schedule import Schedule

_STAKES = 0.5 ** np.arange(1, 9)
_STRETCHES = 10


@dataclass(frozen=True)
class Diagnosis:
    """The verdict on a set, with the mean score a step and the means of its two bounds."""

    verdict: Literal["too small", "too large", "consistent"]
    score: float
    lower: float
    upper: float
    p_too_small: float
    p_too_large: float
    steps: int

    def __str__(self) -> str:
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


def diagnose(
    moments: MomentSets,
    states: ArrayLike,
    controls: ArrayLike | None,
    next_states: ArrayLike,
    *,
    alpha: float = 0.05,
) -> Diagnosis:
    """Test a set on transitions that did not shape it, each rule at level `alpha`.

    The arrays are [steps, ...] in time order, or [episodes, steps, ...]. "Too small" comes first
    if both rules fire.
    """
    alpha = number("alpha", alpha, above=0, below=1)
    schedule = Schedule(moments)
    d = schedule.dimension
    x, u = in_time_order(states, controls, d)
    outcomes = rows_of("next_states", next_states)
    if x.ndim not in (2, 3) or outcomes.shape != x.shape or x.size < 2 * d:
        raise InputError(
            f"states and next_states must both be [steps, {d}] or [episodes, steps, {d}], with at "
            f"least 2 steps in all, not {x.shape} and {outcomes.shape}"
        )
    horizon = schedule.horizon(x.shape[-2])
    steps = np.broadcast_to(np.arange(horizon), x.shape[:-1]).ravel()
    observations = schedule.join(steps, x.reshape(-1, d), u.reshape(len(steps), u.shape[-1]))
    forecast = MinimaxDRPP(moments).forecast_observation(observations)
    distances = forecast.squared_distance(outcomes.reshape(-1, d))
    scores = forecast.log_peak - distances / 2
    uppers = np.array([best_promise(each) for each in schedule.sets])[steps * schedule.varies]
    p_small, p_large = _p_mean_above_one(distances / d), _p_mean_above_zero(scores - uppers)
    return Diagnosis(
        "too small" if p_small <= alpha else "too large" if p_large <= alpha else "consistent",
        score=float(scores.mean()),
        lower=float(np.mean(forecast.log_peak)) - d / 2,
        upper=float(uppers.mean()),
        p_too_small=p_small,
        p_too_large=p_large,
        steps=len(steps),
    )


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
