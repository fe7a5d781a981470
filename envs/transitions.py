"""Draws from the transitions of an `MDP`, and their toy-text table."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ambigym._checks import InputError
from ambigym._types import Bools, Floats, Ints
from ambigym.tabular.mdp import MDP, entry_rewards

ToyTextTable: TypeAlias = dict[int, dict[int, list[tuple[float, int, float, bool]]]]

_LARGEST_P = 10_000_000


class TransitionSampler:
    """Draws transitions by one search in the running sum of all of a model's probabilities.

    A row is `state * actions + action`, and an entry is a place in `model.transitions.data`.
    `rewards` has the reward of each entry.
    """

    def __init__(self, model: MDP) -> None:
        self.model, matrix = model, model.transitions
        self._running = matrix.data.cumsum()
        edges = np.append(0, self._running)[matrix.indptr]
        self._bottom, self._top = edges[:-1], np.nextafter(edges[1:], 0)
        self.rewards = entry_rewards(model)

    def entries(self, rows: Ints, levels: Floats) -> Ints:
        """The entry that is drawn from each row, given a uniform level for each."""
        points = np.minimum(self._bottom[rows] + levels, self._top[rows])
        entries: Ints = self._running.searchsorted(points, "right")
        return entries

    def outcomes(self, entries: Ints) -> tuple[Ints, Floats]:
        """The next state and the reward of each entry."""
        return self.model.transitions.indices[entries].astype(np.int64), self.rewards[entries]

    def toy_text_table(self, played: Ints, terminal: Bools) -> ToyTextTable:
        """`P[state][action]`, where `played[state, action]` is the row that the pair plays."""
        matrix = self.model.transitions
        if matrix.nnz > _LARGEST_P:
            raise InputError(
                f"P is built for at most {_LARGEST_P:,} transitions, not {matrix.nnz:,}: pass the "
                "model itself to solve, or read its sparse table from MDP.from_model"
            )
        columns = matrix.data, matrix.indices, self.rewards, terminal[matrix.indices]
        outcomes = list(zip(*(column.tolist() for column in columns), strict=True))
        starts = matrix.indptr.tolist()
        return {
            state: {
                action: outcomes[starts[row] : starts[row + 1]] for action, row in enumerate(rows)
            }
            for state, rows in enumerate(played.tolist())
        }


def by_step(steps: Sequence[object], time: Ints) -> list[tuple[int, Bools | slice]]:
    """Each of `steps` that some copy is at, with those copies. The last one stays in force."""
    if len(steps) == 1:
        return [(0, slice(None))]
    reached = np.minimum(time, len(steps) - 1)
    return [(step, reached == step) for step in np.unique(reached).tolist()]


def entries_between(starts: NDArray[Any], stops: NDArray[Any]) -> tuple[Ints, Ints]:
    """The ranges from `starts` to `stops`, end to end, and the range that each number is from."""
    lengths = stops - starts
    owners = np.repeat(np.arange(len(starts)), lengths)
    return np.arange(len(owners)) + (stops - lengths.cumsum())[owners], owners
