"""Updates that search the continuous set: sa-rectangular, PBS, and certified s-rectangular."""

import math
from collections.abc import Iterator

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric, model_family, set_axes, state_budgets
from ambigym.models.exogenous import ExogenousModel
from ambigym.models.families import Family, with_moments
from ambigym.planners.parametric.base import ExogenousOperator
from ambigym.planners.parametric.game import cutting_planes
from ambigym.planners.parametric.kernels.bisection import bisect
from ambigym.planners.parametric.kernels.cells import CELL
from ambigym.planners.parametric.kernels.curves import CURVE, TABLE_ROWS, Payoffs, Work
from ambigym.planners.parametric.kernels.reply import DISPERSION, MEAN, MOST_NODES, VALUE, reply
from ambigym.planners.parametric.kernels.sweeps import Pairs, load_state, minimise_curves, revalue

# By the number of parameters. A search that fills them returns wider bounds, still true.
_MOST_CELLS = {1: 1024, 2: 8192}
_MOST_KEPT_REPLIES = 100


class SearchingOperator(ExogenousOperator):
    """Lays the model and the set out for the kernels. No set is a set with no budget."""

    relative_tolerance = 1e-6

    def __init__(
        self,
        model: ExogenousModel,
        ambiguity: Parametric | None,
        policy: Floats | None,
        optimistic: bool,
    ) -> None:
        super().__init__(model, policy)
        self._sign = -1.0 if optimistic else 1.0
        self._family = model_family(model)
        budget = np.zeros((1, 1)) if ambiguity is None else state_budgets(ambiguity, model)
        regions = np.zeros(np.broadcast_shapes(budget.shape, self._family.shape), CURVE)
        regions["budget"] = budget
        regions["mean_axis"]["centre"] = self._family.mean
        regions["dispersion_axis"]["centre"] = self._family.dispersion
        if ambiguity is None:
            self.relative_tolerance = 0.0
        else:
            if len(self._family.parameter_names) == 2:
                self.relative_tolerance *= 5  # a plane takes many more cells than a line
            axes = set_axes(ambiguity, self._family)
            for name, axis in zip(("mean_axis", "dispersion_axis"), axes, strict=True):
                fields = regions[name]
                fields["weight"], fields["inner"] = axis.weight, axis.inner
                fields["outer"], (fields["low"], fields["high"]) = axis.outer, axis.ends(budget)
        self._regions = regions.ravel()
        index = np.arange(regions.size).reshape(regions.shape)
        self._region = np.broadcast_to(index, self._allowed.shape)
        self._coarsest = 1e-3 * float(np.ptp(self._outcomes.reward) + abs(self._outcomes.slope))

    def _scratch(self, slots: int) -> Work:
        cells = _MOST_CELLS[len(self._family.parameter_names)]
        tables = np.empty((slots, TABLE_ROWS, self._outcomes.reward.shape[1]))
        shortlist = np.empty(cells, np.int64)
        return Work(np.zeros(slots, CURVE), tables, np.empty((slots, cells), CELL), shortlist)

    def _payoffs(self, values: Floats) -> Payoffs:
        outcomes, ahead = self._outcomes, self.discount * values
        return Payoffs(
            outcomes.cutoff, outcomes.successor, outcomes.reward, outcomes.slope, ahead, self._sign
        )

    def _accuracy(self, accuracy: float, values: Floats) -> float:
        """Never so coarse that the policy is a guess."""
        return min(accuracy, self._coarsest + 1e-3 * float(np.ptp(values)) + 1e-9)

    def _unsigned(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return (low, high) if self._sign > 0 else (-high, -low)


class PairwiseOperator(SearchingOperator):
    """Each pair faces its whole budget alone, and the best action is played for certain.

    That is the sa-rectangular update, and the s-rectangular one when nature helps.
    """

    def __init__(
        self,
        model: ExogenousModel,
        ambiguity: Parametric | None,
        policy: Floats | None,
        optimistic: bool,
    ) -> None:
        super().__init__(model, ambiguity, policy, optimistic)
        self._one_budget = ambiguity is not None and ambiguity.rectangular == "s"
        self._work, row = self._scratch(1), self._outcomes.row
        if len(self._regions) == 1:  # pairs that share a row of outcomes then share a curve
            self._curve, self._rows = row, np.arange(len(self._outcomes.cutoff))
            self._sets = np.zeros_like(self._rows)
        else:
            self._curve = np.arange(row.size).reshape(row.shape)
            self._rows, self._sets = row.flatten(), self._region.flatten()
        self._low, self._found = np.zeros(len(self._rows)), np.zeros((3, len(self._rows)))

    def _pair_bounds(self, values: Floats, accuracy: float, curves: Ints) -> tuple[Floats, Floats]:
        """Bounds on each pair's value, fresh for the pairs on `curves`."""
        low, found = np.empty(len(curves)), np.empty((3, len(curves)))
        rows, sets = self._rows[curves], self._sets[curves]
        payoffs, accuracy = self._payoffs(values), self._accuracy(accuracy, values)
        minimise_curves(self._work, payoffs, rows, sets, self._regions, accuracy, low, found)
        self._low[curves], self._found[:, curves] = low, found
        low, high = self._unsigned(self._low, self._found[VALUE])
        return low[self._curve] + self._outcomes.offset, high[self._curve] + self._outcomes.offset

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        # All curves even for a fixed policy, so that nature's model is harsh on other agents too.
        low, high = self._pair_bounds(values, accuracy, np.arange(len(self._rows)))
        return (self._average(low), self._average(high)) if self._fixed else self._choose(low, high)

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        low, high = self._pair_bounds(values, accuracy, np.unique(self._curve[self._policy > 0]))
        return self._average(low), self._average(high)

    def _demand_at(self, state: Ints, action: Ints) -> Family:
        mean, dispersion, _ = self._found[:, self._curve[state, action]]
        if self._one_budget:
            played, estimate = self._policy[state, action] > 0, self._family.at(state, action)
            mean = np.where(played, mean, estimate.mean)
            dispersion = np.where(played, dispersion, estimate.dispersion)
        return with_moments(self._family, mean, dispersion)


class SharedBudgetOperator(SearchingOperator):
    """The s-rectangular update, with bounds that meet.

    PBS gives an upper bound and a policy, and nature's certified reply a lower bound. In a state
    where they differ, cutting planes search the policies, until `deadline` on the monotonic clock.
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
        super().__init__(model, ambiguity, policy, optimistic)
        outcomes, self._deadline = self._outcomes, deadline
        self._work = self._scratch(model.actions)
        # Fresh copies all have one layout, so the kernels compile once.
        row, offset, allowed = outcomes.row.copy(), outcomes.offset.copy(), self._allowed.copy()
        self._pairs = Pairs(row, offset, allowed, self._region.copy(), self._regions)
        self._found = np.zeros((3, *allowed.shape))
        self._found[MEAN], self._found[DISPERSION] = self._family.mean, self._family.dispersion
        self._actions = np.empty(model.actions, np.int64)
        self._nodes = np.empty((MOST_NODES, 2, model.actions))
        self._by_slot = np.empty((3, model.actions))
        # Nature's latest replies in each state that has needed cutting planes.
        self._replies: dict[int, list[Floats]] = {}

    def _states(self, values: Floats) -> Iterator[tuple[int, Ints]]:
        """Load each state's curves in turn; yield it and the action in each slot."""
        payoffs = self._payoffs(values)
        for state in range(self.states):
            count = load_state(self._work, payoffs, self._pairs, state, self._actions)
            yield state, self._actions[:count]

    def _answer(self, shares: Floats, accuracy: float) -> tuple[float, float, Floats]:
        """Nature's reply in the loaded state: bounds on its value, and what it picks by slot."""
        low, high = reply(self._work, shares, accuracy, self._nodes, self._by_slot)
        return low, high, self._by_slot[:, : len(shares)].copy()

    def reply(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        accuracy, (low, high) = self._accuracy(accuracy, values), np.empty((2, self.states))
        for state, actions in self._states(values):
            answer = self._answer(self._policy[state, actions], accuracy)
            low[state], high[state], self._found[:, state, actions] = answer
        return self._unsigned(low, high)

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        if self._fixed:
            return self.reply(values, accuracy)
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
        return low, high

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

    def _demand_at(self, state: Ints, action: Ints) -> Family:
        mean, dispersion, _ = self._found[:, state, action]
        return with_moments(self._family, mean, dispersion)


class BisectionOperator(SharedBudgetOperator):
    """PBS alone. Its bounds are on the min-max value, which its policy may not reach."""

    iteration = "value"
    relative_tolerance = 1e-6

    def improve(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        accuracy, (low, high) = self._accuracy(accuracy, values), np.empty((2, self.states))
        for state, actions in self._states(values):
            shares = np.empty(len(actions))
            low[state], high[state] = bisect(self._work, accuracy, shares)
            self._policy[state, actions] = shares
        return low, high
