"""An agent as it plays in one environment: seeded, and with answers that the batch can take."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from ambigym._checks import InputError
from ambigym._types import Bools, Ints
from ambigym.envs.base import ArrayEnv, starting_at
from ambigym.evaluation.episodes.batches import Batch, Env, attribute_of, claims_model, spaces_of
from ambigym.planners.agent_calls import Caller, checked_agent, is_stable_baselines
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
        answer, memory = self._caller.ask(observations, memory, starting, info)
        space, count = self._actions, len(starting)
        if self._caller.is_function:
            if isinstance(space, spaces.Tuple):
                return tuple(answer.swapaxes(0, 1)), None
            if isinstance(space, spaces.Discrete) and answer.size > count:
                return space.start + self._drawn(answer, int(space.n)), None
        return _for_each_copy(answer, space, count), memory

    def _drawn(self, probabilities: Any, actions: int) -> Ints:
        running = checked_probabilities(probabilities, len(probabilities), actions).cumsum(axis=1)
        levels = self._rng.random((len(running), 1)) * running[:, -1:]
        return np.asarray((running <= levels).sum(axis=1))


def fitted(agent: Any, env: Env | Batch, options: Mapping[str, Any] | None = None) -> Any:
    """`agent` in the units of `env`, if that is one of ours and the agent has `for_env`."""
    if hasattr(agent, "for_model") and claims_model(env):
        agent = agent.for_model(attribute_of(env, "model"))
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
