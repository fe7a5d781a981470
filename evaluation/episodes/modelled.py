"""The finite model behind an environment, and what an agent sees of it through the wrappers."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import VectorEnv, VectorObservationWrapper
from numpy.typing import NDArray

from ambigym._checks import InputError, NotExactError
from ambigym._types import Bools, Floats
from ambigym._wrapped import inherits
from ambigym.envs.base import ArrayEnv
from ambigym.envs.checking import CheckedEnv, check_toy_text, checked_env
from ambigym.envs.discrete import DiscreteEnv, is_built_in, runs_on_arrays
from ambigym.envs.stand_in import StandIn
from ambigym.envs.tabular import TabularMDPEnv
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.evaluation.episodes.batches import Batch, Env, claims_model
from ambigym.evaluation.episodes.masking import wrapper_masks
from ambigym.evaluation.episodes.wrapping import (
    changes_rewards,
    earliest,
    frozen,
    is_transparent,
    step_limit,
    unwrap,
)
from ambigym.models.finite import Model
from ambigym.planners.agent_policy import policy_of
from ambigym.tabular.mdp import from_listing, with_start
from ambigym.tabular.snapshot import as_model, as_table
from ambigym.tabular.toy_text import list_env


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelledEnv:
    """An environment as the planners know it.

    Attributes:
        model: Its nominal model.
        core: The environment without wrappers, if it is one whose `nature` can be set.
        start: The chance of each first state.
        observations: `[state, ...]`, what an agent sees in each state.
        masks: `[state, action]`, the masks that it is given.
        steps: Where episodes are cut short, if anywhere.
        coverage: If it was tested against the model, the share of the pairs that were tried.
        has_stand_ins: False if an action that is not allowed raises an error.
        terminal: `[state]`, where episodes end under every truth, if not just where the model's do.
    """

    model: Model
    core: Any = None
    start: Floats
    observations: NDArray[Any]
    masks: Bools
    steps: int | None
    coverage: float | None = None
    has_stand_ins: bool = True
    terminal: Bools | None = None

    def policy(self, agent: Any, **how: Any) -> Floats:
        """What `agent` does in each state; `how` has the other keywords of `policy_of`."""
        shown: dict[str, Any] = {"observations": self.observations, "masks": self.masks}
        shown |= {"has_stand_ins": self.has_stand_ins, "terminal": self.terminal}
        return policy_of(agent, self.model, **shown | how)

    def under(self, nature: Any, steps: int | None, space: Space[Any] | None = None) -> Env:
        """A new environment with this `nature`, whose episodes have at most so many steps.

        Without a `core`, nature's table stands in, and takes no options. It shows numbers or,
        given their `space`, the `observations` and `masks`.
        """
        if steps is None:
            raise InputError("under its worst nature an agent may never finish: give max_steps")
        if self.core is not None:
            env: ArrayEnv = copy.deepcopy(self.core)
            set_nature(env, self.model, nature, steps)
            return env
        by_step = isinstance(nature, tuple)
        tables = [as_table(each) for each in (nature if by_step else [nature])]
        first = with_start(tables[0], self.start)
        truth = tables if by_step else first
        if space is None:
            return TabularMDPEnv(first, nature=truth, horizon=steps)
        stand_in = StandIn(first, truth, steps, space, self.observations, self.masks)
        own = self.model.observations().astype(space.dtype)
        stand_in.stands_for = self.model
        stand_in.changes_observations = not np.array_equal(self.observations, own)
        return stand_in


def set_nature(core: ArrayEnv, model: Model, nature: Any, steps: int) -> None:
    """Make `core`, one of ours with this `model`, run a plan's `nature` for so many steps."""
    changes, first = (
        {"nature": nature, "horizon": steps},
        nature[0] if isinstance(nature, tuple) else nature,
    )
    if not np.array_equal(first.allowed, model.allowed):  # actions that a log never tried
        changes["model"] = first
    core.configure(**changes)


def modelled(
    env: Env | Batch,
    discount: float | None,
    options: Mapping[str, Any] | None = None,
    *,
    any_rewards: bool = False,
) -> ModelledEnv:
    """The model of `env`, or an error if its episodes are not what a model says.

    Args:
        env: One with a finite `model`, or with a toy-text table `P`.
        discount: Replaces the model's own.
        options: Those of `reset`.
        any_rewards: Whether to pass over wrappers that change rewards.
    """
    layers, core = unwrap(env)
    with frozen(env):
        found = _of_core(core, options, any_rewards)
        observations = found.observations
        for layer in reversed(layers):
            passed_over = _only_masks(layer) or (any_rewards and changes_rewards(layer))
            if not (is_transparent(layer) or passed_over):
                observations = _seen_through(layer, observations)
        if masking := [layer for layer in layers if hasattr(layer, "action_masks")]:
            found = replace(
                found, masks=wrapper_masks(masking[0], found.model, found.masks, options)
            )
    if discount is not None and discount != found.model.discount:
        found = replace(found, model=found.model.with_discount(discount))
    return replace(found, observations=observations, steps=earliest(step_limit(env), found.steps))


def _only_masks(wrapper: Any) -> bool:
    return hasattr(wrapper, "action_masks") and inherits(
        wrapper, gymnasium.Wrapper, "step", "reset"
    )


def _of_core(core: Any, options: Mapping[str, Any] | None, any_rewards: bool) -> ModelledEnv:
    if isinstance(core, DiscreteEnv | ArrayVectorEnv) and not runs_on_arrays(core):
        raise NotExactError(
            f"{type(core).__name__} has a step, reset or action_masks of its own, which its model "
            "does not describe, so no worst case is exact",
            "use attack",
        )
    core = core.single if isinstance(core, ArrayVectorEnv) else core
    if not isinstance(core, VectorEnv):
        return _with_model(core, options) if claims_model(core) else _toy_text(core, options)
    copies = [
        modelled(each, None, options, any_rewards=any_rewards) for each in getattr(core, "envs", ())
    ]
    if not copies or not all(_are_alike(copies[0], other) for other in copies[1:]):
        raise InputError(
            "a worst case needs one model, and the copies of this vector environment differ or "
            "are out of reach: pass a single environment"
        )
    return copies[0]


def _with_model(core: Any, options: Mapping[str, Any] | None) -> ModelledEnv:
    model, has_nature = as_model(core.model), isinstance(core, DiscreteEnv)
    nature = core.nature if has_nature else None
    if model is (nature[0] if isinstance(nature, list | tuple) else nature):
        raise InputError(
            "the env was made from nature alone, so the set would lie around a worst case: make "
            "it with model=, the nominal model"
        )
    if is_built_in(core):
        checked = CheckedEnv(core.start_distribution(options), True, True, 1.0)
    else:
        checked = checked_env(core, model, options)
    return ModelledEnv(
        model=model,
        core=core if has_nature else None,
        start=checked.start,
        observations=model.observations().astype(core.observation_space.dtype, copy=False),
        masks=model.allowed if checked.gives_masks else np.ones_like(model.allowed),
        steps=step_limit(core) or checked.limit,
        coverage=None if is_built_in(core) else checked.coverage,
        has_stand_ins=checked.has_stand_ins,
    )


def _toy_text(core: Any, options: Mapping[str, Any] | None) -> ModelledEnv:
    if not (hasattr(core, "P") and hasattr(core, "initial_state_distrib")):
        raise InputError(
            f"an exact worst case needs a finite model, and {type(core).__name__} has none: give "
            "it an attribute model that is a FiniteModel (see check_model_env), or the toy-text "
            "tables P and initial_state_distrib. Any env takes a ParameterBox"
        )
    if options:
        raise InputError(
            f"the env's tables do not say what the options {dict(options)!r} do, so no worst case "
            "is exact: leave them out, and set its initial_state_distrib"
        )
    model = from_listing(list_env(core), 1.0)
    check_toy_text(core)
    # The terminal copies that the model adds are never asked about, so any observation will do.
    shown = np.minimum(np.arange(model.states), core.observation_space.n - 1)
    masks = model.allowed
    if hasattr(core, "action_mask"):  # Taxi advises on actions that its table allows.
        masks = np.array([core.action_mask(state) for state in shown], np.bool_)
    elif hasattr(core, "action_masks"):
        raise InputError(
            f"the masks of {type(core).__name__} are known only as it runs: give it a method "
            "action_mask(state), or make ambigym/TabularMDP-v0 from an MDP with those actions"
        )
    return ModelledEnv(
        model=model, start=model.initial, observations=shown, masks=masks, steps=None
    )


def _seen_through(wrapper: Any, observations: NDArray[Any]) -> NDArray[Any]:
    """`observations` as `wrapper` shows them, if it changes nothing else and has no memory."""

    def shown(rows: NDArray[Any]) -> NDArray[Any]:
        return np.array([wrapper.observation(row) for row in rows.copy()])

    if inherits(wrapper, gymnasium.ObservationWrapper, "step", "reset"):
        seen = shown(observations)
        if seen.dtype != object and np.array_equal(seen, shown(observations[::-1])[::-1]):
            return seen
    remedy = (
        "pass a single environment"
        if isinstance(wrapper, VectorObservationWrapper)
        else "leave it out, or use attack"
    )
    raise NotExactError(
        f"no worst case is exact under the wrapper {type(wrapper).__name__}, which may do more "
        "than turn each observation into one fixed array",
        remedy,
    )


def _are_alike(first: ModelledEnv, second: ModelledEnv) -> bool:
    return (
        (first.model is second.model or first.model.to_dict() == second.model.to_dict())
        and np.array_equal(first.observations, second.observations)
        and np.array_equal(first.masks, second.masks)
        and np.array_equal(first.start, second.start)
    )
