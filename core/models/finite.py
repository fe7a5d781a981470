"""What planners, environments and agents need of a model with finitely many states.

A user's model need only be a `FiniteModel`. `tabular/snapshot.py` fills in what it leaves out, so
generic code always meets a `Model`, which has every member.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import require, whole_numbers
from ambigym._types import Bools, Floats, Ints


@runtime_checkable
class FiniteModel(Protocol):
    """A model for `solve`, `worst_case` and `compare`: any object with these four members.

    States and actions are numbered from 0. `MDP`, `Newsvendor`, `Inventory` and `ParametricMDP`
    are such models. These members are also used, where a model has them:

    - a method `observations()`: `[state, ...]`, what its environment shows in each state, if not
      the state's number;
    - a method `stand_ins()`: `[state]`, the action that is carried out in place of one that is not
      allowed, if not the first that is;
    - an attribute `initial`: `[state]`, the chances of the first state, if that is not the first
      one from which something can happen.

    Attributes:
        states: The number of states.
        actions: The number of actions.
        discount: What a reward one step later is worth, from 0 to 1.

    Examples:
        >>> from ambigym.planners import solve
        >>> class Coin:
        ...     states, actions, discount = 2, 1, 0.0
        ...     def tabulate(self):
        ...         return [[[0.5, 0.5]], [[0, 1]]], [[[0, 4]], [[0, 0]]]
        >>> isinstance(Coin(), FiniteModel), solve(Coin()).values.round(2).tolist()[0]
        (True, 2.0)
    """

    if TYPE_CHECKING:  # Read-only for a type checker; a subclass may still assign them.

        @property
        def states(self) -> int: ...
        @property
        def actions(self) -> int: ...
        @property
        def discount(self) -> float: ...

    else:
        states: int
        actions: int
        discount: float

    def tabulate(self) -> tuple[Any, ...]:
        """List the model.

        Returns:
            The transitions, dense `[S, A, S]` or SciPy sparse `[S * A, S]`; the rewards, shaped
            like them or `[S, A]`; and if wanted the allowed actions, `[S, A]`. By default an action
            is allowed unless its row is all zero. Give rewards by transition wherever they depend
            on the next state, so that they move with nature's choice.
        """
        ...


class Model(ABC):
    """A `FiniteModel` with all the optional members."""

    discount: float
    _shows_numbers = True

    @property
    @abstractmethod
    def states(self) -> int:
        """The number of states."""

    @property
    @abstractmethod
    def actions(self) -> int:
        """The number of actions."""

    @property
    @abstractmethod
    def allowed(self) -> Bools:
        """Which actions each state offers, `[state, action]`."""

    @abstractmethod
    def tabulate(self) -> tuple[Any, Any, Bools]:
        """Return the transitions, the rewards and the allowed actions."""

    @abstractmethod
    def with_discount(self, discount: float) -> Self:
        """Return the same model under another `discount`."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the model as plain data, ready for JSON."""

    @property
    def terminal(self) -> Bools:
        """`[state]`: where episodes end."""
        return np.zeros(self.states, np.bool_)

    @property
    def initial(self) -> Floats:
        """`[state]`: where episodes start, unless their environment is told otherwise."""
        return np.eye(1, self.states).ravel()

    def observations(self) -> NDArray[Any]:
        """Return what the environment shows in each state, `[state, ...]`."""
        return np.arange(self.states)

    def states_of(self, observations: ArrayLike) -> Ints:
        """Return the state of each of the `observations`."""
        states = whole_numbers("observation", observations)
        require("observation", states, states < self.states, f"be below {self.states:,}")
        return states

    def stand_ins(self) -> Ints:
        """Return, for each state, the action carried out in place of one that is not allowed."""
        return np.asarray(self.allowed.argmax(axis=1))

    def _check_size(self) -> None:  # noqa: B027
        """Refuse a model whose states are too many to list, before any memory is taken."""

    def _warn_of_limits(self, policy: Floats) -> None:  # noqa: B027
        """Warn if a limit that the user did not set shapes the best `policy`."""


def shows_numbers(model: Model) -> bool:
    """Whether an observation of `model` is the number of the state."""
    return model._shows_numbers


def check_model_size(model: Model) -> None:
    """Refuse a model whose states are too many to list."""
    model._check_size()


def warn_of_limits(model: Model, policy: Floats) -> None:
    """Warn if a limit that the user did not set shapes the best `policy` of `model`."""
    model._warn_of_limits(policy)


def played_actions(model: Model) -> Ints:
    """`[state, action]`: the action that is carried out when this one is chosen."""
    return np.where(model.allowed, np.arange(model.actions), model.stand_ins()[:, None])


def effective_horizon(discount: float, neglected: float) -> int:
    """The steps after which a `discount` below 1 leaves the share `neglected` of the weight."""
    return math.ceil(math.log(neglected) / math.log(max(discount, neglected)))
