"""The outcomes in a table: a row for each transition, or a row for each logged step."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ambigym._checks import InputError, integer
from ambigym._files import Source
from ambigym._lazy import sparse
from ambigym._types import Bools, Floats, Ints
from ambigym.reading.cells import is_gap
from ambigym.reading.column import Column
from ambigym.reading.formats import TableFormat
from ambigym.reading.names import listing as name_list
from ambigym.reading.reader import read_table
from ambigym.reading.table import Table
from ambigym.tabular.arrays import forbidden_entries
from ambigym.tabular.listing import Listing, warn_of_stranded, with_end_states
from ambigym.tabular.logs import list_log
from ambigym.tabular.rows import (
    MAX_PAIRS,
    MAX_STATES,
    SUM_TOLERANCE,
    Entries,
    between,
    check_size,
    row_sums,
    sparse_rows,
    with_data,
)

_WITHOUT_HEADER = ("idstatefrom", "idaction", "idstateto", "probability", "reward")
#: What a column may be called, by what it holds. Case, spaces and underscores do not count.
_HEADERS = {
    "state": (
        *("idstatefrom", "state", "from_state", "state_from", "from", "source", "s"),
        *("obs", "observation", "states", "observations"),
    ),
    "action": ("idaction", "action", "a", "act", "actions"),
    "next_state": (
        *("idstateto", "next_state", "to_state", "state_to", "to", "target", "next", "s'"),
        *("s_next", "next_obs", "next_observation", "next_states", "next_observations"),
        *("obs_next", "state_next", "new_obs", "new_state", "s_prime"),
    ),
    "probability": ("probability", "prob", "p", "probabilities", "transition_probability"),
    "lower": ("lower", "lower_bound", "low", "p_min", "p_low"),
    "upper": ("upper", "upper_bound", "high", "p_max", "p_high"),
    "reward": ("reward", "r", "rew", "rewards"),
    "cost": ("cost", "costs"),
    "terminated": (
        *("terminated", "terminations", "terminateds", "terminal", "terminals", "is_terminal"),
        *("done", "dones"),
    ),
    "truncated": (
        *("truncated", "truncations", "truncateds", "timeout", "timeouts", "TimeLimit.truncated"),
    ),
    "count": ("count", "counts"),
}
_LOG_LABELS = ("episode", "step", "t", "time", "date", "index", "id")
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False, "": False}
_INFINITY = re.compile(r"\s*([-−+]?)(inf|infinity|∞)\s*", re.IGNORECASE)
_NUMERAL = re.compile(r"\s*[+-]?[\d.]+(?:[eE][+-]?\d+)?\s*")
_SPARE_IDS = 1000  # even a short file may skip some ids
_MOST_STEPS = 50_000_000


class TableListing(NamedTuple):
    """What a table holds."""

    listing: Listing
    #: The least and the most probability of each transition, `[S * A, S]`, if it gives them.
    limits: tuple[sparse.csr_array, sparse.csr_array] | None
    #: The name of each column that was used, by what it holds.
    columns: dict[str, str]
    rows: int


class _Labels(NamedTuple):
    """States or actions, numbered from 0."""

    ids: list[Ints]  # for each column
    total: int
    first: int
    names: tuple[str, ...] | None


def list_table(source: Source, layout: TableFormat | None, states: int | None) -> TableListing:
    """Read transitions, or logged steps if no column gives probabilities.

    `states` is how many states a log's process has, if the user knows.
    """
    table = read_table(source, layout, expected=_WITHOUT_HEADER)
    columns = _find_columns(table)
    if states is not None:
        states = integer("states", states, at_least=1, at_most=MAX_STATES)
    ends = _ends(table, columns)
    if ends is not None:
        table = _with_last_states(table, columns, ends)
    places = _labels(table, "states", [columns["state"], columns["next_state"]], states or 0)
    moves = _labels(table, "actions", [columns["action"]])
    check_size(places.total, moves.total, len(table))
    limits = None
    if "probability" in columns or "lower" in columns:
        if states is not None:
            raise InputError(f"{table.source} lists transitions: the number of states is for a log")
        listing, limits = _list_transitions(table, columns, places, moves, ends)
    else:
        listing = _list_steps(table, columns, places, moves, ends, states)
    names = places.names
    if names is not None:
        for kind, total in (("other", states or 0), ("end", listing.states)):
            names += tuple(f"({kind} {n})" for n in range(1, total - len(names) + 1))
    listing = listing._replace(
        first_ids=(places.first, moves.first), state_names=names, action_names=moves.names
    )
    return TableListing(listing, limits, columns, len(table))


def _find_columns(table: Table) -> dict[str, str]:
    columns = {
        role: table.find(*names) for role, names in _HEADERS.items() if any(map(table.has, names))
    }
    missing = [role for role in ("state", "action", "next_state") if role not in columns]
    missing += ["reward"] if "reward" not in columns and "cost" not in columns else []
    if ("lower" in columns) != ("upper" in columns):
        missing.append("upper" if "lower" in columns else "lower")
    if missing:
        raise InputError(
            f"{table.source} has no column {missing[0]!r}. It needs state, action, next_state, "
            "and reward or cost; and probability, or lower and upper, unless it is a log of steps. "
            f"Its columns are: {name_list(table.names)}"
        )
    is_log = "probability" not in columns and "lower" not in columns
    if not is_log:
        columns.pop("count", None)
    labels = {table.find(name) for name in _LOG_LABELS if is_log and table.has(name)}
    if unused := [name for name in table.names if name not in {*columns.values(), *labels}]:
        read_as = " No column gives probabilities, so each row is one logged step." * is_log
        if "probability" in columns and table.has("episode"):
            read_as = (
                f" If each row is a logged step, and {columns['probability']!r} the chance of its "
                "action, remove that column."
            )
        warnings.warn(f"{table.source}: left out {name_list(unused)}.{read_as}", stacklevel=4)
    return columns


def _ends(table: Table, columns: dict[str, str]) -> Bools | None:
    """The rows that end an episode, if the table says. A time limit is no end."""
    if "terminated" not in columns:
        return None
    ends = _truths(table, columns["terminated"])
    if "truncated" in columns and columns["terminated"].casefold().startswith("done"):
        ends &= ~_truths(table, columns["truncated"])
    return ends


def _with_last_states(table: Table, columns: dict[str, str], ends: Bools) -> Table:
    """`table`, where an episode that ends with no next state ends in the state that it is in."""
    origins, targets = (table.columns[columns[role]] for role in ("state", "next_state"))
    if not (blank := ends & targets.where(is_gap)).any():
        return table
    filled = Column.of_text(np.where(blank, origins.cells, targets.cells), targets.lines)
    return replace(table, columns=table.columns | {columns["next_state"]: filled})


def _holds_ids(column: Column) -> bool:
    """Whether the cells are numbers, and not names that look like them, such as (0,1) or 0_1."""
    if column.kind != "number":
        return False
    return column.values is not None or bool(column.where(_NUMERAL.fullmatch).mean() >= 0.5)


def _labels(table: Table, what: str, columns: list[str], stated: int = 0) -> _Labels:
    """Numbers count from 0 if a 0 appears, else from 1. Names count in order of appearance.

    `stated` is how many the user says there are.
    """
    if all(_holds_ids(table.columns[name]) for name in columns):
        ids = [table.integers(name) for name in columns]
        for name, column in zip(columns, ids, strict=True):
            table.require(name, column >= 0, "be at least 0")
            table.require(name, column <= MAX_PAIRS, f"be at most {MAX_PAIRS:,}")
        first = min(1, *(int(column.min()) for column in ids))
        total = max(int(column.max()) for column in ids) + 1 - first
        if total > max(2 * len(table), _SPARE_IDS, stated):
            raise InputError(
                f"{table.source} has {len(table):,} rows, but its ids span {total:,} {what}: "
                f"number the {what} from 0 or 1, without gaps"
            )
        return _Labels([column - first for column in ids], total, first, None)
    numbers: dict[str, int] = {}
    ids = []
    for name in columns:
        texts = table.text(name)
        table.require(name, np.array([bool(text) for text in texts]), "be a name or a number")
        ids.append(np.array([numbers.setdefault(text, len(numbers)) for text in texts]))
    _warn_of_look_alikes(table, what, list(numbers))
    return _Labels(ids, len(numbers), 0, tuple(numbers))


def _warn_of_look_alikes(table: Table, what: str, names: list[str]) -> None:
    spelled: dict[str, str] = {}
    for name in names:
        if (other := spelled.setdefault(name.casefold(), name)) != name:
            warnings.warn(
                f"{table.source}: {other!r} and {name!r} are read as different {what}", stacklevel=5
            )
            return


def _rewards(table: Table, columns: dict[str, str], *, may_forbid: bool) -> Floats:
    """The reward less the cost. Minus infinity is let through if it `may_forbid` an action."""
    total = np.zeros(len(table))
    for role, sign in (("reward", 1), ("cost", -1)):
        if role in columns:
            name = columns[role]
            values, wrong = table.columns[name].parse(".")
            if may_forbid and wrong.any():
                wrong[wrong] = [_forbids(cell, sign) for cell in table.columns[name].cells[wrong]]
            forbidding = wrong & may_forbid
            values = np.full(len(table), -sign * np.inf)
            rest = table.take(np.flatnonzero(~forbidding)) if forbidding.any() else table
            values[~forbidding] = rest.numbers(name)
            total += sign * values
    return total


def _forbids(cell: str, sign: int) -> bool:
    match = _INFINITY.fullmatch(cell)
    return match is not None and (match[1] in ("-", "−")) == (sign > 0)


def _list_transitions(
    table: Table, columns: dict[str, str], places: _Labels, moves: _Labels, ends: Bools | None
) -> tuple[Listing, tuple[sparse.csr_array, sparse.csr_array] | None]:
    (origins, targets), (actions,) = places.ids, moves.ids
    shape = places.total, moves.total
    first = 0 if places.names else places.first
    warn_of_stranded(
        origins + first,
        np.arange(places.total) + first,
        f"{table.source} has no rows",
        places.names,
    )
    outcomes = Entries(
        origins * moves.total + actions,
        targets,
        table.numbers(columns.get("probability") or columns["upper"]),
        _rewards(table, columns, may_forbid=True),
    )
    if ends is not None:
        outcomes, added = with_end_states(outcomes, ends, *shape)
        shape = places.total + added, moves.total
    if (forbidden := forbidden_entries(outcomes, 0.0, *shape)).any():
        table, outcomes = table.take(np.flatnonzero(~forbidden)), outcomes.take(~forbidden)

    def where(entry: int) -> str:
        state, action = (table.text(columns[role])[entry] for role in ("state", "action"))
        return f"{table.where(entry)} (state {state}, action {action})"

    listing = Listing(outcomes, *shape, where)
    return _with_limits(table, columns, listing) if "lower" in columns else (listing, None)


def _with_limits(
    table: Table, columns: dict[str, str], listing: Listing
) -> tuple[Listing, tuple[sparse.csr_array, sparse.csr_array]]:
    """Check the intervals. Without probabilities, the listing gets some that lie within them."""
    outcomes = listing.outcomes
    assert listing.where is not None
    assert outcomes.rewards is not None
    lower, upper = table.numbers(columns["lower"]), table.numbers(columns["upper"])
    table.require(columns["lower"], (lower >= 0) & (lower <= 1), "be from 0 to 1")
    table.require(columns["upper"], (upper >= lower) & (upper <= 1), "be from lower to 1")
    order = np.lexsort((outcomes.successors, outcomes.rows))
    rows, successors = outcomes.rows[order], outcomes.successors[order]
    if (repeats := (np.diff(rows) == 0) & (np.diff(successors) == 0)).any():
        entry = int(order[1:][repeats][0])
        raise InputError(f"{listing.where(entry)} repeats a next state: give it one interval")
    pattern = sparse_rows(rows, successors, upper[order], listing.states, listing.actions)
    least, most = (row_sums(pattern, bound[order])[outcomes.rows] for bound in (lower, upper))
    if (empty := (least > 1 + SUM_TOLERANCE) | (most < 1 - SUM_TOLERANCE)).any():
        entry = int(np.argmax(empty))
        raise InputError(
            f"{listing.where(entry)}: no distribution fits the intervals; the lower bounds sum to "
            f"{least[entry]:.10g} and the upper to {most[entry]:.10g}, and 1 must lie between"
        )
    # Thirds written to six places are meant to sum to 1.
    lower, upper = lower / np.maximum(least, 1), upper / np.minimum(most, 1)
    if "probability" in columns:
        nominal = outcomes.probabilities
        inside = (nominal >= lower - SUM_TOLERANCE) & (nominal <= upper + SUM_TOLERANCE)
        table.require(columns["probability"], inside, "be from lower to upper")
    else:
        nominal = np.empty(len(order))
        nominal[order] = between(pattern, lower[order], upper[order])
    listing = listing._replace(
        outcomes=outcomes._replace(probabilities=nominal),
        all_rewards=with_data(pattern, outcomes.rewards[order]),
    )
    return listing, (with_data(pattern, lower[order]), with_data(pattern, upper[order]))


def _list_steps(
    table: Table,
    columns: dict[str, str],
    places: _Labels,
    moves: _Labels,
    ends: Bools | None,
    states: int | None,
) -> Listing:
    (origins, targets), (actions,) = places.ids, moves.ids
    rewards, rows = _rewards(table, columns, may_forbid=False), np.arange(len(table))
    if "count" in columns:
        counts = table.integers(columns["count"])
        table.require(columns["count"], counts >= 0, "be at least 0")
        integer("the number of steps", counts.sum(dtype=float), at_least=1, at_most=_MOST_STEPS)
        rows = np.repeat(rows, counts)
    shape = None
    if states is not None:
        shape = integer("states", states, at_least=places.total), moves.total
    names = places.names or range(places.first, places.first + places.total)
    ends = None if ends is None else ends[rows]
    return list_log(origins[rows], actions[rows], rewards[rows], targets[rows], ends, shape, names)


def _truths(table: Table, name: str) -> Bools:
    words = [word.casefold().removesuffix(".0") for word in table.text(name)]
    table.require(name, np.array([word in _TRUTH for word in words]), "be true, false, 1 or 0")
    return np.array([_TRUTH[word] for word in words])
