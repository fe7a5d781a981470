"""All the predictors that are fitted to one log, and the choice among them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats, Ints
from ambigym.agents.prediction.adaptive import AdaptiveDRPP
from ambigym.agents.prediction.choosing_lags import LagChoice, given_or_chosen, with_longer_lags
from ambigym.agents.prediction.fitting import SetFit, set_lags, steps_needed
from ambigym.agents.prediction.predictors import PREDICTORS
from ambigym.agents.prediction.student.forecaster import Origins, StudentForecaster
from ambigym.agents.prediction.student.paths import (
    PathCalibration,
    path_origins,
    scaled_path_errors,
)
from ambigym.ambiguity.moments import MomentSet
from ambigym.systems.gaussian import Gaussian
from ambigym.systems.lags import Lags, LogRows, regressors
from ambigym.systems.points import PointFunction
from ambigym.systems.student import StudentT

Forecast: TypeAlias = Gaussian | StudentT

ADAPTIVE, STUDENT = "adaptive", "student"
NAMES = (*PREDICTORS, ADAPTIVE, STUDENT)

_NEWEST_STEPS = 20_000  # for the rehearsals and the student, which forgets anyway
# Where the log is cut to rehearse the choice: fit on all before a cut, score up to the next.
_REHEARSALS = (1 / 2, 2 / 3, 5 / 6, 1)
_CLEAR_LEAD = 3.0  # standard errors
_NONE: Ints = np.empty(0, np.int64)


@dataclass(eq=False)
class LogPredictor:
    """A moment set with its five predictors, and the student. Two of them learn as they go.

    Attributes:
        fitted: The numbers of the set.
        student: The heavy-tailed forecaster.
        steps: How many steps they were fitted to.
        recommended: The name of the predictor to use.
        dynamics: The user's nominal model, if any.
        adaptive_state: The scale and the margin of `AdaptiveDRPP`.
        paths: The calibration of the student's paths, if any were asked for.
    """

    fitted: SetFit
    student: StudentForecaster
    steps: int
    recommended: str = STUDENT
    dynamics: PointFunction | None = None
    adaptive_state: tuple[float, float] = (1.0, 0.0)
    paths: PathCalibration | None = None

    @classmethod
    def fit(
        cls,
        log: LogRows,
        *,
        lags: LagChoice | None,
        level: float,
        ahead: int = 1,
        dynamics: PointFunction | None = None,
        names: Sequence[str] | None = None,
    ) -> Self:
        """Fit to all of `log`. The arguments are those of `score_log`."""
        of_set = set_lags(None if dynamics and lags == "auto" else lags, log, dynamics)
        short = given_or_chosen("auto", log) if lags is None or dynamics else of_set
        long = with_longer_lags(short, log) if lags in (None, "auto") or dynamics else short
        rows = log.steps(long.memory)
        if len(rows) < steps_needed(log.states.shape[1], 0) and lags in (None, "auto"):
            of_set = short = long = given_or_chosen(1, log)  # no step can be spared for a memory
            rows = log.steps()
        fitted = SetFit.of(log, log.steps(of_set.memory), of_set, dynamics, names=names)
        rows = rows[-_NEWEST_STEPS:]
        noted = path_origins(log, rows, ahead) if ahead > 1 else _NONE
        student, origins = StudentForecaster.fit(log, rows, short, long, level, noted)
        self = cls(fitted, student, len(log.steps()), dynamics=dynamics)
        if ahead > 1:
            self.paths = PathCalibration.fit(scaled_path_errors(log, long, origins, ahead), noted)
        self.recommended = self._rehearsed_choice(log, rows, short)
        return self

    @property
    def memory(self) -> int:
        """How many rows before the present one a forecast needs."""
        return max(self.fitted.lags.memory, self.student.lags.memory)

    @cached_property
    def moments(self) -> MomentSet:
        """The set over the measured states, at the points that `points` gives."""
        return self.fitted.measured_set(self.dynamics)

    def points(self, log: LogRows, rows: Ints) -> tuple[Floats, Floats]:
        """The state and the control by which the set knows the step from each of `rows`."""
        state, control = np.hsplit(regressors(log, self.fitted.lags, rows), [log.states.shape[1]])
        return state, control

    def follow(
        self, log: LogRows, rows: Ints, noted: Ints = _NONE
    ) -> tuple[dict[str, Forecast], Origins]:
        """Every predictor's forecast of the step from each of `rows`, made before its outcome."""
        x, u = self.points(log, rows)
        forecasts: dict[str, Forecast] = {
            name: kind(self.moments).forecast(x, u) for name, kind in PREDICTORS.items()
        }
        adaptive = self._adaptive()
        forecasts[ADAPTIVE] = adaptive.update(x, u, log.states[rows + 1])
        self.adaptive_state = adaptive.scale, adaptive._margin
        forecasts[STUDENT], origins = self.student.follow(log, rows, noted)
        return forecasts, origins

    def upcoming(self, log: LogRows) -> Forecast:
        """The recommended forecast of the state after the last row."""
        if self.recommended == STUDENT:
            return self.student.upcoming(log)[0]
        x, u = self.points(log, np.array([len(log.ages) - 1]))
        if self.recommended == ADAPTIVE:
            return self._adaptive().forecast(x[0], u[0])
        return PREDICTORS[self.recommended](self.moments).forecast(x[0], u[0])

    def _adaptive(self) -> AdaptiveDRPP:
        adaptive = AdaptiveDRPP(self.moments, level=self.student.level)
        adaptive.scale, adaptive._margin = self.adaptive_state
        return adaptive

    def _rehearsed_choice(self, log: LogRows, rows: Ints, short: Lags) -> str:
        """The student, unless another held its level in each rehearsal and scored clearly better.

        The burden of proof is on the others: if the system changes, they lose far more than they
        gain while it does not. A lead that comes from one step is never clear.
        """
        level, long = self.student.level, self.student.lags
        scores: dict[str, list[Floats]] = {name: [] for name in NAMES}
        hits: dict[str, list[Bools]] = {name: [] for name in NAMES}
        for cut, stop in itertools.pairwise(round(share * len(rows)) for share in _REHEARSALS):
            past, played = rows[:cut], rows[cut:stop]
            try:
                fitted = SetFit.of(log, past, self.fitted.lags, self.dynamics)
            except InputError:  # too few steps so far, or a state that has not moved yet
                continue
            student, _ = StudentForecaster.fit(log, past, short, long, level, _NONE)
            trial = LogPredictor(fitted, student, cut, dynamics=self.dynamics)
            for name, forecast in trial.follow(log, played)[0].items():
                scores[name].append(forecast.logpdf(log.states[played + 1]))
                hits[name].append(forecast.region(level).contains(log.states[played + 1]))
        leads = {}
        for name in NAMES if scores[STUDENT] else ():
            gains = np.concatenate(scores[name]) - np.concatenate(scores[STUDENT])
            clear = gains.mean() > _CLEAR_LEAD * gains.std() / math.sqrt(len(gains))
            if clear and all(part.mean() >= level for part in hits[name]):
                leads[name] = gains.mean()
        return max(leads, key=leads.__getitem__, default=STUDENT)
