"""Run a function on each copy of a vector environment whose copies are in other processes.

Gymnasium and Stable-Baselines3 let a caller set and call an attribute of a copy, and reach only
the outermost wrapper that has it. So the function is sent as an attribute, and finds the whole
stack of wrappers in the worker that calls it.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import gymnasium
from gymnasium.vector import AsyncVectorEnv

from ambigym.evaluation.episodes.stable_baselines import VecEnvBatch

_NAME = "ambigym_remote_call"


def hides_copies(core: Any) -> bool:
    """Whether `core` runs single environments that are not in its attribute `envs`."""
    return isinstance(core, AsyncVectorEnv) or (isinstance(core, VecEnvBatch) and not core.envs)


def in_each_copy(
    core: Any, function: Callable[[Any, Any], Any], arguments: Sequence[Any]
) -> list[Any]:
    """`function(copy, argument)` for each copy. It must be importable, and must not raise."""
    if isinstance(core, VecEnvBatch) and hasattr(core.venv.unwrapped, "envs"):
        return list(map(function, core.venv.unwrapped.envs, arguments))
    core.set_attr(_NAME, [_RemoteCall(function, argument) for argument in arguments])
    answers = core.call(_NAME)
    if not all(answers):
        warnings.warn(
            "the wrappers in this vector environment's own kind of worker are out of reach, so "
            "one that normalises goes on learning: use SyncVectorEnv, or a single environment",
            stacklevel=2,
        )
    return [answer[0] if answer else None for answer in answers]


@contextmanager
def undone(core: Any, undo: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> Iterator[None]:
    """Run `undo` in each copy at the end."""
    try:
        yield
    except BaseException:
        with suppress(Exception):  # The error may have ended the workers, and must not be hidden.
            in_each_copy(core, undo, arguments)
        raise
    in_each_copy(core, undo, arguments)


class _RemoteCall:
    def __init__(self, function: Callable[[Any, Any], Any], argument: Any) -> None:
        self._function, self._argument = function, argument

    def __call__(self) -> list[Any]:
        """The result in a list, which is empty if no caller holds the environment."""
        frame = inspect.currentframe()
        while frame := frame and frame.f_back:
            for held in list(frame.f_locals.values()):
                if isinstance(held, gymnasium.Env) and self._leave(held):
                    return [self._function(held, self._argument)]
        return []

    def _leave(self, env: Any) -> bool:
        """Take this call off `env`, if it is there."""
        while vars(env).get(_NAME) is not self:
            if not isinstance(env, gymnasium.Wrapper):
                return False
            env = env.env
        delattr(env, _NAME)
        return True
