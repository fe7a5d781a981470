"""The agent that every other should beat."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate
from numpy.typing import ArrayLike

from ambigym._checks import InputError, require
from ambigym._types import Bools, Floats, Seed
from ambigym.agents.seeded import Seeded
from ambigym.planners.action_masks import CHOICES, choice_counts, flat_masks, masks_by_part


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
            action_masks: Which actions are allowed, `[..., action]`. For other spaces than
                `Discrete`, as sb3-contrib or Gymnasium's `sample` takes them. By default the
                entry `"action_mask"` or `"mask"` of a `Dict` observation.

        Returns:
            The actions, and None.
        """
        shape = self._batch_shape(observation, episode_start)
        if action_masks is None:
            action_masks = self._shown_masks(observation, shape)
        return self._draw(self.action_space, action_masks, shape), None

    def action_probabilities(
        self, observation: Any, action_masks: ArrayLike | None = None
    ) -> Floats:
        """Return `[..., action]` for each `observation`: even over those in `action_masks`."""
        space = self.action_space
        if not isinstance(space, spaces.Discrete):
            raise InputError(f"only a Discrete space has action probabilities, not {space}")
        if action_masks is None:
            shape = self._batch_shape(observation, None)
            shown = self._shown_masks(observation, shape)
            action_masks = np.ones((*shape, space.n)) if shown is None else shown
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
        if isinstance(observation, Mapping):
            masks = observation.get("action_mask", observation.get("mask"))
            if isinstance(masks, np.ndarray) and isinstance(self.action_space, spaces.Discrete):
                return masks.shape[:-1] if masks.shape[-1:] == (self.action_space.n,) else ()
            if isinstance(self.observation_space, spaces.Dict):
                for key, part in self.observation_space.items():
                    if part.shape is not None:
                        shape = np.shape(observation[key])
                        return shape[: len(shape) - len(part.shape)]
        array = np.asarray(observation)
        return array.shape[:1] if array.ndim > 1 or array.dtype.kind in "iu" else ()

    def _shown_masks(self, observation: Any, shape: tuple[int, ...]) -> Any:
        """The masks in a `Dict` observation, under RLlib's key or Tianshou's."""
        if not isinstance(observation, Mapping):
            return None
        if "action_mask" in observation:
            return observation["action_mask"]
        masks = observation.get("mask")
        if masks is None or not isinstance(self.action_space, CHOICES):
            return masks if isinstance(masks, tuple | Mapping) else None
        with suppress(InputError):  # So plain a name may be about something else.
            return flat_masks(self.action_space, masks, shape)
        return None

    def _draw(self, space: Any, masks: Any, shape: tuple[int, ...]) -> Any:
        if masks is not None and isinstance(space, spaces.Tuple | spaces.Dict):
            by_key = _split(space, masks_by_part(masks), shape)
            drawn = {key: self._draw(space[key], part, shape) for key, part in by_key.items()}
            return drawn if isinstance(space, spaces.Dict) else tuple(drawn.values())
        if masks is not None and isinstance(space, CHOICES):
            ends = choice_counts(space).cumsum()[:-1]
            entries = np.split(flat_masks(space, masks, shape), ends, axis=-1)
            if isinstance(space, spaces.Discrete):
                return space.start + self._pick(entries[0])
            picks = np.stack([self._pick(allowed) for allowed in entries], axis=-1)
            first = getattr(space, "start", 0)
            return (first + picks.reshape(*shape, *space.shape)).astype(space.dtype)
        if isinstance(space, spaces.Discrete):
            return space.start + self._rng.integers(space.n, size=shape)
        batch = batch_space(space, shape[0] if shape else 1)
        batch.seed(int(self._rng.integers(2**31)))
        return batch.sample() if shape else next(iterate(batch, batch.sample()))

    def _pick(self, allowed: Bools) -> Any:
        counts = allowed.sum(axis=-1)
        require("the number of allowed actions", counts, counts > 0, "be at least 1")
        place = np.floor(self._rng.random(counts.shape) * counts)
        return (allowed.cumsum(axis=-1) <= place[..., None]).sum(axis=-1)


def _split(space: Any, masks: Any, shape: tuple[int, ...]) -> dict[Any, Any]:
    """The masks of each part of a `Tuple` or `Dict` space."""
    if isinstance(space, spaces.Dict):
        if isinstance(masks, Mapping):
            return {key: masks.get(key) for key in space}
    elif isinstance(masks, tuple | list) and len(masks) == len(space):
        return dict(enumerate(masks))
    elif all(isinstance(part, spaces.Discrete) for part in space):
        counts = np.array([part.n for part in space])
        flat = flat_masks(spaces.MultiDiscrete(counts), masks, shape)
        return dict(enumerate(np.split(flat, counts.cumsum()[:-1], axis=-1)))
    elif isinstance(masks, np.ndarray) and masks.shape[len(shape) :][:1] == (len(space),):
        return dict(enumerate(np.moveaxis(masks, len(shape), 0)))
    raise InputError(
        f"an action mask for {space} must have a mask, or None, for each of its parts, not be "
        f"{masks!r:.80}"
    )
