"""The outcomes in a user's arrays, in our layout or in pymdptoolbox's."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, finite_array
from ambigym._lazy import sparse
from ambigym._types import Bools, Floats
from ambigym.tabular.listing import Listing
from ambigym.tabular.rows import Entries, as_floats, check_size, entries_at, pair_name, row_numbers

_LAYOUTS = (None, "SAS", "ASS")
_SHAPES = (
    "dense [states, actions, states], sparse [states * actions, states], or a list with a sparse "
    "[states, states] matrix for each action"
)


def as_rows(name: str, value: Any, layout: str | None, *, warn: bool = True) -> sparse.csr_array:
    """Transitions, or numbers shaped like them, as sparse rows. They may share memory.

    `layout` is the order of a dense array's axes, and `warn` is for one that could have either.
    """
    from scipy.sparse import csr_array, issparse

    layout = choice("layout", layout.upper() if isinstance(layout, str) else layout, _LAYOUTS)
    table: Any
    if is_sparse_list(value):
        if layout == "SAS":
            raise InputError('a list of sparse matrices has one for each action: use layout="ASS"')
        table, layout = _stacked(name, list(value)), "ASS"
    else:
        table = value if issparse(value) else as_floats(name, value)
    if table.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {table.dtype}")
    states, actions = _states_and_actions(name, table.shape, layout, issparse(table))
    if warn and layout is None and table.ndim == 3 and states == actions > 1:
        warnings.warn(
            f"{name} has as many actions as states, and is read as [state, action, next state]. "
            'Give layout="SAS" if that is right, or layout="ASS" for [action, state, next state], '
            "as in pymdptoolbox",
            stacklevel=3,
        )
    stored = int(np.count_nonzero(table)) if isinstance(table, np.ndarray) else table.nnz
    check_size(states, actions, stored)
    rows: sparse.csr_array = csr_array(table.reshape((states * actions, states)), dtype=np.float64)
    if rows.nnz and not 0 <= rows.indices.min() <= rows.indices.max() < states:
        raise InputError(f"{name} has a next state outside 0 to {states - 1}")
    if layout == "ASS":
        rows = rows[np.arange(states * actions).reshape(actions, states).T.ravel()]
    return rows


def is_sparse_list(value: Any) -> bool:
    """Whether `value` is pymdptoolbox's list of a sparse matrix for each action."""
    from scipy.sparse import issparse

    is_list = isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object)
    return bool(is_list and any(issparse(entry) for entry in value))


def _stacked(name: str, matrices: list[Any]) -> Any:
    from scipy.sparse import csr_array, vstack

    shapes = [np.shape(matrix) for matrix in matrices]
    if len(set(shapes)) > 1 or len(shapes[0]) != 2 or shapes[0][0] != shapes[0][1]:
        found = ", ".join(map(str, dict.fromkeys(shapes)))
        raise InputError(f"{name} must list square matrices of one shape, not of {found}")
    return vstack([csr_array(matrix) for matrix in matrices], format="csr")


def _states_and_actions(
    name: str, shape: tuple[int, ...], layout: str | None, is_sparse: bool
) -> tuple[int, int]:
    if is_sparse and len(shape) == 2 and shape[1] > 0 and shape[0] % shape[1] == 0:
        return shape[1], shape[0] // shape[1]
    if len(shape) == 3:
        fits = {"SAS": shape[0] == shape[2], "ASS": shape[1] == shape[2]}
        if fits[layout or "SAS"]:
            return shape[2], shape[0 if layout == "ASS" else 1]
        if other := [each for each in fits if fits[each]]:
            axes = "actions, states" if other[0] == "ASS" else "states, actions"
            raise InputError(
                f'{name} has shape {shape}: if that is [{axes}, states], give layout="{other[0]}"'
            )
    raise InputError(f"{name} must be {_SHAPES}, not of shape {shape}")


def list_rows(
    matrix: sparse.csr_array,
    rewards: Any,
    layout: str | None,
    allowed: ArrayLike | None,
    initial: ArrayLike | None,
) -> tuple[Listing, Floats | float]:
    """The listing of `as_rows`'s matrix, and the rewards by pair if it has none by transition."""
    states = matrix.shape[1]
    actions = matrix.shape[0] // states
    by_pair, table = _split_rewards(rewards, layout, matrix)
    by_entry = None if table is None else entries_at(table, matrix)
    outcomes = Entries(row_numbers(matrix), matrix.indices, matrix.data, by_entry)
    if not matrix.data.all():
        outcomes = outcomes.take(matrix.data != 0)
    if allowed is not None:
        outcomes = _only_allowed(outcomes, allowed, states, actions)
    if (forbidden := forbidden_entries(outcomes, by_pair, states, actions)).any():
        outcomes = outcomes.take(~forbidden)
    start = None if initial is None else as_floats("initial", initial)
    listing = Listing(outcomes, states, actions, initial=start)
    if table is not None and table.size > matrix.nnz:
        listing = listing._replace(all_rewards=table.copy())
    return listing, by_pair


def _split_rewards(
    rewards: Any, layout: str | None, matrix: sparse.csr_array
) -> tuple[Floats | float, Floats | sparse.csr_array | None]:
    """The rewards by pair, or else by transition as `[S * A, S]`."""
    from scipy.sparse import issparse

    states = matrix.shape[1]
    actions = matrix.shape[0] // states
    if issparse(rewards) or is_sparse_list(rewards):
        rows = as_rows("rewards", rewards, layout)
        if rows.shape == matrix.shape:
            return 0.0, rows
        shape: tuple[int, ...] = rows.shape
    else:
        table = as_floats("rewards", rewards)
        by_action, shape = str(layout).upper() == "ASS", table.shape
        if shape == (states, actions):
            return table, None
        if shape == (states,):
            return np.repeat(table[:, None], actions, axis=1), None
        if shape == ((actions, states, states) if by_action else (states, actions, states)):
            return 0.0, (table.swapaxes(0, 1) if by_action else table).reshape(matrix.shape)
    raise InputError(
        f"rewards must be dense of shape {(states, actions)} or {(states,)}, or shaped like the "
        f"transitions, not of shape {shape}"
    )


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


def forbidden_entries(
    outcomes: Entries, by_pair: Floats | float, states: int, actions: int
) -> Bools:
    """Which entries belong to an action that can earn minus infinity, and so is not allowed."""
    forbidden = np.broadcast_to(np.isneginf(by_pair), (states, actions)).flatten()
    if outcomes.rewards is not None:
        forbidden[outcomes.rows[np.isneginf(outcomes.rewards) & (outcomes.probabilities > 0)]] = (
            True
        )
    entries: Bools = forbidden[outcomes.rows]
    if entries.any():
        origins = outcomes.rows // actions
        if (stuck := np.setdiff1d(origins[entries], origins[~entries])).size:
            raise InputError(
                f"every action in state {stuck[0]} has a reward of minus infinity, so none is "
                "allowed: give one a finite reward"
            )
    return entries
