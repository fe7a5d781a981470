"""A user's `FiniteModel`, read once and checked. Later changes to their object do not reach it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, finite_array, require, whole_numbers
from ambigym._types import Bools, Floats, Ints
from ambigym.models.finite import FiniteModel, Model, check_model_size
from ambigym.tabular.mdp import MDP


def as_model(model: FiniteModel) -> Model:
    """`model` with every member that generic code reads, if it is small enough to list."""
    if isinstance(model, Model):
        check_model_size(model)
        return model
    table = MDP.from_model(model)
    return Snapshot(table, _observations(model, table), _stand_ins(model, table))


def as_table(model: Model) -> MDP:
    """`MDP.from_model`, without listing a user's model again."""
    return model.table if isinstance(model, Snapshot) else MDP.from_model(model)


@dataclass(frozen=True, eq=False)
class Snapshot(Model):
    """The `table` of a user's model, what it `shows` if not numbers, and its `substitutes`."""

    table: MDP
    shows: NDArray[Any] | None
    substitutes: Ints

    @property
    def states(self) -> int:
        return self.table.states

    @property
    def actions(self) -> int:
        return self.table.actions

    @property
    def discount(self) -> float:  # type: ignore[override]
        return self.table.discount

    @property
    def allowed(self) -> Bools:
        return self.table.allowed

    @property
    def terminal(self) -> Bools:
        return self.table.terminal

    @property
    def initial(self) -> Floats:
        return self.table.initial

    @property
    def _shows_numbers(self) -> bool:  # type: ignore[override]
        return self.shows is None

    def tabulate(self) -> tuple[Any, Any, Bools]:
        return self.table.tabulate()

    def with_discount(self, discount: float) -> Self:
        return replace(self, table=self.table.with_discount(discount))

    def to_dict(self) -> dict[str, Any]:
        return self.table.to_dict()

    def observations(self) -> NDArray[Any]:
        return super().observations() if self.shows is None else self.shows

    def states_of(self, observations: ArrayLike) -> Ints:
        if self.shows is None:
            return super().states_of(observations)
        seen, shape = np.asarray(observations), self.shows.shape[1:]
        batch = seen.shape[: max(seen.ndim - len(shape), 0)]
        if seen.dtype.kind not in "biuf" or seen.shape != (*batch, *shape):
            raise InputError(
                f"an observation of this model is an array of numbers like {self.shows[0]}, not "
                f"one of shape {seen.shape} and type {seen.dtype}"
            )
        seen = seen.reshape(-1, *shape)
        (keys, order), wanted = self._sorted_keys, _keys(seen, self.shows.dtype)
        places = keys.searchsorted(wanted).clip(max=self.states - 1)
        if (unknown := keys[places] != wanted).any():
            raise InputError(
                f"the observation {seen[unknown][0]} is not among the model's observations()"
            )
        return np.asarray(order[places]).reshape(batch)

    def stand_ins(self) -> Ints:
        return self.substitutes

    @cached_property
    def _sorted_keys(self) -> tuple[NDArray[Any], Ints]:
        keys = _keys(self.observations(), self.observations().dtype)
        order = keys.argsort()
        return keys[order], order


def _keys(observations: NDArray[Any], listed_as: np.dtype[Any]) -> NDArray[Any]:
    """Each observation as one value that sorts. A Box shows floats in single precision."""
    precision = np.float32 if listed_as.kind == "f" else np.float64
    rows = observations.reshape(len(observations), int(np.prod(observations.shape[1:])))
    rows = np.ascontiguousarray(rows.astype(precision) + 0)  # adding 0 turns -0.0 into 0.0
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()


def _member(model: FiniteModel, name: str) -> Any:
    """What the optional method `name` returns. An array will do in its place."""
    member = getattr(model, name, None)
    return member() if callable(member) else member


def _observations(model: FiniteModel, table: MDP) -> NDArray[Any] | None:
    if (given := _member(model, "observations")) is None:
        return None
    finite_array("the model's observations()", given)
    shown = np.array(given)
    if shown.shape[:1] != (table.states,) or not shown.size:
        raise InputError(
            f"the model's observations() must have a row for each of its {table.states:,} states, "
            f"not shape {shown.shape}"
        )
    _, firsts, kinds = np.unique(_keys(shown, shown.dtype), return_index=True, return_inverse=True)
    if len(firsts) < table.states:
        state = int(np.argmax(firsts[kinds] != np.arange(table.states)))
        raise InputError(
            f"states {firsts[kinds[state]]} and {state} both show {shown[state]}: the model's "
            "observations() must tell all states apart"
        )
    return None if np.array_equal(shown, np.arange(table.states)) else shown


def _stand_ins(model: FiniteModel, table: MDP) -> Ints:
    if (given := _member(model, "stand_ins")) is None:
        return table.stand_ins()
    actions = whole_numbers("the model's stand_ins()", given).copy()
    if actions.shape != (table.states,):
        raise InputError(
            f"the model's stand_ins() must have an action for each of its {table.states:,} states, "
            f"not shape {actions.shape}"
        )
    offered = (table.allowed & (actions[:, None] == np.arange(table.actions))).any(axis=1)
    require("the model's stand_ins()", actions, offered, "be an action that is allowed there")
    return actions
