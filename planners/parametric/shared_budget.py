"""Updates in which a state's actions share one budget: the certified one, and PBS alone."""

import math
from collections.abc import Iterator

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric
from ambigym.models.exogenous import ExogenousModel
from ambigym.models.families import Family, with_moments
from ambigym.models.truncation import EPSILON
from ambigym.planners.parametric.game import cutting_planes
from ambigym.planners.parametric.kernels.bisection import bisect
from ambigym.planners.parametric.kernels.reply import DISPERSION, MEAN, VALUE, Branching, reply
from ambigym.planners.parametric.kernels.sweeps import load_state, revalue
from ambigym.planners.parametric.pairwise import PairwiseOperator
from ambigym.planners.parametric.searching import SearchingOperator

_MOST_NODES = 2000
_MOST_KEPT_REPLIES = 100


class SharedBudgetOperator(SearchingOperator):
    """The s-rectangular update, with bounds that meet.

    Parametric bisection search (PBS) gives an upper bound and a policy, and nature's certified
    reply a lower bound. In a state where they differ, cutting planes search the policies, until
    `deadline` on the monotonic clock.
    """

    relative_tolerance = 1e-5

    def __init__(
        self,
        model: ExogenousModel,
        ambiguity: Parametric,
        policy: Floats | None,
        optimistic: bool,
        deadline: float = math.inf,
    ) -> None:
        actions = model.actions
        super().__init__(model, ambiguity, policy, optimistic, slots=actions)
        self._ambiguity, self._deadline = ambiguity, deadline
        self._found = np.zeros((3, *self._allowed.shape))
        self._found[MEAN], self._found[DISPERSION] = self._family.mean, self._family.dispersion
        self._actions, self._by_slot = np.empty(actions, np.int64), np.empty((3, actions))
        self._branching = Branching(
            nodes=np.empty((_MOST_NODES, 2, actions)),
            bounds=np.empty(_MOST_NODES),
            under=np.empty((2, actions)),
            over=np.empty((2, actions)),
            mixed=np.empty(actions),
        )
        # Nature's latest replies in each state that has needed cutting planes.
        self._replies: dict[int, list[Floats]] = {}

    def _states(self, values: Floats) -> Iterator[tuple[int, Ints]]:
        """Load each state's curves in turn; yield it and the action in each slot."""
        payoffs, self._room = self._payoffs(values), 0.0
        for state in range(self.states):
            count = load_state(self._work, payoffs, self._pairs, state, self._actions)
            yield state, self._actions[:count]
            played = self._work.curves[:count][self._policy[state, self._actions[:count]] > 0]
            summing = EPSILON * (count + 2) * np.abs(played["value"])
            self._room = max(self._room, 2 * float((played["rounding"] + summing).max()))

    def _answer(self, shares: Floats, accuracy: float) -> tuple[float, float, Floats]:
        """Nature's reply in the loaded state: bounds on its value, and what it picks by slot."""
        low, high = reply(self._work, self._branching, shares, accuracy, self._by_slot)
        return low, high, self._by_slot[:, : len(shares)].copy()

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        accuracy, (low, high) = self._accuracy(accuracy, values), np.empty((2, self.states))
        for state, actions in self._states(values):
            answer = self._answer(self._policy[state, actions], accuracy)
            low[state], high[state], self._found[:, state, actions] = answer
        return self._widened(*self._unsigned(low, high), values, self._room)

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        accuracy, (low, high) = self._accuracy(accuracy, values), np.empty((2, self.states))
        for state, actions in self._states(values):
            shares = np.empty(len(actions))
            high[state] = bisect(self._work, accuracy / 8, shares)[1]
            low[state], _, found = self._answer(shares, accuracy / 4)
            if high[state] - low[state] > accuracy:
                if state in self._replies:
                    shares = self._policy[state, actions]
                shares, high[state] = self._search(state, shares, found, high[state], accuracy)
                low[state], _, found = self._answer(shares, accuracy / 4)
            self._policy[state, actions], self._found[:, state, actions] = shares, found
        return self._widened(low, high, values, self._room)

    def _search(
        self, state: int, shares: Floats, found: Floats, high: float, accuracy: float
    ) -> tuple[Floats, float]:
        """Cutting planes from `shares`. Replies from earlier sweeps are still in the set."""
        replies = self._replies[state] = self._replies.get(state, [])[-_MOST_KEPT_REPLIES:]
        replies.append(found)
        known = np.array(replies)
        revalue(self._work, known)

        def cut(trial: Floats, accuracy: float) -> tuple[float, Floats]:
            low, _, found = self._answer(trial, accuracy)
            replies.append(found)
            return low, found[VALUE]

        return cutting_planes(cut, known[:, VALUE], shares, high, accuracy, self._deadline)

    def pair_bounds(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Each action alone faces the whole of its state's budget."""
        pairwise = PairwiseOperator(self._model, self._ambiguity, None, optimistic=self._sign < 0)
        return pairwise.pair_bounds(values, accuracy)

    def _moments(self, state: Ints, action: Ints) -> tuple[Floats, Floats]:
        return self._found[MEAN, state, action], self._found[DISPERSION, state, action]

    def _demand(self) -> Family:
        return with_moments(self._family, self._found[MEAN], self._found[DISPERSION])


class BisectionOperator(SharedBudgetOperator):
    """PBS alone. Its bounds are on the min-max value, which its policy may not reach."""

    iteration = "value"
    relative_tolerance = 1e-6

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        accuracy, (low, high) = self._accuracy(accuracy, values), np.empty((2, self.states))
        for state, actions in self._states(values):
            shares = np.empty(len(actions))
            low[state], high[state] = bisect(self._work, accuracy, shares)
            self._policy[state, actions] = shares
        return self._widened(low, high, values, self._room)
