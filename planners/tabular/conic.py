"""`method="qp"`: the policy of each update from a conic program, for the modified χ² ball.

This is model (5) of "Robust Markov decision processes under parametric transition distributions"
(Black, Dokka, Kirkbride), with `w = 2η + ν` and a state's cones joined into one:

    maximise  Σ w_a − η (A + radius) − Σ q (w_a − π_a z)₊² / 4η.

A solver's objective is no proof, and its noise can keep the iteration from settling. So outcomes
are scaled to [0, 1], and the compiled update supplies the bounds on the policy that it returns.
Where that policy falls short of the accuracy needed, as at a discount near 1 or a radius of 1e-12
or 1e6, the compiled update's own policy takes its place.
"""

import contextlib
import warnings
from functools import cached_property

import cvxpy as cp
import numpy as np

from ambigym._types import Floats, Ints
from ambigym.planners.tabular.layout import Transitions
from ambigym.planners.tabular.updates import RobustOperator

_TIGHT = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}
_NOISE = 1e-7  # in the solver's probabilities


class _Program:
    """The program of the rows that share one budget, compiled once."""

    def __init__(self, model: Transitions, rows: Ints, radius: float) -> None:
        lengths = (model.starts[rows + 1] - model.starts[rows]).astype(np.int64)
        self._entries = slice(int(model.starts[rows[0]]), int(model.starts[rows[-1] + 1]))
        self._model, self._rows = model, np.repeat(rows, lengths)
        owner = np.repeat(np.arange(len(rows)), lengths)
        self._worth = cp.Parameter(len(owner))
        self._policy = cp.Variable(len(rows), nonneg=True)
        levels, price = cp.Variable(len(rows)), cp.Variable(nonneg=True)
        shortfall = cp.Variable(len(owner), nonneg=True)
        root = np.sqrt(model.probabilities[self._entries])
        penalty = cp.quad_over_lin(cp.multiply(root, shortfall), price) / 4
        self._problem = cp.Problem(
            cp.Maximize(cp.sum(levels) - price * (len(rows) + radius) - penalty),
            [
                shortfall >= levels[owner] - cp.multiply(self._worth, self._policy[owner]),
                cp.sum(self._policy) == 1,
            ],
        )

    def solve(self, values: Floats, sign: float) -> tuple[float, Floats]:
        """The value and the policy. If Clarabel fails they are poor, and are replaced."""
        model, entries = self._model, self._entries
        rewards = model.rewards[entries] if len(model.rewards) else model.expected[self._rows]
        worth = sign * (rewards + model.discount * values[model.successors[entries]])
        least, span = worth.min(), np.ptp(worth) or 1.0
        self._worth.value = (worth - least) / span
        for settings in (_TIGHT, {}):
            with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                with np.errstate(all="ignore"):  # cvxpy divides by a price that may be 0
                    self._problem.solve(cp.CLARABEL, warm_start=False, **settings)
                if self._problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                    policy = np.where(self._policy.value > _NOISE, self._policy.value, 0)
                    return sign * (least + span * self._problem.value), policy / policy.sum()
        return -np.inf, np.full(self._policy.size, 1 / self._policy.size)


class ConicOperator(RobustOperator):
    """A robust operator whose policy comes from Clarabel."""

    @cached_property
    def _programs(self) -> list[tuple[Ints, list[_Program]]]:
        """For each state its actions, and one program for them all or else one for each."""
        programs = []
        for state, allowed in enumerate(self._model.allowed):
            actions = np.flatnonzero(allowed)
            rows = state * len(allowed) + actions
            groups = [rows] if self._mixes else rows[:, None]
            radii = self._adversary.radii
            programs.append((actions, [_Program(self._rows, g, radii[g[0]]) for g in groups]))
        return programs

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        compiled_lower, upper = super()._best(values, accuracy)
        compiled_policy = self.policy()
        self._policy[:] = 0
        for state, (actions, programs) in enumerate(self._programs):
            found = [program.solve(values, self._adversary.sign) for program in programs]
            if self._mixes:
                self._policy[state, actions] = found[0][1]
            else:
                self._policy[state, actions[np.argmax([value for value, _ in found])]] = 1
        lower, _ = self.reply(values, accuracy)
        falls_short = compiled_lower - lower > accuracy
        if falls_short.any():
            self._policy[falls_short] = compiled_policy[falls_short]
            lower, _ = self.reply(values, accuracy)
        return lower, upper
