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
from ambigym.planners.tabular.chain import played_chain
from ambigym.planners.tabular.desk import new_desk
from ambigym.planners.tabular.in_place import (
    Errand,
    GeneralPlayer,
    NominalPlayer,
    PurePlayer,
    sweep_in_place,
)
from ambigym.planners.tabular.layout import Adversary, Sweep, Transitions
from ambigym.planners.tabular.line import Walk, walk_line
from ambigym.planners.tabular.nominal_sweeps import Unopposed, best_nominal, given_nominal
from ambigym.planners.tabular.pace import Pace, Tactics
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
_FEW_STATES = 32  # plain policy iteration is then quick, and compiles less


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
        self._blocks = split_blocks(self._rows.starts[:: model.actions])
        self._values = self._lower = self._ceilings_at  # of the last update
        self._pace = Pace(self._rows, self._allowed, self.absolute_tolerance)

    def chain(self) -> Chain:
        return played_chain(self._played_rows(), self._policy, self._pace.order)

    def evaluate_policy(self, values: Floats, accuracy: float) -> Floats:
        if self.states <= _FEW_STATES or not self._has_choices():
            return super().evaluate_policy(values, accuracy)
        tactics = Tactics(self.chain, self._sweep_in_place, self._walk_line)
        return self._pace.advance(tactics, self._values, self._lower, values, accuracy)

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

    def _sweep_in_place(self, errand: Errand) -> bool:
        rows = errand.rows._replace(rewards=errand.rows.rewards[:0])  # their means are quicker
        return self._sweep_choosing(NominalPlayer, errand._replace(rows=rows))

    def _sweep_choosing(self, player: Callable[[Ints], Any], errand: Errand) -> bool:
        """Sweep in place with a player that notes one action a state, and adopt those."""
        choices = np.empty(self.states, dtype=np.int64)
        settled = sweep_in_place(player(choices), errand)
        self._policy[:] = 0
        self._policy[np.arange(self.states), choices] = 1
        return settled

    def _walk_line(self, walk: Walk) -> None:
        # So large a rise leaves no action out, and keeps the last best as the favourite.
        earned = max(np.abs(walk.rows.rewards).max(initial=0), np.abs(walk.rows.expected).max())
        rise = 4 * float(np.abs(walk.values).max() + earned / (1 - walk.rows.discount))
        lower, upper = np.empty((2, self.states))
        outputs = (self._policy, lower, upper, self._replies, self._ceilings.copy())
        sweep = Sweep(read_only(walk.values), *outputs, rise)
        walk_line(self._contest(walk.threshold / 4), sweep, self._played_rows().probabilities, walk)

    def _contest(self, accuracy: float) -> Any:
        """What updates one state at a time, as the last sweep did."""
        return Unopposed(np.empty(self.states, dtype=np.int64))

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
            tilts=np.zeros(radii.size),
            drops=np.zeros(model.states),
        )
        run_blocks(partial(start_order, self._rows, self._adversary), self._blocks)
        widest = int(np.diff(self._rows.starts[:: model.actions]).max())
        self._desks = {first: new_desk(widest, model.actions) for first, _ in self._blocks}
        self._play: type[Contest] = GivenPolicy  # as in the last sweep
        # An optimist spends everything on one action, so only a pessimist calls for mixing.
        self._mixes = shared and not optimistic and policy is None

    def action_values(self, values: Floats, accuracy: float) -> Floats:
        """One sweep, in which each pair poses as a state with a single action."""
        policy = self._allowed.reshape(-1, 1).astype(float)
        lower, upper = np.empty((2, len(policy)))
        self._own_replies()
        sweep = Sweep(read_only(values), policy, lower, upper, self._replies, self._ceilings, 0.0)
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
        self._replies = read_only(self._replies)  # the model keeps that array
        return with_transitions(self._model, with_data(self._model.transitions, self._replies))

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        play = BestMixture if self._mixes else BestAction
        return self._sweep(play, values, accuracy, self._rise(values))

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._sweep(GivenPolicy, values, accuracy)

    def _played_rows(self) -> Transitions:
        return self._rows._replace(probabilities=read_only(self._replies))

    def _has_choices(self) -> bool:
        return True

    def _sweep_in_place(self, errand: Errand) -> bool:
        (lower, upper), ceilings = np.empty((2, self.states)), np.empty_like(self._ceilings)
        outputs = (self._policy, lower, upper, self._replies, ceilings)
        sweep = Sweep(read_only(errand.values), *outputs, 0.0)
        contest = self._contest(errand.threshold / 4)
        if self._play is BestAction and self._adversary.sign > 0:
            return self._sweep_choosing(partial(PurePlayer, contest, sweep), errand)
        return sweep_in_place(GeneralPlayer(contest, sweep, self._play is not GivenPolicy), errand)

    def _contest(self, accuracy: float) -> Contest:
        return self._play(self._ball, self._adversary, self._desks[0]._replace(accuracy=accuracy))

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

        self._play = play
        self._own_replies()
        return self._run(work, values, rise)

    def _own_replies(self) -> None:
        """Copy the replies before they are written, if a model holds them."""
        if not self._replies.flags.writeable:
            self._replies = self._replies.copy()
