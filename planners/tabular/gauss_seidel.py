"""Gauss-Seidel value iteration, which can carry a reward across a whole model in one sweep.

A Jacobi sweep moves news of a reward by one state, so a long chain takes as many sweeps as it
has states. Here each new value is used at once, and the components are solved in turn. After the
first sweep only the states near a change are visited again, so a boundary between two actions can
travel far for little work. Nothing here needs a proof: the driver bounds the values afterwards.
"""

from typing import Any, NamedTuple

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.planners.tabular.layout import Sweep, Transitions, by_class, entry_point, routine
from ambigym.planners.tabular.orderings import SweepOrdering
from ambigym.planners.tabular.robust_sweeps import (
    RobustUpdate,
    ceiling_under,
    pair_bounds,
    reply_is_optimal,
    update_state,
)

# Small components are cheap to finish: each may have this many sweeps more, up to so many updates.
_SMALL_SWEEPS, _SMALL_UPDATES = 16, 1024
_MOST_REPLIES = 8  # of nature, in one visit to a state
MOST_STEPS = 60  # of the search for one state's value


class GaussSeidelProblem(NamedTuple):
    """The inputs of one round of Gauss-Seidel sweeps."""

    rows: Transitions
    ordering: SweepOrdering
    values: Floats  # to update
    gain: float  # taken off every reward; 0 unless the reward is averaged
    threshold: float  # a smaller change is not passed on
    sweeps: int  # each component may have this many updates for each of its states


@by_class
def relax(method: Any, problem: GaussSeidelProblem, state: int) -> None:
    """Solve the state's Bellman equation with all other values fixed, and choose its action."""
    raise NotImplementedError


def gauss_seidel(method: Any, problem: GaussSeidelProblem) -> bool:
    """Relax states until none changes by more than the threshold; say if that was reached."""
    return _sweep(method, problem, *np.empty((2, len(problem.values) + 2), dtype=np.int64))


@entry_point
def _sweep(method: Any, problem: GaussSeidelProblem, due: Ints, due_next: Ints) -> bool:
    """`due` lists this sweep's ranges of places in rising order: first, last (excluded), ..."""
    ordering = problem.ordering
    converged = not ordering.has_hubs
    for component in range(len(ordering.starts) - 1):
        due[0], due[1], listed = ordering.starts[component], ordering.starts[component + 1], 2
        size = due[1] - due[0]
        budget = problem.sweeps * size + min(_SMALL_SWEEPS * size, _SMALL_UPDATES)
        while listed and budget > 0:
            place = listed_next = 0
            for index in range(0, listed, 2):
                place, last = max(place, due[index]), due[index + 1]
                while place < last:
                    state: Any = np.int64(ordering.states[place])
                    before = problem.values[state]
                    relax(method, problem, state)
                    if abs(problem.values[state] - before) > problem.threshold:
                        last = max(last, np.int64(ordering.last_affected[place]))
                        first: Any = np.int64(ordering.first_affected[place])
                        listed_next = _add_range(due_next, listed_next, first, place)
                    place, budget = place + 1, budget - 1
            due, due_next, listed = due_next, due, listed_next
        converged &= listed == 0
    return converged


@routine
def _add_range(ranges: Ints, listed: int, first: int, last: int) -> int:
    """Add a range that ends after those listed, joined to any that it meets. Return the count."""
    if first == last:
        return listed
    while listed and ranges[listed - 1] >= first:
        listed -= 2
        first = min(first, ranges[listed])
    ranges[listed], ranges[listed + 1] = first, last
    return listed + 2


@routine
def _relax_greedily(
    rows: Transitions, probabilities: Floats, problem: GaussSeidelProblem, state: int
) -> int:
    """Give the state its best action's value under `probabilities`, and return that action.

    An action is valued as if it were repeated until it leaves the state: its self-loop is solved.
    """
    best, chosen, row = -np.inf, 0, np.uint64(state * rows.actions)
    for action in range(rows.actions):
        first, last = rows.starts[row], rows.starts[row + np.uint64(1)]
        if first < last:
            onward = self_loop = 0.0
            reward = 0.0 if len(rows.rewards) else rows.expected[row]
            for entry in range(first, last):
                successor, probability = rows.successors[entry], probabilities[entry]
                if successor == state:
                    self_loop += probability
                else:
                    onward += probability * problem.values[successor]
                if len(rows.rewards):
                    reward += probability * rows.rewards[entry]
            value = reward - problem.gain + rows.discount * onward
            if self_loop:
                value /= 1 - rows.discount * self_loop
            if value > best:
                best, chosen = value, action
        row += np.uint64(1)
    problem.values[state] = best
    return chosen


@routine
def _relax_nominal(method: Any, problem: GaussSeidelProblem, state: int) -> None:
    method.choices[state] = _relax_greedily(
        problem.rows, problem.rows.probabilities, problem, state
    )


@routine
def _relax_sa_rectangular(method: Any, problem: GaussSeidelProblem, state: int) -> None:
    """A pessimist's last replies overestimate every action, so only the best needs a new one."""
    update, sweep, rows = method.update, method.sweep, problem.rows
    for _round in range(_MOST_REPLIES):
        method.choices[state] = _relax_greedily(rows, sweep.replies, problem, state)
        row = state * rows.actions + method.choices[state]
        if reply_is_optimal(update.nature, rows, row, sweep.values):
            break
        low, high, _ = pair_bounds(update, rows, sweep, row)
        if abs((low + high) / 2 - problem.gain - problem.values[state]) <= problem.threshold:
            break


@routine
def _relax_general(method: Any, problem: GaussSeidelProblem, state: int) -> None:
    """With a self-loop, the state's update depends on its own value: use Newton's method."""
    below, above = -np.inf, np.inf
    for _ in range(MOST_STEPS):
        value = problem.values[state]
        updated, self_loop = _update_afresh(method, problem.rows, state)
        residual = updated - problem.gain - value
        below, above = (value, above) if residual > 0 else (below, value)
        proposal = value + residual / (1 - problem.rows.discount * self_loop)
        if below < proposal < above or abs(residual) > problem.threshold:
            problem.values[state] = safeguarded_newton(proposal, below, above)
        if self_loop == 0 or abs(residual) <= problem.threshold or problem.values[state] == value:
            break


@routine
def safeguarded_newton(proposal: float, below: float, above: float) -> float:
    """Newton's `proposal` for a state's value, unless it leaves the bracket on the root.

    Newton's steps alone can circle, since the update is neither convex nor concave.
    """
    if below < proposal < above:
        return proposal
    if above - below < np.inf:
        return (below + above) / 2
    return below if above == np.inf else above


@routine
def _update_afresh(method: Any, rows: Transitions, state: int) -> tuple[float, float]:
    """The state's updated value, and its self-loop's probability. No older ceiling holds here."""
    update, sweep, offset = method.update, method.sweep, state * rows.actions
    for action in range(rows.actions if method.chooses else 0):
        row, ceiling = offset + action, np.inf
        if rows.starts[row] == rows.starts[row + 1]:
            ceiling = -np.inf
        elif update.nature.sign > 0:
            ceiling = ceiling_under(rows.probabilities, rows, row, sweep.values)
        sweep.ceilings[state, action] = ceiling
    update_state(update, rows, sweep, state)
    self_loop = 0.0
    for action in range(rows.actions):
        if sweep.policy[state, action] > 0:
            for entry in range(rows.starts[offset + action], rows.starts[offset + action + 1]):
                if rows.successors[entry] == state:
                    self_loop += sweep.policy[state, action] * sweep.replies[entry]
    return (sweep.lower[state] + sweep.upper[state]) / 2, self_loop


class _NominalFields(NamedTuple):
    choices: Ints  # the action of each state, to fill


class NominalRelaxation(_NominalFields):
    """The best action, with no ambiguity."""

    relax = staticmethod(_relax_nominal)


class _SARectangularFields(NamedTuple):
    update: RobustUpdate
    sweep: Sweep  # its values are the problem's
    choices: Ints


class SARectangularRelaxation(_SARectangularFields):
    """The best action, against a pessimist who has a budget for each."""

    relax = staticmethod(_relax_sa_rectangular)


class _GeneralFields(NamedTuple):
    update: RobustUpdate
    sweep: Sweep  # its values are the problem's, and its ceilings are scratch space
    chooses: bool  # false if the policy is given


class GeneralRelaxation(_GeneralFields):
    """Any robust update. It keeps its policy in the sweep."""

    relax = staticmethod(_relax_general)
