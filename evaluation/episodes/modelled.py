"""The finite model behind an environment, and what an agent sees of it through the wrappers."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorObservationWrapper
from numpy.typing import NDArray

from ambigym._checks import InputError
from ambigym._types import Bools, Floats
from ambigym.envs.base import ArrayEnv
from ambigym.envs.tabular import TabularMDPEnv
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.evaluation.episodes.batches import Batch, Env
from ambigym.evaluation.episodes.wrapping import (
    changes_rewards,
    frozen,
    inherits,
    is_transparent,
    runs_on_arrays,
    step_limit,
    unwrap,
)
from ambigym.models.inventory import Inventory, check_listable
from ambigym.planners.agent_policy import observations_of, policy_of
from ambigym.tabular.mdp import MDP

_TRIAL_STEPS = 300


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelledEnv:
    """An environment as the planners know it.

    Attributes:
        model: Its nominal model.
        core: An environment of ours that simulates the model, with no wrappers.
        observations: `[state, ...]`, what an agent sees in each state.
        masks: `[state, action]`, the masks that it is given.
        steps: Where episodes are cut short, if anywhere.
        is_foreign: Whether `core` only stands in for the environment.
    """

    model: Any
    core: Any
    observations: NDArray[Any]
    masks: Bools
    steps: int | None
    is_foreign: bool = False

    def policy(self, agent: Any, **how: Any) -> Floats:
        """What `agent` does in each state; `how` has the other keywords of `policy_of`."""
        return policy_of(agent, self.model, observations=self.observations, masks=self.masks, **how)

    def start(self, options: Mapping[str, Any] | None) -> Floats:
        """The chance of each first state, with these options of `reset`."""
        if options and self.is_foreign:
            raise InputError(
                f"the env's tables do not say what the options {dict(options)!r} do, so no worst "
                "case is exact: leave them out, and set its initial_state_distrib"
            )
        return np.asarray(self.core.start_distribution(options))

    def under(self, nature: Any, steps: int) -> Env:
        """A new environment with this `nature`, whose episodes have at most so many steps."""
        changes = {"nature": nature, "horizon": steps}
        if isinstance(self.model, MDP):  # Its nature may offer actions that a log never tried.
            changes["model"] = nature[0] if isinstance(nature, tuple) else nature
        env: ArrayEnv = copy.deepcopy(self.core)
        env.configure(**changes)
        return env


def modelled(env: Env | Batch, discount: float | None, *, any_rewards: bool = False) -> ModelledEnv:
    """The model of `env`, or an error if its episodes are not what a model says.

    Args:
        env: One of ours with finitely many states, or one with a toy-text table `P`.
        discount: Replaces the model's own.
        any_rewards: Whether to pass over wrappers that change rewards.
    """
    layers, core = unwrap(env)
    with frozen(env):
        found = _of_core(core, discount, any_rewards)
        observations = found.observations
        for layer in reversed(layers):
            if not (is_transparent(layer) or (any_rewards and changes_rewards(layer))):
                observations = _seen_through(layer, observations)
    limits = [limit for limit in (step_limit(env), found.steps) if limit is not None]
    return replace(found, observations=observations, steps=min(limits, default=None))


def _of_core(core: Any, discount: float | None, any_rewards: bool) -> ModelledEnv:
    if isinstance(core, ArrayEnv | ArrayVectorEnv):
        if not runs_on_arrays(core):
            raise InputError(
                f"{type(core).__name__} has a step, reset or action_masks of its own, which its "
                "model does not describe, so no worst case is exact: use stress_test"
            )
        return _ours(core.single if isinstance(core, ArrayVectorEnv) else core, discount)
    if not isinstance(core, VectorEnv):
        return _toy_text(core, discount)
    copies = [
        modelled(each, discount, any_rewards=any_rewards) for each in getattr(core, "envs", ())
    ]
    if not copies or not all(_are_alike(copies[0], other) for other in copies[1:]):
        raise InputError(
            "a worst case needs one model, and the copies of this vector environment differ or "
            "are out of reach: pass a single environment"
        )
    return copies[0]


def _ours(core: Any, discount: float | None) -> ModelledEnv:
    if not hasattr(core, "start_distribution"):
        raise _no_model(core)
    model, nature = core.model, core.nature
    if isinstance(model, Inventory):
        check_listable(model)
    if model is (nature[0] if isinstance(nature, list | tuple) else nature):
        raise InputError(
            "the env was made from nature alone, so the set would lie around a worst case: make "
            "it with model=, the nominal model"
        )
    if discount not in (None, model.discount):
        model = replace(model, discount=discount)
    return ModelledEnv(
        model=model,
        core=core,
        observations=observations_of(model),
        masks=model.allowed,
        steps=core.horizon,
    )


def _toy_text(core: Any, discount: float | None) -> ModelledEnv:
    if not (hasattr(core, "P") and hasattr(core, "initial_state_distrib")):
        raise _no_model(core)
    model = MDP.from_env(core, 1.0 if discount is None else discount)
    _require_true_tables(core)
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
        model=model,
        core=TabularMDPEnv(model),
        observations=shown,
        masks=masks,
        steps=None,
        is_foreign=True,
    )


def _require_true_tables(core: Any) -> None:
    """Refuse an env that is seen to leave its tables, as a subclass with its own `step` may."""
    # Taxi's fickle passenger changes their mind too seldom for a short trial to show it.
    fickle = getattr(core, "fickle_passenger", False)
    if found := "its passenger is fickle" if fickle else _departure_from_tables(core):
        raise InputError(
            f"{type(core).__name__} does not follow its tables P and initial_state_distrib "
            f"({found}), so no worst case is exact: bring them in line, or use stress_test"
        )


def _departure_from_tables(core: Any) -> str | None:
    """The first event of a random walk to which the tables give no chance, in words."""
    rng, ended = np.random.default_rng(0), True
    for step in range(_TRIAL_STEPS):
        if ended:
            state, _ = core.reset(seed=step)
            if not core.initial_state_distrib[state] > 0:
                return f"it started in state {state}"
        offered = core.P[state]
        action = int(rng.choice(list(offered) if isinstance(offered, Mapping) else len(offered)))
        reached, reward, terminated, truncated, _ = core.step(action)
        if not any(
            chance > 0 and (target, ends) == (reached, terminated) and np.isclose(earned, reward)
            for chance, target, earned, ends in offered[action]
        ):
            ending = ", and ended" if terminated else ""
            return f"action {action} led from {state} to {reached}, earned {reward:g}{ending}"
        state, ended = reached, terminated or truncated
    return None


def _no_model(core: Any) -> InputError:
    return InputError(
        f"an exact worst case needs a finite model, and {type(core).__name__} has none: use "
        "Newsvendor, Inventory, TabularMDP or an env with the toy-text tables P and "
        "initial_state_distrib. stress_test takes any env"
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
        else ("leave it out, or use stress_test")
    )
    raise InputError(
        f"no worst case is exact under the wrapper {type(wrapper).__name__}, which may do more "
        f"than turn each observation into one fixed array: {remedy}"
    )


def _are_alike(first: ModelledEnv, second: ModelledEnv) -> bool:
    return (
        (first.model is second.model or first.model.to_dict() == second.model.to_dict())
        and np.array_equal(first.observations, second.observations)
        and np.array_equal(first.start(None), second.start(None))
    )
