"""An agent as it plays in one environment: seeded, and with answers that the batch can take."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from ambigym._checks import InputError
from ambigym._types import Bools, Ints
from ambigym.envs.base import ArrayEnv, starting_at
from ambigym.evaluation.episodes.batches import (
    Batch,
    Env,
    attribute_of,
    claims_model,
    shown_model,
    spaces_of,
)
from ambigym.planners.agent_calls import Caller, checked_agent, is_stable_baselines, stacked
from ambigym.planners.agent_policy import checked_probabilities


class Player:
    """Gives an action for each copy of `env`. The other arguments are those of `Caller`."""

    def __init__(
        self, agent: Any, env: Env | Batch, *, seed: int, deterministic: bool, normaliser: Any
    ) -> None:
        agent = fitted(checked_agent(agent), env)
        if hasattr(agent, "with_seed"):
            agent = agent.with_seed(seed)
        elif not deterministic and hasattr(agent, "set_random_seed"):
            agent.set_random_seed(seed)
        if is_stable_baselines(agent):
            _warn_of_other_spaces(agent, env)
        self._caller = Caller(agent, deterministic=deterministic, normaliser=normaliser)
        self._rng = np.random.default_rng(seed)
        _, self._actions = spaces_of(env)

    def act(
        self, observations: Any, memory: Any, starting: Bools, info: dict[str, Any]
    ) -> tuple[Any, Any]:
        """The actions, and the agent's memory."""
        caller, space, count = self._caller, self._actions, len(starting)
        if caller.is_function and isinstance(space, spaces.Tuple | spaces.Dict):
            return _by_part(caller.ask_in_turn(observations, count, info), space), None
        answer, memory = caller.ask(observations, memory, starting, info)
        if caller.is_function and isinstance(space, spaces.Discrete) and answer.size > count:
            return space.start + self._drawn(caller.among_actions(answer), int(space.n)), None
        if caller.takes_tensors:
            answer = _as_actions(answer, space)
        return _for_each_copy(answer, space, count), memory

    def _drawn(self, probabilities: Any, actions: int) -> Ints:
        running = checked_probabilities(probabilities, len(probabilities), actions).cumsum(axis=1)
        levels = self._rng.random((len(running), 1)) * running[:, -1:]
        return np.asarray((running <= levels).sum(axis=1))


def fitted(agent: Any, env: Env | Batch, options: Mapping[str, Any] | None = None) -> Any:
    """`agent` in the units of `env`, if that is one of ours and the agent has `for_env`."""
    if hasattr(agent, "for_model") and claims_model(env):
        agent = agent.for_model(shown_model(env))
    if not hasattr(agent, "for_env"):
        return agent
    core = attribute_of(env, "unwrapped")
    # A promise may be for one start.
    return agent.for_env(starting_at(core, options)) if isinstance(core, ArrayEnv) else agent


def _warn_of_other_spaces(model: Any, env: Env | Batch) -> None:
    """A network that misses the wrappers of its training still acts, and its score is wrong."""
    for own, given in zip(
        (model.observation_space, model.action_space), spaces_of(env), strict=True
    ):
        is_image = len(own.shape or ()) == 3  # Stable-Baselines3 reorders the axes of these itself.
        if own != given and not is_image:
            warnings.warn(
                f"this {type(model).__name__} was trained with the space {own}, and the env has "
                f"{given}: if it was trained under wrappers, wrap the env in the same ones",
                stacklevel=2,
            )


def _by_part(answers: list[Any], space: spaces.Space[Any]) -> Any:
    """A function's answers as a batch of `space`, whose parts may differ in shape and type."""
    if not isinstance(space, spaces.Tuple | spaces.Dict):
        return answers if space.shape is None else stacked(answers)
    keys: list[Any] = list(space.keys() if isinstance(space, spaces.Dict) else range(len(space)))
    try:
        fits = isinstance(space, spaces.Dict) or all(len(each) == len(keys) for each in answers)
        columns = [[answer[key] for answer in answers] for key in keys]
    except (IndexError, KeyError, TypeError):
        fits = False
    if not fits:
        raise InputError(
            f"a function must return an action with each part of {space}; its first answer was "
            f"{answers[0]!r}"
        )
    found = {key: _by_part(column, space[key]) for key, column in zip(keys, columns, strict=True)}
    return found if isinstance(space, spaces.Dict) else tuple(found.values())


def _as_actions(outputs: Any, space: Any) -> Any:
    """A network's outputs in the type of `space`. An env would round scores to other actions."""
    is_whole = space.dtype.kind == "f" or np.array_equal(outputs, np.round(outputs))
    if not is_whole or outputs[0].size != np.prod(space.shape):
        raise InputError(
            f"the network gives {outputs[0]}, which is no action of {space}: wrap it in a function "
            "that takes one observation and returns the action"
        )
    return outputs.reshape(-1, *space.shape).astype(space.dtype)


def _for_each_copy(action: Any, space: spaces.Space[Any], count: int) -> Any:
    if space.shape is None:
        return action
    action = np.asarray(action)
    if action.shape[:1] == (count,) and action.ndim > len(space.shape):
        return action
    if action.shape == (count,) and space.shape == (1,):
        return action[:, None]
    if count == 1:
        return action[None]
    raise InputError(
        f"predict got a batch of {count} observations, and must return as many actions, "
        f"not an array of shape {action.shape}"
    )
