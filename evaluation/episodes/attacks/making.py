"""Independent copies of whatever a user gives as an environment."""

import copy
import inspect
import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium

from ambigym._checks import InputError
from ambigym.envs.copies import ArrayCopies, EnvCopies
from ambigym.envs.steering import needs_attributes
from ambigym.envs.uncertain import is_rival, restore_in
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.evaluation.episodes.batches import Env, made
from ambigym.evaluation.episodes.copies import hides_copies, in_each_copy
from ambigym.evaluation.episodes.parameters import is_env
from ambigym.evaluation.episodes.wrapping import (
    is_transparent,
    runs_at_once,
    step_limit,
    unwrap,
    without_watchers,
)


def example_of(source: Any) -> Any:
    """What `source` makes if it is a function, and else itself."""
    return source() if callable(source) and not is_env(source) else source


def maker_of(source: Any, ambiguity: Any, example: Any = None) -> Callable[[], Env]:
    """A function that makes copies of an id, of an environment or of what a function makes.

    They lack any wrapper that would set the same truth as a nature within `ambiguity`. An
    `example`, from `example_of`, saves a call of the function, and is closed if it is not copied.
    """
    if isinstance(source, str):
        source = partial(made, source)
    if not is_env(source) and callable(source):
        one = first_copy(made(source() if example is None else example))
        other = first_copy(made(source()))
        if one.unwrapped is not other.unwrapped:
            one.close()
            other.close()
            return partial(_from_function, source, ambiguity)
        source = one
    given = first_copy(made(source))
    try:
        _refuse_closures(given)
        template = _bare(given, ambiguity, copy.deepcopy)
    except Exception as error:
        raise InputError(
            f"an attack needs copies of the env, and {given} cannot be copied ({error}): give its "
            "id, or a function that makes it"
        ) from None
    return partial(copy.deepcopy, template)


def first_copy(env: Any) -> Any:
    """`env` if it is a single environment, and else its first copy."""
    layers, core = unwrap(env)
    if isinstance(env, gymnasium.Env):
        return env
    if all(map(is_transparent, layers)):
        if isinstance(core, ArrayVectorEnv):
            return gymnasium.wrappers.TimeLimit(core.single, core.horizon)
        if copies := getattr(core, "envs", None):
            return copies[0]
        venv = getattr(core, "venv", None)
        if hides_copies(core) and (venv is None or venv is venv.unwrapped):
            return _fetched(core)
    raise InputError(
        f"the copies of {env} are wrapped together or out of reach: give a single environment, its "
        'id or a function that makes it, or make it with vectorization_mode="sync"'
    )


def _fetched(core: Any) -> Any:
    """The first copy of a vector environment in other processes, as it is now."""
    sent = in_each_copy(core, _pickled, [place == 0 for place in range(core.num_envs)])[0]
    if not isinstance(sent, bytes):
        raise InputError(
            f"nature needs a copy of the env, which cannot be pickled ({sent}): keep the copies in "
            "this process"
        )
    return pickle.loads(sent)  # It comes from the user's own worker, as every observation does.


def _pickled(env: Any, is_wanted: bool) -> bytes | str | None:
    """Runs in a worker. Without the wrappers that only watch, no file is held open."""
    import cloudpickle

    try:
        return cloudpickle.dumps(without_watchers(env)) if is_wanted else None
    except Exception as error:
        return str(error)


def _from_function(function: Callable[[], Any], ambiguity: Any) -> Env:
    return _bare(first_copy(made(function())), ambiguity, lambda env: env)


def _bare(env: Env, ambiguity: Any, copied: Callable[[Any], Any]) -> Env:
    """`env` without watchers and rival natures, with its first truth and frozen normalisers."""
    layers, _ = unwrap(env)
    rivals = [each for each in layers if is_rival(each, ambiguity)]
    trainers = [each for each in layers if getattr(type(each), "holds_a_nature", False)]
    bare: Env = copied(without_watchers(env, *rivals, *trainers))
    for rival in rivals:
        restore_in(rival, bare)
    for layer in unwrap(bare)[0]:
        if getattr(layer, "update_running_mean", False):
            layer.update_running_mean = False  # on a copy of the wrapper
    return bare


def _refuse_closures(env: Env) -> None:
    """A copy shares its functions, so one that reads the env would go on reading the first."""
    layers, core = unwrap(env)
    for part in (*layers, core):
        for function in filter(inspect.isfunction, vars(part).values()):
            held = held_by(function).values()
            if any(isinstance(each, gymnasium.Env) and each.unwrapped is core for each in held):
                raise InputError(f"a function in its {type(part).__name__} refers to it")


def held_by(function: Any) -> dict[str, Any]:
    """The variables outside `function` that it refers to."""
    if not inspect.isfunction(function):
        return {}
    try:
        found = inspect.getclosurevars(function)
    except ValueError:  # One of them has no value yet.
        return {}
    return {**found.globals, **found.nonlocals}


def copies_of(make: Callable[[], Env], ambiguity: Any) -> ArrayCopies | EnvCopies:
    """The quickest copies that a nature within `ambiguity`, if any, can steer."""
    env = make()
    if runs_at_once(env) and not needs_attributes(env.unwrapped, ambiguity):
        return ArrayCopies(unwrap(env)[1], ambiguity, step_limit(env))
    return EnvCopies(make, ambiguity, env)
