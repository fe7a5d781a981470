"""A model's table with room for transitions that it lacks, at a probability of 0."""

import warnings

import numpy as np

from ambigym._types import Bools, Ints
from ambigym.tabular.mdp import (
    MDP,
    guessed_reward,
    rewards_follow_pairs,
    stated_rewards,
    with_transitions,
)
from ambigym.tabular.rows import MAX_REWARD, check_size, row_numbers, sparse_rows


class Widening:
    """Adds next states to the pairs of `model`. A terminal state gets none: its episode is over.

    An added transition earns what `Interval` says. Those whose reward the user stated are added at
    once, so all that a pair still lacks earn the same.

    Attributes:
        open_pairs: `[S * A]`, the pairs that may lead anywhere.
    """

    def __init__(self, model: MDP) -> None:
        self._model, matrix = model, model.transitions
        self.open_pairs: Bools = (model.allowed & ~model.terminal[:, None]).ravel()
        self._keys = row_numbers(matrix).astype(np.int64) * model.states + matrix.indices
        self._chances = matrix.data
        self._rewards = None if isinstance(model.rewards, np.ndarray) else model.rewards.data
        self._unstated = model.expected_rewards.ravel()
        if self._rewards is None:
            return
        rows, successors, rewards = stated_rewards(model)
        keys = rows.astype(np.int64) * model.states + successors
        new = self.open_pairs[rows] & (np.abs(rewards) <= MAX_REWARD) & ~self._has(keys)
        places = self._keys.searchsorted(keys[new])
        self._keys = np.insert(self._keys, places, keys[new])
        self._chances = np.insert(self._chances, places, 0.0)
        self._rewards = np.insert(self._rewards, places, rewards[new])
        if len(self._lacking()) and not rewards_follow_pairs(model):
            self._unstated = np.full(model.allowed.size, guessed_reward(model, "the transitions"))
        elif new.any() and not rewards[new].any() and (least := np.min(model.rewards.data)) < 0:
            warnings.warn(
                f"the model's rewards go down to {least:g}, and every transition that the set adds "
                "is given as earning 0, so a worst case may be too mild: if those zeros only fill "
                "the array, make them NaN",
                stacklevel=2,
            )

    def with_worst(self, worst_first: Ints) -> tuple[MDP, int]:
        """The model with the worst state that each pair lacks; how many of the worst it reads."""
        pending, found, depth = self._lacking(), [np.empty(0, np.int64)], 0
        while len(pending):
            keys = pending * self._model.states + worst_first[depth]
            present = self._has(keys)
            found.append(keys[~present])
            # Where the reward is the pair's, the worst state of all is the worst outcome.
            pending = pending[:0] if self._rewards is None else pending[present]
            depth += 1
        return self._with(np.sort(np.concatenate(found))), depth

    def with_all(self) -> MDP:
        """The model with every next state, in every open pair."""
        states = self._model.states
        keys = (self._lacking()[:, None] * states + np.arange(states)).ravel()
        return self._with(keys[~self._has(keys)])

    def _lacking(self) -> Ints:
        """The open pairs that lack a next state."""
        starts = self._keys.searchsorted(np.arange(len(self.open_pairs) + 1) * self._model.states)
        return np.flatnonzero(self.open_pairs & (np.diff(starts) < self._model.states))

    def _has(self, keys: Ints) -> Bools:
        places = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        return np.asarray(self._keys[places] == keys)

    def _with(self, keys: Ints) -> MDP:
        model, places = self._model, self._keys.searchsorted(keys)
        check_size(model.states, model.actions, len(self._keys) + len(keys))
        rows, successors = np.divmod(np.insert(self._keys, places, keys), model.states)
        chances = np.insert(self._chances, places, 0.0)
        rewards = None
        if self._rewards is not None:
            rewards = np.insert(self._rewards, places, self._unstated[keys // model.states])
        matrix = sparse_rows(rows, successors, chances, model.states, model.actions)
        return with_transitions(model, matrix, rewards)
