"""The compiled Bellman operators of an `MDP`, with and without an adversary."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.ambiguity.interval import Box
from ambigym.parallel.threads import run_blocks, split_blocks
from ambigym.planners.chains.chain import Chain
from ambigym.planners.nominal import NominalOperator
from ambigym.planners.tabular.acceleration import Accelerator, InnerSolvers
from ambigym.planners.tabular.arrays import default_tolerance, transitions_of
from ambigym.planners.tabular.banded import BandedProblem, banded_iteration
from ambigym.planners.tabular.chain import played_chain
from ambigym.planners.tabular.gauss_seidel import (
    GaussSeidelProblem,
    GeneralRelaxation,
    NominalRelaxation,
    SARectangularRelaxation,
    gauss_seidel,
)
from ambigym.planners.tabular.layout import Adversary, Sweep, Transitions
from ambigym.planners.tabular.nominal_sweeps import NominalUpdate, best_nominal, given_nominal
from ambigym.planners.tabular.robust_sweeps import (
    BestAction,
    BestMixture,
    GivenPolicy,
    RobustUpdate,
    robust_sweep,
    start_order,
)
from ambigym.planners.tabular.workspace import new_workspace
from ambigym.tabular.mdp import MDP, with_transitions
from ambigym.tabular.rows import read_only, with_data

_RISE_ROUNDING = 4e-15
_FEW_STATES = 32  # plain policy iteration is then quick, and compiles less


class TabularOperator(NominalOperator):
    """The nominal operator on a table of transitions, whose sweeps skip the hopeless actions."""

    def __init__(self, model: MDP, policy: Floats | None) -> None:
        super().__init__(model, None if policy is None else np.array(policy, order="C"))
        by_pair = isinstance(model.rewards, np.ndarray)
        self._rows, self.absolute_tolerance = transitions_of(model), default_tolerance(model)
        self._replies = np.empty(0)
        # The ceilings on the pairs' values hold at `_ceilings_at`. A mean of rewards on
        # transitions has been rounded, so it is no ceiling.
        self._ceilings_at = np.zeros(model.states)
        ceilings = model.expected_rewards if by_pair else np.inf
        self._ceilings = np.where(model.allowed, ceilings, -np.inf)
        self._blocks = split_blocks(self._rows.starts[:: model.actions])
        self._values = self._lower = self._ceilings_at  # of the last update
        self._accelerator = Accelerator(self._rows, self._allowed, self.absolute_tolerance)

    def chain(self) -> Chain:
        return played_chain(self._played_rows(), self._policy, self._accelerator.order)

    def evaluate_policy(self, values: Floats, accuracy: float) -> Floats:
        if self.states <= _FEW_STATES or not self._has_choices():
            return super().evaluate_policy(values, accuracy)
        solvers = InnerSolvers(self.chain, self._gauss_seidel, self._banded_iteration)
        return self._accelerator.advance(solvers, self._values, self._lower, values, accuracy)

    def action_values(self, values: Floats, accuracy: float) -> Floats:
        onward = (self._model.transitions @ values).reshape(self._allowed.shape)
        worth = self._model.expected_rewards + self.discount * onward
        return np.where(self._allowed, worth, -np.inf)

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        kernel = partial(best_nominal, self._rows, np.empty(self.states, dtype=np.int64))
        return self._run(kernel, values, self._rise(values))

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._run(partial(given_nominal, self._rows), values)

    def _played_rows(self) -> Transitions:
        return self._rows

    def _has_choices(self) -> bool:
        return not self._is_given

    def _gauss_seidel(self, problem: GaussSeidelProblem) -> bool:
        rows = problem.rows._replace(rewards=problem.rows.rewards[:0])  # their means are quicker
        return self._sweep_choosing(NominalRelaxation, problem._replace(rows=rows))

    def _sweep_choosing(self, method: Callable[[Ints], Any], problem: GaussSeidelProblem) -> bool:
        """Run Gauss-Seidel with a relaxation that notes one action a state, and adopt those."""
        choices = np.empty(self.states, dtype=np.int64)
        converged = gauss_seidel(method(choices), problem)
        self._policy[:] = 0
        self._policy[np.arange(self.states), choices] = 1
        return converged

    def _banded_iteration(self, problem: BandedProblem) -> None:
        # So large a rise leaves no action out, and keeps the last best as the incumbent.
        earned = max(
            np.abs(problem.rows.rewards).max(initial=0), np.abs(problem.rows.expected).max()
        )
        rise = 4 * float(np.abs(problem.values).max() + earned / (1 - problem.rows.discount))
        lower, upper = np.empty((2, self.states))
        outputs = (self._policy, lower, upper, self._replies, self._ceilings.copy())
        sweep = Sweep(read_only(problem.values), *outputs, rise)
        banded_iteration(
            self._state_update(problem.threshold / 4),
            sweep,
            self._played_rows().probabilities,
            problem,
        )

    def _state_update(self, accuracy: float) -> Any:
        """The Bellman update of one state, of the kind that the last sweep used."""
        return NominalUpdate(np.empty(self.states, dtype=np.int64))

    def _rise(self, values: Floats) -> float:
        """The most that any pair has gained since the ceilings were set, with room for rounding."""
        earlier, self._ceilings_at = self._ceilings_at, values.copy()
        size = max(np.abs(values).max(), np.abs(earlier).max())
        return float(self.discount * (values - earlier).max() + _RISE_ROUNDING * size)

    def _run(
        self, kernel: Callable[[Sweep, int, int], float], values: Floats, rise: float = 0.0
    ) -> tuple[Floats, Floats]:
        lower, upper = np.empty((2, self.states))
        outputs = (self._policy, lower, upper, self._replies, self._ceilings)
        sweep = Sweep(read_only(values), *outputs, rise)
        self._values, self._lower = values, lower
        self.rounding = max(run_blocks(partial(kernel, sweep), self._blocks))
        return lower, upper


class RobustOperator(TabularOperator):
    """The Bellman operator against a nature that picks from `ball`.

    `model` must lie in the set, and `radii` has a number for each pair.
    """

    def __init__(
        self,
        model: MDP,
        policy: Floats | None,
        ball: tuple[Any, ...],
        radii: Floats,
        *,
        shared: bool,
        optimistic: bool,
    ) -> None:
        super().__init__(model, policy)
        transitions = model.transitions.nnz
        self.size += transitions
        self._ball, self._replies = ball, self._rows.probabilities
        self._adversary = Adversary(
            radii=read_only(radii.ravel()),
            shared=shared,
            sign=-1.0 if optimistic else 1.0,
            answers_all=False,
            order=np.empty(transitions, dtype=np.uint32),
            answered=np.zeros(radii.size if isinstance(ball, Box) else 0, dtype=bool),
            multipliers=np.zeros(radii.size),
            drops=np.zeros(model.states),
        )
        run_blocks(partial(start_order, self._rows, self._adversary), self._blocks)
        widest = int(np.diff(self._rows.starts[:: model.actions]).max())
        self._workspaces = {
            first: new_workspace(widest, model.actions) for first, _ in self._blocks
        }
        self._update_class: type[RobustUpdate] = GivenPolicy  # as in the last sweep
        # An optimist spends everything on one action, so only a pessimist calls for mixing.
        self._mixes = shared and not optimistic and policy is None

    def action_values(self, values: Floats, accuracy: float) -> Floats:
        """One sweep, in which each pair poses as a state with a single action."""
        policy = self._allowed.reshape(-1, 1).astype(float)
        lower, upper = np.empty((2, len(policy)))
        self._own_replies()
        sweep = Sweep(read_only(values), policy, lower, upper, self._replies, self._ceilings, 0.0)
        work = self._workspaces[0]._replace(accuracy=float(accuracy))
        update = GivenPolicy(self._ball, self._adversary._replace(shared=False), work)
        robust_sweep(update, self._rows._replace(actions=1), sweep, 0, len(policy))
        return np.where(self._allowed, ((lower + upper) / 2).reshape(self._allowed.shape), -np.inf)

    def nature(self) -> MDP:
        """Sweeps skip the actions that do not matter, so a last, exact one answers them all."""
        policy, self._policy = self._policy, self._policy.copy()
        update_class, rise = (
            (BestMixture, self._rise(self._values)) if self._mixes else (GivenPolicy, 0.0)
        )
        self._sweep(update_class, self._values, 0.0, rise, answers_all=True)
        self._policy = policy
        self._replies = read_only(self._replies)  # the model keeps that array
        return with_transitions(self._model, with_data(self._model.transitions, self._replies))

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        update_class = BestMixture if self._mixes else BestAction
        return self._sweep(update_class, values, accuracy, self._rise(values))

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._sweep(GivenPolicy, values, accuracy)

    def _played_rows(self) -> Transitions:
        return self._rows._replace(probabilities=read_only(self._replies))

    def _has_choices(self) -> bool:
        return True

    def _gauss_seidel(self, problem: GaussSeidelProblem) -> bool:
        (lower, upper), ceilings = np.empty((2, self.states)), np.empty_like(self._ceilings)
        outputs = (self._policy, lower, upper, self._replies, ceilings)
        sweep = Sweep(read_only(problem.values), *outputs, 0.0)
        update = self._state_update(problem.threshold / 4)
        if self._update_class is BestAction and self._adversary.sign > 0:
            return self._sweep_choosing(partial(SARectangularRelaxation, update, sweep), problem)
        return gauss_seidel(
            GeneralRelaxation(update, sweep, self._update_class is not GivenPolicy), problem
        )

    def _state_update(self, accuracy: float) -> RobustUpdate:
        return self._update_class(
            self._ball, self._adversary, self._workspaces[0]._replace(accuracy=accuracy)
        )

    def _sweep(
        self,
        update_class: type[RobustUpdate],
        values: Floats,
        accuracy: float,
        rise: float = 0.0,
        answers_all: bool = False,
    ) -> tuple[Floats, Floats]:
        nature = self._adversary._replace(answers_all=answers_all)

        def sweep_block(sweep: Sweep, first: int, last: int) -> float:
            if answers_all and nature.shared:  # what nature leaves alone is nominal
                part = slice(*self._rows.starts[:: self._rows.actions][[first, last]])
                self._replies[part] = self._rows.probabilities[part]
            work = self._workspaces[first]._replace(accuracy=float(accuracy))
            return robust_sweep(
                update_class(self._ball, nature, work), self._rows, sweep, first, last
            )

        self._update_class = update_class
        self._own_replies()
        return self._run(sweep_block, values, rise)

    def _own_replies(self) -> None:
        """Copy the replies before they are written, if a model holds them."""
        if not self._replies.flags.writeable:
            self._replies = self._replies.copy()
