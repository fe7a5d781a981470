"""What every source of an MDP gives: outcomes that are not yet checked."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ambigym._arrays import sorted_unique
from ambigym._checks import finite_array, require
from ambigym._lazy import sparse
from ambigym._types import Bools, Floats, Ints
from ambigym.tabular.rows import MAX_PAIRS, Entries


class LogFacts(NamedTuple):
    """What a log tells beyond its frequencies and mean rewards."""

    reward_variances: Floats  # [S, A], around each pair's mean
    least_reward: float
    most_reward: float
    rewards_are_noisy: bool  # one and the same transition earned different rewards
    ended: Bools  # [S]: the states in which episodes ended, and none went on
    has_all_states: bool  # the user said how many states there are


class Listing(NamedTuple):
    """Outcomes that are not yet checked, and what else their source knows."""

    outcomes: Entries
    states: int
    actions: int
    where: Callable[[int], str] | None = None
    initial: Floats | None = None
    counts: Ints | None = None
    first_ids: tuple[int, int] = (0, 0)
    state_names: tuple[str, ...] | None = None
    action_names: tuple[str, ...] | None = None
    log: LogFacts | None = None
    #: `[S * A, S]`, where the source gives rewards for transitions of probability 0 too.
    all_rewards: Floats | sparse.csr_array | None = None


def checked_ids(name: str, value: ArrayLike) -> Ints:
    array = finite_array(name, value)
    valid = (array >= 0) & (array <= MAX_PAIRS) & (array == np.floor(array))
    require(name, array, valid, f"be a whole number from 0 to {MAX_PAIRS:,}")
    return array.astype(np.int64)


def warn_of_stranded(
    origins: Ints, states: Ints, finding: str, names: Sequence[object] | None = None
) -> None:
    """Warn if some of `states` are not among `origins`."""
    stranded = sorted_unique(states[~np.isin(states, origins)])
    if stranded.size:
        more = f" and {stranded.size - 1:,} more" if stranded.size > 1 else ""
        first = stranded[0] if names is None else repr(names[stranded[0]])
        warnings.warn(
            f"{finding} out of state {first}{more}: such a state is terminal, with value 0",
            stacklevel=4,
        )


def with_end_states(
    outcomes: Entries, ends: Bools, states: int, actions: int
) -> tuple[Entries, int]:
    """Make the steps that end an episode earn nothing afterwards; also count the added states.

    Such a step may name a state that goes on (CliffWalking's goal does). It then leads to a copy
    without actions: a copy for each, so that nature can still tell a win from a loss.
    """
    origins = outcomes.rows // actions
    moves_on = (outcomes.successors != origins) | (outcomes.rewards != 0)
    redirected = ends & np.isin(outcomes.successors, origins[moves_on])
    copied, copy_numbers = np.unique(outcomes.successors[redirected], return_inverse=True)
    successors = outcomes.successors.copy()
    successors[redirected] = states + copy_numbers
    return outcomes._replace(successors=successors), len(copied)
