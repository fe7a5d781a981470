"""Predictors fitted on the start of a measured log, and scored on its end.

The model, the radii and the recommendation come from the start alone. The adaptive predictor is
the one thing that sees the end, each step only after it has been scored on it.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, number
from ambigym._types import Bools, Floats
from ambigym.agents.prediction.adaptive import AdaptiveDRPP
from ambigym.agents.prediction.diagnosis import Diagnosis, diagnose
from ambigym.agents.prediction.fitting import fit_moments, steps_needed
from ambigym.agents.prediction.predictors import PREDICTORS, Predictor
from ambigym.ambiguity.moments import MomentSet
from ambigym.systems.gaussian import Gaussian
from ambigym.systems.points import PointFunction, in_time_order

MAX_STATES = 50
MAX_INPUTS = 200
_FEWEST_SCORED = 5
_ONLINE = "adaptive"
# Where the start is cut to rehearse the choice: fit on all before a cut, score up to the next.
_REHEARSALS = (1 / 2, 2 / 3, 5 / 6, 1)
_MATRIX_ENTRIES_AT_ONCE = 1_000_000


class _Steps(NamedTuple):
    states: Floats
    inputs: Floats
    outcomes: Floats

    def between(self, start: int, stop: int | None = None) -> "_Steps":
        return _Steps(*(rows[start:stop] for rows in self))


@dataclass(frozen=True, kw_only=True)
class PredictorScore:
    """Means over the held-out steps. `guarantee` is the worst expected log score over the set.

    `coverage` is that of the Gaussian region, and `robust_coverage` of the distribution-free one.
    An `online` predictor learns from each step after its forecast, and has no fixed set.
    """

    name: str
    log_score: float
    energy_score: float
    coverage: float
    guarantee: float | None
    robust_coverage: float | None
    online: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class LogScores:
    """The result of `score_log`. `result[name]` is that predictor's score."""

    predictors: tuple[PredictorScore, ...]
    recommended: str
    diagnosis: Diagnosis
    moments: MomentSet
    level: float
    fitted_steps: int
    outcomes: Floats
    """The held-out states, [steps, d]."""
    forecasts: dict[str, Gaussian]
    """Each predictor's forecasts of `outcomes`."""
    next_forecast: Gaussian
    """The recommended predictor's forecast of the state after the last row."""

    def __getitem__(self, name: str) -> PredictorScore:
        return {score.name: score for score in self.predictors}[name]


def score_log(
    states: ArrayLike,
    inputs: ArrayLike | None = None,
    *,
    holdout: float = 0.3,
    level: float = 0.9,
    dynamics: PointFunction | None = None,
    names: Sequence[str] | None = None,
) -> LogScores:
    """Fit a moment set on the start of a log, and score every predictor one step ahead on its end.

    `states` [rows, d] and `inputs` [rows, m] have a row for each step; the input of a row acts on
    the state of the next. `holdout` is the share of the steps that is scored, and `level` that of
    the regions. `dynamics` and `names` are those of `fit_moments`.
    """
    holdout = number("holdout", holdout, above=0, below=1)
    level = number("level", level, above=0, below=1)
    x, u = in_time_order(states, inputs)
    if x.ndim != 2 or not 1 <= x.shape[1] <= MAX_STATES:
        raise InputError(f"states must be rows of 1 to {MAX_STATES} numbers, not {x.shape}")
    if u.shape[-1] > MAX_INPUTS:
        raise InputError(f"inputs must be rows of at most {MAX_INPUTS} numbers, not {u.shape}")
    log = _Steps(x[:-1], u[:-1], x[1:])
    cut = _cut(len(log.states), holdout, steps_needed(x.shape[1], u.shape[1]))
    start, end = log.between(0, cut), log.between(cut)
    moments = fit_moments(*start, dynamics=dynamics, names=names)
    recommended = _recommend(start, dynamics, level)

    predictors = _predictors(moments, level)
    forecasts = {name: _play(predictor, end) for name, predictor in predictors.items()}
    return LogScores(
        predictors=tuple(
            _score(name, each, end, level, None if name == _ONLINE else moments)
            for name, each in forecasts.items()
        ),
        recommended=recommended,
        diagnosis=diagnose(moments, *end),
        moments=moments,
        level=level,
        fitted_steps=cut,
        outcomes=end.outcomes,
        forecasts=forecasts,
        next_forecast=predictors[recommended].forecast(x[-1], u[-1]),
    )


def _cut(steps: int, holdout: float, needed: int) -> int:
    """How many steps go to fitting."""
    scored = round(holdout * steps)
    if scored < _FEWEST_SCORED or steps - scored < needed:
        rows = 1 + math.ceil(max(needed / (1 - holdout), _FEWEST_SCORED / holdout))
        raise InputError(
            f"the log has {steps + 1:,} rows, and needs {rows:,} at a holdout of {holdout:g}: "
            f"{needed} steps to fit on and {_FEWEST_SCORED} to score"
        )
    return steps - scored


def _predictors(moments: MomentSet, level: float) -> dict[str, Predictor | AdaptiveDRPP]:
    fixed = {name: kind(moments) for name, kind in PREDICTORS.items()}
    return {**fixed, _ONLINE: AdaptiveDRPP(moments, level=level)}


def _play(predictor: Predictor | AdaptiveDRPP, steps: _Steps) -> Gaussian:
    """The forecast of each step, made before its outcome is known."""
    if isinstance(predictor, AdaptiveDRPP):
        return predictor.update(*steps)
    return predictor.forecast(steps.states, steps.inputs)


def _recommend(start: _Steps, dynamics: PointFunction | None, level: float) -> str:
    """The best log score among those whose regions held in the rehearsals on the start.

    A fixed predictor must hold in each rehearsal. The online one makes up for its misses later, so
    it must hold over all of them together; it is also the choice if none held, or none could run.
    """
    cuts = [round(share * len(start.states)) for share in _REHEARSALS]
    totals: dict[str, float] = {}
    hits: dict[str, list[Bools]] = {}
    for cut, stop in itertools.pairwise(cuts):
        try:
            moments = fit_moments(*start.between(0, cut), dynamics=dynamics)
        except InputError:  # too few steps so far, or a state that has not moved yet
            continue
        steps = start.between(cut, stop)
        for name, predictor in _predictors(moments, level).items():
            forecast = _play(predictor, steps)
            totals[name] = totals.get(name, 0.0) + float(forecast.logpdf(steps.outcomes).sum())
            hits.setdefault(name, []).append(forecast.region(level).contains(steps.outcomes))
    if hits:
        hits[_ONLINE] = [np.concatenate(hits[_ONLINE])]
    sound = [name for name, parts in hits.items() if all(part.mean() >= level for part in parts)]
    return max(sound, key=totals.__getitem__, default=_ONLINE)


def _score(
    name: str, forecast: Gaussian, steps: _Steps, level: float, moments: MomentSet | None
) -> PredictorScore:
    count = len(steps.states)
    size = _MATRIX_ENTRIES_AT_ONCE // forecast.dimension**2
    energy = guarantee = held = 0.0
    for first in range(0, count, size):
        part, (x, u, outcomes) = forecast[first : first + size], steps.between(first, first + size)
        energy += float(part.energy_score(outcomes).sum())
        if moments is not None:
            guarantee += float(moments.worst_score(part, x, u).sum())
            held += int(moments.region(part, x, u, level=level).contains(outcomes).sum())
    return PredictorScore(
        name=name,
        log_score=float(forecast.logpdf(steps.outcomes).mean()),
        energy_score=energy / count,
        coverage=float(forecast.region(level).contains(steps.outcomes).mean()),
        guarantee=None if moments is None else guarantee / count,
        robust_coverage=None if moments is None else held / count,
        online=moments is None,
    )
