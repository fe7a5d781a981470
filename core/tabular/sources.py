"""The outcomes listed in a table file, in a Gymnasium environment, or in a log of steps."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, integer, require
from ambigym._files import Source
from ambigym._types import Bools, Floats, Ints
from ambigym.tabular.rows import MAX_PAIRS, Entries, check_size

if TYPE_CHECKING:
    from ambigym.reading.formats import TableFormat

COLUMNS = ("idstatefrom", "idaction", "idstateto", "probability", "reward")
_SPARE_IDS = 1000  # even a short file may skip some ids


class Listing(NamedTuple):
    """Outcomes that are not yet checked, and what else their source knows."""

    outcomes: Entries
    states: int
    actions: int
    where: Callable[[int], str] | None = None
    initial: Floats | None = None
    counts: Ints | None = None
    first_ids: tuple[int, int] = (0, 0)


def list_file(path: Source, layout: TableFormat | None) -> Listing:
    """A table with a row a transition. States and actions each count from 0 if a 0 appears."""
    from ambigym.reading.reader import read_table

    table = read_table(path, layout, expected=COLUMNS)
    origins, moves, targets = ids = [table.integers(name) for name in COLUMNS[:3]]
    for name, column in zip(COLUMNS, ids, strict=False):
        table.require(name, column >= 0, "be at least 0")
        table.require(name, column <= MAX_PAIRS, f"be at most {MAX_PAIRS:,}")
    first_state = min(int(origins.min()), int(targets.min()), 1)
    first_action = min(int(moves.min()), 1)
    states = max(int(origins.max()), int(targets.max())) + 1 - first_state
    actions = int(moves.max()) + 1 - first_action
    check_size(states, actions, len(table))
    for what, count in (("states", states), ("actions", actions)):
        if count > max(2 * len(table), _SPARE_IDS):
            raise InputError(
                f"{table.source} has {len(table):,} rows, but its ids span {count:,} {what}: "
                f"number the {what} from 0 or 1, without gaps"
            )
    _warn_of_stranded(origins, np.arange(states) + first_state, f"{table.source} has no rows")
    outcomes = Entries(
        (origins - first_state) * actions + moves - first_action,
        targets - first_state,
        table.numbers("probability"),
        table.numbers("reward"),
    )

    def where(entry: int) -> str:
        return f"{table.where(entry)} (state {origins[entry]}, action {moves[entry]})"

    return Listing(outcomes, states, actions, where, first_ids=(first_state, first_action))


def list_env(env: gymnasium.Env[Any, Any] | str) -> Listing:
    """The table `P[state][action] = [(probability, next state, reward, terminated), ...]`."""
    if isinstance(env, str):
        try:
            env = gymnasium.make(env)
        except gymnasium.error.Error as error:
            raise InputError(f"cannot make the environment {env!r}: {error}") from None
    inner = getattr(env, "unwrapped", env)
    table = getattr(inner, "P", None)
    if table is None:
        raise InputError(
            f"{type(inner).__name__} has no transition table `P`: "
            "log some steps and use MDP.from_transitions"
        )
    try:
        listed = [
            (state, action, *outcome)
            for state, choices in _items(table)
            for action, outcomes in _items(choices)
            for outcome in outcomes
        ]
        origins, moves, probabilities, targets, rewards, ends = np.array(listed, np.float64).T
    except (TypeError, ValueError):
        raise InputError(
            "P[state][action] must list (probability, next state, reward, terminated) as numbers"
        ) from None
    state_ids, action_ids = _ids("P's states", origins), _ids("P's actions", moves)
    target_ids = _ids("P's next states", targets)
    states = max(len(table), int(state_ids.max()) + 1, int(target_ids.max()) + 1)
    actions = int(action_ids.max()) + 1
    check_size(states, actions)
    outcomes = Entries(state_ids * actions + action_ids, target_ids, probabilities, rewards)
    outcomes, added = _with_end_states(outcomes, ends != 0, states, actions)
    initial = getattr(inner, "initial_state_distrib", None)
    if initial is not None:
        initial = np.append(initial, np.zeros(added))
    return Listing(outcomes, states + added, actions, initial=initial)


def list_log(
    origins: ArrayLike,
    moves: ArrayLike,
    rewards: ArrayLike,
    targets: ArrayLike,
    terminated: ArrayLike | None,
    shape: tuple[int, int] | None,
) -> Listing:
    """Each logged step, with the probability one over the number of visits to its pair."""
    state_ids, action_ids = _ids("states", origins), _ids("actions", moves)
    target_ids, earned = _ids("next_states", targets), finite_array("rewards", rewards)
    ends = np.zeros_like(earned) if terminated is None else finite_array("terminated", terminated)
    shapes = [column.shape for column in (state_ids, action_ids, earned, target_ids, ends)]
    if len(set(shapes)) > 1 or earned.ndim != 1 or earned.size == 0:
        raise InputError(
            "states, actions, rewards, next_states and terminated must be lists of one length, "
            f"at least 1, not of shapes {', '.join(map(str, shapes))}"
        )
    states = int(max(state_ids.max(), target_ids.max())) + 1
    actions = int(action_ids.max()) + 1
    if shape is not None:
        if np.shape(shape) != (2,):
            raise InputError(f"shape must be (states, actions), not {shape!r}")
        states = integer("the number of states in shape", shape[0], at_least=states)
        actions = integer("the number of actions in shape", shape[1], at_least=actions)
    check_size(states, actions)
    _warn_of_stranded(state_ids, target_ids[ends == 0], "the log has no step")
    rows = state_ids * actions + action_ids
    counts = np.bincount(rows, minlength=states * actions)
    outcomes = Entries(rows, target_ids, 1 / counts[rows], earned)
    outcomes, added = _with_end_states(outcomes, ends != 0, states, actions)
    counts = np.pad(counts.reshape(states, actions), ((0, added), (0, 0)))
    return Listing(outcomes, states + added, actions, counts=counts)


def _items(table: Any) -> Any:
    return table.items() if isinstance(table, Mapping) else enumerate(table)


def _ids(name: str, value: ArrayLike) -> Ints:
    array = finite_array(name, value)
    valid = (array >= 0) & (array <= MAX_PAIRS) & (array == np.floor(array))
    require(name, array, valid, f"be a whole number from 0 to {MAX_PAIRS:,}")
    return array.astype(np.int64)


def _warn_of_stranded(origins: Ints, states: Ints, finding: str) -> None:
    stranded = np.setdiff1d(states, origins)
    if stranded.size:
        more = f" and {stranded.size - 1:,} more" if stranded.size > 1 else ""
        warnings.warn(
            f"{finding} out of state {stranded[0]}{more}: such a state is terminal, with value 0",
            stacklevel=4,
        )


def _with_end_states(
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
