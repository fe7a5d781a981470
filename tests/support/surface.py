"""What programs can depend on, read off the installed package as plain JSON values."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import ambigym
from ambigym.scripts import main

RELEASED = Path(__file__).resolve().parents[1] / "released"
STORED = RELEASED / "stored"
PACKAGES = ["", ".ambiguity", ".planners", ".envs", ".agents", ".evaluation", ".workflows"]


def exported():
    """Every public object, by its full name."""
    modules = [importlib.import_module(f"ambigym{package}") for package in PACKAGES]
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def members(cls):
    """The public methods, properties and fields that our own code gives a class."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("ambigym")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if not name.startswith("_"))


def function_of(member):
    """The function behind a method or a property, or None for a plain attribute."""
    for wrapper in ("__func__", "fget", "func"):
        member = getattr(member, wrapper, member)
    return member if inspect.isfunction(member) else None


def arguments(function):
    """By name: its position (None for a keyword), and its default as text (None if required)."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    return {
        p.name: [
            place if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) else None,
            _default(p),
        ]
        for place, p in enumerate(parameters)
        if not p.name.startswith("_") and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }


def _default(parameter):
    if parameter.default is parameter.empty:
        return None
    plain = isinstance(parameter.default, bool | int | float | str | tuple | None)
    return repr(parameter.default) if plain else "an object"


def names():
    """The arguments of every public name and member."""
    found = {}
    for name, value in exported().items():
        found[name] = arguments(value)
        for member in members(value) if inspect.isclass(value) else ():
            attribute = getattr(value, member, None)
            found[f"{name}.{member}"] = arguments(attribute) if inspect.isroutine(attribute) else {}
    return found


def flags(command=None, words="ambigym"):
    """For every command, whether each flag is required."""
    command = command or typer.main.get_command(main._app())
    found = {
        words: {flag: p.required for p in command.params for flag in p.opts + p.secondary_opts}
    }
    for name, child in getattr(command, "commands", {}).items():
        found |= flags(child, f"{words} {name}")
    return found


def env_ids():
    return sorted(name for name in gym.registry if name.startswith(f"{ambigym.__name__}/"))


def seeded_run(env_id):
    """A run of the single environment and one of its vector form."""
    runs = {}
    for form, env in {"single": gym.make(env_id), "vector": gym.make_vec(env_id, 2)}.items():
        observation, info = env.reset(seed=7)
        runs[form] = {"start": np.ravel(observation).tolist(), "start_info": sorted(info)}
        runs[form] |= play(env)
    return runs


def play(env, steps=4):
    """What `env` answers to fixed actions, from where it stands."""
    rng, space = np.random.default_rng(0), env.action_space
    numbers, keys = [], set()
    for _ in range(steps):
        if isinstance(space, gym.spaces.Box):
            action = rng.uniform(-0.3, 0.3, space.shape).astype(space.dtype)
        else:
            action = rng.integers(getattr(space, "nvec", None) if space.shape else space.n)
        *results, info = env.step(action)
        numbers += np.concatenate([np.ravel(result) for result in results]).tolist()
        keys |= set(info)
        if isinstance(env, gym.Env) and any(results[2:]):
            env.reset()
    return {"steps": numbers, "info": sorted(keys)}


def act(agent, observation, steps=3):
    """An agent's next few actions."""
    return np.ravel([agent.predict(observation)[0] for _ in range(steps)]).tolist()


def printed_json(line, folder):
    """What a command line prints with `--json`, run in `folder` on the stored inputs."""
    shutil.copytree(STORED / "inputs", folder, dirs_exist_ok=True)
    printed = io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(printed):
        try:
            main.main([*line.split(), "--json"])
        except SystemExit as stop:
            if stop.code:
                raise
    return json.loads(printed.getvalue())


def lost_keys(line, printed):
    return set(recorded("keys")[line]) - key_paths(printed)


def key_paths(value, prefix=""):
    """The keys at every depth, such as `items.name`."""
    if isinstance(value, dict):
        own = {prefix + key for key in value}
        return own.union(*(key_paths(entry, f"{prefix}{key}.") for key, entry in value.items()))
    if isinstance(value, list):
        return set().union(*(key_paths(entry, prefix) for entry in value))
    return set()


def recorded(part):
    return json.loads((RELEASED / f"{part}.json").read_text())
