"""Tests of whether the steps of a trial can have come from a table.

A table holds the mean reward of a transition, so rewards are tested by their means. Each test is
made so that chance alone fails it less than once in a million times.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ambigym._types import Floats, Ints
from ambigym.envs.transitions import entries_between
from ambigym.envs.trial import Trial
from ambigym.tabular.mdp import MDP, entry_rewards
from ambigym.tabular.rows import pair_name, row_numbers

_FALSE_ALARM = 1e-6
_REPEATS = 1000  # steps like an earlier one, which show how rewards spread
_ROUNDING = 1e-9
_PRECISION = 1e-5  # of rewards, which may have passed through float32


class Agreement:
    """The steps of `trial` beside `table`. Each method yields what disagrees, in words.

    Where a step leads to a state that the table rules out, only `impossible_steps` has a meaning.
    """

    def __init__(self, table: MDP, trial: Trial) -> None:
        self._table, self._trial, matrix = table, trial, table.transitions
        self._pairs = trial.states * table.actions + trial.actions
        keys = row_numbers(matrix).astype(np.int64) * table.states + matrix.indices
        made = self._pairs * table.states + trial.reached
        self._entries = keys.searchsorted(made).clip(max=len(keys) - 1)
        self._possible = (keys[self._entries] == made) & (matrix.data[self._entries] > 0)
        self._rewards = entry_rewards(table)[self._entries]

    def impossible_steps(self) -> Iterator[str]:
        for step in np.flatnonzero(~self._possible)[:1]:
            yield f"{self._transition(step)} happened, and the model gives it no chance"

    def frequencies(self) -> Iterator[str]:
        """Each transition's count. Then, for models too large for that, the mean next state."""
        matrix, reached = self._table.transitions, self._trial.reached
        pairs, of_step, visits = np.unique(self._pairs, return_inverse=True, return_counts=True)
        entries, owners = entries_between(matrix.indptr[pairs], matrix.indptr[pairs + 1])
        hits = np.bincount(entries.searchsorted(self._entries), minlength=len(entries))
        chances, successors = matrix.data[entries], matrix.indices[entries]
        if (worst := unlikely_count(hits, visits[owners], chances)) is not None:
            pair, tried = (
                pair_name(pairs[owners[worst]], self._table.actions),
                visits[owners[worst]],
            )
            yield (
                f"{pair} led to state {successors[worst]} in {hits[worst]:,} of {tried:,} steps, "
                f"and the model gives that a chance of {chances[worst]:.3g}"
            )
            return
        means = np.bincount(owners, chances * successors)
        variances = np.bincount(owners, chances * (successors - means[owners]) ** 2)
        widest = float(np.abs(successors - means[owners]).max())
        yield from self._means(
            "the number of the next state", reached, means[of_step], variances[of_step], widest
        )

    def rewards(self, *, by_next_state: bool) -> Iterator[str]:
        """The mean rewards, by pair or by transition."""
        earned, expected = self._trial.rewards, self._rewards
        if not np.isfinite(earned).all():
            yield f"{self._transition(int(np.argmin(np.isfinite(earned))))} earned no finite reward"
            return
        sizes = np.abs(expected)
        agrees = np.abs(earned - expected) <= _PRECISION * (sizes + np.median(sizes) / 100) + 1e-12
        earned, finest = np.where(agrees, expected, earned), self._entries
        if not by_next_state:
            finest = self._pairs
        # A mean may rest on outcomes too rare to have come up. They are taken to lie as far out as
        # twice the widest spread that was seen.
        _, groups = np.unique(finest, return_inverse=True)
        least, most = np.full(groups.max() + 1, np.inf), np.full(groups.max() + 1, -np.inf)
        np.minimum.at(least, groups, earned)
        np.maximum.at(most, groups, earned)
        widest = 2 * float((most - least).max())
        squares = (earned - expected) ** 2
        if len(groups) - len(least) >= _REPEATS:  # Then an error wider than that is no chance.
            squares = np.minimum(squares, widest**2)
        yield from self._means("the reward", earned, expected, squares, widest, by_next_state)

    def _means(
        self,
        what: str,
        seen: NDArray[Any],
        expected: NDArray[Any],
        variances: NDArray[Any],
        widest: float,
        by_next_state: bool = False,
    ) -> Iterator[str]:
        """The finest group of steps in which a sum of errors passes Bernstein's bound."""
        trial, actions = self._trial, self._table.actions
        groupings: list[tuple[Ints, Callable[[int], str]]] = [
            (self._entries, self._transition),
            (self._pairs, lambda step: pair_name(self._pairs[step], actions)),
            (trial.states, lambda step: f"state {trial.states[step]}"),
            (trial.actions, lambda step: f"action {trial.actions[step]}"),
            (np.zeros_like(trial.states), lambda step: "any state"),
        ]
        for keys, name in groupings[not by_next_state :]:
            _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
            level = np.log(2 * len(groupings) * len(firsts) / _FALSE_ALARM)
            margins = np.sqrt(2 * level * np.bincount(groups, variances)) + level * widest
            margins += _ROUNDING * np.bincount(groups, np.abs(expected))
            excess = np.abs(np.bincount(groups, seen - expected)) - margins
            if excess.max() > 0:
                steps = groups == excess.argmax()
                yield (
                    f"at {name(firsts[excess.argmax()])}, {what} was {seen[steps].mean():.6g} on "
                    f"average over {steps.sum():,} steps, and the model has "
                    f"{expected[steps].mean():.6g}"
                )
                return

    def _transition(self, step: int) -> str:
        pair = pair_name(self._pairs[step], self._table.actions)
        return f"{pair}, next state {self._trial.reached[step]}"


def start_faults(starts: Ints, chances: Floats) -> Iterator[str]:
    """What disagrees between the first states of episodes and their stated `chances`."""
    hits = np.bincount(starts, minlength=len(chances))
    if (state := unlikely_count(hits, len(starts), chances)) is not None:
        yield (
            f"it started in state {state} in {hits[state]:,} of {len(starts):,} episodes, and that "
            f"has a stated chance of {chances[state]:.3g}"
        )


def unlikely_count(hits: Ints, tries: Ints | int, chances: Floats) -> int | None:
    """The place of the count that is furthest past Chernoff's bound for a binomial, if any is."""
    from scipy.special import rel_entr

    shares, chances = hits / tries, chances.clip(0, 1 - _ROUNDING)
    surprise = tries * (rel_entr(shares, chances) + rel_entr(1 - shares, 1 - chances))
    worst = int(surprise.argmax())
    return worst if surprise[worst] > np.log(2 * len(hits) / _FALSE_ALARM) else None
