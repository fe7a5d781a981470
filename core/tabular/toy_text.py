"""The outcomes in the table `P` of a Gymnasium toy-text environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from ambigym._checks import InputError
from ambigym.tabular.listing import Listing, checked_ids, with_end_states
from ambigym.tabular.rows import Entries, check_size
from ambigym.tabular.wrappers import check_described, table_owner


def list_described_env(env: gymnasium.Env[Any, Any] | str) -> Listing:
    """`list_env`, for an id too, if the table is that of the episodes."""
    if isinstance(env, str):
        try:
            env = gymnasium.make(env)
        except gymnasium.error.Error as error:
            raise InputError(f"cannot make the environment {env!r}: {error}") from None
    listing = list_env(env)
    check_described(env, lambda: list_env(env, end_states=False).outcomes.rewards)
    return listing


def list_env(env: gymnasium.Env[Any, Any], *, end_states: bool = True) -> Listing:
    """The table `P[state][action] = [(probability, next state, reward, terminated), ...]`.

    Without `end_states`, it is read as if no step ended an episode.
    """
    inner = table_owner(env)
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
    state_ids, action_ids = checked_ids("P's states", origins), checked_ids("P's actions", moves)
    target_ids = checked_ids("P's next states", targets)
    states = max(len(table), int(state_ids.max()) + 1, int(target_ids.max()) + 1)
    actions = int(action_ids.max()) + 1
    check_size(states, actions)
    outcomes = Entries(state_ids * actions + action_ids, target_ids, probabilities, rewards)
    outcomes, added = with_end_states(outcomes, (ends != 0) & end_states, states, actions)
    bare = getattr(getattr(inner, "unwrapped", None), "initial_state_distrib", None)
    initial = getattr(inner, "initial_state_distrib", bare)
    if initial is not None:
        initial = np.append(initial, np.zeros(added))
    return Listing(outcomes, states + added, actions, initial=initial)


def _items(table: Any) -> Any:
    return table.items() if isinstance(table, Mapping) else enumerate(table)
