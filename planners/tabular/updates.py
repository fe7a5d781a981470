"""The compiled Bellman operators of an `MDP`, with and without an adversary."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.planners.operator import Operator
from ambigym.planners.tabular import blocks, sweeps
from ambigym.planners.tabular.chain import chain_values
from ambigym.planners.tabular.layout import Nature, Rows, new_desk
from ambigym.planners.tabular.sweeps import Sweep
from ambigym.tabular.mdp import MDP, with_transitions
from ambigym.tabular.rows import read_only, with_data

_TINY = 1e-100  # the updates square the values, so they cannot resolve much less


class NominalOperator(Operator):
    """The ordinary Bellman operator, of the best policy or of a given one."""

    def __init__(self, model: MDP, policy: Floats | None) -> None:
        self.states, self.discount = model.states, model.discount
        self.size = model.states * model.actions
        self._model, self._is_given = model, policy is not None
        shape = (model.states, model.actions)
        self._policy = np.zeros(shape) if policy is None else np.array(policy, order="C")
        matrix, rewards = model.transitions, model.rewards
        # All read-only, wherever they came from: numba compiles anew for each mix of such flags.
        self._rows = Rows(
            read_only(matrix.indptr.astype(np.int32, copy=False).view(np.uint32)),
            read_only(matrix.indices.astype(np.int32, copy=False).view(np.uint32)),
            read_only(matrix.data),
            read_only(np.empty(0) if isinstance(rewards, np.ndarray) else rewards.data),
            read_only(model.expected_rewards.ravel()),
            model.actions,
            model.discount,
        )
        # Rewards in large units must not make every policy look good enough.
        earned = self._rows.rewards if len(self._rows.rewards) else self._rows.expected
        self.absolute_tolerance *= float(np.clip(max(earned.max(), -earned.min()), _TINY, 1))
        self._replies = np.empty(0)
        # The ceilings on each pair's value hold for these values.
        self._ranked = np.zeros(model.states)
        self._ceilings = np.where(model.allowed, model.expected_rewards, -np.inf)
        self._blocks = blocks.split(self._rows.starts[:: model.actions])

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        if self._is_given:
            return self.reply(values, accuracy)
        return self._run(partial(sweeps.best_nominal, self._rows), values, self._rise(values))

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._run(partial(sweeps.given_nominal, self._rows), values)

    def follow(self, values: Floats, accuracy: float) -> Floats:
        return chain_values(self._rows, self._policy, values, accuracy)

    def policy(self) -> Floats:
        return self._policy.copy()

    def nature(self) -> MDP:
        return self._model

    def _rise(self, values: Floats) -> float:
        """The most that any pair has gained since the last call, and room for rounding."""
        rise = self.discount * (values - self._ranked).max() + 2e-15 * np.abs(values).max()
        self._ranked = values.copy()
        return float(rise)

    def _run(
        self, kernel: Callable[[Sweep, int, int], None], values: Floats, rise: float = 0.0
    ) -> tuple[Floats, Floats]:
        lower, upper = np.empty((2, self.states))
        outputs = (self._policy, lower, upper, self._replies, self._ceilings)
        sweep = Sweep(read_only(values), *outputs, rise, np.empty(self.states, dtype=np.int64))
        blocks.run(partial(kernel, sweep), self._blocks)
        return lower, upper


class RobustOperator(NominalOperator):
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
        self._nature = Nature(
            radii=read_only(radii.ravel()),
            shared=shared,
            sign=-1.0 if optimistic else 1.0,
            thorough=False,
            order=np.empty(transitions, dtype=np.uint32),
            tilts=np.zeros(radii.size),
            drops=np.zeros(model.states),
        )
        blocks.run(partial(sweeps.start_order, self._rows, self._nature), self._blocks)
        widest = int(np.diff(self._rows.starts[:: model.actions]).max())
        self._desks = {first: new_desk(widest, model.actions) for first, _ in self._blocks}
        if optimistic:
            self._ceilings[model.allowed] = np.inf
        self._values = np.zeros(model.states)
        # An optimist spends everything on one action, so only a pessimist calls for mixing.
        self._mixes = shared and not optimistic and policy is None

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        if self._is_given:
            return self.reply(values, accuracy)
        kernel = sweeps.best_mixture if self._mixes else sweeps.best_action
        return self._sweep(kernel, self._nature, values, accuracy, self._rise(values))

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        return self._sweep(sweeps.given_policy, self._nature, values, accuracy)

    def follow(self, values: Floats, accuracy: float) -> Floats:
        rows = self._rows._replace(probabilities=read_only(self._replies))
        return chain_values(rows, self._policy, values, accuracy)

    def nature(self) -> MDP:
        """Sweeps skip the actions that do not matter, so a last, exact one answers them all."""
        policy, self._policy = self._policy, self._policy.copy()
        kernel = sweeps.best_mixture if self._mixes else sweeps.given_policy
        rise = self._rise(self._values) if self._mixes else 0.0
        self._sweep(kernel, self._nature._replace(thorough=True), self._values, 0.0, rise)
        self._policy = policy
        worst = with_data(self._model.transitions, self._replies)
        self._replies = np.empty(0)  # the model keeps that array
        return with_transitions(self._model, worst)

    def _sweep(
        self,
        kernel: Callable[..., None],
        nature: Nature,
        values: Floats,
        accuracy: float,
        rise: float = 0.0,
    ) -> tuple[Floats, Floats]:
        def work(sweep: Sweep, first: int, last: int) -> None:
            if nature.thorough and nature.shared:  # what nature leaves alone is nominal
                part = slice(*self._rows.starts[:: self._rows.actions][[first, last]])
                self._replies[part] = self._rows.probabilities[part]
            desk = self._desks[first]._replace(accuracy=float(accuracy))
            kernel(self._ball, nature, desk, self._rows, sweep, first, last)

        self._values = values
        if not len(self._replies):
            self._replies = np.empty(len(nature.order))
        return self._run(work, values, rise)
