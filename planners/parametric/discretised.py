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
from ambigym.planners.operator import Operator
from ambigym.planners.parametric.base import ExogenousOperator, lumped_pmf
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
        self._mass = lumped_pmf(members, self._outcomes)
        self._picked = np.full(self._allowed.shape, -1)

    @abstractmethod
    def _prepare(self, model: ExogenousModel, points: int) -> None:
        """Work out which options nature may combine. A refusal comes before any table is built."""

    def _option_values(self, values: Floats) -> Floats:
        outcomes = self._outcomes
        table: Floats = np.einsum(
            "saqx,sax->saq", self._mass, self._payoff_table(values)[outcomes.row]
        )
        return table + outcomes.offset[..., None] + outcomes.slope * self._options.mean

    def _demand_at(self, state: Ints, action: Ints) -> Family:
        option = state, action, self._picked[state, action]
        return with_moments(
            self._family, self._options.mean[option], self._options.dispersion[option]
        )


class PairwiseGridOperator(GridOperator):
    """Where each pair has its own budget the LP needs no solver: nature takes each one's worst."""

    def _prepare(self, model: ExogenousModel, points: int) -> None:
        self._inside = self._options.share <= INSIDE
        self._inside[..., -1] = ~self._inside[..., :-1].any(axis=-1)

    def _worst(self, values: Floats) -> Floats:
        table = np.where(self._inside, self._option_values(values), np.inf)
        self._picked = table.argmin(axis=-1)
        return np.asarray(table.min(axis=-1))

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        worst = self._worst(values)
        return self._choose(worst, worst)

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        exact = self._average(self._worst(values))
        return exact, exact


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
        table, (low, high) = self._option_values(values), np.empty((2, self.states))
        for state, (actions, grid) in enumerate(zip(self._actions, self._grids, strict=True)):
            rows = table[state][actions, grid]
            if replan:
                self._policy[state, actions], high[state] = self._play(state, rows)
            earned = rows @ self._policy[state, actions]
            low[state], self._picked[state, actions] = earned.min(), grid[earned.argmin()]
        return low, high if replan else low

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._sweep(values, replan=True)

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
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
