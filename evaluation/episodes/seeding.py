"""Seeds for environments that take only small ones, as `np.random.RandomState` does."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from gymnasium.wrappers import PassiveEnvChecker

from ambigym._checks import InputError
from ambigym.evaluation.episodes.copies import hides_copies, in_each_copy, undone
from ambigym.evaluation.episodes.wrapping import parts, unwrap

_SMALL = 2**31  # It fits a signed integer in C.


def reset_with_any_seed(
    env: Any, reset: Callable[..., Any], *, seed: int | None = None, **rest: Any
) -> Any:
    """The `reset` of `env`, with the seed's low bits if the whole is refused."""
    try:
        return reset(seed=seed, **rest)
    except (OverflowError, TypeError, ValueError) as error:
        if seed is None or seed < _SMALL or isinstance(error, InputError):
            raise
    for part in parts(env):
        if isinstance(part, PassiveEnvChecker) and not part.checked_step:
            part.checked_reset = False  # Its first step needs what a whole first reset notes.
    return reset(seed=seed % _SMALL, **rest)


@contextmanager
def taking_any_seed(env: Any) -> Iterator[None]:
    """Let copies in other processes try again by themselves, since an error ends their worker."""
    core = unwrap(env)[1]
    if not hides_copies(core):
        yield
        return
    with undone(core, _restore_reset, in_each_copy(core, _soften_reset, [None] * core.num_envs)):
        yield


def _soften_reset(env: Any, _: None) -> bool:
    had_own = "reset" in vars(env)
    env.reset = partial(reset_with_any_seed, env, env.reset)
    return had_own


def _restore_reset(env: Any, had_own: bool) -> None:
    original = vars(env).pop("reset").args[1]
    if had_own:
        env.reset = original


def generator_like(present: Any, seed: np.random.SeedSequence) -> np.random.Generator:
    """A new generator that has the methods of the `present` one."""
    if isinstance(present, np.random.RandomState | _WithOldMethods):
        return _WithOldMethods(np.random.PCG64(seed))
    return np.random.default_rng(seed)


class _WithOldMethods(np.random.Generator):
    """Adds `randint`, `rand` and the others that only a `RandomState` has."""

    def __getattr__(self, name: str) -> Any:
        return getattr(np.random.RandomState(self.bit_generator), name)
