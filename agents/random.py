"""The agent that every other should beat."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate
from numpy.typing import ArrayLike

from ambigym._checks import InputError, require
from ambigym._types import Floats, Seed
from ambigym.agents.seeded import Seeded


class RandomAgent(Seeded):
    """Samples any action space, uniformly over the allowed actions where there is a mask.

    It tells a batch from one observation by `observation_space`, if given, and otherwise by
    `episode_start`. With neither, a vector of whole numbers or any matrix counts as a batch.

    Args:
        action_space: What it samples.
        observation_space: What it observes.
        seed: Of its draws.

    Raises:
        InputError: If `action_space` is no Gymnasium space.

    Examples:
        >>> agent = RandomAgent(spaces.Discrete(3), seed=0)
        >>> agent.action_probabilities([0], action_masks=[[1, 0, 1]])
        array([[0.5, 0. , 0.5]])
    """

    def __init__(
        self,
        action_space: spaces.Space[Any],
        *,
        observation_space: spaces.Space[Any] | None = None,
        seed: Seed = None,
    ) -> None:
        if not isinstance(action_space, spaces.Space):
            raise InputError(f"action_space must be a Gymnasium space, not {action_space!r}")
        super().__init__(seed)
        self.action_space = action_space
        self.observation_space = observation_space

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Any, None]:
        """Draw an action for each observation.

        Args:
            observation: One observation, or a batch.
            state: Ignored.
            episode_start: An entry for each observation.
            deterministic: Ignored.
            action_masks: Which actions are allowed, `[..., action]`.

        Returns:
            The actions, and None.
        """
        shape = self._batch_shape(observation, episode_start)
        space = self.action_space
        if isinstance(space, spaces.Discrete):
            if action_masks is None:
                return space.start + self._rng.integers(space.n, size=shape), None
            allowed = np.asarray(action_masks, np.bool_).reshape(*shape, space.n)
            counts = allowed.sum(axis=-1)
            require("the number of allowed actions", counts, counts > 0, "be at least 1")
            place = np.floor(self._rng.random(shape) * counts)
            return space.start + (allowed.cumsum(axis=-1) <= place[..., None]).sum(axis=-1), None
        batch = batch_space(space, shape[0] if shape else 1)
        batch.seed(int(self._rng.integers(2**31)))
        return batch.sample() if shape else next(iterate(batch, batch.sample())), None

    def action_probabilities(
        self, observation: Any, action_masks: ArrayLike | None = None
    ) -> Floats:
        """Return `[..., action]` for each `observation`: even over those in `action_masks`."""
        space = self.action_space
        if not isinstance(space, spaces.Discrete):
            raise InputError(f"only a Discrete space has action probabilities, not {space}")
        if action_masks is None:
            action_masks = np.ones((*self._batch_shape(observation, None), space.n))
        allowed = np.asarray(action_masks, np.bool_)
        counts = allowed.sum(axis=-1)
        require("the number of allowed actions", counts, counts > 0, "be at least 1")
        return np.asarray(allowed / counts[..., None])

    def _batch_shape(self, observation: Any, episode_start: ArrayLike | None) -> tuple[int, ...]:
        if self.observation_space is not None and self.observation_space.shape is not None:
            shape: tuple[int, ...] = np.shape(observation)
            return shape[: len(shape) - len(self.observation_space.shape)]
        if episode_start is not None:
            return np.shape(episode_start)
        array = np.asarray(observation)
        return array.shape[:1] if array.ndim > 1 or array.dtype.kind in "iu" else ()
