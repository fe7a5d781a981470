"""Updates in which a state's actions share one budget: the certified one, and PBS alone."""

import math
from collections.abc import Iterator

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric, state_budgets
from ambigym.models.exogenous import ExogenousModel
from ambigym.models.families import Family, with_moments
from ambigym.planners.parametric.game import OracleResult, cutting_planes
from ambigym.planners.parametric.kernels.bisection import bisect
from ambigym.planners.parametric.kernels.layout import PICK
from ambigym.planners.parametric.kernels.picks import rounding_room
from ambigym.planners.parametric.kernels.reply import (
    DISPERSION,
    MEAN,
    VALUE,
    Branching,
    InnerProblem,
    reply,
)
from ambigym.planners.parametric.kernels.search import ROUNDINGS
from ambigym.planners.parametric.kernels.sweeps import load_state, revalue
from ambigym.planners.parametric.pairwise import PairwiseOperator
from ambigym.planners.parametric.searching import SearchingOperator

_MOST_NODES = 2000
_MOST_KEPT_REPLIES = 100
_MOST_LENT_REPLIES = 25
# While policy iteration goes on, a state's gap need only shrink about as fast as the values settle.
_SHRINK_BETWEEN_POLICIES = 0.02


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
        budgets = state_budgets(ambiguity, model)
        # With one estimate, the largest set holds those of all states, so they can share curves.
        reach = budgets if model.demand.shape else budgets.max(keepdims=True)
        super().__init__(model, ambiguity, policy, optimistic, reach, slots=actions)
        self._budgets = budgets.ravel().tolist()
        self._ambiguity, self._deadline = ambiguity, deadline
        self._found = np.zeros((3, *self._allowed.shape))
        self._found[MEAN], self._found[DISPERSION] = self._family.mean, self._family.dispersion
        self._all_picks = np.zeros(actions, PICK)
        self._branching = Branching(
            nodes=np.empty((_MOST_NODES, 2, actions)),
            bounds=np.empty(_MOST_NODES),
            under=np.empty((2, actions)),
            over=np.empty((2, actions)),
            mixed=np.empty(actions),
        )
        # Nature's latest replies in each state that has needed cutting planes.
        self._replies: dict[int, list[Floats]] = {}
        self._in_policy_iteration = False
        # Whether each state has the set and the curves of the one before, moved along by an action.
        same_set = not model.demand.shape and not np.ptp(budgets)
        self._shifts = same_set and self._outcomes.rows_per_state == 1 and self._allowed.all()

    def _states(self, values: Floats) -> Iterator[tuple[int, Ints]]:
        """Make each state in turn the one in hand; yield it and its allowed actions."""
        payoffs, self._room = self._payoffs(values), 0.0
        for state, allowed in enumerate(self._allowed):
            actions = allowed.nonzero()[0]
            self._picks, self._budget = self._all_picks[: len(actions)], self._budgets[state]
            load_state(self._work, payoffs, self._pairs, state, self._picks)
            yield state, actions
            self._room = max(self._room, self._room_of(self._policy[state, actions]))

    def _room_of(self, policy: Floats) -> float:
        return rounding_room(self._work.curves, self._picks, policy)

    def _answer(self, shares: Floats, accuracy: float) -> tuple[float, float, Floats]:
        """Nature's reply in the state in hand: bounds on its value, and what she picks."""
        problem, found = InnerProblem(self._picks, shares, self._budget), np.empty((3, len(shares)))
        accuracy = max(accuracy, ROUNDINGS * self._room_of(shares))
        return *reply(self._work, self._branching, problem, accuracy, found), found

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        accuracy, (low, high) = self._accuracy(accuracy, values), np.empty((2, self.states))
        for state, actions in self._states(values):
            answer = self._answer(self._policy[state, actions], accuracy)
            low[state], high[state], self._found[:, state, actions] = answer
        return self._widened(*self._unsigned(low, high), values, self._room)

    def evaluate_policy(self, values: Floats, accuracy: float) -> Floats:
        self._in_policy_iteration = True
        return super().evaluate_policy(values, accuracy)

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        rough = self._in_policy_iteration or accuracy == math.inf
        shrink, self._in_policy_iteration = _SHRINK_BETWEEN_POLICIES * rough, False
        accuracy, (low, high) = self._accuracy(accuracy, values), np.empty((2, self.states))
        for state, actions in self._states(values):
            result, high[state] = self._solve_state(state, actions, accuracy, shrink)
            self._policy[state, actions], low[state], _, self._found[:, state, actions] = result
        return self._widened(low, high, values, self._room)

    def _oracle(self, policy: Floats, accuracy: float) -> OracleResult:
        low, _, found = self._answer(policy, accuracy)
        return OracleResult(policy, low, found[VALUE], found)

    def _lent_replies(self, state: int) -> list[Floats]:
        """The latest replies of the state before, where they suit this one.

        They lose their first action, and the new last one gets the estimate, so they cost no more.
        """
        if not self._shifts:
            return []
        lent = self._replies.get(state - 1, [])[-_MOST_LENT_REPLIES:]
        estimate = np.zeros((3, 1))
        estimate[MEAN], estimate[DISPERSION] = self._family.mean, self._family.dispersion
        return [np.hstack([reply[:, 1:], estimate]) for reply in lent]

    def _first_trial(self, state: int, actions: Ints, policy: Floats, rows: Floats) -> Floats:
        """The state's last policy, or else `policy`; or the state before's, if `rows` favour it."""
        if state in self._replies:
            policy = self._policy[state, actions]
        if self._shifts and state and (lent := np.append(self._policy[state - 1, 1:], 0)).any():
            return max(policy, lent / lent.sum(), key=lambda trial: (rows @ trial).min())
        return policy

    def _solve_state(
        self, state: int, actions: Ints, accuracy: float, shrink: float
    ) -> tuple[OracleResult, float]:
        """The best policy of the state in hand, and an upper bound on its worst value."""
        # Replies from earlier sweeps are still in the set.
        replies = self._replies.get(state, [])[-_MOST_KEPT_REPLIES:] + self._lent_replies(state)
        known = np.array(replies).reshape(-1, 3, len(actions))
        revalue(self._work, self._picks, known)
        rows, policy = known[:, VALUE], np.empty(len(actions))
        high = bisect(self._work, self._picks, self._budget, accuracy / 8, policy)[1]
        accuracy = max(accuracy, 2 * ROUNDINGS * self._room_of(policy))
        if (rows @ policy).min(initial=high) >= high - accuracy:  # none of them refutes PBS
            result = self._oracle(policy, accuracy / 2)
            if high - result.low <= accuracy:
                return result, high
            replies.append(result.reply)
            rows = np.vstack([rows, result.row])
        policy = self._first_trial(state, actions, policy, rows)
        self._replies[state] = replies

        def oracle(trial: Floats, accuracy: float) -> OracleResult:
            result = self._oracle(trial, accuracy)
            replies.append(result.reply)
            return result

        return cutting_planes(oracle, rows, policy, high, accuracy, shrink, self._deadline)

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
            low[state], high[state] = bisect(
                self._work, self._picks, self._budget, accuracy, shares
            )
            self._policy[state, actions] = shares
        return self._widened(low, high, values, self._room)
