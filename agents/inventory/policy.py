"""An agent that follows a table."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, require
from ambigym._types import Floats, Ints, Seed
from ambigym.agents.inventory.seeded import Seeded
from ambigym.planners.plan import Plan


class PolicyAgent(Seeded):
    """Plays a policy in any environment with `Discrete` observations and actions.

    `policy` is an action for each state, probabilities `[state, action]` or, over a finite
    horizon, `[step, state, action]`. It may also be a `Plan`, whose `lower` then becomes the
    `promise` that `compare` checks on returns with the plan's `discount`.

    A randomised policy is sampled even when `deterministic` is true: its guarantee depends on the
    randomisation. To play the likeliest action, pass `policy.argmax(axis=-1)`.

    >>> PolicyAgent([3, 2, 0]).predict([0, 2])[0]
    array([3, 0])
    """

    def __init__(self, policy: Plan | ArrayLike, seed: Seed = None) -> None:
        super().__init__(seed)
        self.promise: Floats | None = None
        self.discount: float | None = None
        if isinstance(policy, Plan):
            models = policy.nature if isinstance(policy.nature, tuple) else [policy.nature]
            self.discount = models[0].discount if models else None
            self.promise, policy = None if policy.optimistic else policy.lower, policy.policy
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

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
    ) -> tuple[Ints, Ints | None]:
        """An action for each observation. Over a finite horizon `state` counts the steps, so pass
        it back; otherwise it is None."""
        states, last = whole_numbers("observation", observation), self._actions.shape[1] - 1
        require("observation", states, states <= last, f"be a state of the policy, 0 to {last}")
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


def whole_numbers(name: str, value: ArrayLike) -> Ints:
    """Return `value` as integers, refusing fractions and negative numbers."""
    array = np.asarray(value)
    if array.dtype.kind not in "iu":
        array = finite_array(name, value)
    valid = (array >= 0) & (array < 2.0**63) & (array == np.floor(array))
    require(name, array, valid, "be a whole number, 0 or more")
    return array.astype(np.int64, copy=False)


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
