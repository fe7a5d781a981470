"""What a set or a method supplies to the iteration driver: one Bellman update."""

from abc import ABC, abstractmethod
from typing import Any, Literal

from ambigym._types import Floats


class Operator(ABC):
    """A Bellman operator `T`, and the policy π and reply of nature that its last call found.

    `T` must be monotone, with `T(v + c) = T(v) + discount * c`. An operator made for a fixed policy
    has `T = T_π`. The bounds that it returns must be true whatever the `accuracy`, which only says
    how close together they should come, and may be infinite.

    The driver allows for a few roundings of numbers as large as the values and the bounds. Any
    error that grows with the payoffs, or with the length of a sum, the bounds must allow for.
    """

    states: int
    #: From 0 to 1. At 1, an infinite horizon is judged by its average reward.
    discount: float
    #: How many numbers `policy()` and `nature()` take anew, which limits a finite horizon.
    size: int
    #: The faster kind of iteration for this update.
    iteration: Literal["value", "policy"] = "policy"
    #: Without `tol`, the bounds close to the first, or to the second times max(1, |value|) if more.
    absolute_tolerance: float = 1e-6
    relative_tolerance: float = 0.0
    #: The most room for rounding in the last bounds. No accuracy narrows it, so the default
    #: tolerance makes way for it.
    rounding: float = 0.0

    @abstractmethod
    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Choose π and nature's reply. Return `low <= T_π(values)` and `high >= T(values)`."""

    @abstractmethod
    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Keep π and choose nature's reply again. Return `low <= T_π(values) <= high`."""

    @abstractmethod
    def evaluate_policy(self, values: Floats, accuracy: float) -> Floats:
        """Policy evaluation: the values of the chain that π and the reply make, from `values` on.

        The span of the result's Bellman residual in that chain should be within `accuracy`. It may
        first improve on whatever the last call chose.
        """

    def action_values(self, values: Floats, accuracy: float) -> Floats:
        """Each pair's reward plus its discounted next value, `[state, action]`.

        Nature answers each action alone, with its whole budget. One that is not allowed has -inf.
        """
        raise NotImplementedError

    @abstractmethod
    def policy(self) -> Floats:
        """π as a new array of probabilities, `[state, action]`."""

    @abstractmethod
    def nature(self) -> Any:
        """The model under nature's last reply."""
