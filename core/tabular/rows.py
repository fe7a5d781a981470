"""Checked sparse rows of transitions, from a list of outcomes.

Row `state * actions + action` holds that pair's next states in rising order, each once and with a
positive probability. Every way to build an MDP ends in `assemble`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambigym._checks import InputError
from ambigym._types import Bools, Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_STATES = 10_000_000
MAX_PAIRS = 50_000_000
MAX_TRANSITIONS = 200_000_000
MAX_REWARD = 1e100  # the updates square the values
REWARD_RULE = f"finite and at most {MAX_REWARD:g} in size"
SUM_TOLERANCE = 1e-5  # lets through float32, and thirds written to six places

Indices = NDArray[np.signedinteger[Any]]


class Entries(NamedTuple):
    """Transitions in any order, an entry each. Without `rewards`, the pairs carry the reward."""

    rows: Indices
    successors: Indices
    probabilities: Floats
    rewards: Floats | None

    def take(self, index: Indices | Bools) -> Entries:
        """The entries that `index` selects."""
        rewards = None if self.rewards is None else self.rewards[index]
        return Entries(self.rows[index], self.successors[index], self.probabilities[index], rewards)


def check_size(states: int, actions: int, transitions: int = 0) -> None:
    """Refuse a model that is empty or past the stated limits."""
    if states < 1 or actions < 1:
        raise InputError(f"an MDP needs a state and an action, not {states} and {actions}")
    for what, count, limit in (
        ("states", states, MAX_STATES),
        ("state-action pairs", states * actions, MAX_PAIRS),
        ("transitions", transitions, MAX_TRANSITIONS),
    ):
        if count > limit:
            raise InputError(
                f"the model has {count:,} {what} and the limit is {limit:,}: "
                "number states and actions without gaps, or merge some"
            )


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A contiguous view that cannot be written."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def pair_name(row: int, actions: int) -> str:
    """Row `row` in words."""
    return f"state {row // actions}, action {row % actions}"


def as_floats(name: str, value: Any) -> Floats:
    """`value` as an array of floats, not copied if it is one."""
    try:
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def row_numbers(matrix: csr_array[np.float64]) -> Indices:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def row_sums(matrix: csr_array[np.float64], data: Floats) -> Floats:
    """Sum by row of `data`, which has a number for each stored entry of `matrix`."""
    sums = np.zeros(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    sums[filled] = np.add.reduceat(data, matrix.indptr[:-1][filled])
    return sums


def with_data(matrix: csr_array[np.float64], data: Floats) -> csr_array[np.float64]:
    """The pattern of `matrix` with other entries."""
    from scipy.sparse import csr_array

    return csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def entries_at(matrix: csr_array[np.float64] | Floats, pattern: csr_array[np.float64]) -> Floats:
    """What `matrix` holds at each stored entry of `pattern`."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(matrix[row_numbers(pattern), pattern.indices])
    if np.array_equal(matrix.indptr, pattern.indptr) and np.array_equal(
        matrix.indices, pattern.indices
    ):
        return matrix.data
    if pattern.nnz == 0:
        return np.zeros(0)
    return np.asarray(matrix[row_numbers(pattern), pattern.indices])


def padded_rows(matrix: csr_array[np.float64], data: NDArray[Any], rows: Indices) -> NDArray[Any]:
    """`[row, place]`: what `data` has for the stored entries of `rows`, and then zeros."""
    starts, lengths = matrix.indptr[rows], matrix.indptr[rows + 1] - matrix.indptr[rows]
    places = np.arange(np.diff(matrix.indptr).max())
    stored = places < lengths[..., None]
    return np.where(stored, data[np.where(stored, starts[..., None] + places, 0)], 0)


def differ_within(groups: Indices, values: Floats) -> bool:
    """Whether two of `values` with the same number in `groups` differ."""
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    return bool((values != values[first][group]).any())


def between(pattern: csr_array[np.float64], lower: Floats, upper: Floats) -> Floats:
    """A distribution for each row, the same share of the way from `lower` to `upper`.

    Both have a number for each stored entry of `pattern`, and a sum of 1 lies between theirs.
    """
    least, most, rows = row_sums(pattern, lower), row_sums(pattern, upper), row_numbers(pattern)
    share = np.divide(1 - least, most - least, out=np.zeros_like(least), where=most > least)
    member = lower + share.clip(0, 1)[rows] * (upper - lower)
    return np.asarray(member / row_sums(pattern, member)[rows])


def sparse_rows(
    rows: Indices, successors: Indices, data: Floats, states: int, actions: int
) -> csr_array[np.float64]:
    """The matrix of entries that are sorted by row and next state, and have no repeats."""
    from scipy.sparse import csr_array

    starts = np.searchsorted(rows, np.arange(states * actions + 1, dtype=rows.dtype))
    matrix = csr_array(
        (data, successors.astype(np.int32), starts.astype(np.int32)),
        shape=(states * actions, states),
    )
    matrix.has_canonical_format = True
    for array in (matrix.data, matrix.indices, matrix.indptr):
        array.flags.writeable = False
    return matrix


def assemble(
    outcomes: Entries, states: int, actions: int, where: Callable[[int], str] | None = None
) -> tuple[csr_array[np.float64], Floats | None]:
    """Check `outcomes`; return read-only transition rows, and the reward of each entry.

    `where(entry)` names an outcome in a refusal. A pair whose probabilities are all absent is not
    available, and a state with no available action stays put for no reward.
    """
    check_size(states, actions, len(outcomes.rows))
    totals = _checked_totals(outcomes, states, actions, where)
    outcomes = outcomes._replace(probabilities=outcomes.probabilities / totals[outcomes.rows])
    if not outcomes.probabilities.all():
        outcomes = outcomes.take(outcomes.probabilities > 0)
    stranded = ~totals.reshape(states, actions).any(axis=1)
    if stranded.any():
        outcomes = _with_loops(outcomes, np.flatnonzero(np.repeat(stranded, actions)), actions)
    rows, successors, probabilities, rewards = _merged(outcomes, states)
    matrix = sparse_rows(rows, successors, probabilities, states, actions)
    return matrix, None if rewards is None else rewards.copy()


def _checked_totals(
    outcomes: Entries, states: int, actions: int, where: Callable[[int], str] | None
) -> Floats:
    """What to divide each row by: its sum, exactly 1 if only rounding differs, 0 if empty."""
    rows, successors, probabilities, rewards = outcomes

    def refuse_unless(holds: Bools, what: str, values: Floats, rule: str) -> None:
        if not holds.all():
            entry = int(np.argmin(holds))
            pair = pair_name(int(rows[entry]), actions)
            place = where(entry) if where else f"{pair}, next state {successors[entry]}"
            raise InputError(f"{place}: the {what} must be {rule}, not {values[entry]}")

    in_range = (probabilities >= 0) & (probabilities <= 1 + SUM_TOLERANCE)
    refuse_unless(in_range, "probability", probabilities, "between 0 and 1")
    if rewards is not None:
        refuse_unless(np.abs(rewards) <= MAX_REWARD, "reward", rewards, REWARD_RULE)
    totals = np.zeros(states * actions)
    np.add.at(totals, rows, probabilities)
    wrong = (np.abs(totals - 1) > SUM_TOLERANCE)[rows]
    if wrong.any():
        entry = int(np.argmax(wrong))
        place = where(entry) if where else pair_name(int(rows[entry]), actions)
        raise InputError(
            f"{place}: the probabilities of this state and action sum to "
            f"{totals[rows[entry]]:.10g}, not 1; look for a missing or repeated transition"
        )
    # Left alone, such rows come back from a file bit for bit.
    totals[np.abs(totals - 1) < 1e-15] = 1
    return totals


def _with_loops(outcomes: Entries, rows: Indices, actions: int) -> Entries:
    rewards = outcomes.rewards
    return Entries(
        np.append(outcomes.rows, rows),
        np.append(outcomes.successors, rows // actions),
        np.append(outcomes.probabilities, np.ones(len(rows))),
        None if rewards is None else np.append(rewards, np.zeros(len(rows))),
    )


def _merged(outcomes: Entries, states: int) -> Entries:
    """Sort, and join repeats: their probabilities add, and their rewards are averaged by them."""
    keys = outcomes.rows.astype(np.int64)
    keys *= states
    keys += outcomes.successors
    if np.all(keys[1:] > keys[:-1]):
        return outcomes
    order = np.argsort(keys, kind="stable")
    keys, outcomes = keys[order], outcomes.take(order)
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    merged = outcomes.take(firsts)
    totals = np.add.reduceat(outcomes.probabilities, firsts)
    rewards = merged.rewards
    if outcomes.rewards is not None and rewards is not None:
        # Averaging the differences keeps equal rewards exact.
        excess = outcomes.rewards - np.repeat(rewards, np.diff(firsts, append=len(keys)))
        rewards = rewards + np.add.reduceat(outcomes.probabilities * excess, firsts) / totals
    return merged._replace(probabilities=totals, rewards=rewards)
