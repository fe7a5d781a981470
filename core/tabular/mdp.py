"""A finite Markov decision process, held as sparse state-action rows."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, integer, number, require
from ambigym._files import Source
from ambigym._lazy import sparse
from ambigym._types import Bools, Floats, Ints
from ambigym.models.finite import FiniteModel, Model
from ambigym.reading.formats import TableFormat
from ambigym.tabular.arrays import as_rows, is_sparse_list, list_rows
from ambigym.tabular.listing import Listing, LogFacts
from ambigym.tabular.logs import list_dataset, list_log
from ambigym.tabular.rows import (
    MAX_REWARD,
    REWARD_RULE,
    SUM_TOLERANCE,
    Indices,
    as_floats,
    assemble,
    check_size,
    differ_within,
    entries_at,
    read_only,
    row_numbers,
    row_sums,
    with_data,
)
from ambigym.tabular.toy_text import list_described_env

_MEMBERS = ("states", "actions", "discount", "tabulate")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MDP(Model):
    """A Markov decision process: states and actions numbered from 0, transitions and rewards.

    Build one with `from_arrays`, `from_csv`, `from_env`, `from_model`, `from_transitions` or
    `from_dataset`. In each of them:

    - repeats of a (state, action, next state) merge: their probabilities add, and the reward is
      their mean, weighted by probability;
    - an action without transitions is not available in that state;
    - a state without actions is terminal: it stays put and earns nothing.

    Attributes:
        transitions: Sparse `[S * A, S]`; the row of a pair is `state * A + action`.
        rewards: `[S, A]`, or sparse with an entry for each entry of `transitions`.
        discount: The weight of the next step, from 0 to 1.
        counts: `[S, A]`: how many logged steps each row was estimated from, or None.
        first_ids: What the source calls state 0 and action 0, if it numbers them.
        state_names: What the source calls each state, if it names them; else None.
        action_names: Likewise for the actions.

    Examples:
        >>> mdp = MDP.from_arrays([[[0.5, 0.5]], [[0, 1]]], [[1], [0]], discount=0.9)
        >>> mdp.states, mdp.actions, mdp.terminal.tolist()
        (2, 1, [False, True])
    """

    transitions: sparse.csr_array
    rewards: Floats | sparse.csr_array
    discount: float
    counts: Ints | None = None
    first_ids: tuple[int, int] = (0, 0)
    state_names: tuple[str, ...] | None = None
    action_names: tuple[str, ...] | None = None
    _initial: Floats | None = None
    _log: LogFacts | None = None
    _all_rewards: Floats | sparse.csr_array | None = None
    _checked: bool = False

    def __post_init__(self) -> None:
        if not self._checked:
            raise InputError("build an MDP with MDP.from_arrays, which checks the arrays")
        discount = number("discount", self.discount, at_least=0, at_most=1)
        object.__setattr__(self, "discount", discount)

    @classmethod
    def from_arrays(
        cls,
        transitions: Any,
        rewards: Any,
        discount: float,
        *,
        allowed: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        layout: str | None = None,
    ) -> MDP:
        """Build a model from arrays. Sparse ones are never made dense.

        Args:
            transitions: Dense `[S, A, S]`, SciPy sparse `[S * A, S]`, or a list with a sparse
                `[S, S]` matrix for each action.
            rewards: `[S, A]`, `[S]`, or shaped like `transitions`. Minus infinity marks an action
                as not allowed.
            discount: From 0 to 1.
            allowed: `[S, A]`: the available actions. By default those whose row is not all zero.
            initial: `[S]`: the probability that an episode starts in each state.
            layout: `"SAS"` for `[state, action, next state]`, the default, or `"ASS"` for
                pymdptoolbox's `[action, state, next state]`. If it is left out where a dense
                array could be either, a warning says so.

        Returns:
            The model.

        Raises:
            InputError: If the shapes do not fit, or a row is not a distribution.
        """
        matrix = as_rows("transitions", transitions, layout)
        layout = "ASS" if is_sparse_list(transitions) else layout
        listing, by_pair = list_rows(matrix, rewards, layout, allowed, initial)
        return from_listing(listing, discount, by_pair)

    @classmethod
    def from_csv(
        cls,
        path: Source,
        discount: float,
        *,
        layout: TableFormat | None = None,
        states: int | None = None,
    ) -> MDP:
        """Read a table of transitions, or a log of steps.

        Args:
            path: A CSV, TSV or .xlsx file, or a DataFrame. Its columns are `state`, `action`,
                `next_state`, `probability`, and `reward` or `cost`. Without `probability`, each row
                is a logged step. States and actions are names, or numbers from 0 or 1.
            discount: From 0 to 1.
            layout: How to read a file that is ambiguous; `workflows.solve` takes these as keywords.
            states: For a log, how many states there are in all, if that is known.

        Returns:
            The model. For a table with `lower` and `upper` columns, use `Interval.from_csv`.

        Raises:
            InputError: If a column is missing, or a cell is wrong; it names the line.
        """
        from ambigym.tabular.files import list_table

        found = list_table(path, layout, states)
        if found.limits is not None:
            warnings.warn(
                "the table gives intervals, and an MDP holds only one model within them: to plan "
                "against all, use solve(*Interval.from_csv(path, discount))",
                stacklevel=2,
            )
        if found.listing.counts is not None and any(found.listing.first_ids):
            shifted = " and ".join(compress(("states", "actions"), found.listing.first_ids))
            warnings.warn(
                f"the log's {shifted} have no 0, so they count from 1: id 1 is number 0 in the "
                "model and its policies. If 0 only never came up, use MDP.from_transitions",
                stacklevel=2,
            )
        return from_listing(found.listing, discount)

    @classmethod
    def from_env(cls, env: gymnasium.Env[Any, Any] | str, discount: float) -> MDP:
        """Read the table `P` of a Gymnasium toy-text environment.

        Args:
            env: The environment, or its id.
            discount: From 0 to 1.

        Returns:
            The model. States keep their numbers. Where an episode ends in a state that `P` lets go
            on, a terminal copy of that state is added after them.

        Raises:
            InputError: If the environment has no such table, or a wrapper, a subclass or Taxi's
                fickle passenger is seen to change what it describes.
        """
        return from_listing(list_described_env(env), discount)

    @classmethod
    def from_model(cls, model: FiniteModel) -> MDP:
        """List the transitions of a model.

        Args:
            model: A `Newsvendor`, a `ParametricMDP`, a small `Inventory` or any `FiniteModel`.

        Returns:
            The same model as a table, whose states are known by their numbers.

        Raises:
            InputError: If `model` lacks a member of `FiniteModel`, disagrees with its own table,
                or is too large.
        """
        if isinstance(model, MDP):
            return model
        if isinstance(model, type):
            raise InputError(f"{model.__name__} is a class: make a model, {model.__name__}(...)")
        if not (hasattr(model, "discount") and hasattr(model, "tabulate")):
            missing = [name for name in _MEMBERS if not hasattr(model, name)]
            raise InputError(
                "model must be a Newsvendor, Inventory, ParametricMDP, MDP or another FiniteModel, "
                f"and this {type(model).__name__} lacks {', '.join(missing)}"
            )
        size = [
            integer(name, getattr(model, name)) for name in _MEMBERS[:2] if hasattr(model, name)
        ]
        if len(size) == 2 and not isinstance(model, Model):  # Ours have limits of their own.
            check_size(*size)
        listed = model.tabulate()
        if not isinstance(listed, tuple | list) or len(listed) not in (2, 3):
            raise InputError(
                f"{type(model).__name__}.tabulate must return (transitions, rewards) or "
                f"(transitions, rewards, allowed), not {listed!r:.80}"
            )
        allowed = listed[2] if len(listed) == 3 else getattr(model, "allowed", None)
        table = cls.from_arrays(
            listed[0],
            listed[1],
            model.discount,
            allowed=allowed() if callable(allowed) else allowed,
            initial=None if isinstance(model, Model) else getattr(model, "initial", None),
            layout=None if is_sparse_list(listed[0]) else "SAS",
        )
        if len(size) == 2 and [table.states, table.actions] != size:
            raise InputError(
                f"{type(model).__name__} says that it has {size[0]:,} states and {size[1]:,} "
                f"actions, and tabulate lists {table.states:,} and {table.actions:,}"
            )
        return table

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
        """Estimate a model from logged steps. For a promise that holds, solve it with `Confidence`.

        Args:
            states: `[steps]`: the state before each step.
            actions: `[steps]`: the action taken.
            rewards: `[steps]`: what the step earned.
            next_states: `[steps]`: the state after it.
            discount: From 0 to 1.
            terminated: `[steps]`: whether the episode ended there. A time limit is no such end.
            shape: The number of states and of actions, which the log may not all show.

        Returns:
            The observed frequencies and mean rewards. An action that was never tried in a state is
            not available there.

        Raises:
            InputError: If the lists differ in length, or an id is not a whole number from 0.
        """
        listing = list_log(states, actions, rewards, next_states, terminated, shape)
        return from_listing(listing, discount)

    @classmethod
    def from_dataset(
        cls, dataset: Any, discount: float, *, model: FiniteModel | None = None
    ) -> MDP:
        """Estimate a model from the episodes of a Minari dataset, as `from_transitions` does.

        Args:
            dataset: What `minari.load_dataset` returns. Its actions must be `Discrete`.
            discount: From 0 to 1.
            model: Numbers the states, by its `observations()`, if those are not `Discrete`. By
                default that of the environment, if the data come from one of ours.

        Returns:
            The model, whose episodes start where the dataset's did.

        Raises:
            InputError: If the states or actions have no numbers, or there are no episodes.
        """
        return from_listing(list_dataset(dataset, model), discount)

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

    def tabulate(self) -> tuple[sparse.csr_array, Floats | sparse.csr_array, Bools]:
        return self.transitions, self.rewards, self.allowed

    def with_discount(self, discount: float) -> Self:
        return replace(self, discount=discount)

    def to_dict(self) -> dict[str, Any]:
        """Return the model as JSON values, with its transitions in compressed sparse rows."""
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
            "state_names": self.state_names and list(self.state_names),
            "action_names": self.action_names and list(self.action_names),
            "log": self._log
            and {k: np.asarray(v).tolist() for k, v in self._log._asdict().items()},
        }

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> MDP:
        """Return the model whose `to_dict` gave `content`, checked anew."""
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
            extras: dict[str, Any] = {
                key: tuple(map(str, np.reshape(content[key], size)))
                for key, size in (("state_names", states), ("action_names", actions))
                if content.get(key)
            }
            if log := content.get("log"):
                extras["_log"] = LogFacts(**log)._replace(
                    reward_variances=as_floats("variances", log["reward_variances"]).reshape(
                        states, actions
                    ),
                    ended=np.array(log["ended"], dtype=bool).reshape(states),
                )
        except KeyError as error:
            raise InputError(f"the stored MDP lacks {error}") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the stored MDP is damaged: {error}") from None
        return replace(model, counts=counts, first_ids=(first_state, first_action), **extras)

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


def from_listing(listing: Listing, discount: float, by_pair: Floats | float = 0.0) -> MDP:
    """Check `listing`, and build its model. `by_pair` are the rewards if it has none itself."""
    outcomes, states, actions, initial = *listing[:3], listing.initial
    transitions, by_entry = assemble(outcomes, states, actions, listing.where)
    rewards: Floats | sparse.csr_array
    if by_entry is None:
        listed = np.zeros(states * actions, dtype=bool)
        listed[outcomes.rows] = True
        rewards = np.where(listed.reshape(states, actions), by_pair, 0.0)
        require("rewards", rewards, np.abs(rewards) <= MAX_REWARD, f"be {REWARD_RULE}")
        rewards = read_only(rewards)
    else:
        rewards = with_data(transitions, read_only(by_entry))
    return MDP(
        transitions=transitions,
        rewards=rewards,
        discount=discount,
        counts=listing.counts,
        first_ids=listing.first_ids,
        state_names=listing.state_names,
        action_names=listing.action_names,
        _initial=None if initial is None else state_distribution("initial", initial, states),
        _log=listing.log,
        _all_rewards=listing.all_rewards,
        _checked=True,
    )


def unchecked_mdp(transitions: sparse.csr_array, rewards: Floats, discount: float) -> MDP:
    """A model of trusted rows, with a reward for each of their stored entries."""
    transitions.data.flags.writeable = False
    by_entry = with_data(transitions, read_only(rewards))
    return MDP(transitions=transitions, rewards=by_entry, discount=discount, _checked=True)


def with_transitions(
    model: MDP, transitions: sparse.csr_array, rewards: Floats | None = None
) -> MDP:
    """`model` under other transitions, which are trusted and may store zeros.

    If its rewards are by transition, the same entries must be stored, or `rewards` give one each.
    """
    transitions.data.flags.writeable = False
    earned = model.rewards if rewards is None else with_data(transitions, read_only(rewards))
    return replace(model, transitions=transitions, rewards=earned, counts=None, _log=None)


def entry_rewards(model: MDP) -> Floats:
    """The reward of each transition that `model` stores."""
    if isinstance(model.rewards, np.ndarray):
        return np.repeat(model.rewards.ravel(), np.diff(model.transitions.indptr))
    return model.rewards.data


def with_start(model: MDP, start: Floats) -> MDP:
    """`model`, with these chances of the first state."""
    return replace(model, _initial=start)


def without_zeros(model: MDP) -> MDP:
    """Drop the zeros that a plan's worst case may store, to which nature may not move mass."""
    if model.transitions.data.min() > 0:
        return model
    pruned = MDP.from_arrays(model.transitions, model.rewards, model.discount)
    return replace(model, transitions=pruned.transitions, rewards=pruned.rewards)


def log_facts(model: MDP) -> LogFacts:
    """What the log behind `model` told. One stored without that gets the most cautious reading."""
    if model._log is not None:
        return model._log
    assert model.counts is not None
    earned = model.rewards if isinstance(model.rewards, np.ndarray) else model.rewards.data
    return LogFacts(
        reward_variances=np.full(model.counts.shape, np.inf),
        least_reward=float(earned.min()),
        most_reward=float(earned.max()),
        rewards_are_noisy=False,
        ended=np.zeros(model.states, dtype=bool),
        has_all_states=False,
    )


def rewards_follow_pairs(model: MDP) -> bool:
    """Whether a transition that `model` lacks can be taken to earn its pair's reward.

    No pair's reward may depend on the next state, and the next state alone must not explain the
    rewards either: a prize for reaching a goal looks like that of a pair which always won it.
    """
    if isinstance(model.rewards, np.ndarray):
        return True
    rows = row_numbers(model.transitions)
    moving = ~model.terminal[rows // model.actions]
    rewards, successors = model.rewards.data[moving], model.transitions.indices[moving]
    if differ_within(rows[moving], rewards):
        return False
    return differ_within(successors, rewards) or bool((rewards == rewards[:1]).all())


def stated_rewards(model: MDP) -> tuple[Indices, Indices, Floats]:
    """The row, next state and reward of all that the user gave, if more than `model` stores."""
    table = model._all_rewards
    if table is None:
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    if isinstance(table, np.ndarray):
        return *np.divmod(np.arange(table.size), model.states), table.ravel()
    table = table.copy()
    table.sum_duplicates()
    return row_numbers(table), table.indices, table.data


def rewards_at(model: MDP, pattern: sparse.csr_array) -> Floats:
    """The reward of each transition that `pattern` stores. It warns of those that it must guess."""
    assert not isinstance(model.rewards, np.ndarray)

    def stored(table: Floats | sparse.csr_array) -> Floats:
        values = entries_at(table, pattern)
        if not isinstance(table, np.ndarray):
            is_stored = entries_at(with_data(table, np.ones(table.nnz)), pattern) > 0
            values = np.where(is_stored, values, np.nan)
        return np.where(np.abs(values) <= MAX_REWARD, values, np.nan)

    rewards = stored(model.rewards)
    if model._all_rewards is not None:
        rewards = np.where(np.isnan(rewards), stored(model._all_rewards), rewards)
    if (unknown := np.isnan(rewards)).any():
        if rewards_follow_pairs(model):
            rewards[unknown] = model.expected_rewards.ravel()[row_numbers(pattern)[unknown]]
        else:
            rewards[unknown] = guessed_reward(model, f"{unknown.sum():,} of the transitions")
    return rewards


def guessed_reward(model: MDP, which: str) -> float:
    """What a transition earns if nothing says so. It warns, of `which` transitions."""
    lowest = float(np.min(model.rewards.data))
    warnings.warn(
        f"the model has no reward for {which} that the set allows, so they earn its lowest, "
        f"{lowest:g}: to say otherwise, give MDP.from_arrays a reward for each, [S, A, S]",
        stacklevel=3,
    )
    return lowest
