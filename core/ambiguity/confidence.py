"""All the models that a log of steps has not ruled out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ambigym._checks import InputError, choice, number
from ambigym.tabular.arrays import as_rows
from ambigym.tabular.mdp import MDP
from ambigym.tabular.rows import MAX_REWARD


@dataclass(frozen=True, eq=False, repr=False)
class Confidence:
    """The models that a log has not ruled out. It holds the truth with probability `1 - alpha`.

    That is so for all state-action pairs at once and at any sample size, also for next states that
    were never seen and actions that were never tried. Each probability gets an exact binomial
    interval, and each mean reward an empirical Bernstein bound. The model must come from a log, by
    `MDP.from_transitions`, `from_dataset` or `from_csv`. If it was given no `shape`, the set also
    holds one more state, for what the log never reached.

    Args:
        alpha: The chance that the set misses the truth.
        rewards: The least and the most that a step can earn, `(low, high)`. With `None` the logged
            rewards are taken as exact, none as lower than the lowest logged, and a state that the
            log never left as earning 0.
        successors: Which transitions are possible, which tightens the set: entries that are not
            zero in an array shaped like the transitions (dense `[S, A, S]` or sparse
            `[S * A, S]`), or those of an `MDP`. A pair with none is not available. By default a
            step may lead to any state.
        fixed_counts: Whether the number of steps from each pair was set in advance, as with a
            simulator. Otherwise, as in trajectories, the intervals must hold at every count, and
            are wider. By default it is true if all tried pairs have the same count.

    Raises:
        InputError: If an argument is out of range. `solve` raises it for a model without a log,
            and for a log with a reward or a transition that the arguments rule out.

    Examples:
        Twenty safe steps of a machine that earns 10 do not show that it cannot be destroyed.

        >>> from ambigym import MDP
        >>> from ambigym.planners import solve
        >>> safe = [0] * 20
        >>> machine = MDP.from_transitions(
        ...     states=safe, actions=safe, rewards=[10] * 20, next_states=safe, discount=0.95
        ... )
        >>> round(solve(machine).values[0]), round(solve(machine, Confidence()).lower[0])
        (200, 48)
    """

    alpha: float = 0.05
    rewards: tuple[float, float] | None = None
    successors: Any = None
    fixed_counts: bool | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", number("alpha", self.alpha, at_least=1e-100, below=1))
        choice("fixed_counts", self.fixed_counts, (None, True, False))
        if self.rewards is not None:
            if np.shape(self.rewards) != (2,):
                raise InputError(f"rewards must be (low, high), or None, not {self.rewards!r}")
            low = number("the least reward", self.rewards[0], at_least=-MAX_REWARD)
            high = number("the most reward", self.rewards[1], at_least=low, at_most=MAX_REWARD)
            object.__setattr__(self, "rewards", (low, high))
        if self.successors is not None:
            given = self.successors
            table = given.transitions if isinstance(given, MDP) else given
            possible = as_rows("successors", table, None, warn=False).copy()
            possible.sum_duplicates()
            possible.eliminate_zeros()
            possible.data[:] = 1
            object.__setattr__(self, "successors", possible)

    def __repr__(self) -> str:
        named = "" if self.successors is None else f", successors={self.successors.nnz} transitions"
        fixed = "" if self.fixed_counts is None else f", fixed_counts={self.fixed_counts}"
        return f"Confidence(alpha={self.alpha}, rewards={self.rewards}{named}{fixed})"
