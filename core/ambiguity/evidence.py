"""A `Confidence` set on one log: an interval for every transition, without listing them all.

The transitions that a pair never made share one interval, from 0 to a ceiling. Nature fills them
worst first with the mass that the lower ends of the others leave over, so only the first few of the
worst states get any. At given values, the set therefore acts as a sparse interval MDP.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ambigym._arrays import sorted_unique
from ambigym._checks import InputError
from ambigym._types import Bools, Floats, Ints
from ambigym.ambiguity.concentration import chance_limits, least_mean
from ambigym.ambiguity.confidence import Confidence
from ambigym.ambiguity.divergence import Divergence
from ambigym.ambiguity.interval import FittedInterval
from ambigym.ambiguity.registry import leaves_support
from ambigym.tabular.mdp import MDP, log_facts, rewards_follow_pairs, unchecked_mdp
from ambigym.tabular.rows import (
    Indices,
    between,
    check_size,
    pair_name,
    row_numbers,
    sparse_rows,
    with_data,
)

# Up to so many transitions all are listed, which saves listing them anew as the values change.
_FEW_TRANSITIONS = 20_000


class LogEvidence:
    """The limits that a log puts on a model, for nature to choose within.

    Attributes:
        states: The model's states, and one more if the log may have missed some.
        available: `[states, A]`: the pairs that the set has a model of.
        reach: For each pair, how many of the worst states nature can need.
    """

    def __init__(
        self, doubt: Confidence, model: MDP, *, optimistic: bool, every_action: bool
    ) -> None:
        """`every_action` includes those never tried, which a pessimist has no reason to choose."""
        if not isinstance(model, MDP) or model.counts is None:
            raise InputError(
                "Confidence needs a model that was estimated from a log: build it with "
                "MDP.from_transitions, from_dataset, or from_csv on a table of steps"
            )
        self.model, self._doubt, self._optimistic = model, doubt, optimistic
        self._facts = facts = log_facts(model)
        named = doubt.successors
        self.states = model.states + (named is None and not facts.has_all_states)
        self._counts = self._padded(model.counts.ravel())
        tried = self._counts > 0
        logged = model.transitions
        made = tried[row_numbers(logged)]
        self._seen = self._keys(row_numbers(logged)[made], logged.indices[made])
        seen_rows = self._seen // self.states

        self._stays = np.append(facts.ended, [True] * (self.states - model.states)).astype(bool)
        if named is None:
            outcomes = np.full(len(tried), self.states)
            stranded = ~tried.reshape(self.states, -1).any(axis=1)
            wanted = tried | np.repeat(stranded, model.actions) | every_action
            self._listed = self._seen
        else:
            self._listed = self._named_keys()
            outcomes = np.diff(named.indptr)
            wanted = outcomes > 0
            self._stays |= ~wanted.reshape(self.states, -1).any(axis=1)
        stays = np.repeat(self._stays, model.actions)
        self.available: Bools = (wanted | stays).reshape(self.states, -1)

        fixed = doubt.fixed_counts
        if fixed is None:
            fixed = bool(np.ptp(self._counts[tried]) == 0)
        # A trajectory could have tried any pair. With two outcomes, one interval gives the other.
        at_risk = tried if fixed else (outcomes > 0) & ~self._padded(stays[: logged.shape[0]])
        intervals = np.where(outcomes > 2, outcomes, outcomes - 1) + (doubt.rewards is not None)
        risk = doubt.alpha / max(int(intervals[at_risk].sum()), 1)
        hits = np.rint(logged.data[made] * self._counts[seen_rows]).astype(np.int64)
        self._lower, self._upper = chance_limits(
            hits, self._counts[seen_rows], risk, fixed_count=fixed
        )
        self._ceiling = chance_limits(0 * self._counts, self._counts, risk, fixed_count=fixed)[1]
        self._pair_rewards = self._rewards_by_pair(risk, fixed)
        self._seen_rewards = self._pair_rewards[seen_rows]
        if doubt.rewards is None and not isinstance(model.rewards, np.ndarray):
            self._seen_rewards = model.rewards.data[made]

        self.reach = np.zeros(len(tried), dtype=np.int64)
        if named is None:
            spare = 1 - np.bincount(seen_rows, self._lower, len(tried))
            needed = np.bincount(seen_rows, minlength=len(tried)) + np.ceil(spare / self._ceiling)
            if wanted.sum() * self.states <= _FEW_TRANSITIONS:
                needed[:] = self.states
            self.reach[wanted & ~stays] = np.minimum(needed, self.states)[wanted & ~stays]
            check_size(self.states, model.actions, int(self.reach.sum()))

    def intervals(self, worst_first: Ints) -> tuple[MDP, FittedInterval]:
        """The set as an interval MDP, for any values that put the states in this order."""
        actions = self.model.actions
        rows = np.repeat(np.arange(len(self.reach)), self.reach)
        ranks = np.arange(len(rows)) - np.repeat(np.cumsum(self.reach) - self.reach, self.reach)
        looping = np.flatnonzero(np.repeat(self._stays, actions))
        listed = self._listed[~self._stays[self._listed // self.states // actions]]
        parts = (
            listed,
            self._keys(rows, worst_first[ranks]),
            self._keys(looping, looping // actions),
        )
        keys = sorted_unique(np.concatenate(parts))
        rows, successors = np.divmod(keys, self.states)
        lower, upper, rewards = np.zeros(len(keys)), self._ceiling[rows], self._pair_rewards[rows]
        seen = np.searchsorted(keys, self._seen)
        lower[seen], upper[seen], rewards[seen] = self._lower, self._upper, self._seen_rewards
        pattern = sparse_rows(rows, successors, upper, self.states, actions)
        member = between(pattern, lower, upper)
        model = unchecked_mdp(with_data(pattern, member), rewards, self.model.discount)
        return model, FittedInterval(np.minimum(lower, member), np.maximum(upper, member))

    def _keys(self, rows: Indices, successors: Indices) -> Ints:
        return rows.astype(np.int64) * self.states + successors

    def _padded(self, by_pair: NDArray[Any]) -> NDArray[Any]:
        """With zeros for the pairs of the state that the log never reached."""
        return np.pad(by_pair, (0, (self.states - self.model.states) * self.model.actions))

    def _named_keys(self) -> Ints:
        named, model = self._doubt.successors, self.model
        if named.shape != model.transitions.shape:
            states = named.shape[1]
            raise InputError(
                f"successors has {states} states and {named.shape[0] // states} actions, and the "
                f"model {model.states} and {model.actions}: give the log the same shape. Both "
                "must number alike any terminal copy of a state, such as MDP.from_env may add"
            )
        keys = self._keys(row_numbers(named), named.indices)
        if (foreign := np.setdiff1d(self._seen, keys, assume_unique=True)).size:
            row, successor = divmod(int(foreign[0]), self.states)
            raise InputError(
                f"the log has a step from {pair_name(row, model.actions)} to state {successor}, "
                "which successors rules out: add it there"
            )
        return keys

    def _rewards_by_pair(self, risk: float, fixed: bool) -> Floats:
        """Each pair's reward at its worst. With known rewards, that of a transition not seen."""
        model, facts, sign = self.model, self._facts, -1 if self._optimistic else 1
        tried = self._counts > 0
        if self._doubt.rewards is None:
            extreme, unknown = facts.most_reward if self._optimistic else facts.least_reward, 0.0
            # A trajectory visits some pairs too rarely to show what their rewards depend on.
            own = tried & (fixed and rewards_follow_pairs(model))
            rewards = np.where(own, self._padded(model.expected_rewards.ravel()), extreme)
        else:
            low, high = self._doubt.rewards
            if facts.least_reward < low or facts.most_reward > high:
                raise InputError(
                    f"the log has rewards from {facts.least_reward:g} to {facts.most_reward:g}, "
                    f"outside rewards=({low:g}, {high:g}): widen that range"
                    + " (a cost counts as a negative reward)"
                    * (facts.most_reward <= 0 <= low)
                )
            extreme = high if self._optimistic else low
            # A state that the log never left may be terminal, and then earns 0.
            unknown = sign * min(sign * extreme, 0.0)
            mean = (sign * (self._padded(model.expected_rewards.ravel()) - extreme)).clip(
                0, high - low
            )
            # Where the variance is not on record, the range gives the most that it can be.
            variance = np.fmin(
                self._padded(facts.reward_variances.ravel()), mean * (high - low - mean)
            )
            rewards = extreme + sign * least_mean(mean, variance, self._counts, risk / 2)
        by_state: Floats = rewards.reshape(self.states, -1).astype(float)
        by_state[~tried.reshape(self.states, -1).any(axis=1)] = unknown
        by_state[: model.states][self._stays[: model.states]] = 0.0
        return by_state.ravel()


def warn_of_what_is_left_out(doubt: object, model: object) -> None:
    """Warn where a set looks like a promise about the process behind a log, and is none."""
    if not isinstance(model, MDP) or model.counts is None:
        return
    if isinstance(doubt, Divergence) and doubt.samples is not None:
        unseen = "" if leaves_support(doubt) else "the next states that the log never saw and "
        warnings.warn(
            f"{type(doubt).__name__}(samples=...) leaves out {unseen}any noise in the rewards, and "
            "its level is for each ball alone. The promise may be far too high for the real "
            "process: Confidence (--set confidence) covers these",
            stacklevel=3,
        )
    if not isinstance(doubt, Confidence) or doubt.rewards is not None:
        return
    facts = log_facts(model)
    never_left = ~model.counts.any(axis=1) & ~facts.ended
    if facts.rewards_are_noisy:
        doubtful = "one transition earned different rewards, and their mean is taken as exact"
    elif facts.least_reward < 0 and (never_left.any() or not facts.has_all_states):
        doubtful = "a state that the log never left is taken to earn 0, though others earn less"
    else:
        return
    warnings.warn(
        f"{doubtful}, so the promise may not hold: state the range of a reward, as "
        "Confidence(rewards=(low, high)) or --rewards LOW HIGH",
        stacklevel=3,
    )
