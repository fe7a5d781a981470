"""An environment with some of its true parameters changed, for `stress_test`."""

import inspect
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import ArrayLike

from ambigym._checks import InputError
from ambigym.envs.base import ArrayEnv
from ambigym.envs.steering import owners_of, set_attributes
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.evaluation.episodes.batches import EnvLike, made
from ambigym.evaluation.episodes.stable_baselines import is_vec_env
from ambigym.evaluation.episodes.wrapping import parts

_REMEDY = "pass its id for an argument of its constructor, or a function that makes the env"


@contextmanager
def with_parameters(source: Any, parameters: Mapping[str, Any]) -> Iterator[EnvLike]:
    """The environment that an id or an environment gives with these parameters.

    An id is made anew, with those that its constructor takes. All others are set as attributes,
    and put back afterwards.
    """
    if isinstance(source, str):
        with closing(made(source)) as default:
            keywords = inspect.signature(type(default.unwrapped)).parameters
        given = {name: value for name, value in parameters.items() if name in keywords}
        others = {name: value for name, value in parameters.items() if name not in keywords}
        with gymnasium.make(source, **given) as env, with_parameters(env, others):
            yield env
        return
    everything = list(parts(made(source)))
    changes: dict[Any, dict[str, Any]] = {}
    for name, value in parameters.items():
        for owner in owners_of(everything, name, _REMEDY):
            changes.setdefault(owner, {})[name] = value
    before = {owner: {name: getattr(owner, name) for name in changes[owner]} for owner in changes}
    try:
        for owner, values in changes.items():
            set_attributes(owner, values)
        yield source
        for owner, values in changes.items():
            _require_kept(owner, values)
    finally:
        for owner, values in before.items():
            set_attributes(owner, values)


def is_env(source: object) -> bool:
    """Whether `source` is an id or an environment, and not a function that makes one."""
    return isinstance(source, str | gymnasium.Env | VectorEnv) or is_vec_env(source)


def warn_of_idle(names: Sequence[str], returns: Mapping[tuple[Any, ...], ArrayLike]) -> None:
    """An attribute that the env reads only when it is built would pass for robustness.

    `returns` has those of all agents in the same episodes, by the values of these parameters.
    """
    for place, name in enumerate(names):
        outcomes: dict[tuple[Any, ...], set[bytes]] = {}
        for values, own in returns.items():
            others = values[:place] + values[place + 1 :]
            outcomes.setdefault(others, set()).add(np.array(own).tobytes())
        if len(outcomes) < len(returns) and all(len(each) == 1 for each in outcomes.values()):
            warnings.warn(
                f"{name} changed no return of any agent: check that the env reads it as it runs",
                stacklevel=3,
            )


def _require_kept(owner: Any, parameters: Mapping[str, Any]) -> None:
    if isinstance(owner, ArrayEnv | ArrayVectorEnv):  # They keep a checked form of the value.
        return
    for name, value in parameters.items():
        now = getattr(owner, name)
        if now is not value and not np.array_equal(now, value):
            raise InputError(
                f"{type(owner).__name__} changed {name} from {value!r} to {now!r} as it ran, so "
                "that is no fixed parameter: pass a function that makes the env"
            )
