"""What an agent is: anything with Stable-Baselines3's `predict`."""

from typing import Any, Protocol, runtime_checkable


@runtime_checkable
class Agent(Protocol):
    """Maps an observation, or a batch of them along the first axis, to an action or a batch.

    `compare` also uses these, where an agent has them:

    - a parameter `action_masks` of `predict`, given the allowed actions, as for MaskablePPO;
    - a parameter `info` of `predict`, given the environment's latest `info`, batched;
    - a method `with_seed(seed)`, which returns a copy that draws its own chance from `seed`;
    - an attribute `promise`, the expected return that the agent claims, and with it `horizon`,
      if the claim is for a finite number of steps, and `discount`, if not the environment's.
    """

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """Return the action and the agent's memory, which comes back as the next `state`.

        `episode_start` marks the rows whose episode has just begun, where memory must be cleared.
        """
        ...
