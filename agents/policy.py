"""An agent that follows a table."""

import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, require, whole_numbers
from ambigym._types import Floats, Ints, Seed
from ambigym.agents.seeded import Seeded
from ambigym.models.finite import FiniteModel, Model, shows_numbers
from ambigym.planners.plan import Plan, planned_model
from ambigym.tabular.snapshot import as_model


class PolicyAgent(Seeded):
    """Plays a policy in the environment of its model, or wherever states are shown by number.

    A randomised policy is sampled even when `deterministic` is true: its guarantee depends on the
    randomisation. To play the likeliest action, pass `policy.argmax(axis=-1)`.

    Args:
        policy: An action for each state, probabilities `[state, action]` or, over a finite
            horizon, `[step, state, action]`. It may also be a `Plan`, whose `lower` then becomes
            the `promise` that `compare` checks on returns with the plan's `discount`. A plan that
            is optimistic, for the average reward or with terminal values promises no such return.
        seed: For a policy that randomises.
        model: The model whose observations name the states, as an `Inventory`'s do; by default
            the plan's.

    Raises:
        InputError: If `policy` is none of these, or is for another number of states than `model`.

    Examples:
        >>> PolicyAgent([3, 2, 0]).predict([0, 2])[0]
        array([3, 0])
    """

    model: Model | None = None
    _sees_numbers = False

    def __init__(
        self, policy: Plan | ArrayLike, seed: Seed = None, *, model: FiniteModel | None = None
    ) -> None:
        super().__init__(seed)
        self.promise: Floats | None = None
        self.discount: float | None = None
        self.model = None if model is None else as_model(model)
        if isinstance(policy, Plan):
            planned = planned_model(policy)
            if model is None and planned is not None and not shows_numbers(planned):
                self.model = planned
            if planned is not None and policy.objective == "discounted":
                self.discount = planned.discount
            self.promise, policy = policy.lower if _promises(policy) else None, policy.policy
        self.policy = table = finite_array("policy", policy)
        if not 1 <= table.ndim <= 3 or not table.size:
            raise InputError(
                "policy must hold an action for each state, or probabilities [state, action] or "
                f"[step, state, action], not an array of shape {table.shape}"
            )
        self.horizon = len(table) if table.ndim == 3 else None
        """The number of steps that the policy and its promise cover, if that is finite."""
        if table.ndim == 1:
            self._actions = whole_numbers("policy", table)[None, :, None]
            self._cumulative = np.ones(self._actions.shape)
        else:
            self._actions, self._cumulative = _played(table)
        if self.model is not None and self.model.states != self._actions.shape[1]:
            raise InputError(
                f"the policy has {self._actions.shape[1]:,} states and the model "
                f"{self.model.states:,}: give the model that the policy was made for"
            )

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
    ) -> tuple[Ints, Ints | None]:
        """Choose an action for each observation.

        Args:
            observation: One observation, or a batch.
            state: What the last call returned beside its actions.
            episode_start: Whether each observation is the first of its episode.
            deterministic: Ignored.

        Returns:
            The actions, and over a finite horizon the count of steps to pass back as `state`.
        """
        states = self._states(observation, episode_start)
        step = np.zeros(states.shape, np.int64)
        if self.horizon is not None and state is not None:
            starting = False if episode_start is None else np.reshape(episode_start, states.shape)
            step = np.where(starting, step, state)
            if step.max(initial=0) >= self.horizon:
                raise InputError(
                    f"the policy covers {self.horizon} steps and the episode is longer: make the "
                    f"environment with horizon={self.horizon}"
                )
        level = self._rng.random((*states.shape, 1))
        place = (self._cumulative[step, states] <= level).sum(axis=-1)
        return self._actions[step, states, place], None if self.horizon is None else step + 1

    def action_probabilities(self, observation: ArrayLike) -> Floats:
        """Return `[..., action]` for each `observation`; over a horizon, `[step, ..., action]`."""
        states = self._states(observation, None)
        if self.policy.ndim == 1:
            actions = np.arange(self._actions.max() + 1)
            return np.asarray(self._actions[0, states] == actions, np.float64)
        return self.policy.take(states, axis=-2)

    def for_model(self, model: FiniteModel) -> Self:
        """Return this agent for `model`, which may be a table of its own and so show numbers."""
        is_table = (
            shows_numbers(model) if isinstance(model, Model) else not hasattr(model, "observations")
        )
        if self.model is None or not is_table:
            return self
        numbered = copy.copy(self)
        numbered._sees_numbers = True
        return numbered

    def _states(self, observation: ArrayLike, episode_start: ArrayLike | None) -> Ints:
        if self.model is not None and self._is_of_model(np.shape(observation), episode_start):
            return np.asarray(self.model.states_of(observation))
        states, last = whole_numbers("observation", observation), self._actions.shape[1] - 1
        require("observation", states, states <= last, f"be a state of the policy, 0 to {last}")
        return states

    def _is_of_model(self, shape: tuple[int, ...], episode_start: ArrayLike | None) -> bool:
        """Whether an array of this shape holds the model's observations, and not state numbers."""
        if len(shape) > 1 or self._sees_numbers:
            return len(shape) > 1
        if not self._shape or not shape:
            return not self._shape
        if episode_start is None:
            return shape == self._shape
        return np.size(episode_start) == 1 and (shape[0] > 1 or self._shape == (1,))

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        """That of one observation of the model."""
        return () if self.model is None else self.model.observations().shape[1:]


def _promises(plan: Plan) -> bool:
    """Whether `plan.lower` bounds the discounted sum of an episode's rewards."""
    ahead = plan.next_values
    has_terminal_values = ahead is not None and ahead.ndim == 2 and ahead[-1:].any()
    return plan.objective == "discounted" and not plan.optimistic and not has_terminal_values


def _played(table: Floats) -> tuple[Ints, Floats]:
    """The actions that have a chance, and their cumulative chances, `[step, state, place]`."""
    require("policy", table, table >= 0, "be at least 0")
    total = table.sum(axis=-1)
    require("the sum of policy", total, np.abs(total - 1) <= 1e-5, "be 1")
    table = table.reshape(-1, *table.shape[-2:])
    width = (table > 0).sum(axis=-1).max()
    actions = np.argsort(table == 0, axis=-1, kind="stable")[..., :width].copy()
    cumulative = np.take_along_axis(table, actions, axis=-1).cumsum(axis=-1)
    return actions, cumulative / cumulative[..., -1:]
