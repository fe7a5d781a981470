"""What an environment is made of: its wrappers, and whose methods they run."""

from typing import Any

import gymnasium
from gymnasium.vector import VectorWrapper


def unwrap(env: Any) -> tuple[list[Any], Any]:
    """The wrappers of a single or vector environment, the outermost first, and what they wrap."""
    layers = []
    while isinstance(env, gymnasium.Wrapper | VectorWrapper):
        layers.append(env)
        env = env.env
    return layers, env


def inherits(value: Any, base: type, *methods: str) -> bool:
    """Whether `value` is a `base` whose `methods` neither its class nor itself has replaced."""
    return isinstance(value, base) and all(
        getattr(getattr(value, name), "__func__", None) is getattr(base, name) for name in methods
    )
