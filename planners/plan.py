"""The result of planning, and its file format."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ambigym._checks import InputError, choice, finite_array, integer
from ambigym._files import PathLike, load_json, save_json
from ambigym._types import Floats
from ambigym.models.finite import Model, shows_numbers
from ambigym.models.inventory import Inventory
from ambigym.models.newsvendor import Newsvendor
from ambigym.models.parametric_mdp import ParametricMDP
from ambigym.planners.problem import Problem
from ambigym.tabular.mdp import MDP
from ambigym.tabular.snapshot import as_model, showing

Objective: TypeAlias = Literal["discounted", "average"]

OBJECTIVES: tuple[Objective, ...] = ("discounted", "average")
# Version 2 added the objective, the next values, the action values and the Inventory.
FORMAT_VERSION = 2
_MOST_ACTION_VALUES_SAVED = 100_000
#: What nature's model can be, by its name in a file. That of a user's own model is an `MDP`.
_NATURES = {model.__name__: model for model in (Newsvendor, Inventory, ParametricMDP, MDP)}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    """A policy, with proven bounds on what it earns. `solve` and `worst_case` return one.

    Attributes:
        values: `[state]`, the value as the method computed it, between `lower` and `upper`.
        policy: Probabilities `[state, action]`; over a finite horizon, `[step, state, action]`.
        lower: From each state the policy earns at least this in expectation, under every model in
            the set.
        upper: No policy can promise more than this. From `worst_case`, this policy cannot.
        converged: Whether the method reached its tolerance. The bounds are true either way.
        iterations: The number of policy updates.
        nature: The model that is worst for this policy; over a finite horizon, a tuple with one
            for each step.
        optimistic: Whether nature helped. The bounds are then on the best case, and promise
            nothing under other models.
        objective: "discounted" for a sum of rewards, or "average" if `values`, `lower` and `upper`
            are the reward a step in the long run.
        next_values: What the policy looks ahead to after a step: `values`, or for the average
            reward each state's relative value; over a finite horizon, `[step, state]`. Under
            `Confidence` a last entry may stand for the states that the log never reached.

    Examples:
        >>> from ambigym import Newsvendor, Poisson
        >>> from ambigym.planners import solve
        >>> shop = Newsvendor(capacity=3, price=10, cost=5, holding=1, demand=Poisson(1),
        ...                   discount=0.5)
        >>> plan = solve(shop)
        >>> plan.policy[0], plan.action_values[0].round(1)
        (array([0., 1., 0., 0.]), array([ 1.9,  3.7,  2.2, -1.6]))
    """

    values: Floats
    policy: Floats
    lower: Floats
    upper: Floats
    converged: bool
    iterations: int
    nature: Any
    optimistic: bool = False
    objective: Objective = "discounted"
    next_values: Floats | None = None
    _problem: Problem | None = None
    _stored_model: Model | None = None  # nature's table, with the observations that a file holds

    @cached_property
    def action_values(self) -> Floats:
        """What each action is worth if the policy is followed after it, shaped like `policy`.

        Each action meets the model in the set that is worst for it alone. Under an `"s"` set it
        so meets the whole budget, and a policy that mixes actions may be worth more than each of
        them. An action that is not allowed has minus infinity. For the average reward only the
        differences within a state have a meaning. They are worked out when first asked for, and
        are as accurate as `values`.

        Raises:
            InputError: If the plan was read from a file that does not hold them.
        """
        if self._problem is None or self.next_values is None:
            raise InputError(
                "this plan was stored without its action values: solve it again, and if it has "
                f"over {_MOST_ACTION_VALUES_SAVED:,} of them, read plan.action_values before saving"
            )
        return self._problem.action_values(self.next_values)

    def __repr__(self) -> str:
        average = ", objective='average'" if self.objective == "average" else ""
        return (
            f"Plan(states={len(self.values)}, lower[0]={self.lower[0]:.8g}, "
            f"upper[0]={self.upper[0]:.8g}, converged={self.converged}, "
            f"iterations={self.iterations}{average})"
        )

    def save(self, path: PathLike) -> None:
        """Write the plan to `path` as JSON. The file is replaced whole or not at all."""
        played = np.nonzero(self.policy)
        policy = {
            "shape": self.policy.shape,
            "index": np.array(played).tolist(),
            "probability": self.policy[played].tolist(),
        }
        content = {name: getattr(self, name).tolist() for name in ("values", "lower", "upper")}
        content |= {"converged": self.converged, "iterations": self.iterations, "policy": policy}
        content |= {"optimistic": self.optimistic, "nature": _store(self.nature)}
        content["objective"] = self.objective
        if (shown := _observations_beyond_nature(self)) is not None:
            content["observations"] = shown.tolist()
        if self.next_values is not None:
            content["next_values"] = self.next_values.tolist()
        cheap = self._problem is not None and self.policy.size <= _MOST_ACTION_VALUES_SAVED
        if cheap or "action_values" in vars(self):
            table = self.action_values
            content["action_values"] = np.where(np.isfinite(table), table, None).ravel().tolist()  # type: ignore[call-overload]
        save_json(path, "plan", FORMAT_VERSION, content)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Return the plan that `save` wrote to `path`, in this release or an earlier one."""
        content = load_json(path, "plan", FORMAT_VERSION)
        try:
            values, lower, upper = (
                finite_array(name, content[name]) for name in ("values", "lower", "upper")
            )
            nature, stored = _restore(content["nature"]), content["policy"]
            _check_shapes(tuple(stored["shape"]), nature, {values.shape, lower.shape, upper.shape})
            policy = np.zeros(stored["shape"])
            played = tuple(np.array(stored["index"], dtype=np.int64))
            policy[played] = finite_array("policy", stored["probability"])
            if policy.min(initial=0) < 0 or not np.allclose(policy.sum(axis=-1), 1):
                raise InputError("the policy's rows are not probabilities")
            next_values = content.get("next_values")
            if next_values is not None:
                next_values = finite_array("next_values", next_values)
            shown = content.get("observations")
            plan = cls(
                values=values,
                policy=policy,
                lower=lower,
                upper=upper,
                converged=choice("converged", content["converged"], (True, False)),
                iterations=integer("iterations", content["iterations"]),
                nature=nature,
                optimistic=choice("optimistic", content.get("optimistic", False), (True, False)),
                objective=choice("objective", content.get("objective", "discounted"), OBJECTIVES),
                next_values=next_values,
                _stored_model=None if shown is None else showing(_first(nature), shown),
            )
            if "action_values" in content:
                table = np.array(content["action_values"], np.float64).reshape(policy.shape)
                vars(plan)["action_values"] = np.where(np.isnan(table), -np.inf, table)
            return plan
        except KeyError as error:
            raise InputError(f"{path} is a damaged plan: {error} is missing") from None
        except (IndexError, TypeError, ValueError) as error:
            raise InputError(f"{path} is a damaged plan: {error}") from None


def planned_model(plan: Plan) -> Any:
    """The model that `plan` was made for or, once it is stored, nature's, if it has one."""
    if plan._problem is not None:
        return plan._problem.model
    return plan._stored_model or _first(plan.nature)


def _first(nature: Any) -> Any:
    return next(iter(nature), None) if isinstance(nature, tuple) else nature


def _observations_beyond_nature(plan: Plan) -> NDArray[Any] | None:
    """What the planned model shows, if nature is a table and so knows only the states' numbers."""
    model: Model = planned_model(plan)
    is_lost = isinstance(_first(plan.nature), MDP) and not shows_numbers(model)
    return model.observations() if is_lost else None


def _store(nature: Any) -> Any:
    if isinstance(nature, tuple):
        return [_store(model) for model in nature]
    return {"class": type(nature).__name__, "model": nature.to_dict()}


def _restore(stored: Any) -> Any:
    if isinstance(stored, list):
        return tuple(_restore(model) for model in stored)
    kind: Any = _NATURES[choice("class", stored["class"], _NATURES)]
    return as_model(kind.from_dict(stored["model"]))


def _check_shapes(policy: tuple[int, ...], nature: Any, values: set[tuple[int, ...]]) -> None:
    """Checked before the policy is built, so that a wrong size takes no memory."""
    steps, models = ((len(nature),), nature) if isinstance(nature, tuple) else ((), (nature,))
    fits = all(policy[-2:] == (model.states, model.actions) for model in models)
    if not fits or policy[:-2] != steps or values != {policy[-2:-1]}:
        raise InputError(f"a policy of shape {policy} does not fit its values and model")
