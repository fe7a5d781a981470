"""The compiled Bellman operators of an `MDP`, with and without an adversary."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.planners.chains.chain import Chain
from ambigym.planners.nominal import NominalOperator
from ambigym.planners.tabular import blocks
from ambigym.planners.tabular.chain import played_chain
from ambigym.planners.tabular.desk import new_desk
from ambigym.planners.tabular.layout import Adversary, Sweep, Transitions
from ambigym.planners.tabular.nominal_sweeps import best_nominal, given_nominal
from ambigym.planners.tabular.robust_sweeps import (
    BestAction,
    BestMixture,
    Contest,
    GivenPolicy,
    robust_sweep,
    start_order,
)
from ambigym.tabular.mdp import MDP, with_transitions
from ambigym.tabular.rows import read_only, with_data

_TINY = 1e-100  # the updates square the values, so they cannot resolve much less
_RISE_ROUNDING = 4e-15


class TabularOperator(NominalOperator):
    """The nominal operator on a table of transitions, whose sweeps skip the hopeless actions."""

    def __init__(self, model: MDP, policy: Floats | None) -> None:
        super().__init__(model, None if policy is None else np.array(policy, order="C"))
        matrix, rewards = model.transitions, model.rewards
        by_pair = isinstance(rewards, np.ndarray)
        # All read-only, wherever they came from: numba compiles anew for each mix of such flags.
        self._rows = Transitions(
            read_only(matrix.indptr.astype(np.int32, copy=False).view(np.uint32)),
            read_only(matrix.indices.astype(np.int32, copy=False).view(np.uint32)),
            read_only(matrix.data),
            read_only(np.empty(0) if isinstance(rewards, np.ndarray) else rewards.data),
            read_only(model.expected_rewards.ravel()),
            model.actions,
            float(model.discount),
        )
        # Rewards in large units must not make every policy look good enough.
        earned = self._rows.expected if by_pair else self._rows.rewards
        self.absolute_tolerance *= min(max(float(earned.max()), -float(earned.min()), _TINY), 1)
        self._replies = np.empty(0)
        # The ceilings on the pairs' values hold at `_ceilings_at`. A mean of rewards on
        # transitions has been rounded, so it is no ceiling.
        self._ceilings_at = np.zeros(model.states)
        ceilings = model.expected_rewards if by_pair else np.inf
        self._ceilings = np.where(model.allowed, ceilings, -np.inf)
        self._blocks = blocks.split(self._rows.starts[:: model.actions])

    def chain(self) -> Chain:
        return played_chain(self._rows, self._policy)

    def action_values(self, values: Floats, accuracy: float) -> Floats:
        onward = (self._model.transitions @ values).reshape(self._allowed.shape)
        worth = self._model.expected_rewards + self.discount * onward
        return np.where(self._allowed, worth, -np.inf)

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        kernel = partial(best_nominal, self._rows, np.empty(self.states, dtype=np.int64))
        return self._run(kernel, values, self._rise(values))

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._run(partial(given_nominal, self._rows), values)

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
        self.rounding = max(blocks.run(partial(kernel, sweep), self._blocks))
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
        self._ball = ball
        self._adversary = Adversary(
            radii=read_only(radii.ravel()),
            shared=shared,
            sign=-1.0 if optimistic else 1.0,
            answers_all=False,
            order=np.empty(transitions, dtype=np.uint32),
            tilts=np.zeros(radii.size),
            drops=np.zeros(model.states),
        )
        blocks.run(partial(start_order, self._rows, self._adversary), self._blocks)
        widest = int(np.diff(self._rows.starts[:: model.actions]).max())
        self._desks = {first: new_desk(widest, model.actions) for first, _ in self._blocks}
        self._values = np.zeros(model.states)
        # An optimist spends everything on one action, so only a pessimist calls for mixing.
        self._mixes = shared and not optimistic and policy is None

    def chain(self) -> Chain:
        rows = self._rows._replace(probabilities=read_only(self._replies))
        return played_chain(rows, self._policy)

    def action_values(self, values: Floats, accuracy: float) -> Floats:
        """One sweep, in which each pair poses as a state with a single action."""
        policy = self._allowed.reshape(-1, 1).astype(float)
        (lower, upper), replies = np.empty((2, len(policy))), np.empty(len(self._adversary.order))
        sweep = Sweep(read_only(values), policy, lower, upper, replies, self._ceilings, 0.0)
        desk = self._desks[0]._replace(accuracy=float(accuracy))
        contest = GivenPolicy(self._ball, self._adversary._replace(shared=False), desk)
        robust_sweep(contest, self._rows._replace(actions=1), sweep, 0, len(policy))
        return np.where(self._allowed, ((lower + upper) / 2).reshape(self._allowed.shape), -np.inf)

    def nature(self) -> MDP:
        """Sweeps skip the actions that do not matter, so a last, exact one answers them all."""
        policy, self._policy = self._policy, self._policy.copy()
        play, rise = (BestMixture, self._rise(self._values)) if self._mixes else (GivenPolicy, 0.0)
        self._sweep(play, self._values, 0.0, rise, answers_all=True)
        self._policy = policy
        worst = with_data(self._model.transitions, self._replies)
        self._replies = np.empty(0)  # the model keeps that array
        return with_transitions(self._model, worst)

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        play = BestMixture if self._mixes else BestAction
        return self._sweep(play, values, accuracy, self._rise(values))

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._sweep(GivenPolicy, values, accuracy)

    def _sweep(
        self,
        play: type[Contest],
        values: Floats,
        accuracy: float,
        rise: float = 0.0,
        answers_all: bool = False,
    ) -> tuple[Floats, Floats]:
        nature = self._adversary._replace(answers_all=answers_all)

        def work(sweep: Sweep, first: int, last: int) -> float:
            if answers_all and nature.shared:  # what nature leaves alone is nominal
                part = slice(*self._rows.starts[:: self._rows.actions][[first, last]])
                self._replies[part] = self._rows.probabilities[part]
            desk = self._desks[first]._replace(accuracy=float(accuracy))
            return robust_sweep(play(self._ball, nature, desk), self._rows, sweep, first, last)

        self._values = values
        if not len(self._replies):
            self._replies = np.empty(len(nature.order))
        return self._run(work, values, rise)
