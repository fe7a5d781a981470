"""What the learners share: numbering what they see, the loop of steps, and acting on a table."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ambigym._checks import InputError, integer, number
from ambigym._types import Floats, Ints
from ambigym.agents.seeded import Seeded

AnyEnv: TypeAlias = gymnasium.Env[Any, Any]

MAX_PAIRS = 1_000_000


def setting(env: AnyEnv, attribute: str, argument: str, given: Any) -> Any:
    """What was `given` for an argument, or else the environment's attribute."""
    if given is None and env.has_wrapper_attr(attribute):
        given = env.get_wrapper_attr(attribute)
    if given is None:
        raise InputError(f"the environment has no {attribute}: give {argument}=")
    return given


class TableLearner(Seeded, ABC):
    """An agent with a row for each observation that it has seen. Elsewhere it acts at random."""

    def __init__(self, env: AnyEnv, seed: int, discount: float | None) -> None:
        if not isinstance(env, gymnasium.Env):
            raise InputError(f"env must be one Gymnasium environment, not a {type(env).__name__}")
        seen, acted = env.observation_space, env.action_space
        whole = seen.dtype is not None and seen.dtype.kind in "iub"
        if not (whole and isinstance(acted, spaces.Discrete) and acted.start == 0):
            raise InputError(
                "a table needs observations of whole numbers and Discrete actions from 0, not "
                f"{seen} and {acted}: use a learner with a network"
            )
        self._seed = integer("seed", seed, at_least=0)
        super().__init__(self._seed)
        # Apart from the generator of `predict`, so that judging a learner does not change it.
        self._exploring = self._rng.spawn(1)[0]
        discount = setting(env, "discount", "discount", discount)
        self._discount = number("discount", discount, at_least=0, below=1)
        self._shape, self._actions = seen.shape or (), int(acted.n)
        self._states: dict[tuple[int, ...], int] = {}
        self._allowed: list[list[int]] = []
        self._visits: list[list[int]] = []

    @abstractmethod
    def _explore(self, state: int, progress: float) -> int:
        """The action to try; `progress` is the share of the steps that is spent."""

    @abstractmethod
    def _record(
        self, state: int, action: int, reward: float, after: int, info: Mapping[str, Any]
    ) -> None:
        """Learn from one step, which `_visits` already counts."""

    @abstractmethod
    def _policy(self) -> Floats:
        """`[state, action]`, with a row of zeros where the learner has no opinion."""

    def learn(self, env: AnyEnv, steps: int | None) -> None:
        """Take so many `steps` in `env`; by default all that its budget has left."""
        steps = integer("steps", setting(env, "steps_left", "steps", steps), at_least=0)
        if env.has_wrapper_attr("watch"):
            env.get_wrapper_attr("watch")(self)
        state = self._meet(*env.reset(seed=self._seed))
        for step in range(steps):
            action = self._explore(state, step / steps)
            observation, reward, terminated, truncated, info = env.step(action)
            after = self._meet(observation, info, ended=terminated)
            self._visits[state][action] += 1
            self._record(state, action, float(reward), after, info)
            state = self._meet(*env.reset()) if terminated or truncated else after

    def action_probabilities(
        self, observation: ArrayLike, action_masks: ArrayLike | None = None
    ) -> Floats:
        """Return `[..., action]` for each `observation`, within any such `action_masks`."""
        seen = np.asarray(observation)
        batch = seen.shape[: seen.ndim - len(self._shape)]
        if seen.shape[len(batch) :] != self._shape:
            raise InputError(f"an observation has shape {self._shape}, and these {seen.shape}")
        keys = seen.reshape(int(np.prod(batch)), -1).tolist()
        table = np.vstack([self._policy(), np.zeros(self._actions)])  # last: any unknown state
        weights = table[[self._states.get((False, *key), -1) for key in keys]]
        masks = np.ones(weights.shape) if action_masks is None else np.asarray(action_masks)
        masks = masks.reshape(weights.shape)
        weights = np.where((weights * masks).any(axis=1, keepdims=True), weights * masks, masks)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True)).reshape(*batch, -1)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Ints, None]:
        """Draw an action for each observation.

        Args:
            observation: One observation, or a batch.
            state: Ignored.
            episode_start: Ignored.
            deterministic: Ignored, since a robust policy may depend on its chance.
            action_masks: The allowed actions, `[..., action]`.

        Returns:
            The actions, and None.
        """
        running = self.action_probabilities(observation, action_masks).cumsum(axis=-1)
        level = self._rng.random((*running.shape[:-1], 1)) * running[..., -1:]
        return np.asarray((running <= level).sum(axis=-1)), None

    def _meet(self, observation: Any, info: Mapping[str, Any], ended: bool = False) -> int:
        """The number of a state. Each way to end is a state too, and allows no action."""
        key = (ended, *np.ravel(observation).tolist())
        if key not in self._states:
            if (len(self._states) + 1) * self._actions > MAX_PAIRS:
                raise InputError(
                    f"the table would pass {MAX_PAIRS:,} pairs of state and action: use a learner "
                    "with a network"
                )
            self._states[key] = len(self._states)
            mask = info.get("action_mask", np.ones(self._actions))
            self._allowed.append([] if ended else np.flatnonzero(mask).tolist())
            self._visits.append([0] * self._actions)
        return self._states[key]
