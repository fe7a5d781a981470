"""Updates over the discretised set: one linear program a state, or its cutting-surface solution.

The grid lies inside the set, so their values are upper bounds on the robust ones.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from ambigym._checks import integer
from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric, model_family
from ambigym.models.exogenous import ExogenousModel
from ambigym.models.families import Family, with_moments
from ambigym.models.truncation import EPSILON
from ambigym.planners.operator import Operator
from ambigym.planners.parametric.base import ExogenousOperator, Moves
from ambigym.planners.parametric.expectation import Expectation
from ambigym.planners.parametric.game import Game
from ambigym.planners.parametric.grid import INSIDE, grid_options, joint_grids

DEFAULT_GRID = 5
MAX_GRID = 200


class GridOperator(ExogenousOperator):
    """Tabulates each pair's options once, as their probabilities do not depend on the values."""

    def __init__(self, model: ExogenousModel, ambiguity: Parametric, points: int) -> None:
        self._options = options = grid_options(model, ambiguity, points)
        self._prepare(model, points)
        super().__init__(model, None)
        self._family = model_family(model)
        members = with_moments(self._family, options.mean, options.dispersion)
        self._expectation = Expectation(self._outcomes, members, self._outcomes.row[..., None])
        self._rewards = self._expectation.value(np.zeros(self.states))[0]
        self._picked = np.full(self._allowed.shape, -1)

    @abstractmethod
    def _prepare(self, model: ExogenousModel, points: int) -> None:
        """Work out which options nature may combine. A refusal comes before any table is built."""

    def _option_bounds(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Bounds on each option's value, and the room in them, all `[state, action, option]`."""
        value, room = self._expectation.value(self.discount * values)
        value += self._outcomes.offset[:, None]
        return value - room, value + room, room

    def _played_room(self, room: Floats) -> float:
        state, action, _ = self._played()
        return float(room[state, action, self._picked[state, action]].max())

    def _demand(self) -> Family:
        option = *np.indices(self._picked.shape), self._picked
        return with_moments(
            self._family, self._options.mean[option], self._options.dispersion[option]
        )

    def _moves(self, state: Ints, action: Ints) -> Moves:
        outcomes, option = self._outcomes, (state, action, self._picked[state, action])
        mass = self._expectation.mass[option]
        successors = outcomes.by_count(outcomes.successor)[outcomes.row[state, action]]
        return Moves(
            reward=self._rewards[option],
            ahead=lambda values: np.einsum("px,px->p", mass, values[successors]),
            mass=mass,
            member=np.arange(len(state)),
        )


class PairwiseGridOperator(GridOperator):
    """Where each pair has its own budget the LP needs no solver: nature takes each one's worst."""

    def _prepare(self, model: ExogenousModel, points: int) -> None:
        self._inside = self._options.share <= INSIDE
        self._inside[..., -1] = ~self._inside[..., :-1].any(axis=-1)

    def pair_bounds(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        low, high, self._room = self._option_bounds(values)
        low, high = (np.where(self._inside, bound, np.inf) for bound in (low, high))
        self._picked = high.argmin(axis=-1)
        return low.min(axis=-1), high.min(axis=-1)

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        low, high = super()._best(values, accuracy)
        return self._widened(low, high, values, self._played_room(self._room))

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        low, high = super()._given(values, accuracy)
        return self._widened(low, high, values, self._played_room(self._room))


class JointGridOperator(GridOperator):
    """Nature picks one point for all actions of a state: the game of the paper's equation (8)."""

    def _prepare(self, model: ExogenousModel, points: int) -> None:
        self._actions = [np.flatnonzero(allowed) for allowed in model.allowed]
        shares = [self._options.share[state, own] for state, own in enumerate(self._actions)]
        self._grids = joint_grids(shares, points)
        self._bases: list[Any] = [None] * model.states

    @abstractmethod
    def _play(self, state: int, rows: Floats) -> tuple[Floats, float]:
        """The best policy against `rows[point, action]`, and an upper bound on its value."""

    def _warm_game(self, state: int, rows: Floats) -> Game:
        game = Game(rows.shape[1])
        game.add(rows)
        game.start_from(self._bases[state])
        return game

    def _sweep(self, values: Floats, replan: bool) -> tuple[Floats, Floats]:
        lows, highs, room = self._option_bounds(values)
        low, high = np.empty((2, self.states))
        for state, (actions, grid) in enumerate(zip(self._actions, self._grids, strict=True)):
            if replan:
                rows = highs[state][actions, grid]
                self._policy[state, actions], high[state] = self._play(state, rows)
            policy = self._policy[state, actions]
            played = np.flatnonzero(policy)
            summing = EPSILON * len(played) * np.abs(lows[state])
            earned = (lows[state] - summing)[actions[played], grid[:, played]] @ policy[played]
            low[state], picked = earned.min(), grid[earned.argmin()]
            self._picked[state, actions] = picked
            if not replan:
                high[state] = (highs[state] + summing)[actions, picked] @ policy
        return self._widened(low, high, values, self._played_room(room) * len(self._allowed[0]))

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._sweep(values, replan=True)

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._sweep(values, replan=False)


class LinearProgramOperator(JointGridOperator):
    """Solves the whole LP, from the basis of the last sweep."""

    def _play(self, state: int, rows: Floats) -> tuple[Floats, float]:
        game = self._warm_game(state, rows)
        solution = game.solve()
        self._bases[state] = game.basis()
        return solution


class CuttingSurfaceOperator(JointGridOperator):
    """Solves the LP over a growing list of points, which the next sweep starts from."""

    def _prepare(self, model: ExogenousModel, points: int) -> None:
        super()._prepare(model, points)
        self._cuts = [[0] for _ in self._grids]

    def _play(self, state: int, rows: Floats) -> tuple[Floats, float]:
        cuts = self._cuts[state]
        game = self._warm_game(state, rows[cuts])
        while True:
            policy, bound = game.solve()
            earned = rows @ policy
            worst = int(earned.argmin())
            if worst in cuts or earned[worst] >= bound:
                self._bases[state] = game.basis()
                return policy, bound
            cuts.append(worst)
            game.add(rows[[worst]])


def grid_operator(
    model: ExogenousModel, ambiguity: Parametric, grid: int | None, *, cutting: bool
) -> Operator:
    """The update of `method="cs"` if `cutting`, else that of `method="lp"`."""
    points = DEFAULT_GRID if grid is None else integer("grid", grid, at_least=2, at_most=MAX_GRID)
    if ambiguity.rectangular == "sa":
        return PairwiseGridOperator(model, ambiguity, points)
    return (CuttingSurfaceOperator if cutting else LinearProgramOperator)(model, ambiguity, points)
