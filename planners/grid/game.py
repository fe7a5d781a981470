"""The game on a grid: at each node the agent picks an action, and then nature a move.

Interpolation spreads a next state over the nodes around it, which makes a sparse table with a row
for each action, move and node. The driver's bounds hold for that table, and not for the system.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Floats, Ints
from ambigym.models.continuous import Successor
from ambigym.planners.chains.chain import Chain, ChainTable
from ambigym.planners.chains.solver import successive_approximation
from ambigym.planners.grid.nodes import RegularGrid
from ambigym.planners.iteration import Settings, iterate
from ambigym.planners.operator import Operator
from ambigym.planners.tabular.chain import stepper

_TOLERANCE = 1e-4  # of what a usual difference in rewards adds up to
_MOST_ITERATIONS, _EVALUATION_STEPS, _SAMPLED = 500, 60, 100_000


class GameTable(NamedTuple):
    """`[action, move, node, entry]` twice, and `[action, move, node]`.

    A last node, past those of the grid, stands for the end of an episode.
    """

    successors: NDArray[np.uint32]
    probabilities: Floats
    rewards: Floats


class GameValues(NamedTuple):
    """The solution of a game.

    Attributes:
        action_values: `[node, action]`, each action's value if nature answers it.
        moves: `[node]`, nature's answer to the best action.
        converged: Whether the values have.
    """

    action_values: Floats
    moves: Ints
    converged: bool


def tabulate_game(
    grid: RegularGrid,
    successors: Callable[[int, int], Iterable[Successor]],
    shape: tuple[int, int, int],
) -> GameTable:
    """`successors(action, move)` are those of all nodes. `shape` counts these three."""
    (actions, moves, outcomes), end = shape, grid.size
    rows = actions, moves, end + 1
    entries = *rows, outcomes, 2 ** len(grid.shape)
    nodes, chances, rewards = np.full(entries, end, np.uint32), np.zeros(entries), np.zeros(rows)
    chances[:, :, end, 0, 0] = 1
    for action, move in np.ndindex(actions, moves):
        for outcome, successor in enumerate(successors(action, move)):
            around, weights = grid.corners(successor.states)
            around[:, successor.terminated] = end
            nodes[action, move, :end, outcome] = around.T
            chances[action, move, :end, outcome] = successor.chance * weights.T
            rewards[action, move, :end] += successor.chance * successor.rewards
    return GameTable(nodes.reshape(*rows, -1), chances.reshape(*rows, -1), rewards)


def solve_game(table: GameTable, discount: float) -> GameValues:
    """The max-min values. With one action they are those of nature's best reply to it."""
    operator = GameOperator(table, discount)
    plan = iterate(operator, Settings(max_iterations=_MOST_ITERATIONS, progress=False))
    return GameValues(operator.action_values(plan.values, 0)[:-1], plan.nature[:-1], plan.converged)


class GameOperator(Operator):
    """The Shapley operator of a turn-based game. Its tolerance is far above any rounding."""

    def __init__(self, table: GameTable, discount: float) -> None:
        self._table, self.discount = table, discount
        self.states = self.size = table.rewards.shape[2]
        self.absolute_tolerance = _TOLERANCE * _usual_difference(table.rewards) / (1 - discount)
        self._step, self._nodes = self._stepper(table), np.arange(self.states)
        self._actions = self._moves = np.zeros(self.states, np.int64)

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        worth = self._worth(values)
        self._actions = worth.min(axis=1).argmax(axis=0)
        return self._answer(worth)

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._answer(self._worth(values))

    def evaluate_policy(self, values: Floats, accuracy: float) -> Floats:
        rows = self._actions, self._moves, self._nodes
        played = GameTable._make(each[rows] for each in self._table)
        chain, steps = Chain(self._stepper(played), self.discount), _EVALUATION_STEPS
        return successive_approximation(chain, values, accuracy, window=steps, most=steps).values

    def action_values(self, values: Floats, accuracy: float) -> Floats:
        return np.asarray(self._worth(values).min(axis=1).T)

    def policy(self) -> Floats:
        return np.asarray(self._actions[:, None] == np.arange(len(self._table.rewards)), np.float64)

    def nature(self) -> Ints:
        return self._moves

    def _worth(self, values: Floats) -> Floats:
        return self._step(values).reshape(self._table.rewards.shape)

    def _answer(self, worth: Floats) -> tuple[Floats, Floats]:
        played = worth[self._actions, :, self._nodes]
        self._moves = played.argmin(axis=1)
        least = played[self._nodes, self._moves]
        return least, least

    def _stepper(self, table: GameTable) -> Callable[[Floats], Floats]:
        entries = table.successors
        starts = np.arange(0, entries.size + 1, entries.shape[-1], dtype=np.uint32)
        return stepper(ChainTable._make([starts, *(each.ravel() for each in table)]), self.discount)


def _usual_difference(rewards: Floats) -> float:
    """A median, so that one rare and huge penalty does not drown the others."""
    sample = rewards.ravel()[:: rewards.size // _SAMPLED | 1]
    differences = np.abs(sample - np.median(sample))
    return float(
        np.median(differences[differences > 0]) if differences.any() else np.ptp(rewards) or 1
    )
