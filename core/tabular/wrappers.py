"""Whether the table `P` of an environment describes what its wrappers make of it."""

import copy
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from ambigym._checks import InputError
from ambigym._wrapped import inherits

_STEPS = 2000
# Their wrappers limit, check, record or draw episodes.
_WATCHING = (
    "gymnasium.wrappers.common",
    "gymnasium.wrappers.rendering",
    "stable_baselines3.common.monitor",
    "ambigym.",
)
_LOG = "log some steps and use MDP.from_transitions"
_REMEDY = f"pass env.unwrapped for the bare table, or {_LOG}"


def table_owner(env: Any) -> Any:
    """The outermost wrapper with a `P` of its own, or else the bare environment."""
    while isinstance(env, gymnasium.Wrapper) and not hasattr(env, "P"):
        env = env.env
    return env if hasattr(env, "P") else getattr(env, "unwrapped", env)


def check_described(env: Any, rewards: Callable[[], Any]) -> None:
    """Refuse `env` if it is seen to leave its table, with these `rewards`; warn if it may."""
    owner, layer, doubtful = table_owner(env), env, []
    if getattr(owner, "fickle_passenger", False) and getattr(owner, "fickle_probability", 1):
        raise InputError(
            "Taxi's table P leaves out that its passenger is fickle: make it with "
            f"fickle_passenger=False, or {_LOG}"
        )
    while isinstance(layer, gymnasium.Wrapper) and layer is not owner:
        if not _keeps_table(layer, rewards):
            doubtful.append(type(layer).__name__)
        layer = layer.env
    remedy = (
        _REMEDY if doubtful else f"make the change in its P and not in its step or reset, or {_LOG}"
    )
    author = _author_of_table(owner)
    if author is not type(owner):
        doubtful.append(type(owner).__name__)
    if not doubtful:
        return
    names = " or ".join(doubtful)
    if difference := _difference(env, author):
        raise InputError(f"{names} changes what the table P describes ({difference}): {remedy}")
    warnings.warn(
        f"the table P does not show what {names} may change, though a trial found nothing. If "
        f"episodes differ from the table, {remedy}",
        stacklevel=4,
    )


def _has_methods_of(value: Any, base: type) -> bool:
    return inherits(value, base, "step", "reset")


def _keeps_table(wrapper: Any, rewards: Callable[[], Any]) -> bool:
    if type(wrapper).__module__.startswith(_WATCHING) or _has_methods_of(
        wrapper, gymnasium.Wrapper
    ):
        return True
    if _has_methods_of(wrapper, gymnasium.ObservationWrapper):
        # Other numbers would be taken for the states' own; a one-hot array cannot be.
        return not isinstance(wrapper.observation_space, gymnasium.spaces.Discrete)
    if _has_methods_of(wrapper, gymnasium.RewardWrapper):  # A trial may miss a rare reward.
        for reward in np.unique(rewards()).tolist():
            try:
                changed = wrapper.reward(reward)
            except AttributeError:  # It reads the state of an episode.
                break
            if changed != reward:
                raise InputError(
                    f"{type(wrapper).__name__} changes what the table P describes (the reward "
                    f"{reward:g} becomes {changed:g}): {_REMEDY}"
                )
    return False


def _author_of_table(owner: Any) -> type:
    """The library's class that wrote `P`, if a subclass steps in its own way; else its own."""
    for base in type(owner).__mro__:
        if base.__module__.startswith(("gymnasium.envs.", "ambigym.")) and hasattr(base, "step"):
            is_table_env = base.__module__.startswith("gymnasium.") or hasattr(base, "P")
            return base if is_table_env and not _has_methods_of(owner, base) else type(owner)
    return type(owner)


def _difference(env: Any, author: Any) -> str | None:
    """The first thing that a copy of `env` does and its table rules out."""
    try:
        outer, bare = copy.deepcopy(env), copy.deepcopy(table_owner(env))
        outer.unwrapped.render_mode = bare.unwrapped.render_mode = None
        return _trial(outer, bare, author)
    except Exception:  # It holds a file or a window, or refuses random actions.
        return None


def _trial(outer: Any, bare: Any, author: Any) -> str | None:
    """Under the same chance, `bare` tells the states that `outer` may not show."""
    if outer.action_space != bare.action_space:
        return f"its actions are {outer.action_space}, not {bare.action_space}"
    numbered = isinstance(outer.observation_space, gymnasium.spaces.Discrete)
    starts = getattr(bare, "initial_state_distrib", None)
    actions, over = np.random.default_rng(0).integers(bare.action_space.n, size=_STEPS), True
    for step, action in enumerate(actions.tolist()):
        if over:
            seen, state = outer.reset(seed=step)[0], author.reset(bare, seed=step)[0]
            if numbered and seen != state:
                if starts is not None and seen not in np.flatnonzero(starts):
                    return f"an episode started in {seen}, not {state}"
                continue
        seen, earned, ended, cut, _ = outer.step(action)
        reached, _, terminated, truncated, _ = author.step(bare, action)
        shown = seen if numbered else reached
        if not any(
            chance > 0 and (target, ends) == (shown, ended) and np.isclose(reward, earned)
            for chance, target, reward, ends in bare.P[state][action]
        ):
            ending = ", and ended" if ended else ""
            return f"action {action} led from {state} to {shown}, earned {earned:g}{ending}"
        state, over = reached, shown != reached or ended or cut or terminated or truncated
    return None
