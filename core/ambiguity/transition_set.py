"""A user's own set of transition probabilities."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from ambigym._types import Floats


class TransitionSet(ABC):
    """A set around each pair's next-state distribution: subclass it, and write `worst`.

    Nature chooses for each state and action alone (an `"sa"` set), among the next states that the
    model gives a chance. The bounds of `solve`, `worst_case` and `compare` are proven if `worst`
    returns the exact minimiser over a set that depends on `nominal` alone. That is yours to ensure.
    An answer is refused if it is no distribution, or is milder than an earlier one for that pair.

    Examples:
        Nature may at most double each probability, which is the CVaR at the level 0.5.

        >>> import numpy as np
        >>> from ambigym import MDP
        >>> from ambigym.planners import solve
        >>> class Doubling(TransitionSet):
        ...     def worst(self, nominal, values):
        ...         order = np.argsort(values)
        ...         chances = np.empty(len(order))
        ...         chances[order] = np.diff(np.cumsum(2 * nominal[order]).clip(max=1), prepend=0)
        ...         return chances
        >>> coin = MDP.from_arrays([[[0.2, 0.8]], [[0, 1]]], [[[0, 1]], [[0, 0]]], discount=0)
        >>> round(float(solve(coin, Doubling()).values[0]), 2)
        0.6
    """

    @abstractmethod
    def worst(self, nominal: Floats, values: Floats) -> ArrayLike:
        """The member of the set under which the mean of `values` is least.

        Args:
            nominal: `[next state]`: the model's probabilities for one state and action, all above
                0. A pair with a single next state is never asked about.
            values: `[next state]`: the reward of each, plus its discounted value.

        Returns:
            Probabilities, `[next state]`.
        """

    def __repr__(self) -> str:
        sizes = (f"{k}={v!r}" for k, v in vars(self).items() if isinstance(v, int | float | str))
        return f"{type(self).__name__}({', '.join(sizes)})"
