"""What an agent is: anything with Stable-Baselines3's `predict`."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias, runtime_checkable


@runtime_checkable
class Agent(Protocol):
    """Maps an observation, or a batch of them along the first axis, to an action or a batch.

    `compare` and `worst_case` also use these, where an agent has them:

    - a parameter `action_masks` of `predict`, given the allowed actions, as for MaskablePPO;
    - a parameter `info` of `predict`, given the environment's latest `info`, batched;
    - a method `with_seed(seed)`, which returns a copy that draws its own chance from `seed`;
    - a method `action_probabilities(observation)`, which gives `[row, action]` for a batch. An
      agent that draws at random needs it for an exact worst case. It may take `action_masks` and
      `deterministic` too;
    - a method `for_env(env)`, which returns a copy that acts in the units of that environment;
    - a method `for_model(model)`, which returns a copy that reads the observations of that model;
    - an attribute `promise`, the expected return that the agent claims, and with it `horizon`,
      if the claim is for a finite number of steps, and `discount`, if not the environment's.

    Examples:
        >>> import numpy as np
        >>> class Idle:
        ...     def predict(self, observation, state=None, episode_start=None, deterministic=False):
        ...         return np.zeros(len(observation), int), None
        >>> isinstance(Idle(), Agent)
        True
    """

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """Choose actions.

        Args:
            observation: One observation, or a batch `[row, ...]`.
            state: The memory that the last call returned; None at first.
            episode_start: `[row]`, true where an episode has just begun, so memory must be cleared.
            deterministic: Whether to take the likeliest action, for an agent that has the choice.

        Returns:
            The action, or one for each row, and the agent's memory, or None if it has none.
        """
        ...


#: An agent, or a function of one observation.
Actor: TypeAlias = Agent | Callable[..., Any]
