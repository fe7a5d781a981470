"""A fitted predictor as a JSON file, with what it needs to know of a log to run on it."""

import dataclasses
import hashlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ambigym._checks import InputError, choice, finite_array, integer, number, require
from ambigym._files import PathLike, load_json, save_json
from ambigym._types import Floats
from ambigym.agents.prediction.fitting import SetFit
from ambigym.agents.prediction.log_predictor import NAMES, LogPredictor
from ambigym.agents.prediction.student.forecaster import (
    DRIFT_RATES,
    NoiseSettings,
    StudentForecaster,
)
from ambigym.agents.prediction.student.paths import PathCalibration
from ambigym.reporting.report import plain
from ambigym.systems.lags import Lags, LogRows

_KIND, _VERSION = "predictor", 1
# A log's last rows mark its end in another log, if they differ enough not to recur by chance.
_ENDING_ROWS, _FEWEST_DIFFERENT = 32, 8


@dataclass(frozen=True, eq=False)
class StoredPredictor:
    """A predictor as it stood after the last row of a log.

    Attributes:
        predictor: The predictor.
        states: The names of the columns that it forecasts.
        inputs: Those of its inputs.
        step: The time from row to row, in seconds for dates; None if the log had no times.
        rows_seen: How many rows that log had.
        digest: Their `digest_of`, by which that log is known again when it has grown.
        ending: Its `ending_of`, by which it is known when it has also lost its oldest rows.
    """

    predictor: LogPredictor
    states: list[str]
    inputs: list[str]
    step: float | None
    rows_seen: int
    digest: str
    ending: str | None

    def first_new_step(self, log: LogRows) -> int:
        """The row of `log` from which the first step starts that the predictor has not seen."""
        if digest_of(log.states[: self.rows_seen]) == self.digest:
            return self.rows_seen - 1
        for end in range(_ENDING_ROWS, len(log.states) + 1) if self.ending else ():
            if digest_of(log.states[end - _ENDING_ROWS : end]) == self.ending:
                return end - 1
        return 0

    def save(self, path: PathLike) -> None:
        """Write the file. It holds the fitted numbers, and no row of the log."""
        content = dataclasses.asdict(self)
        del content["predictor"]["dynamics"]
        save_json(path, _KIND, _VERSION, plain(content))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read what `save` wrote."""
        document = load_json(path, _KIND, _VERSION)
        try:
            states, inputs = ([str(name) for name in document[key]] for key in ("states", "inputs"))
            step = document["step"]
            return cls(
                _predictor(document["predictor"], len(states), len(inputs)),
                states,
                inputs,
                None if step is None else number("step", step, above=0),
                integer("rows_seen", document["rows_seen"], at_least=1),
                str(document["digest"]),
                document.get("ending"),
            )
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{path} is damaged: {cause}. Fit and save it again") from None


def digest_of(states: Floats) -> str:
    """A fingerprint of the states, which is the same on every machine."""
    return hashlib.sha256(states.astype("<f8").tobytes()).hexdigest()


def ending_of(states: Floats) -> str | None:
    """The fingerprint of the last rows, or None if they are too few or too alike."""
    last = states[-_ENDING_ROWS:]
    telling = len(last) == _ENDING_ROWS and len(np.unique(last, axis=0)) >= _FEWEST_DIFFERENT
    return digest_of(last) if telling else None


def _predictor(stored: Any, d: int, m: int) -> LogPredictor:
    scale, margin = stored["adaptive_state"]
    return LogPredictor(
        fitted=_set(stored["fitted"], d, m),
        student=_student(stored["student"], d, m),
        steps=integer("steps", stored["steps"], at_least=0),
        recommended=choice("recommended", stored["recommended"], NAMES),
        adaptive_state=(number("scale", scale, above=0), number("margin", margin, at_least=0)),
        paths=stored["paths"] and _paths(stored["paths"], d),
    )


def _set(stored: Any, d: int, m: int) -> SetFit:
    lags, k = _lags(stored["lags"], d, m)
    stretches = len(stored["offset_changes"])
    fitted = SetFit(
        lags=lags,
        mean_radius=stored["mean_radius"],
        cov_ceiling=stored["cov_ceiling"],
        **_arrays(stored, slopes=(d, k), offset=(d,), noise_cov=(d, d), units=(d,)),
        **_arrays(stored, slope_changes=(stretches, d, k), offset_changes=(stretches, d)),
        **_arrays(stored, input_units=(m,)),
    )
    fitted.stacked_set()  # checks the values
    return fitted


def _student(stored: Any, d: int, m: int) -> StudentForecaster:
    lags, k = _lags(stored["lags"], d, m)
    c, models = np.shape(stored["coefficients"])[-1:] or (0,), len(DRIFT_RATES)
    positive = _arrays(stored, floors=(d,), spreads=(d,), settings=(len(NoiseSettings()),))
    for name, values in positive.items():
        require(name, values, values > 0, "be positive")
    return StudentForecaster(
        lags=lags,
        level=number("level", stored["level"], above=0, below=1),
        short=integer("short", stored["short"], at_least=1, at_most=c[0]),
        debt=number("debt", stored["debt"], at_least=0, at_most=1000),
        settings=NoiseSettings(*positive.pop("settings").tolist()),
        **positive,
        **_arrays(stored, middle=(k,), basis=(k, c[0] - 1), variances=(3, d), comovement=(d, d)),
        **_arrays(stored, coefficients=(d, models, *c), covariances=(d, models, *c, *c)),
        **_arrays(stored, evidence=(d, models, 2)),
    )


def _paths(stored: Any, d: int) -> PathCalibration:
    count = len(stored["scores"])
    return PathCalibration(
        separate=integer("separate", stored["separate"], at_least=1, at_most=count),
        **_arrays(stored, shape=(len(stored["shape"]), d), scores=(count,)),
    )


def _lags(stored: Any, d: int, m: int) -> tuple[Lags, int]:
    """The lags, and the number of regressors that they give."""
    lags = Lags(stored["states"], stored["inputs"], stored["dead_times"])
    if len(lags.inputs) != m:
        raise InputError(f"its lags are for {len(lags.inputs)} inputs, not {m}")
    return lags, d * lags.states + sum(lags.inputs)


def _arrays(stored: Any, **shapes: tuple[int, ...]) -> dict[str, Floats]:
    """The named arrays. Their shapes are checked, since compiled code trusts them."""
    arrays = {name: finite_array(name, stored[name]).copy() for name in shapes}
    for name, shape in shapes.items():
        if arrays[name].shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {arrays[name].shape}")
    return arrays
