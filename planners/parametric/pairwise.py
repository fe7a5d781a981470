"""The update in which each (state, action) pair faces a whole budget alone."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric, state_budgets
from ambigym.models.exogenous import ExogenousModel
from ambigym.models.families import Family, rearranged, with_moments
from ambigym.parallel.threads import run_blocks
from ambigym.planners.nominal import mixed_bounds
from ambigym.planners.parametric.kernels.layout import Work
from ambigym.planners.parametric.kernels.reply import DISPERSION, MEAN, VALUE
from ambigym.planners.parametric.kernels.sweeps import (
    LOW,
    ROUNDING,
    choose_actions,
    search_curves,
    value_curves,
)
from ambigym.planners.parametric.searching import SearchingOperator
from ambigym.planners.parametric.workspace import new_work

# Threads take runs of curves in turn. The runs are fixed, so that the threads change no result.
_RUN = 128
_LEAST_COUNTS_A_THREAD = 50_000
# Each sweep of the warm start searches one curve in so many. It pays only with many curves.
_WARM_START_SPACINGS = 64, 64, 32, 16, 8, 4
_LEAST_WARM_START_CURVES = 512


class PairwiseOperator(SearchingOperator):
    """The best action is played for certain, and only actions that may be best are searched.

    This is the sa-rectangular update, and the s-rectangular one when nature helps.
    """

    def __init__(
        self,
        model: ExogenousModel,
        ambiguity: Parametric | None,
        policy: Floats | None,
        optimistic: bool,
    ) -> None:
        budget = np.zeros((1, 1)) if ambiguity is None else state_budgets(ambiguity, model)
        budget = budget if np.ptp(budget) else budget[:1]
        super().__init__(model, ambiguity, policy, optimistic, budget, slots=1)
        self._works = [self._work]  # one for each thread
        self._shares_a_budget = ambiguity is not None and ambiguity.rectangular == "s"
        # Where all pairs have one set, those that share a row of outcomes also share a curve.
        self._curves_are_rows = self._pairs.regions.size == 1
        curves = len(self._outcomes.cutoff) if self._curves_are_rows else self._allowed.size
        self._curve = self._by_pair(np.arange(curves))
        self._found = np.zeros((ROUNDING + 1, curves))
        self._found[MEAN] = np.ravel(self._family.mean)
        self._found[DISPERSION] = np.ravel(self._family.dispersion)
        # Where rows overlap, neighbouring curves are alike. Searches of a line are quick anyway.
        alike = self._curves_are_rows and abs(self._outcomes.stride) == 1
        slow = ambiguity is not None and len(self._family.parameter_names) == 2
        large = curves >= _LEAST_WARM_START_CURVES
        self._warm_starts = alike and slow and large and policy is None and self.discount < 1
        self._warm_start_accuracy = np.inf

    def _by_pair(self, by_curve: NDArray[Any]) -> NDArray[Any]:
        if self._curves_are_rows:
            return self._outcomes.by_pair(by_curve)
        return by_curve.reshape(self._allowed.shape)

    def _begin_sweep(self, values: Floats, accuracy: float) -> None:
        self._sweep = self._payoffs(values), self._accuracy(accuracy, values)
        self._found[LOW] = -np.inf

    def _search(self, curves: Ints) -> None:
        """Search those of `curves` that this sweep has not."""
        (payoffs, accuracy), pairs, found = self._sweep, self._pairs, self._found
        self._in_threads(
            curves, lambda work, run: search_curves(work, payoffs, pairs, run, accuracy, found)
        )

    def _value_the_rest(self) -> None:
        """Bound each curve that this sweep has not searched by its last member."""
        payoffs, pairs, found = self._sweep[0], self._pairs, self._found
        curves = np.arange(found.shape[1])
        self._in_threads(curves, lambda work, run: value_curves(work, payoffs, pairs, run, found))

    def _in_threads(self, curves: Ints, kernel: Callable[[Work, Ints], None]) -> None:
        """Call `kernel` on runs of those of `curves` that this sweep has not searched."""
        curves = curves[self._found[LOW, curves] == -np.inf]
        runs, width = range(0, len(curves), _RUN), self._outcomes.width
        worthwhile = min(len(runs), len(curves) * width // _LEAST_COUNTS_A_THREAD)
        threads = max(min(numba.config.NUMBA_NUM_THREADS, worthwhile), 1)
        self._works += [new_work(self._family, width) for _ in range(threads - len(self._works))]

        def take_runs(thread: int, _: int) -> None:
            for start in runs[thread::threads]:
                kernel(self._works[thread], curves[start : start + _RUN])

        run_blocks(take_runs, [(thread, thread + 1) for thread in range(threads)])

    def _played_bounds(self) -> tuple[Floats, Floats]:
        state, action, share = self._played()
        curve, offset = self._curve[state, action], self._outcomes.offset[action]
        self._search(np.unique(curve))
        low, high = self._unsigned(self._found[LOW, curve], self._found[VALUE, curve])
        return mixed_bounds(state, share, low + offset, high + offset)

    def _room(self) -> float:
        return 2 * float(self._found[ROUNDING, self._curve[self._played()[:2]]].max())

    def _choose_actions(self) -> Floats:
        """Play the actions with the best lower bounds. Return each state's highest upper bound."""
        (payoffs, accuracy), high = self._sweep, np.empty(self.states)
        assert self._chosen is not None
        choose_actions(self._work, payoffs, self._pairs, accuracy, self._found, self._chosen, high)
        return high

    def _approximate_update(self, values: Floats, accuracy: float, spacing: int) -> Floats:
        """An update with no bounds: a few curves are searched, and their neighbours copy the reply.

        Returns:
            About what the update makes of each state's value.
        """
        self._begin_sweep(values, accuracy)
        found, curves = self._found, np.arange(self._found.shape[1])
        nearest = np.minimum(curves // spacing * spacing + spacing // 2, curves[-1])
        self._search(np.unique(nearest))
        found[MEAN], found[DISPERSION] = found[MEAN, nearest], found[DISPERSION, nearest]
        self._value_the_rest()
        found[LOW] = found[VALUE]  # as if all were searched, for this choice alone
        updated = self._choose_actions()
        found[LOW] = -np.inf
        return updated

    def evaluate_policy(self, values: Floats, accuracy: float) -> Floats:
        """The first call on a large model also runs approximate policy iteration, as a warm start.

        A proven sweep costs about the same at any accuracy. So the next ones are told to be as
        accurate as the warm start's values deserve, and few are needed.
        """
        values = super().evaluate_policy(values, accuracy)
        if self._warm_starts:
            self._warm_starts = False
            for spacing in _WARM_START_SPACINGS:
                span = float(
                    np.ptp(self._approximate_update(values, accuracy / 10, spacing) - values)
                )
                gap = self.relative_tolerance * max(float(np.abs(values).min()), 1)
                enough = gap * (1 - self.discount)  # the span at which the driver stops, by default
                accuracy = max(span / 100, enough / 4)
                values = super().evaluate_policy(values, accuracy)
                if span <= 2 * enough:  # each sweep leaves about a quarter of the last one's span
                    break
            self._warm_start_accuracy = accuracy
        return values

    def _best(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        if self._chosen is None:
            self._chosen = self._allowed.argmax(axis=1)
            if self._warm_starts:
                self._approximate_update(values, accuracy, _WARM_START_SPACINGS[0])
        self._begin_sweep(values, min(accuracy, self._warm_start_accuracy))
        # Most of the last choices will stand, and these searches can run in threads.
        self._search(np.unique(self._curve[self._played()[:2]]))
        self._value_the_rest()
        high = self._choose_actions()
        return self._widened(self._played_bounds()[0], high, values, self._room())

    def _given(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        self._begin_sweep(values, accuracy)
        return self._widened(*self._played_bounds(), values, self._room())

    def pair_bounds(self, values: Floats, accuracy: float) -> tuple[Floats, Floats]:
        self._begin_sweep(values, accuracy)
        self._search(np.arange(self._found.shape[1]))
        low, high = map(self._by_pair, self._unsigned(self._found[LOW], self._found[VALUE]))
        return self._widened(low + self._outcomes.offset, high + self._outcomes.offset, values, 0)

    def _moments(self, state: Ints, action: Ints) -> tuple[Floats, Floats]:
        curve = self._curve[state, action]
        return self._found[MEAN, curve], self._found[DISPERSION, curve]

    def _demand(self) -> Family:
        family = self._family
        if self._shares_a_budget:  # it was all spent on the action that is played
            mean, dispersion = (
                np.full(self._allowed.shape, part) for part in (family.mean, family.dispersion)
            )
            played = self._played()[:2]
            mean[played], dispersion[played] = self._moments(*played)
            return with_moments(family, mean, dispersion)
        # Every pair gets its worst member, so that nature's model is harsh on other agents too.
        self._search(np.arange(self._found.shape[1]))
        return rearranged(with_moments(family, *self._found[[MEAN, DISPERSION]]), self._by_pair)
