"""A model with its set, and the choice of the update that fits them."""

from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats
from ambigym.ambiguity.confidence import Confidence
from ambigym.ambiguity.parametric import Parametric
from ambigym.ambiguity.registry import Ambiguity
from ambigym.models.exogenous import ExogenousModel
from ambigym.models.inventory import Inventory
from ambigym.models.newsvendor import Newsvendor
from ambigym.models.parametric_mdp import ParametricMDP
from ambigym.planners.operator import Operator
from ambigym.tabular.mdp import MDP

Plannable: TypeAlias = MDP | ExogenousModel | Inventory

#: The models that can be planned for, by the name that a stored plan gives.
MODELS = {model.__name__: model for model in (Newsvendor, Inventory, ParametricMDP, MDP)}
_ACCURACY = 1e-7  # of action values, as a share of the largest value


@dataclass(frozen=True)
class Problem:
    """What was asked of `solve` or `worst_case`. A discount of 1 stands for the average reward."""

    model: Plannable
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
        """The update of `policy`, or of the best policy. Each import loads only what is needed."""
        model, ambiguity, optimistic = self.model, self.ambiguity, self.optimistic
        if isinstance(ambiguity, Confidence):
            from ambigym.planners.confidence import ConfidenceOperator

            logged = cast("MDP", model)  # the operator refuses any other
            return ConfidenceOperator(logged, ambiguity, optimistic=optimistic, policy=policy)
        if isinstance(model, Inventory) and isinstance(ambiguity, Parametric | None):
            if method is not None:
                raise InputError(
                    f'method="{method}" is for a Newsvendor or ParametricMDP: for an Inventory, '
                    "leave method out"
                )
            from ambigym.planners.inventory.operator import InventoryOperator

            return InventoryOperator(model, ambiguity, policy, optimistic)
        if isinstance(ambiguity, Parametric):
            from ambigym.planners.parametric.operators import parametric_operator

            return parametric_operator(
                model,
                ambiguity,
                method=method,
                grid=grid,
                optimistic=optimistic,
                policy=policy,
                time_limit=time_limit,
            )
        if ambiguity is None and isinstance(model, ExogenousModel):
            from ambigym.planners.parametric.operators import nominal_operator

            return nominal_operator(model, policy)
        from ambigym.planners.tabular.operators import tabular_operator

        tabulated = cast("MDP | ExogenousModel", model)  # an Inventory has `tabulate` too
        return tabular_operator(
            tabulated, ambiguity, method=method, optimistic=optimistic, policy=policy
        )

    def covered_actions(self) -> Bools:
        """`[state, action]`: what a policy may play. That may be more than a log has tried."""
        if not isinstance(self.ambiguity, Confidence):
            return self.model.allowed
        from ambigym.planners.confidence import covered_actions

        return covered_actions(cast("MDP", self.model), self.ambiguity)

    def action_values(self, next_values: Floats) -> Floats:
        """`[..., state, action]`, from the values `[..., state]` that follow the action."""
        operator, states = self.operator(), self.model.states
        table = np.empty((*next_values.shape[:-1], states, self.model.actions))
        for step in np.ndindex(next_values.shape[:-1]):
            values = next_values[step]
            accuracy = _ACCURACY * max(float(np.abs(values).max()), 1.0)
            table[step] = operator.action_values(values, accuracy)[:states]
        return table
