"""A user's `FiniteModel`, read once and checked. Later changes to their object do not reach it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, require, whole_numbers
from ambigym._types import Bools, Floats, Ints
from ambigym.models.finite import FiniteModel, Model, check_model_size
from ambigym.tabular.mdp import MDP
from ambigym.tabular.observations import StateLookup, checked_shown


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


def showing(model: Model, observations: ArrayLike) -> Model:
    """The table of `model`, whose states show these `observations`."""
    return Snapshot(as_table(model), checked_shown(observations, model.states), model.stand_ins())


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
        return self._lookup.states_of(observations)

    def stand_ins(self) -> Ints:
        return self.substitutes

    @cached_property
    def _lookup(self) -> StateLookup:
        return StateLookup(self.observations())


def _member(model: FiniteModel, name: str) -> Any:
    """What the optional method `name` returns. An array will do in its place."""
    member = getattr(model, name, None)
    return member() if callable(member) else member


def _observations(model: FiniteModel, table: MDP) -> NDArray[Any] | None:
    if (given := _member(model, "observations")) is None:
        return None
    shown = checked_shown(given, table.states)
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
