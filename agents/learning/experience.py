"""Steps that a learner took, and the models that it estimates from them."""

from typing import Any, NamedTuple

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats, Ints
from ambigym.models.families import Binomial, Poisson
from ambigym.models.parametric_mdp import ParametricMDP
from ambigym.tabular.mdp import MDP
from ambigym.tabular.rows import with_data


class Experience(NamedTuple):
    """An entry for each distinct step.

    Attributes:
        pair: The state times `actions`, plus the action.
        after: The next state.
        demand: The demand that was seen, or 0 if it is not recorded.
        times: How often this step was taken.
        earned: The sum of its rewards.
    """

    states: int
    actions: int
    pair: Ints
    after: Ints
    demand: Ints
    times: Floats
    earned: Floats

    def mean_by_pair(self, values: Floats) -> Floats:
        """`[state, action]`: the mean of the entries' `values`, or 0 for an untried pair."""
        size = self.states * self.actions
        visits = np.maximum(np.bincount(self.pair, self.times, size), 1)
        return (np.bincount(self.pair, self.times * values, size) / visits).reshape(self.states, -1)

    def as_table(self, discount: float) -> MDP:
        """The observed frequencies and mean rewards. An untried action is not available."""
        from scipy.sparse import csr_array

        size = self.states * self.actions
        keys, slot = np.unique(self.pair * self.states + self.after, return_inverse=True)
        pair, after = np.divmod(keys, self.states)
        count, earned = np.bincount(slot, self.times), np.bincount(slot, self.earned)
        starts = np.searchsorted(pair, np.arange(size + 1))
        chance = count / np.bincount(pair, count)[pair]
        transitions: Any = csr_array((chance, after, starts), shape=(size, self.states))
        return MDP.from_arrays(transitions, with_data(transitions, earned / count), discount)

    def as_parametric(self, discount: float, trials: int | None) -> ParametricMDP:
        """A demand for each state, Poisson or binomial with `trials`, and what each demand led to.

        A demand that a pair has not met is taken to act as the nearest one that it has.
        """
        if len(set(zip(self.pair, self.demand, strict=True))) < len(self.pair):
            raise InputError(
                "one state, action and demand led to different next states, and a Parametric set "
                "needs the demand to be the only chance: use a set such as KL"
            )
        cutoff = int(self.demand.max()) if trials is None else trials
        if self.demand.max() > cutoff:
            raise InputError(
                f"a demand of {self.demand.max()} was seen: trials={trials} is too few"
            )
        # A state with no tried action keeps action 0, which stays there and earns nothing.
        shape = self.states, self.actions
        after = np.indices((*shape, cutoff + 1))[0]
        reward, tried = np.zeros(after.shape), np.zeros(shape, np.bool_)
        order = np.argsort(self.pair, kind="stable")
        for entries in np.split(order, np.flatnonzero(np.diff(self.pair[order])) + 1):
            distance = np.abs(self.demand[entries, None] - np.arange(cutoff + 1))
            nearest = entries[distance.argmin(axis=0)]
            pair = divmod(self.pair[entries[0]], self.actions)
            after[pair], tried[pair] = self.after[nearest], True
            reward[pair] = self.earned[nearest] / self.times[nearest]
        tried[~tried.any(axis=1), 0] = True

        state = self.pair // self.actions
        visits = np.maximum(np.bincount(state, self.times, self.states), 1)
        mean = np.bincount(state, self.times * self.demand, self.states) / visits
        mean = np.broadcast_to(mean[:, None], shape)
        return ParametricMDP(
            states=self.states,
            actions=self.actions,
            next_state=lambda *_: after,
            reward=lambda *_: reward,
            demand=Poisson(mean) if trials is None else Binomial(trials, mean / trials),
            discount=discount,
            cutoff=cutoff,
            allowed=tried,
        )
