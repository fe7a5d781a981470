"""A finite Markov decision process, held as sparse state-action rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, integer, number, require
from ambigym._files import Source
from ambigym._lazy import sparse
from ambigym._types import Bools, Floats, Ints
from ambigym.models.exogenous import ExogenousModel
from ambigym.reading.formats import TableFormat
from ambigym.tabular.rows import (
    MAX_REWARD,
    REWARD_RULE,
    SUM_TOLERANCE,
    Entries,
    as_floats,
    as_rows,
    assemble,
    check_size,
    entries_at,
    pair_name,
    read_only,
    row_numbers,
    row_sums,
    with_data,
)
from ambigym.tabular.sources import Listing, list_env, list_file, list_log


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MDP:
    """States and actions numbered from 0, transitions, rewards and a discount.

    Build one with `from_arrays`, `from_csv`, `from_env`, `from_model` or `from_transitions`:

    - repeats of a (state, action, next state) merge: their probabilities add, and the reward is
      their mean, weighted by probability;
    - an action without transitions is not available in that state;
    - a state without actions is terminal: it stays put and earns nothing.

    >>> mdp = MDP.from_arrays([[[0.5, 0.5]], [[0, 1]]], [[1], [0]], discount=0.9)
    >>> mdp.states, mdp.actions, mdp.terminal.tolist()
    (2, 1, [False, True])
    """

    transitions: sparse.csr_array
    """`[S * A, S]`; the row of a pair is `state * A + action`."""
    rewards: Floats | sparse.csr_array
    """`[S, A]`, or sparse with an entry for each entry of `transitions`."""
    discount: float
    counts: Ints | None = None
    """`[S, A]`: how many logged steps each row was estimated from."""
    first_ids: tuple[int, int] = (0, 0)
    """What the source file calls state 0 and action 0."""
    _initial: Floats | None = None
    _checked: bool = False

    def __post_init__(self) -> None:
        if not self._checked:
            raise InputError("build an MDP with MDP.from_arrays, which checks the arrays")
        object.__setattr__(self, "discount", number("discount", self.discount, at_least=0, below=1))

    @classmethod
    def from_arrays(
        cls,
        transitions: ArrayLike | sparse.sparray | sparse.spmatrix,
        rewards: ArrayLike | sparse.sparray | sparse.spmatrix,
        discount: float,
        *,
        allowed: ArrayLike | None = None,
        initial: ArrayLike | None = None,
    ) -> MDP:
        """From dense `[S, A, S]` or sparse `[S * A, S]` transitions, which are never densified.

        `rewards` is `[S, A]` or shaped like `transitions`. `allowed` (`[S, A]`) says which actions
        are available; by default, those whose row is not all zero. `initial` (`[S]`) is where
        episodes start.
        """
        matrix = as_rows("transitions", transitions)
        states = matrix.shape[1]
        actions = matrix.shape[0] // states
        by_pair, by_entry = _split_rewards(rewards, matrix)
        outcomes = Entries(row_numbers(matrix), matrix.indices, matrix.data, by_entry)
        if not matrix.data.all():
            outcomes = outcomes.take(matrix.data != 0)
        if allowed is not None:
            outcomes = _only_allowed(outcomes, allowed, states, actions)
        start = None if initial is None else as_floats("initial", initial)
        return cls._from_listing(
            Listing(outcomes, states, actions, initial=start), discount, by_pair
        )

    @classmethod
    def from_csv(cls, path: Source, discount: float, *, layout: TableFormat | None = None) -> MDP:
        """From a table of `idstatefrom,idaction,idstateto,probability,reward`, ids from 0 or 1."""
        return cls._from_listing(list_file(path, layout), discount)

    @classmethod
    def from_env(cls, env: gymnasium.Env[Any, Any] | str, discount: float) -> MDP:
        """From a Gymnasium environment, or its id, that has a toy-text table `P`.

        States keep their numbers. Where an episode ends in a state that `P` lets go on, a
        terminal copy of that state is added after them.
        """
        return cls._from_listing(list_env(env), discount)

    @classmethod
    def from_model(cls, model: ExogenousModel) -> MDP:
        """From a `Newsvendor` or a `ParametricMDP`, under its own distribution."""
        if not hasattr(model, "tabulate"):
            raise InputError(
                f"model must be a Newsvendor or a ParametricMDP, not a {type(model).__name__}"
            )
        transitions, rewards, allowed = model.tabulate()
        return cls.from_arrays(transitions, rewards, model.discount, allowed=allowed)

    @classmethod
    def from_transitions(
        cls,
        *,
        states: ArrayLike,
        actions: ArrayLike,
        rewards: ArrayLike,
        next_states: ArrayLike,
        discount: float,
        terminated: ArrayLike | None = None,
        shape: tuple[int, int] | None = None,
    ) -> MDP:
        """Estimate from logged steps: observed frequencies and mean rewards.

        An action that was never tried in a state is not available there. `shape` is (states,
        actions), if the log may miss the last ones. Give `counts` to a set as its `samples`.
        """
        listing = list_log(states, actions, rewards, next_states, terminated, shape)
        return cls._from_listing(listing, discount)

    @classmethod
    def _from_listing(cls, listing: Listing, discount: float, by_pair: Floats | float = 0.0) -> MDP:
        outcomes, states, actions, where, initial, counts, first_ids = listing
        transitions, by_entry = assemble(outcomes, states, actions, where)
        rewards: Floats | sparse.csr_array
        if by_entry is None:
            listed = np.zeros(states * actions, dtype=bool)
            listed[outcomes.rows] = True
            rewards = np.where(listed.reshape(states, actions), by_pair, 0.0)
            require("rewards", rewards, np.abs(rewards) <= MAX_REWARD, f"be {REWARD_RULE}")
            rewards = read_only(rewards)
        else:
            rewards = with_data(transitions, read_only(by_entry))
        return cls(
            transitions=transitions,
            rewards=rewards,
            discount=discount,
            counts=counts,
            first_ids=first_ids,
            _initial=None if initial is None else state_distribution("initial", initial, states),
            _checked=True,
        )

    @property
    def states(self) -> int:
        """The number of states."""
        return self.transitions.shape[1]

    @property
    def actions(self) -> int:
        """The number of actions, available or not."""
        return self.transitions.shape[0] // self.states

    @cached_property
    def allowed(self) -> Bools:
        """`[S, A]`: which actions are available."""
        return read_only(np.diff(self.transitions.indptr).reshape(self.states, self.actions) > 0)

    @cached_property
    def expected_rewards(self) -> Floats:
        """`[S, A]`: the mean reward of each pair."""
        if isinstance(self.rewards, np.ndarray):
            return self.rewards
        weighted = self.transitions.data * self.rewards.data
        return read_only(row_sums(self.transitions, weighted).reshape(self.states, self.actions))

    @cached_property
    def terminal(self) -> Bools:
        """`[S]`: the states that no action leaves and that earn nothing."""
        origins = row_numbers(self.transitions) // self.actions
        terminal: Bools = np.all(self.expected_rewards == 0, axis=1)
        terminal[origins[self.transitions.indices != origins]] = False
        return read_only(terminal)

    @cached_property
    def initial(self) -> Floats:
        """`[S]`: where episodes start. By default, in the first state that is not terminal."""
        if self._initial is not None:
            return self._initial
        return np.eye(1, self.states, int(np.argmin(self.terminal))).ravel()

    def to_dict(self) -> dict[str, Any]:
        """The model as JSON values, with its transitions in compressed sparse rows."""
        rewards = self.rewards if isinstance(self.rewards, np.ndarray) else self.rewards.data
        return {
            "states": self.states,
            "actions": self.actions,
            "discount": self.discount,
            "row_starts": self.transitions.indptr.tolist(),
            "next_states": self.transitions.indices.tolist(),
            "probabilities": self.transitions.data.tolist(),
            "rewards": rewards.tolist(),
            "initial": self.initial.tolist(),
            "counts": None if self.counts is None else self.counts.tolist(),
            "first_ids": list(self.first_ids),
        }

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> MDP:
        """The model that `to_dict` described, checked anew."""
        from scipy.sparse import csr_array

        try:
            states, actions = (integer(name, content[name]) for name in ("states", "actions"))
            check_size(states, actions)
            parts = (content["probabilities"], content["next_states"], content["row_starts"])
            matrix = csr_array(parts, shape=(states * actions, states), dtype=np.float64)
            matrix.check_format()
            rewards = as_floats("rewards", content["rewards"])
            model = cls.from_arrays(
                matrix,
                rewards if rewards.ndim == 2 else with_data(matrix, rewards),
                content["discount"],
                initial=content["initial"],
            )
            counts = content["counts"]
            if counts is not None:
                counts = np.array(counts, dtype=np.int64).reshape(states, actions)
            first_state, first_action = map(int, content["first_ids"])
        except KeyError as error:
            raise InputError(f"the stored MDP lacks {error}") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the stored MDP is damaged: {error}") from None
        return replace(model, counts=counts, first_ids=(first_state, first_action))

    def __repr__(self) -> str:
        return (
            f"MDP(states={self.states}, actions={self.actions}, "
            f"transitions={self.transitions.nnz}, discount={self.discount})"
        )


def state_distribution(name: str, value: ArrayLike, states: int) -> Floats:
    """Return `value` as probabilities, one a state."""
    array = finite_array(name, value)
    if array.shape != (states,):
        raise InputError(f"{name} must have {states} probabilities, not shape {array.shape}")
    require(name, array, array >= 0, "be at least 0")
    if abs(array.sum() - 1) > SUM_TOLERANCE:
        raise InputError(f"{name} must sum to 1, not {array.sum():.10g}")
    return array / float(array.sum())


def with_transitions(model: MDP, transitions: sparse.csr_array) -> MDP:
    """`model` under other transitions, which are trusted and may store zeros.

    If its rewards are by transition, they must store the same entries as its own do.
    """
    transitions.data.flags.writeable = False
    return replace(model, transitions=transitions, counts=None)


def _split_rewards(rewards: Any, matrix: sparse.csr_array) -> tuple[Floats | float, Floats | None]:
    """The rewards by pair, or else by stored entry of `matrix`."""
    from scipy.sparse import issparse

    pairs, states = matrix.shape
    is_sparse = issparse(rewards)
    table: Any = rewards if is_sparse else as_floats("rewards", rewards)
    if table.shape == (states, pairs // states) and not is_sparse:
        return table, None
    if table.shape != ((pairs, states) if is_sparse else (states, pairs // states, states)):
        raise InputError(
            f"rewards must be dense of shape {(states, pairs // states)}, or shaped like the "
            f"transitions, not of shape {table.shape}"
        )
    if is_sparse:
        return 0.0, entries_at(as_rows("rewards", table), matrix)
    return 0.0, table[(*np.divmod(row_numbers(matrix), pairs // states), matrix.indices)]


def _only_allowed(outcomes: Entries, allowed: ArrayLike, states: int, actions: int) -> Entries:
    mask = finite_array("allowed", allowed) != 0
    if mask.shape != (states, actions):
        raise InputError(f"allowed must have shape {(states, actions)}, not {mask.shape}")
    empty = mask.flatten()
    empty[outcomes.rows] = False
    if empty.any():
        raise InputError(
            f"{pair_name(int(np.argmax(empty)), actions)} is allowed, but its probabilities sum "
            "to 0, not 1"
        )
    return outcomes if mask.all() else outcomes.take(mask.ravel()[outcomes.rows])
