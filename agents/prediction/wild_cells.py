"""The cell of a log that is so far out that it alone sizes a moment set."""

from typing import NamedTuple

import numpy as np

from ambigym.agents.prediction.regression import first_weights, robust_fit, rounding_variance
from ambigym.systems.lags import Lags, LogRows, regressors
from ambigym.systems.points import PointFunction, apply

_DEVIATIONS = 12  # of the other steps' errors
_SHARE, _RUINOUS_SHARE = 0.3, 10  # of the sum of their squares


class WildCell(NamedTuple):
    """Its row, its column among the states and then the inputs, and its error in deviations.

    It `ruins` a least-squares fit if that error outweighs all the others many times.
    """

    row: int
    column: int
    deviations: float
    ruins: bool

    def message(self, place: str, name: str, log: LogRows) -> str:
        value = np.append(log.states[self.row], log.inputs[self.row])[self.column]
        return (
            f"{place}: {name} is {value:g}, which makes an error of {self.deviations:,.0f} times "
            "the usual, unless an input just before is wrong. One such cell bends the fitted "
            "model, and widens its set"
        )


def wildest_cell(
    log: LogRows, lags: Lags, dynamics: PointFunction | None = None
) -> WildCell | None:
    """That behind the largest error of a robust fit, if that is far beyond all the usual ones."""
    rows = log.steps(lags.memory)
    table, outcomes = regressors(log, lags, rows), log.states[rows + 1]
    floor = rounding_variance(outcomes)
    if dynamics is not None:
        known = apply("dynamics", dynamics, log.states[rows], log.inputs[rows], outcomes.shape[1:])
        table, outcomes = 0 * table, outcomes - known
    slopes, offset, _ = robust_fit(table, outcomes)
    squares = np.square(outcomes - table @ slopes - offset)
    # Not a median, which is 0 where a coarse sensor seldom changes.
    usual = np.sort(squares, axis=0)[: -(lags.memory + 2 + len(rows) // 100)]
    scaled = squares / np.maximum(usual.mean(axis=0), floor) if len(usual) else 0 * squares
    step, column = np.unravel_index(scaled.argmax(), scaled.shape)
    size = scaled[step, column]
    if size < max(_DEVIATIONS**2, _SHARE * len(rows)):
        return None
    # The cell is a regressor of the next steps too, where it may make a larger error.
    near = (rows <= rows[step]) & (rows >= rows[step] - lags.memory - 1)
    first = np.argmax(near & (scaled.max(axis=1) > size / 25))
    row, column = int(rows[first]) + 1, scaled[first].argmax()
    how_bad = float(size**0.5), bool(size > _RUINOUS_SHARE * len(rows))
    # An earlier cell is to blame if it lies further beyond its column's range than this one does.
    cells, start = np.hstack([log.states, log.inputs]), row - 1 - lags.memory
    weights = np.column_stack([first_weights(own[:, None]) for own in cells.T])
    before, place = np.unravel_index(weights[start:row].argmin(), (row - start, cells.shape[1]))
    if weights[start + before, place] < weights[row, column]:
        row, column = start + int(before), place
    return WildCell(row, int(column), *how_bad)
