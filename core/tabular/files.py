"""The outcomes in a table: a row for each transition, or a row for each logged step."""

from __future__ import annotations

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from ambigym._checks import InputError, integer
from ambigym._files import Source
from ambigym._lazy import sparse
from ambigym._types import Bools, Floats, Ints
from ambigym.reading.formats import TableFormat
from ambigym.reading.names import listing as name_list
from ambigym.reading.reader import read_table
from ambigym.reading.table import Table
from ambigym.tabular.arrays import forbidden_entries
from ambigym.tabular.listing import Listing, warn_of_stranded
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
        *("obs", "observation"),
    ),
    "action": ("idaction", "action", "a"),
    "next_state": (
        *("idstateto", "next_state", "to_state", "state_to", "to", "target", "next", "s'"),
        *("s_next", "next_obs", "next_observation"),
    ),
    "probability": ("probability", "prob", "p"),
    "lower": ("lower", "lower_bound", "low", "p_min", "p_low"),
    "upper": ("upper", "upper_bound", "high", "p_max", "p_high"),
    "reward": ("reward", "r"),
    "cost": ("cost",),
    "terminated": ("terminated", "terminal", "done"),
    "count": ("count", "counts"),
}
_LOG_LABELS = ("episode", "step", "t", "time", "date", "truncated", "index", "id")
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False, "": False}
_INFINITY = re.compile(r"\s*([-−+]?)(inf|infinity|∞)\s*", re.IGNORECASE)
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
    places = _labels(table, "states", columns["state"], columns["next_state"])
    moves = _labels(table, "actions", columns["action"])
    check_size(places.total, moves.total, len(table))
    limits = None
    if "probability" in columns or "lower" in columns:
        if states is not None:
            raise InputError(f"{table.source} lists transitions: the number of states is for a log")
        listing, limits = _list_transitions(table, columns, places, moves)
    else:
        listing = _list_steps(table, columns, places, moves, states)
    names = places.names
    if names is not None:
        names += tuple(f"(other {n})" for n in range(1, listing.states - len(names) + 1))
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
        warnings.warn(f"{table.source}: left out {name_list(unused)}.{read_as}", stacklevel=4)
    return columns


def _labels(table: Table, what: str, *columns: str) -> _Labels:
    """Numbers count from 0 if a 0 appears, else from 1. Names count in order of appearance."""
    if all(table.columns[name].kind == "number" for name in columns):
        ids = [table.integers(name) for name in columns]
        for name, column in zip(columns, ids, strict=True):
            table.require(name, column >= 0, "be at least 0")
            table.require(name, column <= MAX_PAIRS, f"be at most {MAX_PAIRS:,}")
        first = min(1, *(int(column.min()) for column in ids))
        total = max(int(column.max()) for column in ids) + 1 - first
        if total > max(2 * len(table), _SPARE_IDS):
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
    table: Table, columns: dict[str, str], places: _Labels, moves: _Labels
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
    if "terminated" in columns:
        ends = _truths(table, columns["terminated"])
        goes_on = origins[(targets != origins) | (outcomes.rewards != 0)]
        rule = "be false where the next state has rows of its own: end in a state without rows"
        table.require(columns["terminated"], ~(ends & np.isin(targets, goes_on)), rule)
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
    table: Table, columns: dict[str, str], places: _Labels, moves: _Labels, states: int | None
) -> Listing:
    (origins, targets), (actions,) = places.ids, moves.ids
    ends = np.zeros(len(table), dtype=bool)
    if "terminated" in columns:
        ends = _truths(table, columns["terminated"])
        if table.has("truncated"):  # A column "done" may stand for both.
            is_done = columns["terminated"].casefold() == "done"
            ends &= ~(_truths(table, "truncated") & is_done)
    steps: list[Any] = [origins, actions, _rewards(table, columns, may_forbid=False), targets, ends]
    if "count" in columns:
        counts = table.integers(columns["count"])
        table.require(columns["count"], counts >= 0, "be at least 0")
        integer("the number of steps", counts.sum(dtype=float), at_least=1, at_most=_MOST_STEPS)
        steps = [np.repeat(column, counts) for column in steps]
    shape = None
    if states is not None:
        shape = integer("states", states, at_least=places.total, at_most=MAX_STATES), moves.total
    names = places.names or range(places.first, places.first + places.total)
    return list_log(steps[0], steps[1], steps[2], steps[3], steps[4], shape, names)


def _truths(table: Table, name: str) -> Bools:
    words = [word.casefold().removesuffix(".0") for word in table.text(name)]
    table.require(name, np.array([word in _TRUTH for word in words]), "be true, false, 1 or 0")
    return np.array([_TRUTH[word] for word in words])
