"""The result of planning, and its file format."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ambigym._checks import InputError, choice, finite_array, integer
from ambigym._files import PathLike, load_json, save_json
from ambigym._types import Floats
from ambigym.models.newsvendor import Newsvendor
from ambigym.models.parametric_mdp import ParametricMDP
from ambigym.tabular.mdp import MDP

FORMAT_VERSION = 1
_MODELS: dict[str, Any] = {model.__name__: model for model in (Newsvendor, ParametricMDP, MDP)}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    """A policy, with proven bounds on what it earns.

    Attributes:
        values: the value of each state as the method computed it, between `lower` and `upper`.
        policy: probabilities `[state, action]`; over a finite horizon, `[step, state, action]`.
        lower: from each state the policy earns at least this in expectation, under every model in
            the set.
        upper: no policy can promise more than this. From `worst_case`, this policy cannot.
        converged: whether the method reached its tolerance. The bounds are true either way.
        iterations: the number of policy updates.
        nature: the model that is worst for this policy; over a finite horizon, a tuple with one
            for each step.
        optimistic: whether nature helped. The bounds are then on the best case, and promise
            nothing under other models.
        next_values: what the policy looks ahead to after a step: `values`, or for the average
            reward each state's relative value; over a finite horizon, `[step, state]`.
    """

    values: Floats
    policy: Floats
    lower: Floats
    upper: Floats
    converged: bool
    iterations: int
    nature: Any
    optimistic: bool = False
    next_values: Floats | None = None

    def __repr__(self) -> str:
        return (
            f"Plan(states={len(self.values)}, lower[0]={self.lower[0]:.8g}, "
            f"upper[0]={self.upper[0]:.8g}, converged={self.converged}, "
            f"iterations={self.iterations})"
        )

    def save(self, path: PathLike) -> None:
        """Write the plan as JSON. The file is replaced whole or not at all."""
        played = np.nonzero(self.policy)
        policy = {
            "shape": self.policy.shape,
            "index": np.array(played).tolist(),
            "probability": self.policy[played].tolist(),
        }
        content = {name: getattr(self, name).tolist() for name in ("values", "lower", "upper")}
        content |= {"converged": self.converged, "iterations": self.iterations, "policy": policy}
        content |= {"optimistic": self.optimistic, "nature": _store(self.nature)}
        save_json(path, "plan", FORMAT_VERSION, content)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a plan that `save` wrote."""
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
            return cls(
                values=values,
                policy=policy,
                lower=lower,
                upper=upper,
                converged=choice("converged", content["converged"], (True, False)),
                iterations=integer("iterations", content["iterations"]),
                nature=nature,
                optimistic=choice("optimistic", content.get("optimistic", False), (True, False)),
            )
        except KeyError as error:
            raise InputError(f"{path} is a damaged plan: {error} is missing") from None
        except (IndexError, TypeError, ValueError) as error:
            raise InputError(f"{path} is a damaged plan: {error}") from None


def _store(nature: Any) -> Any:
    if isinstance(nature, tuple):
        return [_store(model) for model in nature]
    return {"class": type(nature).__name__, "model": nature.to_dict()}


def _restore(stored: Any) -> Any:
    if isinstance(stored, list):
        return tuple(_restore(model) for model in stored)
    return _MODELS[choice("class", stored["class"], _MODELS)].from_dict(stored["model"])


def _check_shapes(policy: tuple[int, ...], nature: Any, values: set[tuple[int, ...]]) -> None:
    """Checked before the policy is built, so that a wrong size takes no memory."""
    steps, models = ((len(nature),), nature) if isinstance(nature, tuple) else ((), (nature,))
    fits = all(policy[-2:] == (model.states, model.actions) for model in models)
    if not fits or policy[:-2] != steps or values != {policy[-2:-1]}:
        raise InputError(f"a policy of shape {policy} does not fit its values and model")
