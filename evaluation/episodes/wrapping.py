"""What stands between an agent and an environment's own dynamics, and what it changes."""

import copy
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import compress
from typing import Any

import gymnasium
from gymnasium import wrappers
from gymnasium.vector import VectorObservationWrapper, VectorRewardWrapper

from ambigym._wrapped import unwrap as unwrap
from ambigym.envs.base import ArrayEnv
from ambigym.envs.discrete import runs_on_arrays
from ambigym.envs.stand_in import StandIn
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.evaluation.episodes.copies import hides_copies, in_each_copy, undone

_WATCHING = (
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.vector.DictInfoToList,
    wrappers.vector.RecordEpisodeStatistics,
)
_SCALING = (wrappers.NormalizeReward, wrappers.vector.NormalizeReward)
_REWARDING = (gymnasium.RewardWrapper, VectorRewardWrapper, *_SCALING)


def parts(env: Any) -> Iterator[Any]:
    """Every wrapper and environment in `env`, with those of its copies in this process."""
    layers, core = unwrap(env)
    yield from (*layers, core)
    for each in [core.single] if isinstance(core, ArrayVectorEnv) else getattr(core, "envs", ()):
        yield from parts(each)


def any_part(env: Any, test: Callable[[Any], bool]) -> bool:
    """Whether a part of `env` passes `test`, in this process or in those of its copies."""
    if any(map(test, parts(env))):
        return True
    core = unwrap(env)[1]
    return hides_copies(core) and any(in_each_copy(core, any_part, [test] * core.num_envs))


def is_transparent(wrapper: Any) -> bool:
    """Whether `wrapper` at most watches episodes or cuts them short."""
    monitor = getattr(sys.modules.get("stable_baselines3.common.monitor"), "Monitor", None)
    return type(wrapper) in (*_WATCHING, wrappers.TimeLimit, monitor)


def runs_at_once(env: Any) -> bool:
    """Whether the episodes of `env` can be played together on arrays, past its wrappers."""
    layers, core = unwrap(env)
    return runs_on_arrays(core) and all(map(is_transparent, layers))


def without_watchers(env: Any, *also: object) -> Any:
    """The single `env` under shallow copies of its wrappers, less `also` and mere watchers."""
    layers, bare = unwrap(env)
    for layer in reversed(layers):
        watches = is_transparent(layer) and not isinstance(layer, wrappers.TimeLimit)
        if not (watches or any(layer is each for each in also)):
            inner, bare = bare, copy.copy(layer)
            bare.env = inner
    return bare


def changes_observations(wrapper: Any) -> bool:
    """Whether `wrapper` is of a kind that changes observations, or stands in for one."""
    if isinstance(wrapper, StandIn):
        return wrapper.changes_observations
    return isinstance(wrapper, gymnasium.ObservationWrapper | VectorObservationWrapper)


def changes_rewards(wrapper: Any) -> bool:
    """Whether `wrapper` is of a kind that changes rewards."""
    return isinstance(wrapper, _REWARDING)


def scales_rewards(wrapper: Any) -> bool:
    """Whether `wrapper` is a `NormalizeReward`."""
    return isinstance(wrapper, _SCALING)


def step_limit(env: Any) -> int | None:
    """The step at which a time limit or a horizon of ours ends every episode."""
    layers, core = unwrap(env)
    limits = [each._max_episode_steps for each in layers if isinstance(each, wrappers.TimeLimit)]
    if isinstance(core, ArrayEnv | ArrayVectorEnv):
        limits.append(core.horizon)
    return earliest(*limits)


def earliest(*limits: int | None) -> int | None:
    """The least of these limits on the steps of an episode, of which None is no limit."""
    return min(filter(None, limits), default=None)


@contextmanager
def frozen(env: Any) -> Iterator[None]:
    """Keep normalising wrappers from learning, or each episode would depend on those before."""
    with ExitStack() as stack:
        stack.callback(_thaw, env, _freeze(env))
        if hides_copies(core := unwrap(env)[1]):
            learning = in_each_copy(core, _freeze, [None] * core.num_envs)
            stack.enter_context(undone(core, _thaw, learning))
        yield


def _freeze(env: Any, _: None = None) -> list[bool]:
    """Which of the parts were learning."""
    learning = [bool(getattr(part, "update_running_mean", False)) for part in parts(env)]
    for wrapper in compress(parts(env), learning):
        wrapper.update_running_mean = False
    return learning


def _thaw(env: Any, learning: list[bool]) -> None:
    for wrapper in compress(parts(env), learning):
        wrapper.update_running_mean = True
