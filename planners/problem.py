"""A model with its set, and the table of the Bellman operators that fit them."""

from collections.abc import Callable
from dataclasses import dataclass
from types import NoneType
from typing import Any, NamedTuple

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats
from ambigym.ambiguity.confidence import Confidence
from ambigym.ambiguity.parametric import Parametric, no_family
from ambigym.ambiguity.registry import Ambiguity
from ambigym.ambiguity.transition_set import TransitionSet
from ambigym.models.exogenous import ExogenousModel
from ambigym.models.finite import Model
from ambigym.models.inventory import Inventory
from ambigym.planners.operator import Operator
from ambigym.tabular.snapshot import as_table

_ACCURACY = 1e-7  # of action values, as a share of the largest value


@dataclass(frozen=True)
class Problem:
    """What was asked of `solve` or `worst_case`. A discount of 1 stands for the average reward."""

    model: Model
    ambiguity: Ambiguity
    optimistic: bool

    def operator(
        self,
        policy: Floats | None = None,
        *,
        method: str | None = None,
        grid: int | None = None,
        time_limit: float | None = None,
    ) -> Operator:
        """The Bellman operator of `policy`, or of the best policy."""
        build = next(
            build
            for models, sets, build in _OPERATORS
            if isinstance(self.model, models) and isinstance(self.ambiguity, sets)
        )
        asked = _Request(policy, self.optimistic, method, grid, time_limit)
        return build(self.model, self.ambiguity, asked)

    def covered_actions(self) -> Bools:
        """`[state, action]`: what a policy may play. That may be more than a log has tried."""
        if not isinstance(self.ambiguity, Confidence):
            return self.model.allowed
        from ambigym.planners.confidence import covered_actions

        return covered_actions(self.model, self.ambiguity)

    def action_values(self, next_values: Floats) -> Floats:
        """`[..., state, action]`, from the values `[..., state]` that follow the action."""
        operator, states = self.operator(), self.model.states
        table = np.empty((*next_values.shape[:-1], states, self.model.actions))
        for step in np.ndindex(next_values.shape[:-1]):
            values = next_values[step]
            accuracy = _ACCURACY * max(float(np.abs(values).max()), 1.0)
            table[step] = operator.action_values(values, accuracy)[:states]
        return table


class _Request(NamedTuple):
    """What an operator is built for, beside its model and set."""

    policy: Floats | None
    optimistic: bool
    method: str | None
    grid: int | None
    time_limit: float | None


# Each of these imports its own kernels, so that a solve loads only those that it needs.


def _confidence(model: Any, ambiguity: Confidence, asked: _Request) -> Operator:
    from ambigym.planners.confidence import ConfidenceOperator

    return ConfidenceOperator(model, ambiguity, optimistic=asked.optimistic, policy=asked.policy)


def _own_set(model: Model, ambiguity: TransitionSet, asked: _Request) -> Operator:
    from ambigym.planners.transition_set import TransitionSetOperator

    return TransitionSetOperator(as_table(model), ambiguity, asked.policy, asked.optimistic)


def _inventory(model: Inventory, ambiguity: Parametric | None, asked: _Request) -> Operator:
    if asked.method is not None:
        raise InputError(
            f'method="{asked.method}" is for a Newsvendor or ParametricMDP: for an Inventory, '
            "leave method out"
        )
    from ambigym.planners.inventory.operator import InventoryOperator

    return InventoryOperator(model, ambiguity, asked.policy, asked.optimistic)


def _parametric(model: ExogenousModel, ambiguity: Parametric, asked: _Request) -> Operator:
    from ambigym.planners.parametric.operators import parametric_operator

    return parametric_operator(model, ambiguity, **asked._asdict())


def _known_demand(model: ExogenousModel, ambiguity: None, asked: _Request) -> Operator:
    from ambigym.planners.parametric.operators import nominal_operator

    return nominal_operator(model, asked.policy)


def _without_demand(model: Model, ambiguity: Parametric, asked: _Request) -> Operator:
    raise no_family("a table of transitions")


def _tabular(model: Model, ambiguity: Any, asked: _Request) -> Operator:
    from ambigym.planners.tabular.operators import tabular_operator

    return tabular_operator(
        model, ambiguity, method=asked.method, optimistic=asked.optimistic, policy=asked.policy
    )


#: The first row whose model and set match builds the operator.
_OPERATORS: tuple[tuple[type, Any, Callable[[Any, Any, _Request], Operator]], ...] = (
    (Model, Confidence, _confidence),
    (Model, TransitionSet, _own_set),
    (Inventory, Parametric | None, _inventory),
    (ExogenousModel, Parametric, _parametric),
    (ExogenousModel, NoneType, _known_demand),
    (Model, Parametric, _without_demand),
    (Model, object, _tabular),
)
