"""The states of an `MDP` laid out in lines, as a grid world in its own shape."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ambigym.envs.picture import BLUE, DARK_GREY, GREEN, GREY, ORANGE, Picture
from ambigym.envs.transitions import TransitionSampler
from ambigym.tabular.mdp import MDP
from ambigym.tabular.rows import row_numbers

_MOST_CELLS, _MOST_NUMBERED = 2500, 8  # in all, and in a line or a column
_NEIGHBOURLY = 0.75  # The share of a grid world's moves that lead next door; others may be falls.


class StateGrid:
    """Pictures of a model's states in reading order, `columns` to a line."""

    def __init__(self, model: MDP, columns: int | None) -> None:
        matrix, self._states = model.transitions, model.states
        origins = row_numbers(matrix) // model.actions
        moves = origins != matrix.indices
        origins, ends = origins[moves], matrix.indices[moves]
        self.columns = columns or _width(origins, ends) or math.ceil(math.sqrt(model.states))
        entered = model.initial > 0
        entered[ends] = True
        self._cells = np.arange(model.states)
        # `MDP.from_env` appends a copy of a state in which episodes end. It takes that one's cell.
        for state in range(model.states - model.states % self.columns, model.states):
            sources = origins[(ends == state) & entered[origins]]
            if model.terminal[state] and sources.size:
                near = _next_door(self._cells, sources[0], self.columns) & ~entered
                self._cells[state] = near.argmax() if near.sum() == 1 else state
        self.lines = int(self._cells.max()) // self.columns + 1
        self._colours = np.where(entered[:, None], GREY, DARK_GREY)
        self._colours[model.terminal] = ORANGE
        rewarded = ends[TransitionSampler(model).rewards[moves] > 0]
        self._colours[rewarded[model.terminal[rewarded]]] = GREEN
        meanings = {GREEN: "green: goal", ORANGE: "orange: end", DARK_GREY: "dark: no way in"}
        self._legend = [
            words for colour, words in meanings.items() if (self._colours == colour).all(1).any()
        ]

    def picture(self, current: int) -> Picture:
        """The grid, with a dot on the `current` state."""
        picture = Picture(x=(0, self.columns), y=(-self.lines, 0), square=True)
        longest = max(self.columns, self.lines)
        if self._states > _MOST_CELLS:
            picture.box((0, self.columns), (-self.lines, 0), GREY)
        else:
            for cell, state in {cell: state for state, cell in enumerate(self._cells)}.items():
                line, column = divmod(cell, self.columns)
                sides = (column + 0.05, column + 0.95), (-line - 0.95, -line - 0.05)
                picture.box(*sides, tuple(self._colours[state].tolist()))
                if longest <= _MOST_NUMBERED and state != current:
                    picture.label(column + 0.5, -line - 0.5, str(state))
        line, column = divmod(self._cells[current], self.columns)
        picture.dots(column + 0.5, -line - 0.5, BLUE, radius=max(3, 64 // longest))
        picture.footer("   ".join([f"state {current}", *self._legend]))
        return picture


def _width(origins: NDArray[Any], ends: NDArray[Any]) -> int | None:
    """The width of the grid in which these moves lead up, down or sideways, if there is one."""
    jumps = np.abs(ends - origins)
    if not (jumps > 1).any():
        return None
    width = int(np.bincount(jumps[jumps > 1]).argmax())
    return width if _next_door(origins, ends, width).mean() >= _NEIGHBOURLY else None


def _next_door(cells: NDArray[Any], others: NDArray[Any], width: int) -> NDArray[Any]:
    steps = np.abs(cells // width - others // width) + np.abs(cells % width - others % width)
    return np.asarray(steps == 1)
