"""A user's own MDP, driven by one count a step."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, integer, number, require
from ambigym._types import Bools, Floats, Ints
from ambigym.models.demand import MAX_TABLE, Demand
from ambigym.models.exogenous import ExogenousModel, Outcomes
from ambigym.models.families import Binomial
from ambigym.models.registry import demand_from_dict

Rule = Callable[[Ints, Ints, Ints], ArrayLike]


class ParametricMDP(ExogenousModel):
    """A Markov decision process (MDP) whose only chance is one count a step, such as arrivals.

    Both functions are called once, on integer arrays `[states, actions, cutoff + 1]`, so write them
    with NumPy.

    Args:
        states: The number of states.
        actions: The number of actions.
        next_state: A function of `(state, action, count)`.
        reward: Likewise.
        demand: The count's distribution: one, or one for each pair.
        discount: What a reward one step later is worth, from 0 to 1. A discount of 1 needs a
            `horizon`, or `objective="average"`.
        cutoff: A larger count acts as this one. For a binomial it is by default the trials.
        allowed: `[state, action]`, which actions exist; by default all.

    Raises:
        InputError: If a function fails or gives no state or no finite reward, a state has no
            action, or there are over 50 million outcomes.

    Examples:
        >>> from ambigym import Poisson
        >>> queue = ParametricMDP(
        ...     states=11, actions=4, demand=Poisson(1.5), cutoff=13, discount=0.9,
        ...     next_state=lambda jobs, servers, count: np.clip(jobs + count - servers, 0, 10),
        ...     reward=lambda jobs, servers, count: -jobs - 2.0 * servers)
        >>> queue.states
        11
    """

    def __init__(
        self,
        *,
        states: int,
        actions: int,
        next_state: Rule,
        reward: Rule,
        demand: Demand,
        discount: float,
        cutoff: int | None = None,
        allowed: ArrayLike | None = None,
    ) -> None:
        if cutoff is None and isinstance(demand, Binomial):
            cutoff = demand.trials
        if cutoff is None:
            raise InputError(
                "give cutoff, the count past which next state and reward stay the same"
            )
        shape = (
            integer("states", states, at_least=1),
            integer("actions", actions, at_least=1),
            integer("cutoff", cutoff, at_least=0) + 1,
        )
        if shape[0] * shape[1] * shape[2] > MAX_TABLE:
            raise InputError(
                f"{states:,} states, {actions:,} actions and a cutoff of {cutoff:,} pass the "
                f"limit of {MAX_TABLE:,} outcomes"
            )
        self.discount = number("discount", discount, at_least=0, at_most=1)
        self._allowed = _allowed_actions(allowed, shape[:2])
        self.demand = demand
        self._check_demand()
        successor = self._evaluate("next_state", next_state, shape)
        is_state = (successor == np.rint(successor)) & (successor >= 0) & (successor < states)
        require("next_state", successor, is_state, f"be a state from 0 to {states - 1}")
        self._successor = successor.astype(np.int64)
        self._reward = self._evaluate("reward", reward, shape)

    def _evaluate(self, name: str, rule: Rule, shape: tuple[int, int, int]) -> Floats:
        """The rule's table. What it says of actions that do not exist is dropped unread."""
        try:
            table = np.broadcast_to(np.asarray(rule(*np.indices(shape)), dtype=float), shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{name}(state, action, count) must take and return arrays of shape {shape}; "
                f"use np.minimum and np.where, or np.vectorize ({error})"
            ) from error
        return finite_array(name, np.where(self._allowed[..., None], table, 0))

    @property
    def states(self) -> int:
        return len(self._allowed)

    @property
    def actions(self) -> int:
        return len(self._allowed[0])

    @property
    def allowed(self) -> Bools:
        return self._allowed

    def transition(self, state: Any, action: Any, count: Any) -> tuple[Ints, Floats]:
        """Play one step. The arguments are integers, or arrays of them that broadcast.

        Args:
            state: The state before it.
            action: An action that is allowed there.
            count: The step's count.

        Returns:
            The next state, and the reward.
        """
        outcome = state, action, np.minimum(count, self._reward.shape[-1] - 1)
        return self._successor[outcome], self._reward[outcome]

    def outcomes(self) -> Outcomes:
        width = len(self._reward[0, 0])
        return Outcomes(
            states=self.states,
            width=width,
            rows_per_state=self.actions,
            stride=width,
            offset=np.zeros(self.actions),
            cutoff=np.full(self._allowed.size, width - 1),
            successor=self._successor.ravel(),
            reward=self._reward.ravel(),
        )

    def with_demand(self, demand: Demand) -> Self:
        model = copy.copy(self)
        model.demand = demand
        model._check_demand()
        return model

    def with_discount(self, discount: float) -> Self:
        model = copy.copy(self)
        model.discount = number("discount", discount, at_least=0, at_most=1)
        return model

    def to_dict(self) -> dict[str, Any]:
        return {
            "next_state": self._successor.tolist(),
            "reward": self._reward.tolist(),
            "allowed": self._allowed.tolist(),
            "demand": self.demand.to_dict(),
            "discount": self.discount,
        }

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`.

        Args:
            content: What `to_dict` returned.

        Returns:
            The model.
        """
        states, actions, width = np.shape(content["next_state"])
        return cls(
            states=states,
            actions=actions,
            cutoff=width - 1,
            next_state=lambda *_: content["next_state"],
            reward=lambda *_: content["reward"],
            allowed=content["allowed"],
            demand=demand_from_dict(content["demand"]),
            discount=content["discount"],
        )

    def __repr__(self) -> str:
        return (
            f"ParametricMDP(states={self.states}, actions={self.actions}, "
            f"demand={self.demand!r}, discount={self.discount})"
        )


def _allowed_actions(allowed: ArrayLike | None, shape: tuple[int, int]) -> Bools:
    mask = np.ones(shape, dtype=bool) if allowed is None else np.array(allowed, dtype=bool)
    if mask.shape != shape:
        raise InputError(f"allowed must have shape {shape}, [state, action], not {mask.shape}")
    if not mask.any(axis=1).all():
        raise InputError(f"state {mask.any(axis=1).argmin()} has no allowed action: give it one")
    mask.flags.writeable = False
    return mask
